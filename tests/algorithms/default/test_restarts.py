"""On an ample budget, a DE that has settled hands its turn to partial restarts."""

import jax.numpy as jnp
import numpy as np
import pytest
from scripted import context_for, play, seeded, swarm_for

import jaxcirc as jc
from jaxcirc.algorithms.default.relay import Turn

DESCENTS, CMA, EVOLUTION = range(3)
BUDGET, ROWS = 48_000, 80
SCHEDULE = jc.algorithms.get("auto", gradients=False).fitted(4, BUDGET)


def at(swarm, nfev):
    return context_for(swarm).replace(nfev=jnp.int32(nfev), limit=jnp.int32(BUDGET))


def spread_out(widths=(1,) * 4, best=5.0, spread=1.0):
    """The box is 100 wide. The members' values rise evenly from `best` to `best + spread`."""
    line = np.linspace(0, 1, ROWS)
    return swarm_for(SCHEDULE, np.outer(line, widths), best + spread * line)


@pytest.mark.parametrize(
    ("given", "settles"),
    [
        ({}, True),
        ({"widths": (0.9, 0.9, 1.1, 40)}, True),
        ({"widths": (0.9, 1.1, 1.1, 1.1)}, False),
        ({"spread": 1.1e-3}, False),
        ({"best": -5.0}, True),
        ({"best": 0.0, "spread": 1e-7}, False),  # it may be on its way to an error of 0
        ({"best": 1e6, "spread": 0.019}, True),
        ({"best": 1e6, "spread": 0.021}, False),
        ({"spread": 0.05, "lag": 1.0}, True),
        ({"spread": 0.07, "lag": 1.0}, False),
        ({"nfev": 28_001}, False),
    ],
    ids=str,
)
def test_a_settled_de_ends_its_turn(given, settles):
    """The opening reached best + 10. Half the spread may be 1e-4 of best, and at most 0.01."""
    usual = {"widths": (0.9,) * 4, "best": 5.0, "spread": 0.9e-3, "lag": 0.0, "nfev": 27_999}
    widths, best, spread, lag, nfev = (usual | given).values()
    swarm = spread_out(widths, best, spread)
    descents, cma, de = swarm.memory.legs
    turn = Turn(*jnp.array([EVOLUTION, 0, 40_000, 9], jnp.int32))
    swarm = swarm.remember(turn=turn, legs=(descents, cma._replace(best=cma.best + 10), de))
    context = at(swarm, nfev).replace(best_f=jnp.asarray(best - lag))
    number = SCHEDULE.prepare(swarm, context, seeded()).memory.turn.number
    assert number == (3 + DESCENTS if settles else EVOLUTION)


@pytest.mark.parametrize(
    ("left", "allowances"),
    [(30_000, [10_001, 0, 8_000]), (6_000, [2_001, 0, 3_200]), (5_800, [1_934, 4_640, 0])],
)
def test_restarts_leave_a_reserve_to_the_other_legs(left, allowances):
    """The reserve is 700 × 4, and a restart needs more than 48,000 / 16."""
    assert SCHEDULE.allowances(1, at(spread_out(), BUDGET - left)) == allowances


def test_in_more_dimensions_only_the_best_point_gets_a_descent_between_restarts():
    schedule = jc.algorithms.get("auto", gradients=False).fitted(5, BUDGET)
    swarm = swarm_for(schedule, np.zeros((100, 5)), range(100))
    assert schedule.allowances(1, at(swarm, BUDGET - 30_000)) == [1, 0, 8_000]


@pytest.mark.parametrize("other", [{"constrained": True}, {"integers": 1}], ids=str)
def test_jso_restarts_in_one_long_turn(other):
    context = at(spread_out(), BUDGET - 30_000).replace(**other)
    assert SCHEDULE.allowances(1, context)[CMA:] == [24_000, 27_200]


def test_a_restart_is_small_and_stays_near_the_best_in_most_coordinates():
    leg, kept = SCHEDULE.evolution, []
    swarm = swarm_for(leg, np.full((ROWS, 4), 30.0), range(ROWS)).remember(used=jnp.array(True))
    swarm = leg.prepare(swarm, context_for(swarm).replace(limit=jnp.int32(6_000)), seeded())
    for seed in range(40):
        proposal, _ = play(leg.phases()[0], swarm, seeded(seed), 0)
        assert proposal.mask.sum() == ROWS * 6_000 // (BUDGET // 2)
        lowest, highest = proposal.points.min(axis=0), proposal.points.max(axis=0)
        kept.append((lowest >= 26) & (highest <= 31))
        assert (kept[-1] | (highest - lowest > 80)).all()
    assert not np.all(kept, axis=1).any()
    assert np.mean(kept) == pytest.approx(0.6 - 0.6**4 / 4, abs=0.12)


@pytest.mark.full
def test_a_large_offset_in_a_wide_box_does_not_cut_the_search_short():
    def rastrigin(x):
        return 1e6 + jnp.sum((x - 1) ** 2 + 20 * jnp.sin(jnp.pi * x) ** 2)

    black_box = jc.algorithms.get("auto", gradients=False)
    given = {"algorithm": black_box, "budget": 40_000, "seed": range(12)}
    assert np.median(jc.minimize(rastrigin, [(-1_000, 1_000)] * 8, **given).fun) < 1e6 + 1
