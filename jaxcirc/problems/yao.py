"""The 23 classical functions of Yao, Liu and Lin, IEEE TEVC 3 (1999), with their tables."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.model.objective import Objective
from jaxcirc.operators.elementary import cospi, sinpi_squared
from jaxcirc.problems import basic, lfo
from jaxcirc.problems.entry import Definition, Entry, formula_entry
from jaxcirc.problems.formulation import Formulation, like
from jaxcirc.problems.scalable import scalable

_DIM = 30
_SCHWEFEL = Objective(lambda x, _: basic.schwefel(x - basic.SCHWEFEL_SHIFT))
_SCHWEFEL_TERM = -418.9828872724338  # what each variable adds to the minimum
_KOWALIK_RATES = [
    0.1957,
    0.1947,
    0.1735,
    0.16,
    0.0844,
    0.0627,
    0.0456,
    0.0342,
    0.0323,
    0.0235,
    0.0246,
]
_KOWALIK_TIMES = [0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16]
_HARTMANN_3 = (
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [
        [0.3689, 0.117, 0.2673],
        [0.4699, 0.4387, 0.747],
        [0.1091, 0.8732, 0.5547],
        [0.03815, 0.5743, 0.8828],
    ],
)
_HARTMANN_6 = (
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.665],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ],
)
_SHEKEL_WELLS = [
    *([4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7]),
    *([2, 9, 2, 9], [5, 5, 3, 3], [8, 1, 8, 1], [6, 2, 6, 2], [7, 3.6, 7, 3.6]),
]
_SHEKEL_WIDTHS = [0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5]


def _noisy_quartic(x: Array, key: Array) -> Array:
    return jnp.sum(like(x, np.arange(1, len(x) + 1)) * x**4) + jax.random.uniform(key, (), x.dtype)


def _walls(x: Array, start: float) -> Array:
    return 100 * jnp.sum(jnp.maximum(jnp.abs(x) - start, 0) ** 4)


def _penalized_1(z: Array) -> Array:
    """At x = z − 1."""
    v = z / 4
    inner = jnp.sum(v[:-1] ** 2 * (1 + 10 * sinpi_squared(v[1:])))
    return math.pi / len(z) * (10 * sinpi_squared(v[0]) + inner + v[-1] ** 2) + _walls(z - 1, 10)


def _penalized_2(z: Array) -> Array:
    """At x = z + 1."""
    inner = jnp.sum(z[:-1] ** 2 * (1 + sinpi_squared(3 * z[1:])))
    last = z[-1] ** 2 * (1 + sinpi_squared(2 * z[-1]))
    return 0.1 * (sinpi_squared(3 * z[0]) + inner + last) + _walls(z + 1, 5)


def _kowalik(x: Array) -> Array:
    b = 1 / like(x, _KOWALIK_TIMES)
    model = x[0] * (b**2 + b * x[1]) / (b**2 + b * x[2] + x[3])
    return jnp.sum((like(x, _KOWALIK_RATES) - model) ** 2)


def _camel(point: Array) -> Array:
    x, y = point
    return 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


def _branin(point: Array) -> Array:
    x, y = point[0] / math.pi, point[1]
    return (y - 5.1 / 4 * x**2 + 5 * x - 6) ** 2 + 10 * (1 - 1 / (8 * math.pi)) * cospi(x) + 10


def _goldstein_price(point: Array) -> Array:
    """In the two sums that it depends on, so that nothing cancels near the minimum."""
    u, v = point[0] + point[1] + 1, 2 * point[0] - 3 * point[1] - 3
    return (1 + u**2 * (36 - 20 * u + 3 * u**2)) * (3 + v**2 * (36 + 20 * v + 3 * v**2))


def _hartmann(rates: Any, centres: Any) -> Callable[[Array], Array]:
    def formula(x: Array) -> Array:
        distances = jnp.sum(like(x, rates) * (x - like(x, centres)) ** 2, axis=1)
        return -jnp.sum(like(x, [1, 1.2, 3, 3.2]) * jnp.exp(-distances))

    return formula


def _shekel(wells: int, f_opt: float, x_opt: tuple[float, ...]) -> Entry:
    def formula(x: Array) -> Array:
        distances = jnp.sum((x - like(x, _SHEKEL_WELLS[:wells])) ** 2, axis=1)
        return -jnp.sum(1 / (distances + like(x, _SHEKEL_WIDTHS[:wells])))

    return formula_entry(f"Shekel {wells}", formula, (4,), (0, 10), f_opt, x_opt)


def _scalable(
    title: str, formula: Callable[[Array], Array], limit: float, x_opt: float = 0
) -> Entry:
    return dataclasses.replace(scalable(title, formula, (-limit, limit), x_opt, 2), dims=(_DIM,))


def _fixed(title: str, formula: Any, bounds: Any, f_opt: float, *x_opt: float) -> Entry:
    return formula_entry(title, formula, (len(x_opt),), bounds, f_opt, x_opt)


_ENTRIES = [
    _scalable("Sphere", basic.sphere, 100),
    _scalable("Schwefel 2.22", lambda x: jnp.abs(x).sum() + jnp.abs(x).prod(), 10),
    _scalable("Schwefel 1.2", lambda x: jnp.sum(jnp.cumsum(x) ** 2), 100),
    _scalable("Schwefel 2.21", lambda x: jnp.abs(x).max(), 100),
    _scalable("Rosenbrock", basic.rosenbrock, 30, x_opt=1),
    _scalable("Step", lambda x: jnp.sum(jnp.floor(x + 0.5) ** 2), 100),
    Entry(
        "Quartic with noise",
        (_DIM,),
        lambda: (-1.28, 1.28),
        lambda dim: Formulation(_noisy_quartic, x_opt=np.zeros(dim), noisy=True),
        f_opt=0,
        any_dim_from=2,
        is_plain=True,
    ),
    Entry(
        "Schwefel 2.26, whose minimum is −418.98 × dim",
        (_DIM,),
        lambda: (-500, 500),
        lambda dim: Definition(_SCHWEFEL, basic.SCHWEFEL_SHIFT, minimum=_SCHWEFEL_TERM * dim),
        f_opt=_SCHWEFEL_TERM * _DIM,
        any_dim_from=2,
    ),
    _scalable("Rastrigin", basic.rastrigin, 5.12),
    _scalable("Ackley", basic.ackley, 32),
    _scalable("Griewank", basic.griewank, 600),
    _scalable("Penalized 1", _penalized_1, 50, x_opt=-1),
    _scalable("Penalized 2", _penalized_2, 50, x_opt=1),
    lfo.SUITE["foxholes"],
    _fixed(
        "Kowalik",
        _kowalik,
        (-5, 5),
        3.074859878056e-4,
        0.19283345,
        0.19083624,
        0.1231173,
        0.13576599,
    ),
    _fixed("Six-hump camel", _camel, (-5, 5), -1.0316284534898774, 0.08984201, -0.7126564),
    _fixed("Branin", _branin, ((-5, 0), (10, 15)), 5 / (4 * math.pi), math.pi, 2.275),
    _fixed("Goldstein–Price", _goldstein_price, (-2, 2), 3, 0, -1),
    _fixed(
        "Hartmann 3",
        _hartmann(*_HARTMANN_3),
        (0, 1),
        -3.8627821478207554,
        0.11461434,
        0.55564885,
        0.85254695,
    ),
    _fixed(
        "Hartmann 6",
        _hartmann(*_HARTMANN_6),
        (0, 1),
        -3.3223680114155147,
        *(0.20168951, 0.15001069, 0.47687397, 0.27533243, 0.31165162, 0.65730053),
    ),
    _shekel(5, -10.153199679058229, (4.00003715, 4.00013328) * 2),
    _shekel(7, -10.402940566818662, (4.00057291, 4.00068937, 3.99948971, 3.99960616)),
    _shekel(10, -10.536409816692045, (4.00074653, 4.00059293, 3.9996634, 3.9995098)),
]
SUITE = {f"f{number}": entry for number, entry in enumerate(_ENTRIES, start=1)}
