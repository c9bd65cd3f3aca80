import jax
import numpy as np
import pytest

import jaxcirc as jc
from jaxcirc.experiments.planning.command import command_of


@pytest.mark.parametrize("number", range(1, 25))
def test_values_and_minima_are_iohs(number):
    ioh, rng = pytest.importorskip("ioh"), np.random.default_rng(number)
    # Rosenbrock's scale changes above 64 dimensions, and the sharp ridge above 40.
    for dim, instance in [(3, 1), (3, 15), (3, 1234), *[(70, 2)] * (number in (9, 13, 19))]:
        ours = jc.problems.get(f"bbob/f{number}", dim=dim, instance=instance)
        theirs = ioh.get_problem(number, instance, dim)
        assert ours.f_opt == theirs.optimum.y
        assert theirs(ours.x_opt) == pytest.approx(ours.f_opt, abs=1e-9)
        near = ours.x_opt + rng.normal(size=(20, dim)) * np.geomspace(1e-3, 1, 20)[:, None]
        points = np.vstack([ours.x_opt, near, rng.uniform(-6, 6, (27, dim))])
        expected = np.array(theirs(points.tolist())) - ours.f_opt
        slack = 1e-5 if number == 7 else 1e-9  # ioh leaves out the slope of the last plateau
        np.testing.assert_allclose(ours.error(points), expected, rtol=1e-8, atol=slack)


def test_the_step_ellipsoids_last_plateau_has_cocos_slope():
    problem = jc.problems.get("bbob/f7", dim=3)
    assert problem.error(problem.x_opt + 0.01) == pytest.approx(
        1.121026e-07, rel=1e-5
    )  # coco-experiment's


def test_gradients_are_finite_at_each_minimum():
    problems = jc.problems.suite("bbob", dim=2)
    points = np.array([own.x_opt for own in problems], np.float32)

    def total(points):
        return sum(own.error(x) for own, x in zip(problems, points, strict=True))

    value, slopes = jax.jit(jax.value_and_grad(total))(points)
    assert value.dtype == np.float32
    assert abs(value) < 1e-5
    assert np.isfinite(slopes).all()


def test_instances_are_problems_of_their_own_with_expected_running_times():
    problems = [jc.problems.get("bbob/f1", dim=2, instance=own) for own in (1, 2)]
    results = jc.sweep("de", problems, seeds=6, budget=600, target_error=1e-3, progress=False)
    assert "--problems 'bbob/f1,bbob/f1(instance=2)' --dim 2" in command_of(results.manifest)
    hits = (results.error[0] <= 1e-3).sum(axis=1)
    assert 0 < hits.sum() < 12
    table = jc.analysis.ert_table(results, targets=[1e9, 1e-3])
    np.testing.assert_array_equal(table.de.xs(1e9, level="target"), 1)
    with np.errstate(divide="ignore"):
        expected = results.nfev[0].sum(axis=1) / hits
    np.testing.assert_allclose(table.de.xs(1e-3, level="target"), expected)
    with pytest.raises(ValueError, match="as the runs stopped"):
        jc.analysis.ert_table(results, targets=1e-8)
    with pytest.raises(ValueError, match="use dim 2 or more"):
        jc.problems.get("bbob/f1", dim=1)
