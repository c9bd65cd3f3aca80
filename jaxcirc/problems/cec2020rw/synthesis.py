"""RC08 to RC14: process synthesis, in which integers choose the units.

RC08 to RC10, RC12 and RC13 are test problems whose variables have no meaning. There, x is
continuous and y is an integer.
"""

from typing import Any

from jaxcirc.problems.cec2020rw.stating import BINARY, stated
from jaxcirc.problems.formulation import like, namespace, vector


def f08(point: Any) -> Any:
    x, y = point
    return 2 * x + y


def g08(point: Any) -> Any:
    x, y = point
    return vector(1.25 - x**2 - y, x + y - 1.6)


def f09(point: Any) -> Any:
    x1, x2, y = point
    return 2 * x1 + x2 - y


def g09(point: Any) -> Any:
    x1, x2, y = point
    return vector(x2 - x1 + y)


def h09(point: Any) -> Any:
    x1, x2, _ = point
    return vector(x1 - 2 * namespace(point).exp(-x2))


def f10(point: Any) -> Any:
    x1, _, y = point
    return 5 * (x1 - 0.5) ** 2 - 0.7 * y + 0.8


def g10(point: Any) -> Any:
    x1, x2, y = point
    return vector(-namespace(point).exp(x1 - 0.2) - x2, x2 + 1.1 * y + 1, x1 - y - 0.2)


def reactors_cost(x: Any) -> Any:
    volumes, is_built, total_feed = x[2:4], x[4:6], x[6]
    return (like(x, [7.5, 5.5]) * is_built + like(x, [7, 6]) * volumes).sum() + 5 * total_feed


def reactors_limits(x: Any) -> Any:
    feeds, volumes, is_built = x[:2], x[2:4], x[4:6]
    return namespace(x).concatenate([volumes - 10 * is_built, feeds - 20 * is_built])


def reactors_balances(x: Any) -> Any:
    feeds, volumes, is_built, total_feed = x[:2], x[2:4], x[4:6], x[6]
    converted = 1 - namespace(x).exp(-like(x, [0.5, 0.4]) * volumes)
    outputs = like(x, [0.9, 0.8]) * converted * feeds
    return vector(
        is_built.sum() - 1,
        outputs.sum() - 10,
        feeds.sum() - total_feed,
        (outputs * is_built).sum() - 10,
    )


def f12(point: Any) -> Any:
    (x1, x2, x3), y = point[:3], point[3:]
    of_integers = ((y[:3] - 1) ** 2).sum() - namespace(point).log(y[3] + 1)
    return of_integers + (x1 - 1) ** 22 + (x2 - 2) ** 2 + (x3 - 3) ** 2  # the report has 2 for 22


def g12(point: Any) -> Any:
    x1, x2, x3, y1, y2, y3, y4 = point
    return vector(
        point[:6].sum() - 5,
        y3**2 + (point[:3] ** 2).sum() - 5.5,
        x1 + y1 - 1.2,
        x2 + y2 - 1.8,
        x3 + y3 - 2.5,
        x1 + y4 - 1.2,
        y2**2 + x2**2 - 1.64,
        y3**2 + x3**2 - 4.25,
        y2**2 + x3**2 - 4.64,
    )


def f13(point: Any) -> Any:
    x1, _, x3, y1, _ = point
    return 40792.141 - 5.357854 * x1**2 - y1 * (0.835689 * x3 + 37.29329)


def g13(point: Any) -> Any:
    x1, x2, x3, y1, y2 = point
    return vector(
        85.334407 + 0.0056858 * y2 * x3 + 0.0006262 * y1 * x2 - 0.0022053 * y1**2 * x3 - 92,
        80.51249 + 0.0071317 * y2 * x3 + 0.0029955 * y1 * x2 + 0.0021813 * x1**2 - 110,
        9.300961 + 0.0047026 * y1 * x2 + 0.0012547 * y1 * x1 + 0.0019085 * x1 * x2 - 25,
    )


def plant_cost(x: Any) -> Any:
    units, volumes = x[:3], x[3:6]
    return 250 * (units * volumes**0.6).sum()


def plant_limits(x: Any) -> Any:
    """Two products go through three stages, each of which has some units side by side."""
    units, volumes, cycle_times, batches = x[:3], x[3:6], x[6:8], x[8:]
    sizes, times = like(x, [[[2, 3, 4], [4, 6, 3]], [[8, 20, 8], [16, 4, 4]]])
    hours = (like(x, [40000, 20000]) * cycle_times / batches).sum(keepdims=True)
    needed_volumes = (sizes * batches[:, None]).sum(axis=0)
    delays = times - units * cycle_times[:, None]
    return namespace(x).concatenate([hours - 6000, needed_volumes - volumes, delays.ravel()])


PROBLEMS = {
    "rc08": stated("Process synthesis 1", 2, [(0, 1.6), BINARY], f08, g08, integers=[1]),
    "rc09": stated(
        "Process synthesis and design",
        2.557654574,
        [(0.5, 1.4), (0.5, 1.4), BINARY],
        f09,
        g09,
        h09,
        integers=[2],
    ),
    "rc10": stated(
        "Process flow sheeting",
        1.0765430833,
        [(0.2, 1), (-2.22554, -1), BINARY],
        f10,
        g10,
        integers=[2],
    ),
    "rc11": stated(
        "Two reactors",
        99.238463653,
        [(0, 20), (0, 20), (0, 10), (0, 10), BINARY, BINARY, (0, 40)],
        reactors_cost,
        reactors_limits,
        reactors_balances,
        integers=[4, 5],
    ),
    "rc12": stated(
        "Process synthesis 2",
        2.9248305537,
        [*[(0, 100)] * 3, *[BINARY] * 4],
        f12,
        g12,
        integers=range(3, 7),
    ),
    "rc13": stated(
        "Process design",
        26887,
        [*[(27, 45)] * 3, (77.51, 102.49), (32.51, 45.49)],
        f13,
        g13,
        integers=[3, 4],
    ),
    "rc14": stated(
        "Multi-product batch plant",
        53638.942722,
        [*[(0.51, 3.49)] * 3, *[(250, 2500)] * 3, (6, 20), (4, 16), (40, 700), (10, 450)],
        plant_cost,
        plant_limits,
        integers=range(3),
    ),
}
