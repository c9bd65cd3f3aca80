import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import jaxcirc as jc
from jaxcirc.runtime.settings import using_dtype

SQUARE = [(-9, 9)] * 2
EVERY_FORM = [
    lambda x: x[0] - 1,
    {"type": "ineq", "fun": lambda x, least: x[1] - least, "args": (7,)},
    {"type": "eq", "fun": lambda x: x[0] * x[1]},
    NonlinearConstraint(lambda x: x**2, [1, 20], [3, 20]),
    LinearConstraint([[1, 1], [1, -1]], [-np.inf, 0], np.inf),
    Bounds([0, -np.inf], [np.inf, 6]),
]


def total(x):
    return x[0] + x[1]


def listed(terms):
    return [np.asarray(part).tolist() for part in terms]


@pytest.mark.quick
@pytest.mark.parametrize("options", [{}, {"host": True}, {"host": True, "vectorized": True}])
def test_every_form_of_constraint_becomes_a_standard_one(options):
    problem = jc.Problem(total, SQUARE, constraints=EVERY_FORM, **options)
    assert listed(problem.terms([2, 5])) == [7, [1, 2, -3, 1, 3, -2, -1], [10, 5]]
    many = problem.terms(np.tile([2, 5], (3, 1, 1)))
    assert [part.shape for part in many] == [(3, 1), (3, 1, 7), (3, 1, 2)]
    assert listed(part[2, 0] for part in many) == listed(problem.terms([2, 5]))


@pytest.mark.parametrize("host", [False, True])
def test_named_variables_and_no_constraints(host):
    bounds = {"b": (0, 1), "a": (np.zeros(2), 1)}
    problem = jc.Problem(lambda p: p["a"].sum() - p["b"], bounds, host=host)
    for x in ({"b": 4, "a": [1, 2]}, [1, 2, 4]):
        assert listed(problem.terms(x)) == [-1, [], []]
    with pytest.raises(ValueError, match="x must have the shape of the bounds"):
        problem.terms({"a": [1, 2]})


def test_built_in_problems_keep_their_bias_and_move_their_constraints():
    assert jc.problems.get("classic/ackley2").terms([0, 0]).value == -200
    moved = jc.problems.shifted(jc.problems.get("cec2006/g11"))
    value, inequalities, equalities = moved.terms(moved.x_opt)
    assert (value, len(inequalities), *abs(equalities)) == pytest.approx((0.7499, 0, 1e-4), 1e-4)
    with pytest.raises(ValueError, match=r"takes points of shape \(\.\.\., 2\)"):
        moved.terms([1, 2, 3])


def test_it_is_in_the_precision_of_a_search():
    with using_dtype("float32"):
        terms = jc.Problem(total, SQUARE, constraints=lambda x: x - 1).terms([1 + 1e-12, 0])
        assert terms.inequalities[0] == pytest.approx(1e-12, rel=1e-3, abs=0)
        draws = jc.Problem(lambda x: x @ jax.random.normal(jax.random.key(0), (2,)), SQUARE)
        assert draws.terms([1, 2]).value == pytest.approx(draws([1, 2]))


def test_it_has_derivatives_and_takes_a_key():
    problem = jc.Problem(total, SQUARE, constraints=EVERY_FORM[1:3])
    assert listed(jax.jit(jax.jacrev(problem.terms))(jnp.array([2.0, 5.0]))) == [
        [1, 1],
        [[0, -1]],
        [[5, 2]],
    ]
    noisy = jc.Problem(lambda x, key: x[0] + jax.random.normal(key), SQUARE, noisy=True)
    key = jax.random.key(3)
    assert noisy.terms([1, 2], key).value == noisy([1, 2], key) != 1


def test_a_host_function_has_no_value_outside_its_domain():
    problem = jc.Problem(lambda x: math.sqrt(x[0]), SQUARE, constraints=lambda x: -x[0], host=True)
    value, inequalities, _ = problem.terms([[4, 0], [-1, 0]])
    np.testing.assert_array_equal([value, inequalities[:, 0]], [[2, np.nan], [-4, 1]])
