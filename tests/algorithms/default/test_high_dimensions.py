"""The default's legs where a dim × dim matrix would be too large."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import jaxcirc as jc
from jaxcirc.algorithms.default.adaptation import Adaptation
from jaxcirc.algorithms.default.descents import Descents
from jaxcirc.algorithms.descents.inverse_hessians import Limited
from jaxcirc.runtime.traces.jaxprs import all_equations

DIM = 301
BOUNDS = [(-5, 5)] * DIM
CENTRE = np.random.default_rng(0).uniform(-3, 3, DIM)
ROTATION = np.linalg.qr(np.random.default_rng(1).normal(size=(DIM, DIM)))[0]


def ellipsoid(x, centre, axes, decades):
    return jnp.sum(jnp.logspace(0, decades, len(x)) * (axes @ (x - centre)) ** 2)


@pytest.mark.parametrize("held", [0, 2])
def test_two_loops_equal_the_dense_updates_on_the_free_coordinates(held):
    random = np.random.default_rng(2)
    root, (downhill, *steps) = random.normal(size=(9, 6)), random.normal(size=(13, 6))
    pairs, free = [(s, root.T @ root @ s) for s in steps], np.arange(6) >= held
    estimate = Limited.blank(downhill)
    for s, y in pairs:
        estimate = estimate.learned(s, y, s @ y, s)
    kept = [(s * free, y * free) for s, y in pairs[-10:] if (s * free) @ y > 0]
    inverse = np.eye(6) * (kept[-1][0] @ kept[-1][1]) / (kept[-1][1] @ kept[-1][1])
    for s, y in kept:
        left = np.eye(6) - np.outer(s, y) / (s @ y)
        inverse = left @ inverse @ left.T + np.outer(s, s) / (s @ y)
    step = estimate._replace(evidence=-1.0).step(downhill * free, free)
    assert_allclose(step, inverse @ (downhill * free), atol=1e-12)


@pytest.mark.parametrize(
    "args",
    [(CENTRE, np.eye(DIM), 2.0), (CENTRE, ROTATION, 3.0), (3 * CENTRE, ROTATION, 3.0)],
    ids=["along the axes", "rotated", "with active bounds"],
)
@pytest.mark.full
def test_the_default_reaches_lbfgsb_within_twice_its_gradients(args):
    both = jax.jit(jax.value_and_grad(ellipsoid))
    theirs = scipy.optimize.minimize(both, np.ones(DIM), args, jac=True, bounds=BOUNDS)
    given = {"budget": 3_000, "target": float(theirs.fun) * (1 + 1e-12), "args": args}
    ours = jc.minimize(ellipsoid, BOUNDS, x0=np.ones(DIM), **given)
    assert ours.message == "The target is reached."
    assert ours.nfev < 2 * 3 * theirs.nfev


@pytest.mark.full
def test_by_differences_a_descent_pays_for_each_coordinate_once():
    weights, leg = np.logspace(0, 4, DIM), Descents(slots=2, most_used=1, gradients=False)
    calls = []

    def bowl(x):
        calls.append(x)
        return np.sum(weights * (x - 2 * CENTRE) ** 2)

    least = bowl(np.clip(2 * CENTRE, -5, 5))
    stops = {"budget": 15 * DIM, "target": least * (1 + 1e-9)}  # alone, an ended leg would idle
    result = jc.minimize(bowl, BOUNDS, algorithm=leg, host=True, **stops)
    assert result.fun == pytest.approx(least, rel=1e-9)
    start, *probes = calls[1 + leg.pop_size :][: 1 + DIM]
    np.testing.assert_array_equal(np.array(probes) != start, np.eye(DIM, dtype=bool))


def test_a_diagonal_covariance_learns_the_scales():
    weights, centre = np.logspace(0, 6, 101), CENTRE[:101]
    given = {"algorithm": Adaptation(), "budget": 45_000}
    result = jc.minimize(lambda x: weights @ (x - centre) ** 2, BOUNDS[:101], **given)
    assert result.fun < 1e-6


@pytest.mark.parametrize("gradients", [True, False])
def test_no_array_grows_with_the_square_of_the_dimension(gradients):
    auto, key = jc.algorithms.get("auto", gradients=gradients), jax.random.key(0)
    init, step = jc.bind(auto, lambda x: x @ x, [(-5, 5)] * 10_000)
    traced = jax.make_jaxpr(step)(jax.eval_shape(init, key), key).jaxpr
    sizes = [own.aval.size for equation in all_equations(traced) for own in equation.outvars]
    assert max(sizes) <= 2_000 * 10_000


@pytest.mark.parametrize(("height", "unit"), [(1.0, 1.0), (1e9, 1e-6)])
@pytest.mark.full
def test_constraints_beyond_sqp(height, unit):
    """The nearest point in a ball, cut by a plane through its centre."""
    centre = CENTRE[:120]

    def distance(x, height):
        return height * jnp.sum((x - centre) ** 2)

    limits = [
        {"type": "ineq", "fun": lambda x, unit: unit * (4 - x @ x), "args": (np.array(unit),)},
        {"type": "eq", "fun": jnp.sum},
    ]
    given = {"constraints": limits, "equality_tolerance": 1e-7, "args": (np.array(height),)}
    result = jc.minimize(distance, BOUNDS[:120], algorithm=Descents(slots=1), budget=3_000, **given)
    within = centre - centre.mean()
    assert_allclose(result.x, 2 * within / np.linalg.norm(within), atol=1e-5)
    assert result.feasible
    assert "use no SQP" in result.message


@pytest.mark.full
def test_many_equalities_get_sqp_above_dim_100():
    """The nearest point whose second differences vanish is the line of least squares."""
    centre, places = CENTRE[:110], np.arange(110)
    straight = {"type": "eq", "fun": lambda x: jnp.diff(x, 2)}
    given = {"constraints": straight, "equality_tolerance": 1e-12, "budget": 300}
    result = jc.minimize(
        lambda x: jnp.sum((x - centre) ** 2), BOUNDS[:110], algorithm=Descents(slots=1), **given
    )
    assert_allclose(result.x, np.polyval(np.polyfit(places, centre, 1), places), atol=1e-6)
    assert result.feasible
    assert "use no SQP" not in result.message
