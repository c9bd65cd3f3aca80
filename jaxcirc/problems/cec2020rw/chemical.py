"""RC01 to RC05: heat exchangers, an alkylation unit, two reactors and a pool."""

import math
from typing import Any

from jaxcirc.problems.cec2020rw.stating import stated
from jaxcirc.problems.formulation import like, namespace, power, quotient_or_inf, vector

_CAPACITY = 1e4  # the heat that warms any stream by a degree


def _log_gap(difference: Any) -> Any:
    """The logarithm of a difference of temperatures, kept finite as in the organisers' code."""
    return namespace(difference[None]).log(abs(difference) + 1e-8)


def two_exchangers_cost(x: Any) -> Any:
    return 35 * power(x[:2], 0.6).sum()


def two_exchangers_balances(x: Any) -> Any:
    area1, area2, duty1, mean_gap1, duty2, mean_gap2, between, outlet1, outlet2 = x
    log_ratio1 = _log_gap(outlet1 - 100) - _log_gap(600 - between)
    log_ratio2 = _log_gap(outlet2 - between) - math.log(600)
    return vector(
        200 * area1 * mean_gap1 - duty1,
        200 * area2 * mean_gap2 - duty2,
        duty1 - _CAPACITY * (between - 100),
        duty2 - _CAPACITY * (300 - between),
        duty1 - _CAPACITY * (600 - outlet1),
        duty2 - _CAPACITY * (900 - outlet2),
        mean_gap1 * log_ratio1 - outlet1 + between + 500,
        mean_gap2 * log_ratio2 - outlet2 + between + 600,
    )


def three_exchangers_cost(x: Any) -> Any:
    duties, mean_gaps = x[:3], x[3:6]
    return (quotient_or_inf(duties, like(x, [120, 80, 40]) * mean_gaps) ** 0.6).sum()


def three_exchangers_balances(x: Any) -> Any:
    duties, mean_gaps, (cold1, cold2), hot_outlets = x[:3], x[3:6], x[6:8], x[8:]
    hot1, hot2, hot3 = hot_outlets
    warming = vector(cold1 - 100, cold2 - cold1, 500 - cold2)
    cooling = like(x, [300, 400, 600]) - hot_outlets
    log_ratios = vector(
        _log_gap(hot1 - 100) - _log_gap(300 - cold1),
        _log_gap(hot2 - cold1) - _log_gap(400 - cold2),
        _log_gap(hot3 - cold2) - math.log(100),
    )
    heat = [duties - _CAPACITY * change for change in (warming, cooling)]
    return namespace(x).concatenate([*heat, mean_gaps * log_ratios + cooling - warming])


def alkylation_objective(x: Any) -> Any:
    olefin, acid, alkylate, _, octane, recycle, _ = x
    costs = olefin * (1.715 + 0.035 * recycle) + 10 * acid + 4.0565 * alkylate
    return 0.063 * alkylate * octane - costs


def alkylation_limits(x: Any) -> Any:
    """`recycle` is the ratio of isobutane to olefin, and `strength` is the acid's."""
    olefin, acid, alkylate, strength, octane, recycle, performance = x
    return vector(
        olefin * (0.0059553571 * recycle**2 - 0.1175625 * recycle - 1) + 0.88392857 * alkylate,
        olefin * (1.1088 + 0.1303533 * recycle - 0.0066033 * recycle**2) - alkylate,
        recycle * (6.66173269 * recycle - 191.20592)
        + (172.39878 * octane - 56.596669 * strength - 10000),
        recycle * (1.08702 - 0.03762 * recycle) + 0.32175 * strength - octane + 56.85075,
        alkylate * strength * (0.006198 * performance - 1)
        + acid * (2462.3121 - 25.125634 * strength),
        alkylate * strength * (161.18996 - performance) + acid * (5000 * strength - 489510),
        0.33 * performance - octane + 44.333333,
        0.022556 * octane - 0.007595 * performance - 1,
        0.00061 * alkylate - 0.0005 * olefin - 1,
        0.819672 * (olefin + 1) - alkylate,
        acid * (24500 - 250 * strength) - alkylate * strength,
        acid * (1020.4082 * strength - 100000) + 1.2244898 * alkylate * strength,
        6.25 * olefin * (recycle + 1) - 7.625 * alkylate - 100000,
        1.22 * alkylate - olefin * (recycle + 1) + 1,
    )


def reactors_objective(x: Any) -> Any:
    return -x[3]


def reactors_limit(x: Any) -> Any:
    return (x[4:] ** 0.5).sum(keepdims=True) - 4


def reactors_balances(x: Any) -> Any:
    """The concentrations of A and B after each of two tanks, in which A turns into B and then C."""
    a1, a2, b1, b2, volume1, volume2 = x
    rate_a, rate_b = 0.09755988, 0.0391908
    return vector(
        a1 + rate_a * a2 * volume1 - 1,
        a2 - a1 + 0.99 * rate_a * a2 * volume2,
        b1 + a1 + rate_b * b1 * volume1 - 1,
        b2 - b1 + a2 - a1 + 0.9 * rate_b * b2 * volume2,
    )


def pooling_loss(x: Any) -> Any:
    product1, product2, sour, sweet, direct1, direct2 = x[:6]
    return 6 * sour + 16 * sweet + 10 * (direct1 + direct2) - 9 * product1 - 15 * product2


def pooling_limits(x: Any) -> Any:
    products, direct, pooled, sulphur = x[:2], x[4:6], x[6:8], x[8]
    return sulphur * pooled + 2 * direct - like(x, [2.5, 1.5]) * products


def pooling_balances(x: Any) -> Any:
    product1, product2, sour, sweet, direct1, direct2, pooled1, pooled2, sulphur = x
    return vector(
        pooled1 + pooled2 - sour - sweet,
        product1 - pooled1 - direct1,
        product2 - pooled2 - direct2,
        sulphur * (pooled1 + pooled2) - 3 * sour - sweet,
    )


PROBLEMS = {
    "rc01": stated(
        "Heat exchanger network 1",
        189.31162966,
        [(0, 10), (0, 200), (0, 100), (0, 200), (1000, 2e6), (0, 600)]
        + [(100, high) for high in (600, 600, 900)],
        two_exchangers_cost,
        equalities=two_exchangers_balances,
    ),
    "rc02": stated(
        "Heat exchanger network 2",
        7049.036954,
        [(1e4, high) for high in (819e3, 1131e3, 2050e3)]
        + [(0, 0.05074)] * 3
        + [(100, high) for high in (200, 300, 300, 300, 400)],
        three_exchangers_cost,
        equalities=three_exchangers_balances,
    ),
    "rc03": stated(
        "Alkylation unit",
        -4529.1197395,
        [(1000, 2000), (0, 100), (2000, 4000), (0, 100), (0, 100), (0, 20), (0, 200)],
        alkylation_objective,
        alkylation_limits,
    ),
    "rc04": stated(
        "Reactor network",
        -0.38826043623,
        [(0, 1)] * 4 + [(1e-5, 16)] * 2,
        reactors_objective,
        reactors_limit,
        reactors_balances,
    ),
    "rc05": stated(
        "Haverly's pooling",
        -400.0056,
        [(0, high) for high in (100, 200, 100, 100, 100, 100, 200, 100, 200)],
        pooling_loss,
        pooling_limits,
        pooling_balances,
    ),
}
