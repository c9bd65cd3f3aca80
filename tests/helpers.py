"""Objectives and small tools that several test files share."""

import functools
import importlib.util
import zipfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import reference_results

import jaxcirc as jc
from jaxcirc.runtime.programs import compiler

BOUNDS = [(-3.0, 5.0), (0.5, 2.0), (-20.0, -1.0)]
LOWER, UPPER = np.array(BOUNDS).T
CENTRE = np.array([1.0, 1.5, -4.0])

# It compiles in a third of the default's time, and its generations all have one size.
minimize_by_de = functools.partial(jc.minimize, algorithm="de")

needs_cec = pytest.mark.skipif(
    importlib.util.find_spec("minionpy") is None, reason="minionpy has no wheel for this platform"
)


def quick_jit(function):
    """Compile in half the time, with the options that users get for a short search."""
    return jax.jit(function, compiler_options=compiler.options(quick_compile=True))


def bowl(x):
    return jnp.sum((x - jnp.array(CENTRE.tolist())) ** 2)


def sphere(x):
    return jnp.sum(x**2)


class Spy:
    """`bowl`, evaluated on the host, where each point that it is given is kept."""

    def __init__(self):
        points = []
        self.points = lambda: np.concatenate(points)

        def on_host(x):
            points.append(np.array(x).reshape(-1, x.shape[-1]))
            return np.sum((np.asarray(x) - CENTRE) ** 2, axis=-1).astype(x.dtype)

        self.fun = lambda x: jax.pure_callback(
            on_host, jax.ShapeDtypeStruct((), x.dtype), x, vmap_method="broadcast_all"
        )


def assert_gradient_matches_differences(problem, x, step=1e-6, tolerance=1e-5):
    """At `x`; and the gradient is finite at the optimum, if that is known."""
    both = jax.jit(jax.vmap(jax.value_and_grad(problem)))
    steps = step * np.diag(problem.upper - problem.lower)
    optimum = x if problem.x_opt is None else problem.x_opt
    values, gradients = both(np.vstack([x + steps, x - steps, x, optimum]))
    assert np.isfinite(gradients).all()
    differences = np.subtract(*np.split(np.asarray(values[:-2]), 2)) / 2
    atol = tolerance * abs(differences).max()
    np.testing.assert_allclose(steps @ gradients[-2], differences, rtol=0, atol=atol)


def points_in(problem, count, seed=0):
    return np.random.default_rng(seed).uniform(problem.lower, problem.upper, (count, problem.dim))


def runs_frame(**algorithms):
    """Runs for the analysis, from each algorithm's values `[problem][seed]`. The minimum is 0."""
    rows = [
        (algorithm, f"p{problem}", seed, value, value)
        for algorithm, problems in algorithms.items()
        for problem, values in enumerate(problems)
        for seed, value in enumerate(np.atleast_1d(values))
    ]
    return pd.DataFrame(rows, columns=["algorithm", "problem", "seed", "fun", "error"])


STORED_SWEEP = Path(__file__).parent / "experiments" / "format_1"
SECOND_SWEEP = STORED_SWEEP.with_name("format_1_second_release")
_SAVED = Path(__file__).parent / "solve" / "saved_search"
SEARCHES = {
    f"{release}/{name.removesuffix('.npz')}": archive
    for release, file in [
        ("first", "every_phase.zip"),
        ("second", "second_release.zip"),
        ("third", "third_release.zip"),
    ]
    for archive in [zipfile.ZipFile(_SAVED / file)]
    for name in archive.namelist()
    if "expected" not in name
}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_runs(results, expected):
    ignored = {"manifest": 0, "seconds": 0}
    np.testing.assert_equal(vars(results) | ignored, vars(expected) | ignored)


def with_quick(values, *chosen):
    """The values as a test's parameters, of which only the chosen are in the quick tier."""
    assert set(chosen) <= set(values)
    return [pytest.param(value, marks=[pytest.mark.quick] * (value in chosen)) for value in values]


def _reference_value(x, function, shift):
    branches = [
        functools.partial(reference_results.value, function=name, shift=shift)
        for name in reference_results.LIMITS
    ]
    return jax.lax.switch(function, branches, x)


def reference_problem(name):
    """A reference problem, in a form in which all of them share one compiled program."""
    function, bounds, shift = reference_results.definition(name)
    index = np.array(list(reference_results.LIMITS).index(function))
    return jc.Problem(_reference_value, bounds, args=(index, shift), name=name, f_opt=0)
