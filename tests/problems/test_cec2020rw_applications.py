"""RC34 to RC57, against the organisers' code (Kumar et al. 2020) as GNU Octave runs it."""

import jax
import numpy as np
import pytest
import scipy.optimize
from helpers import quick_jit

import jaxcirc as jc
from jaxcirc.problems.cec2020rw import feeds, inverters, power_flow, wind_farm

PROBLEMS = power_flow.PROBLEMS | wind_farm.PROBLEMS | inverters.PROBLEMS | feeds.PROBLEMS
# The dim and the numbers of inequalities and equalities. Then, at `spread_point`, the value and the
# sum of those constraints, of which the k-th is multiplied by √k.
OFFICIAL = {
    "rc34": (118, 0, 108, 52.1238441082, 72.40781695562),
    "rc35": (153, 0, 148, 681.0584343059, 2850.819757086),
    "rc36": (158, 0, 148, 975.3249680828, 2866.143259658),
    "rc37": (126, 0, 116, 3.024921865149, 180.3116033852),
    "rc38": (126, 0, 116, 6.809124658368, 180.3116033852),
    "rc39": (126, 0, 116, 7.526683598094, 180.3116033852),
    "rc40": (76, 0, 76, 16107061.79319, 5224.922907965),
    "rc41": (74, 0, 74, 12859342.72025, 2709.504290319),
    "rc42": (86, 0, 76, 285.1592316656, -163.9498923093),
    "rc43": (86, 0, 76, 273.2029968165, -163.9498923093),
    "rc44": (30, 91, 0, -3744.826690762, -452564.1323077),
    "rc45": (25, 24, 1, 2.774348404011, 151.7803813843),
    "rc46": (25, 24, 1, 1.503337479745, 147.6942969173),
    "rc47": (25, 24, 1, 0.8884764165778, 147.5792388871),
    "rc48": (30, 29, 1, 0.8549472256358, 16.67712092367),
    "rc49": (30, 29, 1, 0.4274275220554, 12.09564751357),
    "rc50": (30, 29, 1, 0.4330451957158, 27.95458465868),
    "rc51": (59, 14, 1, 118790.8233528, 891.4957319627),
    "rc52": (59, 14, 1, 118790.8233528, 862.9330920315),
    "rc53": (59, 14, 1, 118790.8233528, 881.1360540645),
    "rc54": (59, 14, 1, 118790.8233528, 898.2937218597),
    "rc55": (64, 0, 6, 116160.5784963, 918.043596372),
    "rc56": (64, 0, 6, 116160.5784963, 874.00635047),
    "rc57": (64, 0, 6, 116160.5784963, 912.9722327676),
}


def box_of(name):
    return np.array(PROBLEMS[name].bounds(), float)


def spread_point(name):
    lower, upper = box_of(name)
    return lower + (upper - lower) * (np.arange(1, len(lower) + 1) ** 1.5 * 0.618 % 1)


def terms(name, x):
    """The value, the inequalities and the equalities."""
    xp = x.__array_namespace__()
    return xp.concatenate([xp.ravel(f(x)) for f in PROBLEMS[name].define(None)[:3] if f])


@pytest.mark.quick
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PROBLEMS)
def test_numpy_gives_the_official_terms(name):
    x, stated = spread_point(name), PROBLEMS[name].define(None)
    sizes = [len(f(x)) if f else 0 for f in (stated.inequalities, stated.equalities)]
    value, *constraints = terms(name, x)
    total = np.sqrt(np.arange(1, len(constraints) + 1)) @ constraints
    assert (len(x), *sizes, value, total) == pytest.approx(OFFICIAL[name], rel=1e-11)
    assert not np.isnan(terms(name, box_of(name).mean(axis=0))).any()  # where all voltages are 0


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.full("rc34", "rc43", "rc44", "rc45", "rc51")
def test_jax_agrees_and_has_the_gradient_of_differences(name):
    (lower, upper), x = box_of(name), spread_point(name)
    random = np.random.default_rng(0)
    weights, step = random.normal(size=len(terms(name, x))), 1e-6 * random.normal(size=len(x))
    inside = random.uniform(lower, upper, (10, len(x)))
    faces = np.choose(random.integers(3, size=inside.shape), [lower, upper, inside])
    points = np.vstack([x, inside, faces, lower, upper, (lower + upper) / 2])

    def measure(x):
        values, pull_back = jax.vjp(lambda x: terms(name, x), x)
        return values, pull_back(weights)[0]

    values, gradients = quick_jit(jax.vmap(measure))(points)
    np.testing.assert_allclose(values, [terms(name, x) for x in points], rtol=1e-9, atol=1e-9)
    assert np.isfinite(gradients).all()
    difference = weights @ (terms(name, x + step) - terms(name, x - step)) / 2
    assert gradients[0] @ step == pytest.approx(difference, rel=1e-4)
    assert jax.eval_shape(lambda x: terms(name, x), x.astype("float32")).dtype == "float32"


@pytest.mark.parametrize(("name", "rest"), [("rc40", [1, 1]), ("rc41", [])])
def test_a_solved_power_flow_has_the_best_known_value(name, rest):
    stated, flat_start = PROBLEMS[name].define(None), np.r_[np.ones(37), np.zeros(37), rest]
    x = scipy.optimize.root(stated.equalities, flat_start, tol=1e-13).x
    problem = jc.Problem(
        stated.objective, box_of(name).T, constraints={"type": "eq", "fun": stated.equalities}
    )
    assert (problem.lower <= x).all() and (x <= problem.upper).all()
    assert problem(x) == pytest.approx(PROBLEMS[name].f_opt, abs=1e-15)
    assert problem(flat_start) == np.inf


@pytest.mark.parametrize("name", feeds.PROBLEMS)
def test_a_linear_program_finds_the_best_known_ration(name):
    stated, single = PROBLEMS[name].define(None), np.eye(PROBLEMS[name].dims[0])
    one, two = (np.transpose([terms(name, kilograms * x) for x in single]) for kilograms in (1, 2))
    slopes, offsets = two - one, (2 * one - two)[:, 0]
    if stated.inequalities:  # the four limits on shares are linear once the weight is cleared
        slopes[9:13], offsets[9:13] = one[9:13], 0
    count = len(stated.equalities(single[0]))
    offsets[-count:] -= 1e-4
    rows, limits = np.r_[slopes[1:], -slopes[-count:]], np.r_[-offsets[1:], offsets[-count:] + 2e-4]
    found = scipy.optimize.linprog(slopes[0], rows, limits, bounds=(0, 10))
    if name == "rc51":
        assert "infeasible" in found.message
    else:
        assert found.fun == pytest.approx(PROBLEMS[name].f_opt, rel=1e-5)
