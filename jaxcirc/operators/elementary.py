"""Elementary functions and linear algebra, in their fast forms."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.runtime.kernels import quotients
from jaxcirc.runtime.kernels.linalg import cholesky, diagonal, dot, sum_of_outer_products, times
from jaxcirc.runtime.kernels.loops import map_flat
from jaxcirc.runtime.kernels.polynomials import (
    log,
    logistic,
    nearest_integer,
    series,
    sinpi_near_zero,
)

__all__ = [
    "cholesky",
    "diagonal",
    "dot",
    "log",
    "nearest_integer",
    "series",
    "sinpi_near_zero",
    "sum_of_outer_products",
    "times",
]


def quotient(a: Array | float, b: Array | float) -> Array:
    """`a / b`, whose derivative is 0 and not NaN where the quotient is not finite.

    >>> inverse = lambda x: jnp.where(x == 0, 0, jc.algorithms.quotient(1, x))
    >>> [float(jax.grad(inverse)(x)) + 0 for x in (0.0, 2.0)]  # with 1 / x, the first is NaN
    [0.0, -0.25]
    """
    return quotients.quotient(jnp.multiply(a, 1.0), jnp.multiply(b, 1.0))  # integers become floats


def root(x: Array | float) -> Array:
    """`jnp.sqrt(x)`, whose derivative at 0 is 0 and not infinite.

    >>> length = lambda x: jc.algorithms.root(x @ x)
    >>> jax.grad(length)(jnp.zeros(2)).tolist()  # with jnp.sqrt, they are NaN
    [0.0, 0.0]
    """
    return quotients.root(jnp.multiply(x, 1.0))


def sigmoid(x: Array) -> Array:
    """1/(1 + e⁻ˣ), elementwise and without overflow.

    >>> x = jnp.array([-1000, 0, np.log(3), 1000])
    >>> [round(share, 3) for share in jc.algorithms.sigmoid(x).tolist()]
    [0.0, 0.5, 0.75, 1.0]
    """
    return map_flat(logistic, jnp.asarray(x))


@jax.jit
def sinpi_squared(x: Array) -> Array:
    """sin²(πx). Use 2·sin²(πx) for 1 − cos(2πx): it does not cancel near the zeros."""
    return sinpi_near_zero(x - nearest_integer(x)) ** 2


@jax.jit
def sinpi(x: Array) -> Array:
    """sin(πx)."""
    r = x - 2 * nearest_integer(x / 2)
    return sinpi_near_zero(jnp.where(jnp.abs(r) > 0.5, jnp.sign(r) - r, r))


def cospi(x: Array) -> Array:
    """cos(πx), to a small absolute error."""
    return 1 - 2 * sinpi_squared(x / 2)
