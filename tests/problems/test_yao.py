"""Yao, Liu and Lin's functions, against their formulas and the minima that the literature gives."""

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from numpy import cos, exp, pi, sin

import jaxcirc as jc


def walls(x, a):
    return np.sum(100 * (x - a) ** 4 * (x > a) + 100 * (-x - a) ** 4 * (x < -a))


def f12(x):
    y = 1 + (x + 1) / 4
    inner = np.sum((y[:-1] - 1) ** 2 * (1 + 10 * sin(pi * y[1:]) ** 2))
    return pi / 30 * (10 * sin(pi * y[0]) ** 2 + inner + (y[-1] - 1) ** 2) + walls(x, 10)


def f13(x):
    inner = np.sum((x[:-1] - 1) ** 2 * (1 + sin(3 * pi * x[1:]) ** 2))
    last = (x[-1] - 1) ** 2 * (1 + sin(2 * pi * x[-1]) ** 2)
    return 0.1 * (sin(3 * pi * x[0]) ** 2 + inner + last) + walls(x, 5)


def f18(point):
    x, y = point
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    second = 18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2
    return first * (30 + (2 * x - 3 * y) ** 2 * second)


FORMULAS = {
    1: lambda x: x @ x,
    2: lambda x: abs(x).sum() + abs(x).prod(),
    3: lambda x: sum(x[: i + 1].sum() ** 2 for i in range(30)),
    4: lambda x: max(abs(x)),
    5: scipy.optimize.rosen,
    6: lambda x: sum(np.round(x) ** 2),
    8: lambda x: -x @ sin(abs(x) ** 0.5),
    9: lambda x: sum(x**2 - 10 * cos(2 * pi * x) + 10),
    10: lambda x: 20 + np.e - 20 * exp(-0.2 * (x @ x / 30) ** 0.5) - exp(cos(2 * pi * x).mean()),
    11: lambda x: x @ x / 4000 - cos(x / np.arange(1, 31) ** 0.5).prod() + 1,
    12: f12,
    13: f13,
    17: lambda x: (
        (x[1] - 5.1 / 4 / pi**2 * x[0] ** 2 + 5 / pi * x[0] - 6) ** 2
        + 10 * (1 - 1 / 8 / pi) * cos(x[0])
        + 10
    ),
    18: f18,
}
MINIMA = {8: -12569.49, 14: 0.998004, 15: 3.07486e-4, 16: -1.0316285, 17: 0.397887, 18: 3}
MINIMA |= {19: -3.86278, 20: -3.32237, 21: -10.1532, 22: -10.40294, 23: -10.53641}


@pytest.mark.parametrize("number", FORMULAS)
def test_values_equal_the_printed_formula(number):
    problem = jc.problems.get(f"yao/f{number}")
    points = np.random.default_rng(number).uniform(problem.lower, problem.upper, (20, problem.dim))
    points = np.vstack([points, points / 20])
    np.testing.assert_allclose(problem(points), list(map(FORMULAS[number], points)), rtol=1e-9)


@pytest.mark.parametrize("number", [n for n in range(1, 24) if n != 7])
def test_the_minimum_is_the_published_one(number):
    problem = jc.problems.get(f"yao/f{number}")
    assert problem.f_opt == pytest.approx(MINIMA.get(number, 0), rel=2e-6)
    near = problem.x_opt + np.random.default_rng(0).normal(0, 1e-5, (50, problem.dim))
    at, *around = problem.error(np.vstack([problem.x_opt, near]))
    assert abs(at) < 1e-10
    assert min(around) > -1e-12


@pytest.mark.quick
def test_the_quartic_has_uniform_noise():
    values = jc.problems.get("yao/f7")(np.ones((2000, 30)), jax.random.key(0)) - 465
    np.testing.assert_allclose(np.quantile(values, [0, 0.5, 1]), [0, 0.5, 1], atol=0.03)


@pytest.mark.parametrize("dim", [2, 100])
def test_schwefel_and_the_quartic_take_any_dim(dim):
    problem = jc.problems.get("yao/f8", dim=dim)
    points = np.random.default_rng(dim).uniform(-500, 500, (5, dim))
    np.testing.assert_allclose(problem(points), list(map(FORMULAS[8], points)), rtol=1e-9)
    assert problem.f_opt == pytest.approx(FORMULAS[8](problem.x_opt), rel=1e-12)
    runs = pd.DataFrame({"algorithm": ["a"], "seed": 0, "fun": problem.f_opt + 7, "dim": dim})
    summary = jc.analysis.summary_table(runs.assign(problem="yao/f8"))
    assert summary.iloc[0, 0] == pytest.approx(7)
    quartic = jc.problems.get("yao/f7", dim=dim)
    assert 0 <= quartic(np.ones(dim), jax.random.key(0)) - dim * (dim + 1) / 2 < 1
