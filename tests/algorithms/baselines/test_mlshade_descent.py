import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize

from jaxcirc.algorithms.baselines.differential.mlshade_descent import (
    next_points,
    start_descent,
    update_descent,
)

pytestmark = pytest.mark.quick


def rosenbrock(x):
    return jnp.sum(100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (1 - x[..., :-1]) ** 2, axis=-1)


@pytest.mark.parametrize("high", [2.0, 0.6])
def test_ends_where_scipy_does(high):
    lower, upper, x = jnp.full(4, -2.0), jnp.full(4, high), jnp.array([0.1, -1, 0.5, 0.3])

    @jax.jit
    def one_round(descent):
        points = jnp.clip(next_points(descent, lower, upper)[0], lower, upper)
        return update_descent(descent, points, rosenbrock(points), lower, upper)

    descent = start_descent(x, rosenbrock(x))
    for _ in range(300):
        descent = one_round(descent)
    theirs = scipy.optimize.minimize(scipy.optimize.rosen, x, bounds=[(-2, high)] * 4, tol=1e-14)
    np.testing.assert_allclose(descent.x, theirs.x, atol=1e-4)
    assert descent.stuck
