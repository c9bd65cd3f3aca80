"""The best design that each algorithm found."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.analysis.reading.runs import Data, runs_of
from jaxcirc.common.checks import one_of
from jaxcirc.model.box import layout_of
from jaxcirc.model.layout import spelled
from jaxcirc.model.objective import terms_in_turn
from jaxcirc.model.problem import Problem, box_of, objective_of, options_of, settled
from jaxcirc.problems import catalog
from jaxcirc.runtime.settings import using_dtype


def design_table(data: Data, problem: str | Problem) -> pd.DataFrame:
    """Each algorithm's best run on one problem: its cost, variables and constraint values.

    `problem` is a built-in name, or your own Problem. The constraints are evaluated again, in
    float64. Without a feasible run, it is the one that violates them least.

    >>> results = jc.sweep("de", "classic/leon", seeds=3, budget=5_000, progress=False)
    >>> jc.analysis.design_table(results, "classic/leon").round(2)
    algorithm   de
    quantity
    cost       0.0
    x1         1.0
    x2         1.0
    """
    runs, name = runs_of(data), getattr(problem, "name", problem)
    dims = [problem.dim] if isinstance(problem, Problem) else runs.dims.values()
    best: dict[str, tuple[Any, ...]] = {}
    for sweep in runs.sweeps:
        for p in (
            i
            for i, problem in enumerate(sweep.problems)
            if problem == name and sweep.dims[i] in dims
        ):
            for a, s in np.argwhere(sweep.finished[:, p]):
                violation = np.fmin(sweep.violation[a, p, s], np.inf)
                run = violation, sweep.fun[a, p, s], sweep.x[a, p, s, : sweep.dims[p]].tolist()
                best[sweep.algorithms[a]] = min(best.get(sweep.algorithms[a], run), run)
    if len(sizes := {len(x) for *_, x in best.values()}) != 1:
        one_of("problem", name, [problem for sweep in runs.sweeps for problem in sweep.problems])
        raise ValueError(f"pass {name} as a Problem, with the dim of some of its runs")
    if not isinstance(problem, Problem):
        if name not in catalog.ENTRIES:
            raise ValueError(f"{name} is not built in, so pass its Problem in place of its name")
        problem = catalog.get(name, dim=sizes.pop())
    violations, costs, points = map(np.array, zip(*best.values(), strict=True))
    places = layout_of(box_of(problem)).places()
    names = [spelled(path, at) for path, at in places if path]
    rows = {"cost": costs} | dict(
        zip(names or [f"x{i + 1}" for i in range(problem.dim)], points.T, strict=True)
    )
    if options_of(problem).constraints:
        rows |= {f"g{i + 1}": values for i, values in enumerate(_constraints(problem, points).T)}
        rows["violation"] = violations
    index = pd.Index(rows, name="quantity")
    return pd.DataFrame(list(rows.values()), index, pd.Index(best, name="algorithm"))


def _constraints(problem: Problem, points: Any) -> Any:
    with using_dtype("float64"):
        problem = settled(problem, np.float64)
        objective = objective_of(problem, np.float64)
        if options_of(problem).host:
            return np.array([objective.constraints_at(x)[0] for x in points])
        noise = np.zeros(2, np.uint32) if options_of(problem).noisy else None
        return np.asarray(terms_in_turn(objective, points, noise).constraints)
