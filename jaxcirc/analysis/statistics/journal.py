"""The tables that a journal asks for."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.stats

from jaxcirc.analysis.reading.runs import STATISTICS, Data, Runs, is_below, runs_of
from jaxcirc.analysis.statistics import pairwise
from jaxcirc.analysis.statistics.significance import check_alpha, holm
from jaxcirc.common.checks import one_of, whole_number
from jaxcirc.common.text import short_repr
from jaxcirc.model.box import layout_of
from jaxcirc.model.layout import spelled
from jaxcirc.model.objective import terms_in_turn
from jaxcirc.model.problem import Problem, box_of, objective_of, options_of, settled
from jaxcirc.problems import catalog
from jaxcirc.runtime.settings import using_dtype

_PUBLISHED = ["algorithm", "problem", "std", "runs"]


class Entry(str):
    """A cell of numbers and marks, which a format sets as mathematics."""

    is_best = False


def comparison_table(
    data: Data,
    *,
    control: str | None = None,
    alpha: float = 0.05,
    corrected: bool = True,
    digits: int = 3,
    published: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Mean ± deviation of the errors, with the marks of `rank_sum` and their counts in a last row.

    The control comes first, and a mark says how it does against that column. `format_table` sets
    the best of a row in bold. A problem without a known minimum shows its values.

    `published` adds a paper's figures: the columns algorithm, problem, std, runs, and either
    mean_error or mean_fun. They allow only Welch's t-test, which their marks come from.

    >>> runs = pd.DataFrame({"algorithm": list("aaaabbbb"), "fun": [1, 2, 3, 4, 5, 6, 7, 8]})
    >>> jc.analysis.comparison_table(runs.assign(problem="f", seed=[0, 1, 2, 3] * 2), digits=2)
    algorithm                  a                    b
    problem
    f          2.5e+00 ± 1.3e+00  6.5e+00 ± 1.3e+00 +
    +/=/-                                       1/0/0
    """
    runs, alpha = runs_of(data), check_alpha(alpha)
    decimals = whole_number("digits", digits, 1, 17) - 1
    control, rivals = pairwise.control_and_rivals(runs, control)
    tests = pairwise.rank_sum(runs, control=control, alpha=alpha, corrected=corrected)
    marks = {(test.rival, test.problem): test.sign for _, test in tests.reset_index().iterrows()}
    figures = {(a, p): _figures(runs, a, p) for a in runs.algorithms for p in runs.problems}
    standings = {cell: tuple(runs.samples[cell].standing("mean")[:2]) for cell in figures}
    for name, by_problem in _published(runs, published).items():
        rivals.append(name)
        figures |= {(name, problem): row for problem, row in by_problem.items()}
        ours = [figures[control, p] for p in by_problem]
        floors = [runs.scale(p).floor for p in by_problem]
        signs = _welch(ours, list(by_problem.values()), floors, alpha, corrected)
        marks |= {(name, problem): sign for problem, sign in zip(by_problem, signs, strict=True)}
    rows = []
    for problem in runs.problems:
        cells = [(a, problem) for a in (control, *rivals)]
        texts = {c: [f"{n:.{decimals}e}" for n in figures[c][:2]] for c in cells if c in figures}
        # Means that print alike share the bold.
        order = {c: (*standings.get(c, (0, 0)), float(value[0])) for c, value in texts.items()}
        row = {
            c: Entry(f"{' ± '.join(value)} {marks.get(c, '')}".strip())
            for c, value in texts.items()
        }
        for cell, entry in row.items():
            entry.is_best = order[cell] == min(order.values()) != max(order.values())
        rows.append([row.get(cell, "") for cell in cells])
    kinds = [*pairwise.SIGNS, *[pairwise.UNTESTABLE] * (pairwise.UNTESTABLE in marks.values())]
    signs_of = {rival: [s for (a, _), s in marks.items() if a == rival] for rival in rivals}
    rows.append(
        ["", *(Entry("/".join(str(value.count(k)) for k in kinds)) for value in signs_of.values())]
    )
    index = pd.Index([*runs.problems, "/".join(kinds)], name="problem")
    return pd.DataFrame(rows, index, pd.Index([control, *rivals], name="algorithm"), object)


def _figures(runs: Runs, algorithm: str, problem: str) -> tuple[float, float, float]:
    sample = runs.samples[algorithm, problem]
    values = sample.fun if problem in runs.unknown_minimum else sample.error
    return STATISTICS["mean"](values), STATISTICS["std"](values), len(values)


def _published(runs: Runs, given: Any) -> dict[str, dict[str, tuple[float, float, float]]]:
    """Each algorithm's mean, deviation and runs by problem, in the measure of our own rows."""
    if given is None:
        return {}
    means = [
        column for column in ("mean_error", "mean_fun") if column in getattr(given, "columns", ())
    ]
    if len(means) != 1 or not set(_PUBLISHED) <= set(given.columns):
        raise ValueError(
            f"published must be a DataFrame with the columns {', '.join(_PUBLISHED)}, and either "
            f"mean_error or mean_fun, got {short_repr(getattr(given, 'columns', given))}"
        )
    found: dict[str, dict[str, tuple[float, float, float]]] = {}
    numbers = given[[*means, "std", "runs"]].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    for algorithm, name, (mean, std, count) in zip(
        given.algorithm, given.problem, numbers, strict=True
    ):
        problem = one_of("problem in published", name, runs.problems)
        by_problem, place = (
            found.setdefault(f"{algorithm} (published)", {}),
            f"{algorithm} on {name}",
        )
        if not (np.isfinite(mean) and 0 <= std < np.inf and count >= 2) or problem in by_problem:
            raise ValueError(f"published must give {place} one mean, one std and at least 2 runs")
        if problem in runs.unknown_minimum and means == ["mean_error"]:
            raise ValueError(f"{name} has no known minimum, so published must give mean_fun")
        if problem not in runs.unknown_minimum and means == ["mean_fun"]:
            if is_below(mean, minimum := runs.minima[problem]):
                raise ValueError(
                    f"the published mean_fun of {place} is below the minimum, {minimum:g}; if it "
                    "is an error, name the column mean_error"
                )
            mean -= minimum
        by_problem[problem] = mean if problem in runs.unknown_minimum else max(mean, 0), std, count
    return found


def _welch(ours: Any, theirs: Any, floors: Any, alpha: float, corrected: bool) -> list[str]:
    first, second = np.transpose(ours), np.transpose(theirs)
    with np.errstate(all="ignore"):
        p = scipy.stats.ttest_ind_from_stats(*first, *second, equal_var=False).pvalue
    is_testable = np.isfinite(first[0]) & (first[2] > 1)
    p = np.where(is_testable & (np.abs(first[0] - second[0]) > floors), np.nan_to_num(p, nan=0), 1)
    differs = (holm(p) if corrected else p) < alpha
    signs = np.where(differs, np.where(first[0] < second[0], "+", "-"), "=")
    return np.where(is_testable, signs, pairwise.UNTESTABLE).tolist()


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
