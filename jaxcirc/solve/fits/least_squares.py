"""`least_squares`: a global fit of one data set, with one seed or several."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxcirc.algorithms.default.auto import Auto
from jaxcirc.algorithms.default.fitting import MOST_PARAMETERS, fitting
from jaxcirc.common.checks import positive, truth_value
from jaxcirc.common.keys import raw_keys_of_seeds
from jaxcirc.common.text import short_repr
from jaxcirc.engine.task import Task, checked_budget, make_task
from jaxcirc.model.bounds import as_box
from jaxcirc.model.box import layout_of
from jaxcirc.model.objective import is_differentiable
from jaxcirc.model.problem import Problem, box_of, objective_of, options_of, settled, with_options
from jaxcirc.model.residuals import checked_loss
from jaxcirc.model.starts import flat_starts
from jaxcirc.runtime.settings import default_dtype, using_dtype
from jaxcirc.runtime.traces.tracing import array_module, is_traced
from jaxcirc.solve.fits.completion import fit_result
from jaxcirc.solve.fits.jacobian import jacobian_cost, rungs_for
from jaxcirc.solve.fits.mistakes import check_two_pairs
from jaxcirc.solve.fits.profiles import Search
from jaxcirc.solve.fits.result import FitResult, with_search
from jaxcirc.solve.fits.survey import Survey, survey
from jaxcirc.solve.fits.tables import labels_of
from jaxcirc.solve.region import region_of
from jaxcirc.solve.solving import solve, with_fallback


def least_squares(
    residuals: Callable[..., Any],
    bounds: Any,
    *,
    mask: Any = None,
    absolute_sigma: bool = False,
    loss: str = "linear",
    f_scale: float = 1.0,
    budget: int | None = None,
    seed: Any = 0,
    x0: Any = None,
    args: Any = (),
    target: float | None = None,
    patience: int | None = None,
    min_gain: float = 0,
    time_limit: float | None = None,
    callback: Callable[..., Any] | None = None,
    constraints: Any = None,
    equality_tolerance: float | None = None,
    integrality: Any = None,
    log_scale: Any = None,
    host: bool | None = None,
    executor: Any = None,
    dtype: Any = None,
    progress: bool = False,
) -> FitResult:
    """Minimize the sum of the squares of `residuals(x, *args)`, anywhere within `bounds`.

    Args:
        residuals: Maps one point to an array, or a pytree of arrays. JAX traces it if it can.
        bounds: `(low, high)` pairs in a list or a dict, `scipy.optimize.Bounds`, or a `Box`.
        mask: True for each residual that counts, and False for a gap, which may hold NaN.
        absolute_sigma: The residuals are divided by their true standard deviations, so the errors
            are not scaled by their scatter.
        loss: "linear", "soft_l1", "huber", "cauchy" or "arctan", as in SciPy.
        f_scale: The size of residual beyond which a robust loss grows more slowly.
        budget: Evaluations of `residuals`; with its Jacobian, a point counts as dim + 1. Default
            10,000 × dim.

    The other arguments are those of `minimize`. The Result's
    `fun` is twice SciPy's `cost`. It prints as a table, and has `standard_errors`, `covariance` and
    `intervals()`. An error is infinite where a parameter is not `identifiable`, and NaN where it is
    `at_bound`.

    >>> t, y = np.array([0.0, 1.0, 2.0]), np.array([1.0, 3.0, 5.0])
    >>> def residuals(p):
    ...     return p["slope"] * t + p["offset"] - y
    >>> fit = jc.least_squares(residuals, {"slope": (0, 9), "offset": (0, 9)}, budget=200)
    >>> round(float(fit.x["slope"]), 3), round(float(fit.x["offset"]), 3)
    (2.0, 1.0)
    """
    if isinstance(residuals, Problem) or not callable(residuals):
        raise TypeError(f"residuals must be a function, got {short_repr(residuals)}")
    if truth_value("absolute_sigma", absolute_sigma) and loss != "linear":
        raise ValueError(
            f"absolute_sigma=True cannot go with loss={loss!r}, whose errors come from the scatter "
            "of the residuals; drop one of them"
        )
    check_two_pairs(bounds)
    problem = with_options(
        Problem(residuals, as_box(bounds, x0), args=args),
        loss=checked_loss(loss, f_scale, mask),
        constraints=constraints,
        equality_tolerance=equality_tolerance,
        integrality=integrality,
        log_scale=log_scale,
        host=host,
        executor=executor,
    )
    raw_keys, budget = raw_keys_of_seeds(seed), checked_budget(budget, problem)
    x0 = flat_starts(box_of(problem), x0)
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    stops = {"x0": x0, "target": target, "patience": patience, "min_gain": min_gain}

    def fit(problem: Problem, dtype: Any) -> FitResult:
        problem, task, seen, rungs = _surveyed(problem, dtype, budget, stops)
        search = Search(task, region_of(task, problem), layout_of(box_of(problem)), absolute_sigma)
        complete = functools.partial(
            fit_result, search, seen, rungs, labels_of(search.layout, bounds)
        )
        found = solve(problem, task, raw_keys, callback, progress, seconds, complete)
        return with_search(found, search)

    return with_fallback(fit, problem, dtype, (raw_keys, x0, target, mask))


def _surveyed(
    problem: Problem, dtype: Any, budget: int, stops: Any
) -> tuple[Problem, Task, Survey, int]:
    """Make the task from what a survey shows, with a budget that leaves room for the Jacobian."""
    options, dim, objective = options_of(problem), problem.dim, objective_of(problem, dtype)
    with using_dtype(dtype):
        exact = not options.host and is_differentiable(objective, np.zeros(dim, dtype), None, True)
    rungs = rungs_for(budget, dim, exact)
    if budget <= (reserved := jacobian_cost(dim, rungs)):
        raise ValueError(
            f"budget is {budget}, but the standard errors alone take {reserved} evaluations; "
            "raise it"
        )
    with using_dtype(default_dtype() if options.host else dtype):
        seen = survey(problem, dtype, stops["x0"], budget - reserved)
    algorithm = Auto() if options.constraints or dim > MOST_PARAMETERS else fitting(budget)
    with using_dtype(dtype), np.errstate(over="ignore"):  # a target may need its unit first
        if seen.loss is not options.loss:
            problem = settled(with_options(problem, loss=seen.loss), dtype)
        task = make_task(algorithm, problem, budget - reserved - seen.cost, **stops)
        task = _in_unit(task, seen.loss.unit, stops["target"], stops["min_gain"])
    return problem, task, seen, rungs


def _in_unit(task: Task, unit: Any, target: Any, min_gain: float) -> Task:
    """Restate the stops, which are sums of squares, from the numbers as they were given."""
    if unit is None:
        return task
    unit = unit if is_traced(unit) else float(unit)

    def restated(value: Any) -> Any:
        value = value / unit / unit
        return array_module(value).asarray(value, task.lower.dtype)

    patience = task.patience and task.patience._replace(min_gain=restated(min_gain))
    return task.replace(target=restated(np.nan if target is None else target), patience=patience)
