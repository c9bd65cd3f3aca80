"""F3 and F4: chemical reactors under one constant control."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.problems.linear_systems import matrix_expm1
from jaxcirc.problems.tables import table
from jaxcirc.runtime.kernels.loops import fusion_barrier
from jaxcirc.runtime.kernels.polynomials import exp

_DURATION = 0.78
_STEPS = 600
_DORMAND_PRINCE = [
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
]
# The species that each of the catalyst's reactions takes and gives.
_REACTIONS = [(1, 2), (2, 3), (2, 5), (5, 2), (5, 4), (4, 5), (6, 5), (5, 6), (5, 7), (7, 5)]


def catalyst_table() -> Any:
    """The rate matrix's coefficients `[power of the blend, species, species]`."""
    matrices = np.zeros((4, 7, 7))
    cubics = np.transpose([*table("cec2011", "catalyst_rates").values()])
    for (taken, given), cubic in zip(_REACTIONS, cubics, strict=True):
        matrices[:, taken - 1, taken - 1] -= cubic
        matrices[:, given - 1, taken - 1] += cubic
    return matrices


def catalyst_blend(x: Array, matrices: Array) -> Array:
    """1000 times the benzene at the end. The reactions are linear, so this is exact."""
    rates = ((matrices[3] * x + matrices[2]) * x + matrices[1]) * x + matrices[0]
    return 1e3 * matrix_expm1(_DURATION * rates, squarings=10)[6, 0]


def stirred_tank(x: Array) -> Array:
    """∫(x₁² + x₂² + 0.1u²) dt, in equal steps of Dormand and Prince's fifth-order method."""
    u, h = x[0], _DURATION / _STEPS

    # The three states stay apart: stacked, they would keep XLA from vectorizing across points.
    def slope(state: list[Array]) -> list[Array]:
        heat, stock, _ = state
        reaction = (stock + 0.5) * exp(25 * heat / (heat + 2))
        heating = reaction - (2 + u) * (heat + 0.25)
        return [heating, 0.5 - stock - reaction, heat**2 + stock**2]

    def advance(_: int, state: list[Array]) -> list[Array]:
        slopes, moved = [], state
        for weights in _DORMAND_PRINCE:
            slopes.append(fusion_barrier(slope(moved)))
            moved = [
                start + h * sum(w * k for w, k in zip(weights, rates, strict=True) if w)
                for start, *rates in zip(state, *slopes, strict=True)
            ]
        return moved

    cost = lax.fori_loop(
        0, _STEPS, advance, [jnp.full_like(u, value) for value in (0.09, 0.09, 0)]
    )[2]
    return cost + 0.1 * u**2 * _DURATION
