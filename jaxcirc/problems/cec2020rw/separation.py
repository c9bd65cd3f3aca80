"""RC06 and RC07: two columns separate equal parts of A, B and C into two products.

The first 20 variables of both are the same flows. The others are mostly a stream's fractions of
A, B and C.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxcirc.problems.cec2020rw.stating import stated
from jaxcirc.problems.formulation import like, namespace, vector

# Places are counted from 1, as in the report.
_FLOWS = np.array([[1, 5, 6, 9, 10, 7, 11], [2, 13, 14, 18, 15, 16, 19]]) - 1  # of each `Column`


class Column(NamedTuple):
    """The flows at a column."""

    fresh: Any
    feed: Any
    top: Any
    bottom: Any
    passed_on: Any  # to the other column, from the first one's bottom or the second one's top
    top_product: Any  # to the first product; the second gets all that remains
    bottom_product: Any


def _columns(x: Any) -> tuple[Column, Column]:
    one, two = x[_FLOWS]
    return Column(*one), Column(*two)


def _splitters(x: Any) -> Any:
    """The fresh feed, and each column's top and bottom, equal the flows that they split into."""
    outlets = x[5:8], x[8:12], x[13:17], x[17:20]
    return vector(x[:4].sum() - 300, *(flows[0] - flows[1:].sum() for flows in outlets))


def _first_product(x: Any, top1: Any, bottom1: Any, top2: Any, bottom2: Any) -> Any:
    """How much more of each component it gets than it should."""
    (one, two), bypass = _columns(x), x[2]
    first = one.top_product * top1 + one.bottom_product * bottom1
    second = two.top_product * top2 + two.bottom_product * bottom2
    return bypass / 3 + first + second - like(x, [30, 50, 30])


def sharp_cost(x: Any) -> Any:
    one, two = _columns(x)
    return 0.9979 + 0.00432 * one.feed + 0.01517 * two.feed


def sharp_balances(x: Any) -> Any:
    one, two = _columns(x)
    fractions = x[20:].reshape(2, 3, 3).transpose(0, 2, 1).reshape(6, 3)
    feed1, top1, bottom1, feed2, top2, bottom2 = fractions
    balances = [
        _splitters(x),
        one.feed * feed1 - one.top * top1 - one.bottom * bottom1,
        two.feed * feed2 - two.top * top2 - two.bottom * bottom2,
        one.fresh / 3 + two.passed_on * top2 - one.feed * feed1,
        two.fresh / 3 + one.passed_on * bottom1 - two.feed * feed2,
        _first_product(x, top1, bottom1, top2, bottom2),
        fractions.sum(axis=1) - 1,
        vector(top1[1], top1[2], bottom1[0], top2[2], bottom2[0], bottom2[1]),
    ]
    return namespace(x).concatenate(balances)


# RC07's places. The fractions are of each column's feed, top and bottom. The recoveries are of
# A and B in the first column, and of B and C in the second.
_FRACTIONS = (
    np.array([[33, 34, 36], [21, 42, 43], [41, 23, 44], [38, 39, 40], [45, 22, 48], [46, 47, 30]])
    - 1
)
_AMOUNTS_FED = np.array([[25, 29, 35], [37, 27, 32]]) - 1
_RECOVERIES = np.array([[24, 28], [26, 31]]) - 1
# For each column: a flow's base price, and those of its two recoveries and its feed's A and B.
_PRICES = [
    [-0.0139904, 0.0093514, 0.0077308, -0.0005719, 0.0042656],
    [-0.0661588, 0.0338147, 0.0373349, 0.0016371, 0.0288996],
]


def nonsharp_cost(x: Any) -> Any:
    prices, (one, two) = like(x, _PRICES), _columns(x)
    priced = x[np.hstack([_RECOVERIES, _FRACTIONS[::3, :2]])]
    price1, price2 = prices[:, 0] + (prices[:, 1:] * priced).sum(axis=1)
    return 0.23947 + price1 * one.feed + 0.75835 + price2 * two.feed


def nonsharp_balances(x: Any) -> Any:
    (one, two), fractions, (fed1, fed2) = _columns(x), x[_FRACTIONS], x[_AMOUNTS_FED]
    feed1, top1, bottom1, feed2, top2, bottom2 = fractions
    (light1, heavy1), (light2, heavy2) = x[_RECOVERIES]
    recovered = vector(
        one.top * top1[0] - light1 * fed1[0],
        two.top * top2[1] - light2 * fed2[1],
        one.bottom * bottom1[1] - heavy1 * fed1[1],
        two.bottom * bottom2[2] - heavy2 * fed2[2],
    )
    balances = [
        _splitters(x),
        recovered,
        fed1 - one.feed * feed1,
        fed2 - two.feed * feed2,
        fed1 - one.top * top1 - one.bottom * bottom1,
        fed2 - two.top * top2 - two.bottom * bottom2,
        one.fresh / 3 + two.passed_on * top2 - fed1,
        two.fresh / 3 + one.passed_on * bottom1 - fed2,
        fractions.sum(axis=1) - 1,
        vector(top1[2], bottom2[0]),
        _first_product(x, top1, bottom1, top2, bottom2),
    ]
    return namespace(x).concatenate(balances)


def _sharp_bounds() -> list[tuple[float, float]]:
    flows = [150 if place in (2, 4, 7, 11, 12, 15, 17, 19) else 90 for place in range(1, 21)]
    first = [1, 1.2, 1, 1, 1, 0.5, 1, 1, 0.5]
    second = [0.5, 0.5, 1.2, 0.5, 1.2, 1.2, 0.5, 1.2, 1.2]
    return [(0, high) for high in (*flows, *first, *second)]


def _nonsharp_bounds() -> list[tuple[float, float]]:
    lower, upper = np.zeros(48), np.ones(48)
    upper[:20] = [35, 90, 90, 140, 90, *[35] * 7, 90, 90, 90, *[35] * 5]
    lower[_RECOVERIES], upper[_AMOUNTS_FED] = 0.849999, 30
    return list(zip(lower.tolist(), upper.tolist(), strict=True))


PROBLEMS = {
    "rc06": stated(
        "Blending, pooling and separation",
        1.8638304088,
        _sharp_bounds(),
        sharp_cost,
        equalities=sharp_balances,
    ),
    "rc07": stated(
        "Nonsharp separation of propane and butanes",
        1.5670451,
        _nonsharp_bounds(),
        nonsharp_cost,
        equalities=nonsharp_balances,
    ),
}
