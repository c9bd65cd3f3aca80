"""`least_squares`: a global fit of one data set, with one seed or several."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxcirc.algorithms.default.auto import Auto
from jaxcirc.algorithms.default.fitting import MOST_PARAMETERS, fitting
from jaxcirc.common.checks import positive
from jaxcirc.common.keys import seed_words
from jaxcirc.common.text import short_repr
from jaxcirc.engine.task import checked_budget, make_task
from jaxcirc.model.bounds import as_box
from jaxcirc.model.objective import is_differentiable
from jaxcirc.model.problem import Problem, box_of, objective_of, options_of, with_options
from jaxcirc.model.residuals import checked_loss
from jaxcirc.model.starts import flat_starts
from jaxcirc.runtime.precision import using_dtype
from jaxcirc.solve.fit_result import FitResult, fit_result, jacobian_cost
from jaxcirc.solve.precision import in_its_precision
from jaxcirc.solve.solving import solve


def least_squares(
    residuals: Callable[..., Any],
    bounds: Any,
    *,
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
        loss: "linear", "soft_l1", "huber", "cauchy" or "arctan", as in SciPy.
        f_scale: The size of residual beyond which a robust loss grows more slowly.
        budget: Evaluations of `residuals`; with its Jacobian, a point counts as dim + 1. Default
            10,000 × dim.

    The other arguments are those of `minimize`, but `dtype` is float64 by default. The Result's
    `fun` is twice SciPy's `cost`. It also has `residuals`, `covariance` and `standard_errors`. An
    error is infinite where a parameter is not `identifiable`, and NaN where it is `at_bound`.

    >>> t, y = np.array([0.0, 1.0, 2.0]), np.array([1.0, 3.0, 5.0])
    >>> def residuals(p):
    ...     return p["slope"] * t + p["offset"] - y
    >>> fit = jc.least_squares(residuals, {"slope": (0, 9), "offset": (0, 9)}, budget=200)
    >>> round(float(fit.x["slope"]), 3), round(float(fit.x["offset"]), 3)
    (2.0, 1.0)
    """
    if isinstance(residuals, Problem) or not callable(residuals):
        raise TypeError(f"residuals must be a function, got {short_repr(residuals)}")
    problem = with_options(
        Problem(residuals, as_box(bounds, x0), args=args),
        loss=checked_loss(loss, f_scale),
        constraints=constraints,
        equality_tolerance=equality_tolerance,
        integrality=integrality,
        log_scale=log_scale,
        host=host,
        executor=executor,
    )
    words, dim, budget = seed_words(seed), problem.dim, checked_budget(budget, problem.dim)
    x0 = flat_starts(box_of(problem), x0)
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    problem, dtype = in_its_precision(problem, dtype, (words, x0, target))
    options = options_of(problem)
    with using_dtype(dtype):
        exact = not options.host and is_differentiable(
            objective_of(problem, dtype), np.zeros(dim, dtype), None, forward=True
        )
        if budget <= (reserved := jacobian_cost(dim, exact)):
            raise ValueError(
                f"budget is {budget}, but the standard errors alone take {reserved} evaluations; "
                "raise it"
            )
        algorithm = Auto() if options.constraints or dim > MOST_PARAMETERS else fitting(budget)
        stops: Any = {"target": target, "patience": patience, "min_gain": min_gain}
        task = make_task(algorithm, problem, budget - reserved, x0=x0, **stops)
    complete = functools.partial(fit_result, problem, task, exact)
    return solve(problem, task, words, callback, progress, seconds, complete)
