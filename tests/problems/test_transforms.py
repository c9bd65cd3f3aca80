import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import BOUNDS, CENTRE, LOWER, UPPER, Spy, bowl, minimize_by_de, points_in
from numpy.testing import assert_allclose

import jaxcirc as jc
from jaxcirc.problems import rotated, shifted


def test_a_shift_moves_the_optimum_within_the_same_box(dtype):
    plain = jc.problems.get("basic/rosenbrock", dim=4)
    moved = shifted(plain, seed=3)
    assert (moved.name, moved.f_opt, moved.upper.tolist()) == (
        "shifted(basic/rosenbrock,3)",
        0,
        [30] * 4,
    )
    assert 5 < abs(moved.x_opt).max() < 24
    x = points_in(plain, 50)
    assert_allclose(moved(x), plain(x - moved.x_opt + 1), rtol=1e-4)
    assert moved(x).dtype == dtype
    assert (shifted(plain, seed=3).x_opt == moved.x_opt).all()
    assert (shifted(plain, seed=4).x_opt != moved.x_opt).all()


@pytest.mark.quick
def test_a_rotation_keeps_the_optimum_and_the_curvatures_but_not_the_axes():
    turned = rotated(shifted(jc.problems.get("basic/ellipsoid", dim=4)))
    assert turned(turned.x_opt) == 0
    hessian = np.asarray(jax.hessian(turned)(turned.x_opt))
    assert_allclose(np.linalg.eigvalsh(hessian), [2, 2e2, 2e4, 2e6], rtol=1e-8)
    assert (abs(hessian) > 1e3).all()


@pytest.mark.parametrize("transform", [shifted, rotated])
def test_a_bias_and_a_minimum_on_a_bound_are_kept(transform):
    for name in ("ackley2", "mishra5"):
        problem = transform(jc.problems.get(f"classic/{name}"), seed=1)
        assert problem.error(problem.x_opt) == pytest.approx(0, abs=1e-12)
        assert problem(points_in(problem, 5000)).min() > problem.f_opt


@pytest.mark.parametrize("transform", [shifted, rotated])
def test_a_users_function_is_never_evaluated_outside_its_box(transform):
    spy, fixed = Spy(), [*BOUNDS[:2], (-4, -4)]
    problem = transform(jc.Problem(spy.fun, fixed))
    problem(points_in(problem, 500)).block_until_ready()
    assert ((spy.points() >= LOWER) & (spy.points() <= UPPER)).all()
    assert (spy.points()[:, 2] == -4).all()


def test_f_opt_is_kept_only_where_the_minimum_surely_is():
    unplaced, placed = (jc.Problem(bowl, BOUNDS, f_opt=0, x_opt=x) for x in (None, CENTRE))
    assert [rotated(unplaced).f_opt, shifted(unplaced, wrap=False).f_opt] == [None, None]
    kept = [shifted(unplaced), rotated(placed), shifted(placed, wrap=False)]
    results = jc.sweep("de", kept, seeds=3, budget=9000, progress=False)
    assert (np.median(results.error, axis=-1) < 1e-12).all()


def test_a_pytree_problem_stays_one():
    problem = jc.Problem(
        lambda p: jnp.sum(p["w"] ** 2), jc.Box({"w": -np.ones(2)}, {"w": 1}), x_opt={"w": [0, 0]}
    )
    assert_allclose(
        minimize_by_de(shifted(problem), budget=4000).x["w"], shifted(problem).x_opt, atol=1e-6
    )


@pytest.mark.parametrize("given", [{}, {"constraints": lambda x: x[0] - 9}])
def test_a_tolerance_reaches_the_problem_beneath(given):
    # With x₂ = x₁² + δ, the minimum of x₁² + (x₂ − 1)² is 0.75 − δ.
    problem = shifted(shifted(jc.problems.get("cec2006/g11"), 1), 2)
    result = minimize_by_de(problem, equality_tolerance=0.05, budget=20_000, **given)
    assert result.fun == pytest.approx(0.7, abs=1e-3)
