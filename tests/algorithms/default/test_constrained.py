"""SQP, in the default and in the wrappers, against published optima and worked cases."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scripted import context_for

import jaxcirc as jc
from jaxcirc.algorithms.descents.interface import Evaluated
from jaxcirc.algorithms.descents.sqp import SQP
from jaxcirc.operators.linearization import Linearization
from jaxcirc.protocol import Swarm

# The nearest point to (3, 4) on the unit circle is (0.6, 0.8).
CIRCLE = {"bounds": [(-2, 2)] * 2, "constraints": {"type": "eq", "fun": lambda x: x @ x - 1}}


def distance(x):
    return (x[0] - 3) ** 2 + (x[1] - 4) ** 2


@pytest.mark.parametrize("name", ["cec2006/g05", "designs/pressure_vessel"])
@pytest.mark.full
def test_the_default_reaches_the_published_optimum(name):
    result = jc.minimize(jc.problems.get(name), budget=20_000, seed=range(4))
    assert result.feasible.all()
    assert (np.abs(result.error) < 1e-4).all()


def test_a_descent_is_given_up_once_its_gains_are_slight():
    """The minimum of x⁴ is 0, and each of its last steps gains about two thirds of what is left."""
    context = context_for(Swarm(jnp.zeros((1, 1)), jnp.zeros(1)), limit=2.0)
    method = SQP(context.replace(constrained=True, constraints=1))

    @jax.jit
    def last_value(slight):
        def step(state):
            x, value, slope = state.trial, state.trial[0] ** 4, 4 * state.trial**3
            limits = {"lower": jnp.full(1, -9.0), "upper": jnp.full(1, 9.0)}
            at = Linearization(value, slope, constraints=x, jacobian=jnp.ones((1, 1)), **limits)
            return method.update(state, Evaluated(x, value, slope, None, at, slight))

        return jax.lax.while_loop(lambda s: ~s.ended, step, method.start(jnp.array([1.9]))).value

    assert 1e-6 < last_value(1e-5) < 1e-4
    assert last_value(0.0) < 1e-12


@pytest.mark.parametrize("host", [False, True])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
@pytest.mark.full
def test_an_equality_is_met_within_its_tolerance(tolerance, host):
    result = jc.minimize(distance, **CIRCLE, equality_tolerance=tolerance, budget=1_000, host=host)
    assert abs(result.x @ result.x - 1) <= tolerance
    assert result.fun == pytest.approx((5 - np.sqrt(1 + tolerance)) ** 2, abs=1e-9)


@pytest.mark.parametrize(
    "given",
    [
        {"algorithm": "random_search", "polish": True},
        {"algorithm": jc.hybrid("random_search", optax.adam(0.1), every=2)},
    ],
    ids=["polish", "hybrid"],
)
@pytest.mark.full
def test_the_wrappers_use_sqp(given):
    result = jc.minimize(distance, **CIRCLE, equality_tolerance=1e-8, budget=1_000, **given)
    np.testing.assert_allclose(result.x, [0.6, 0.8], atol=1e-6)


@pytest.mark.full
def test_many_constraints_get_their_jacobian_in_forward_mode():
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)

    def polygon(x):
        return x[0] * np.cos(angles) + x[1] * np.sin(angles) - 1

    given = {"algorithm": "random_search", "polish": True, "budget": 600}
    result = jc.minimize(lambda x: -jnp.sum(x), [(-2, 2)] * 2, constraints=polygon, **given)
    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-10)
