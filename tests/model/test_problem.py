import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import BOUNDS, CENTRE, bowl, minimize_by_de

import jaxcirc as jc

SETTINGS = {"offset": 1.0}


def test_is_callable_on_any_leading_shape():
    problem = jc.Problem(bowl, BOUNDS, f_opt=-1)
    x = np.random.default_rng(0).normal(size=(2, 5, 3))
    np.testing.assert_allclose(problem(x), ((x - CENTRE) ** 2).sum(axis=-1))
    assert (problem([1, 1, -4]), problem.error([1, 1, -4])) == (0.25, 1.25)
    np.testing.assert_allclose(jax.grad(problem)(x[0, 0]), 2 * (x[0, 0] - CENTRE))
    assert (problem.name, problem.dim, problem.f_opt) == ("bowl", 3, -1)


def test_bad_calls():
    problem = jc.Problem(bowl, BOUNDS)
    with pytest.raises(ValueError, match=r"x has shape \(2,\).*\(\.\.\., 3\)"):
        problem(np.zeros(2))
    with pytest.raises(ValueError, match="no known minimum; pass f_opt"):
        problem.error(CENTRE)


def test_an_exception_in_the_objective_arrives_as_itself():
    with pytest.raises(KeyError, match="missing"):
        minimize_by_de(lambda x: SETTINGS["missing"], BOUNDS)


def lowest(fun, *args, **given):
    return minimize_by_de(fun, [(0, 0)], args=args, budget=1, **given).fun


class Model:
    def __init__(self):
        self.offset = 1.0

    def __call__(self, x):
        return x[0] + self.offset

    def loss(self, x):
        return self(x)


class TestALaterChangeIsNotIgnored:
    def test_in_a_global(self, monkeypatch):
        def helper():
            return SETTINGS["offset"]

        def fun(x):
            return x[0] + helper()

        assert lowest(fun) == 1
        monkeypatch.setitem(SETTINGS, "offset", 2.0)
        assert lowest(fun) == 2

    def test_in_a_closure(self, dtype):
        offset, weights = jnp.array(1.0), np.ones(1)

        def fun(x):
            return jnp.sum(x + offset * weights)

        assert lowest(fun) == 1
        offset = jnp.array(2.0)
        assert lowest(fun) == 2
        weights[0] = 3
        assert lowest(fun) == 6

    @pytest.mark.quick
    @pytest.mark.parametrize("way", ["itself", "method", "partial", "argument"])
    def test_in_an_object(self, way, compilations):
        model = Model()
        partial = functools.partial(Model.loss, model)

        def by_argument(x, model):
            return model(x)

        def value():
            if way == "argument":
                return lowest(by_argument, model)
            return lowest({"itself": model, "method": model.loss, "partial": partial}[way])

        assert value() == 1
        model.offset = 2.0
        assert value() == 2
        compilations.clear()
        assert value() == 2
        assert compilations == []


@pytest.mark.parametrize("wrap", [lambda fun: fun, jax.jit], ids=["plain", "jitted"])
def test_numpy_constants_follow_a_change_of_precision(wrap):
    weights, shift = np.array([0.1]), np.array([0.7])
    fun = wrap(lambda x, shift: weights @ (x + shift))
    for dtype in (np.float32, np.float64, np.float32):
        with jax.enable_x64(dtype == np.float64):
            assert lowest(fun, shift, dtype=dtype) == dtype(0.1) * dtype(0.7)
