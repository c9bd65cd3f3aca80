"""RC01 to RC33. The oracle is the organisers' code, whose figures are in the file beside this."""

import itertools
import math
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize

import jaxcirc as jc
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.model.problem import options_of
from jaxcirc.problems.catalog import ENTRIES
from jaxcirc.problems.cec2020rw import machine_parts
from jaxcirc.problems.cec2020rw.brent import local_minimizer

NAMES = [f"rc{number:02}" for number in range(1, 34)]
LINES = Path(__file__).with_name("cec2020rw_reference.txt").read_text().splitlines()


def get(name):
    return jc.problems.get(f"cec2020rw/{name}")


def in_numpy(name, x):
    stated, x = ENTRIES[f"cec2020rw/{name}"].define(None), np.asarray(x, float)
    return [formula(x) if formula else np.zeros(0) for formula in stated[:3]]


def official(name):
    """Points spread over the box, so that they check the bounds too, with their terms."""
    problem = get(name)
    for line in (line for line in LINES if line.startswith(name)):
        (number, value), *constraints = (np.array(p.split(), float) for p in line[4:].split(";"))
        shares = number * np.sqrt(np.arange(problem.dim) + 1.5) % 1
        yield problem.lower + (problem.upper - problem.lower) * shares, [value, *constraints]


def assert_agree(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-12, strict=True)


@pytest.mark.quick
@pytest.mark.parametrize("name", NAMES)
def test_numpy_gives_the_official_terms(name):
    cases = list(official(name))
    assert len(cases) >= 2
    for x, expected in cases:
        assert_agree(in_numpy(name, x), expected)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.full("rc24", "rc27")
def test_jax_gives_them_too_with_the_right_gradients(name):
    problem, (points, expected) = get(name), zip(*official(name), strict=True)
    width, random = problem.upper - problem.lower, np.random.default_rng(0)
    inside = problem.lower + width * random.random((20, problem.dim))
    faces = np.choose(random.integers(3, size=inside.shape), [problem.lower, problem.upper, inside])

    def measure(x):
        terms, pull_back = jax.vjp(problem.terms, x)
        return terms, pull_back(jax.tree.map(jnp.ones_like, terms))[0]

    terms, gradients = jax.jit(jax.vmap(measure))(np.vstack([*points, inside, faces]))
    for row, wanted in enumerate(expected):
        assert_agree([part[row] for part in terms], wanted)
    assert not np.isnan(np.column_stack(terms)).any()
    assert np.isfinite(gradients).all()
    step = 1e-6 * width * random.standard_normal(problem.dim)
    ahead, behind = (np.hstack(in_numpy(name, points[0] + side * step)) for side in (1, -1))
    assert gradients[0] @ step == pytest.approx((ahead - behind).sum() / 2, rel=1e-4)


def test_the_variables_that_the_code_rounds_are_integers():
    masks = {name: options_of(get(name)).is_integer for name in NAMES}
    counts = {int(name[2:]): int(mask.sum()) for name, mask in masks.items() if mask is not None}
    assert counts == {
        8: 1,
        9: 1,
        10: 1,
        11: 2,
        12: 4,
        13: 2,
        14: 3,
        18: 2,
        22: 9,
        26: 22,
        28: 1,
        30: 2,
    }
    assert in_numpy("rc08", [0, 0.5])[0] == 1  # as in MATLAB; NumPy rounds a half to even


def test_the_default_budgets_are_the_competitions():
    problems = [get("rc14"), get("rc02"), get("rc33"), get("rc06"), "designs/spring"]
    problems.append(jc.problems.shifted(get("rc17")))
    plan = make_plan("de", problems, 1, None, "float64")
    assert plan.budgets == [100_000, 200_000, 200_000, 400_000, 30_000, 100_000]
    assert make_plan("de", problems, 1, 7, "float64").budgets == [7] * 6


@pytest.mark.full
def test_a_sweep_with_the_suites_budgets_takes_more_of_its_problems(tmp_path):
    for problem in ("rc20", "rc08"):
        found = jc.sweep("de", f"cec2020rw/{problem}", seeds=2, out=tmp_path, progress=False)
        assert (found.nfev == 100_000).all()
        assert np.abs(found.error).max() < 1e-6
    assert jc.sweep("de", "cec2020rw/rc16", seeds=2, out=tmp_path, progress=False).nfev.max() == 2e5


def test_the_best_known_values_that_the_manual_corrects():
    def value(name, x):
        found, inequalities, equalities = in_numpy(name, x)
        return found if (inequalities <= 0).all() and not equalities.any() else math.inf

    assert value("rc22", [25, 15, 16, 19, 14, 69, 3, 3, 1]) == pytest.approx(0.52325)
    assert value("rc33", np.ones(30)) == pytest.approx(get("rc33").f_opt, rel=1e-9)
    # RC30 grows with the coil, of which g₅ and g₈ set the least.
    least = math.inf
    for turns, gauge in itertools.product(range(1, 71), range(32, 43)):  # g₃ bars thinner wire
        wire = machine_parts._WIRE_GAUGES[gauge - 1]
        coil = max(3 * wire, (1.25 / 700 * 11.5e6 * wire**4 / (8 * turns)) ** (1 / 3))
        least = min(least, value("rc30", [turns, coil + 1e-12, gauge]))
    assert least == pytest.approx(2.658559, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_search_on_an_interval_finds_the_local_minimum_that_scipys_does(seed):
    frequency, phase, slope = np.random.default_rng(seed).uniform([1, 0, -2], [9, 6, 2])

    def wavy(z):
        return np.sin(frequency * z + phase) + slope * z

    found = local_minimizer(wavy, np.zeros(1), np.full(1, 5.0))
    assert found == pytest.approx(scipy.optimize.fminbound(wavy, 0, 5, xtol=1e-4), abs=1e-6)
