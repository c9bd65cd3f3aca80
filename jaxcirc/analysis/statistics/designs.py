"""The best design that each algorithm found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.analysis.reading.runs import Data, runs_of
from jaxcirc.common.checks import one_of
from jaxcirc.common.text import short_repr
from jaxcirc.model.box import layout_of
from jaxcirc.model.layout import spelled
from jaxcirc.model.problem import Problem, box_of, is_built_in, options_of
from jaxcirc.problems import catalog


def design_table(
    data: Data, problem: str | Problem, *, names: Sequence[str] | None = None
) -> pd.DataFrame:
    """Each algorithm's best run on one problem: its cost, variables and constraint values.

    `problem` is a built-in name, or your own Problem. Variables have their names from its bounds,
    from the catalog, or from `names`. The rows g are inequalities, which hold if they are at most
    0, and the rows h are equalities. Without a feasible run, the least violation counts.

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
    rows = [("cost", costs), *zip(_names(problem, names), points.T, strict=True)]
    if options_of(problem).constraints:
        _, inequalities, equalities = problem.terms(points, key=0)
        for letter, each in [("g", inequalities), ("h", equalities)]:
            rows += [(f"{letter}{i}", values) for i, values in enumerate(each.T, start=1)]
        rows.append(("violation", violations))
    labels, figures = zip(*rows, strict=True)
    return pd.DataFrame(
        figures, pd.Index(labels, name="quantity"), pd.Index(best, name="algorithm")
    )


def _names(problem: Problem, given: Sequence[str] | None) -> Sequence[str]:
    if given is None:
        entry = catalog.ENTRIES.get(problem.name.partition("(")[0])
        own = [spelled(path, at) for path, at in layout_of(box_of(problem)).places() if path]
        built_in = entry.variables if entry and is_built_in(problem) else ()
        return own or built_in or [f"x{i + 1}" for i in range(problem.dim)]
    if isinstance(given, str) or len(given) != problem.dim:
        raise ValueError(f"names must be a list of {problem.dim} names, got {short_repr(given)}")
    return list(given)
