"""The functions on which we compare algorithms with their peers, shifted and at dim 10."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxcirc as jc

DIM = 10
SHIFT = np.linspace(-0.6, 0.6, DIM)  # in shares of the limit
LIMITS = {"sphere": 100, "rastrigin": 5.12, "rosenbrock": 30, "ackley": 32}


def _ackley(z: Any) -> Any:
    ripples = jnp.mean(jnp.cos(2 * np.pi * z))
    return 20 - 20 * jnp.exp(-0.2 * jnp.sqrt(jnp.mean(z**2))) + np.e - jnp.exp(ripples)


_FUNCTIONS = {
    "sphere": lambda z: jnp.sum(z**2),
    "rastrigin": lambda z: jnp.sum(z**2 + 10 - 10 * jnp.cos(2 * np.pi * z)),
    "rosenbrock": lambda z: jnp.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2),
    "ackley": _ackley,
}


def _value(x: Any, number: Any, shift: Any) -> Any:
    """All functions share one program."""
    return jax.lax.switch(number, list(_FUNCTIONS.values()), x - shift)


def problem(name: str) -> jc.Problem:
    limit, number = LIMITS[name], np.array(list(_FUNCTIONS).index(name))
    bounds = [(-limit, limit)] * DIM
    return jc.Problem(_value, bounds, args=(number, limit * SHIFT), name=name, f_opt=0)
