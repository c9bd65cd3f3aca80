"""The best point at each checkpoint, against the points that the function itself saw."""

import dataclasses

import numpy as np
import pytest

import jaxcirc as jc
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.experiments.running.sweep import run_plan

COUNTS = [1, 3, 20, 21, 57, 90]
SQUARE = [(-1, 1)] * 2


def check(algorithm, problem, evaluated, folder):
    plan = make_plan(algorithm, problem, 1, 90, "float64", history_at=COUNTS)
    run_plan(dataclasses.replace(plan, keeps_points=True), folder, False)
    ranks = [(max(abs(x) - 0.03, 0), y, x) for x, y in evaluated[-90:]]
    violations, ys, xs = zip(*(min(ranks[:count]) for count in COUNTS), strict=True)
    assert violations[0] > 0 == violations[-1]
    np.testing.assert_array_equal(jc.load(folder).history_x[0, 0, 0].T, [xs, ys])
    with pytest.raises(ValueError, match="keeps_points was True"):
        run_plan(plan, folder, False)


def test_of_our_algorithms(tmp_path):
    seen = []

    def cost(x):
        seen.append(x.copy())
        return x[1]

    problem = jc.Problem(cost, SQUARE, constraints=lambda x: abs(x[0]) - 0.03, host=True)
    check(jc.algorithms.get("de", pop_size=10), problem, seen, tmp_path)


@pytest.mark.full
def test_of_an_outside_optimizer_that_stops_early(tmp_path):
    points = np.random.default_rng(0).uniform(-1, 1, (50, 2))
    problem = jc.Problem(lambda x: x[1], SQUARE, constraints=lambda x: abs(x[0]) - 0.03)

    def given_points(fun, bounds, budget, seed):
        fun(points)

    check(jc.algorithms.outside(given_points), problem, points, tmp_path)
