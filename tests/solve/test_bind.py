import chex
import jax
import numpy as np
import pytest
from helpers import BOUNDS, CENTRE, bowl

import jaxcirc as jc

pytestmark = pytest.mark.quick


def test_state_values_include_a_benchmarks_bias():
    problem = jc.problems.get("classic/ackley2")
    init, step = jc.bind("de", problem)
    keys = jax.random.split(jax.random.key(0), 3)
    states = jax.vmap(step)(jax.vmap(init)(keys), keys)
    np.testing.assert_allclose(states.fitness, problem(states.population))
    np.testing.assert_allclose(states.best_f, problem(states.best_x))
    assert (states.best_f < -150).all()


def test_step_is_pure_and_depends_on_its_key():
    init, step = jc.bind("de", jc.Problem(bowl, BOUNDS))
    state = init(jax.random.key(0))
    first, again, other = (step(state, jax.random.key(seed)).population for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def run_to_its_end(init, step, key):
    state = init(key)
    while not state.done:
        state = step(state, key)
    return state


@pytest.mark.parametrize(
    ("stops", "message"),
    [
        ({}, "The budget is spent"),
        ({"target": 0.1, "x0": [4, 1, -9]}, "The target is reached"),
        ({"patience": 120, "min_gain": 1.0}, "No gain"),
    ],
)
def test_a_state_becomes_the_result_of_minimize(stops, message):
    state = run_to_its_end(*jc.bind("de", bowl, BOUNDS, 999, **stops), jax.random.key(3))
    expected = jc.minimize(bowl, BOUNDS, algorithm="de", budget=999, seed=3, **stops)
    assert message in state.result().message
    assert type(state.result().nfev) is int
    chex.assert_trees_all_close(state.result(), expected, rtol=1e-9)


def test_the_budget_still_follows_a_problem():
    problem = jc.Problem(bowl, BOUNDS)
    for functions in (jc.bind("de", problem, 70), jc.bind("de", problem=problem, budget=70)):
        assert run_to_its_end(*functions, jax.random.key(0)).nfev == 70


def test_a_state_goes_on_under_another_budget():
    key = jax.random.key(0)
    first = jc.bind("de", bowl, BOUNDS, 100)[0](key)
    step = jc.bind("de", bowl, BOUNDS, 400)[1]
    assert jax.eval_shape(step, first, key) == jax.eval_shape(lambda: first)
    result = run_to_its_end(lambda _: first, step, key).result()
    assert (result.nfev, result.history_nfev[-1]) == (400, 100)
    assert result.history[-1] == step(first, key).best_f


def test_states_have_points_and_results_in_the_structure_of_the_bounds():
    def fun(p):
        return (p["rate"] - 1e-3) ** 2 + (p["layers"] - 2.2) ** 2

    options = {"log_scale": {"rate": True}, "integrality": {"layers": True}}
    problem = jc.Problem(fun, {"rate": (1e-6, 1), "layers": (1, 5)}, f_opt=0.04, **options)
    init, _ = jc.bind("cma_es", problem, x0={"rate": 2e-3, "layers": 2})
    states = jax.vmap(init)(jax.random.split(jax.random.key(0), 3))
    assert isinstance(states, jc.State)
    chex.assert_trees_all_close(states.mean, {"rate": np.full(3, 2e-3), "layers": np.full(3, 2)})
    np.testing.assert_array_equal(states.best_x.T, [states.x["layers"], states.x["rate"]])
    for result in (states.result(), jax.jit(jc.State.result)(states)):
        np.testing.assert_allclose(result.error, fun(result.x) - 0.04, atol=1e-15)
        assert result.history.shape == (3, 128)
        assert result.best().fun == states.best_f.min()


def test_only_a_distribution_has_a_mean():
    state = jc.bind("de", bowl, BOUNDS, x0=CENTRE)[0](jax.random.key(0))
    assert (state.mean, state.best_f) == (None, 0)


def test_bad_input():
    with pytest.raises(TypeError, match="bounds is missing"):
        jc.bind("de", bowl)
    init, step = jc.bind("de", jc.Problem(bowl, BOUNDS))
    keys = jax.random.split(jax.random.key(0), 3)
    with pytest.raises(TypeError, match="key must be a JAX key, got 0"):
        init(0)
    with pytest.raises(ValueError, match=r"key must be one key.*vmap"):
        init(keys)
    with pytest.raises(TypeError, match="state must be one run's state"):
        step(jax.vmap(init)(keys), keys[0])
    with pytest.raises(TypeError, match="it is the first argument of step"):
        step(keys[0], init(keys[0]))
    with pytest.raises(ValueError, match="without patience"):
        jc.bind("de", bowl, BOUNDS, patience=10)[1](init(keys[0]), keys[0])
    with pytest.raises(TypeError, match="bounds and args cannot go with the Problem"):
        jc.bind("de", jc.Problem(bowl, BOUNDS), BOUNDS)
