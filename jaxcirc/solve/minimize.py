"""`minimize`: one problem, with one seed or several."""

import math
from collections.abc import Callable
from typing import Any

from jaxcirc.algorithms.hybrid.polish import with_polish
from jaxcirc.algorithms.registry import as_algorithm
from jaxcirc.common.checks import positive
from jaxcirc.common.keys import raw_keys_of_seeds
from jaxcirc.engine.noise import with_draws_reserved
from jaxcirc.engine.task import make_task
from jaxcirc.model.problem import Problem, as_problem, box_of
from jaxcirc.model.starts import flat_starts
from jaxcirc.protocol import Algorithm
from jaxcirc.runtime.settings import using_dtype
from jaxcirc.solve.result import Result
from jaxcirc.solve.solving import solve, with_fallback


def minimize(
    fun: Callable[..., Any] | Problem,
    bounds: Any = None,
    *,
    algorithm: str | Algorithm = "auto",
    budget: float | None = None,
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
    polish: Any = False,
    noisy: bool = False,
    host: bool | None = None,
    vectorized: bool = False,
    executor: Any = None,
    dtype: Any = None,
    progress: bool = False,
) -> Result:
    """Minimize `fun(x, *args)` within `bounds`, or minimize a Problem.

    Args:
        fun: Maps one point to one scalar. JAX traces it if it can.
        bounds: `(low, high)` pairs in a list or a dict, `scipy.optimize.Bounds`, or a `Box`. With
            `x0`, one pair may stand for all variables, and a bound may be infinite.
        algorithm: A name from `algorithms.names()`, or an instance.
        budget: Objective evaluations, the first population included. Default 10,000 × dim,
            or the competition's for a problem of `cec2020rw`.
            It may be `math.inf` if something else stops the run.
        seed: An int or a JAX key. Several give a Result with a leading axis on every field.
        x0: A point, or several, to replace members of the first population.
        args: Further arguments of `fun`.
        target: A run stops once its best value is at or below this.
        patience: A run stops after so many evaluations without a gain beyond `min_gain`.
        min_gain: The fall of the best value that counts as none.
        time_limit: Seconds after which the runs stop, not counting compilation.
        callback: Called after each generation, as in SciPy: `callback(intermediate_result)` or
            `callback(x)`. Returning True or raising StopIteration stops the run.
        constraints: Functions with `g(x) ≤ 0`, or SciPy's constraints; one, or a list.
        equality_tolerance: By how much an equality may be missed. By default it follows its scale.
        integrality: Which variables are integers, in the shape of the bounds.
        log_scale: Which variables are searched by their logarithm, in the same form.
        polish: End with L-BFGS from the best point, or with the optax optimizer given here.
        noisy: Call `fun(x, key, *args)`, with a new JAX key for each evaluation.
        host: Call `fun` from Python with NumPy arrays. By default, only if JAX cannot trace it.
        vectorized: `fun` takes k points as the columns of `(dim, k)`, as in SciPy.
        executor: With `host`, evaluates the points of a batch through its `map`.
        dtype: "float64", the default outside `jit` and `vmap`, or "float32".
        progress: Show a progress bar.

    An exception that ends a search, Ctrl-C included, has the best Result so far as its attribute
    `partial_result`.

    >>> def bowl(x):
    ...     return (x[0] - 1) ** 2 + (x[1] + 2) ** 2 + 3
    >>> result = jc.minimize(bowl, [(-5, 5), (-5, 5)], algorithm="de", budget=5_000)
    >>> result.x.round(2).tolist(), round(float(result.fun), 2)
    ([1.0, -2.0], 3.0)
    """
    problem = as_problem(
        fun,
        bounds,
        args,
        x0,
        constraints=constraints,
        equality_tolerance=equality_tolerance,
        integrality=integrality,
        log_scale=log_scale,
        noisy=noisy,
        host=host,
        vectorized=vectorized,
        executor=executor,
    )
    raw_keys = raw_keys_of_seeds(seed)
    x0 = flat_starts(box_of(problem), x0)
    chosen = with_polish(as_algorithm(algorithm), polish)
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    stops: Any = {"target": target, "patience": patience, "min_gain": min_gain}

    def search(problem: Problem, dtype: Any) -> Result:
        with using_dtype(dtype):
            task = make_task(chosen, problem, budget, x0=x0, **stops)
        if task.is_endless and all(
            stop is None for stop in (target, patience, time_limit, callback)
        ):
            raise ValueError("budget is inf; pass target, patience, time_limit or callback as well")
        task = with_draws_reserved(task, problem)
        return solve(problem, task, raw_keys, callback, progress, seconds)

    return with_fallback(search, problem, dtype, (raw_keys, x0, target, chosen))
