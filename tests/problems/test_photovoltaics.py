import jax
import numpy as np
import pytest
from helpers import points_in

import jaxcirc as jc

# The minima that Shuhua Gao's rePVest found by differential evolution, in our order of variables.
PUBLISHED = {
    "pv_single_diode": (9.86022e-4, [0.76077553, 0.32302083, 0.03637709, 53.718523, 1.4811836]),
    "pv_double_diode": (
        9.82485e-4,
        [0.76078108, 0.22597432, 0.03674043, 55.485439, 1.45101679, 0.7493472, 2],
    ),
    "pv_module": (2.42507e-3, [1.0305143, 3.4822625, 1.201271, 981.98208, 48.642834]),
}


@pytest.mark.quick
@pytest.mark.parametrize("name", PUBLISHED)
def test_the_minimum_is_the_published_one(name):
    problem, (rmse, x) = jc.problems.get(f"engineering/{name}"), PUBLISHED[name]
    theirs, ours = np.asarray(problem([x, problem.x_opt]))
    assert float(f"{theirs:.6g}") == rmse
    assert theirs >= problem.f_opt == pytest.approx(ours, abs=1e-14)
    np.testing.assert_allclose(problem.x_opt, x, rtol=1e-5)


def test_huge_residuals_neither_overflow_nor_become_nan(dtype):
    problem = jc.problems.get("engineering/pv_module")
    steepest, no_diode, no_shunt = [1, 50, 0, 9, 1], [1, 0, 0, 9, 1], [1, 1, 1, 0, 40]
    points = np.vstack([steepest, no_diode, no_shunt, points_in(problem, 500)])
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(problem)))(points)
    assert not np.isnan(values).any()
    assert values[2] == np.inf
    if dtype == "float64":
        assert np.isfinite(gradients[3:]).all()
        # The last of the 25 points outweighs the others.
        last = 50e-6 * np.exp(17.4885 / (8.617342e-5 * 318.15))
        assert values[0] == pytest.approx(last / 5, rel=1e-3)
