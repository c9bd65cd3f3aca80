"""The protocol of the CEC 2020 competition on real-world constrained problems, and its score.

Kumar et al., "Guidelines for real-world single-objective constrained optimisation competition",
July 2020. The numbers of the equations are theirs.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.experiments.planning.experiment import Experiment
from jaxcirc.experiments.planning.specs import Spec
from jaxcirc.model.constraints import CEC_TOLERANCE
from jaxcirc.model.problem import Problem
from jaxcirc.papers import competing
from jaxcirc.problems.cec2020rw import size_class

PROTOCOL = Experiment(problems=[Spec("cec2020rw", {})], seeds=25, black_box=True)
_TIMED_BUDGET = 100_000
_SHARES = {"best": 0.5, "mean": 0.3, "median": 0.2}
_LAYOUT = """\
Each file has a column for each of {runs} runs, and a row for each tenth of the problem's budget.
_F holds the value of the best point so far, and _CV its mean violation of the constraints.
outcomes.csv is the table for a paper."""


def compete(algorithms: Sequence[Spec], out: Any, executor: Any, replace: Any) -> competing.Entry:
    """Run the protocol as a sweep in `out`, and write what the organisers ask for inside it."""
    plan = dataclasses.replace(PROTOCOL, algorithms=algorithms).plan()
    tenths = np.outer(plan.budgets, np.arange(1, 11)) // 10
    plan = dataclasses.replace(plan, history_at=np.unique(tenths).tolist(), keeps_points=True)
    entry = competing.run(plan, _TIMED_BUDGET, out, executor, replace)
    results, finals = entry.results, []
    outcomes: dict[str, dict[str, Any]] = {label: {} for label in results.algorithms}
    for p, (problem, counts) in enumerate(zip(plan.problems, tenths, strict=True)):
        number = problem.name.partition("/")[2].upper()
        marks = np.searchsorted(results.history_nfev[p], counts)
        points = results.history_x[:, p][:, :, marks, : problem.dim]
        values, misses = _measured(problem, points, results.history[:, p][..., marks])
        violations = misses.sum(axis=-1) / max(misses.shape[-1], 1)  # (2)
        for a, label in enumerate(results.algorithms):
            entry.write_matrix(label, f"{number}_F", values[a].T)
            entry.write_matrix(label, f"{number}_CV", violations[a].T)
            outcomes[label][number] = outcome(
                values[a, :, -1], violations[a, :, -1], misses[a, :, -1]
            )
        finals.append([values[..., -1], violations[..., -1]])
    for label, rows in outcomes.items():
        table = pd.DataFrame.from_dict(rows, "index").rename_axis("problem")
        competing.write_tables(entry.folder_of(label) / "outcomes", table, digits=7)
    for label in plan.algorithms:
        entry.write_readme(label, _LAYOUT.format(runs=len(results.seeds)))
    if len(results.algorithms) == 1:  # a score only compares
        return entry
    values, violations = np.transpose(finals, (1, 2, 0, 3))
    table = score(
        results.algorithms, [problem.dim for problem in plan.problems], values, violations
    )
    competing.write_tables(entry.folder / "score", table, digits=4)
    return entry._replace(score=table)


def _measured(problem: Problem, points: Any, history: Any) -> tuple[Any, Any]:
    """The values at these points, and by how much they miss each constraint."""
    value, inequalities, equalities = problem.terms(points)
    gaps = np.where(np.abs(equalities) <= CEC_TOLERANCE, 0, np.abs(equalities))
    misses = np.concatenate([np.maximum(inequalities, 0), gaps], axis=-1)
    # Most optima lie on a constraint, where another rounding could undo the run's own verdict.
    was_feasible = np.isfinite(history)
    return np.where(was_feasible, history, value), np.where(was_feasible[..., None], 0, misses)


def _statistics(values: Any, violations: Any) -> dict[str, Any]:
    """The value and the violation of the best, median, mean and worst run of the last axis."""
    both = np.take_along_axis(np.array([values, violations]), _order(values, violations)[None], -1)
    best, median, worst = (both[..., place] for place in (0, (both.shape[-1] - 1) // 2, -1))
    return {"best": best, "median": median, "mean": both.mean(axis=-1), "worst": worst}


def _order(values: Any, violations: Any) -> Any:
    """Feasible runs come first, by their values, and then the others by their violations."""
    return np.lexsort((values, violations))


def outcome(values: Any, violations: Any, misses: Any) -> dict[str, Any]:
    """A column of the guidelines' Table 1, from the ends of one algorithm's runs on a problem."""
    found: dict[str, Any] = {}
    with np.errstate(invalid="ignore"):  # an infeasible run may have an infinite value
        deviations = np.std([values, violations], axis=1, ddof=1)
    for name, (value, violation) in (_statistics(values, violations) | {"std": deviations}).items():
        found |= {f"{name} f": value, f"{name} v": violation}
    median = misses[_order(values, violations)[(len(values) - 1) // 2]]
    large, small = np.sum(median > 1), np.sum((median > 0) & (median < 0.01))
    counts = {"c1": large, "c2": np.sum(median > 0) - large - small, "c3": small}
    return found | {"FR": np.mean(violations == 0)} | counts


def score(labels: Sequence[str], dims: Sequence[int], values: Any, violations: Any) -> pd.DataFrame:
    """The performance measure (4), lowest first, from arrays `[algorithm, problem, run]`."""
    weights = np.array([size_class(dim) + 1 for dim in dims])  # (5), scaled as in their `Score.m`
    statistics = _statistics(values, violations)
    parts = {name: _normalized(*statistics[name]) @ weights / weights.sum() for name in _SHARES}
    table = pd.DataFrame(parts, pd.Index(labels, name="algorithm"))
    return table.assign(score=table @ pd.Series(_SHARES)).sort_values("score", kind="stable")


def _normalized(values: Any, violations: Any) -> Any:
    """From 0 for the best algorithm on each problem to 1 for the worst, and for one that failed."""
    is_feasible = violations == 0
    worst_feasible = np.where(is_feasible, values, -np.inf).max(axis=0)
    offset = np.where(is_feasible.any(axis=0), worst_feasible, 0)
    adjusted = np.ma.masked_invalid(np.where(is_feasible, values, offset + violations))  # (6)
    gaps = adjusted - adjusted.min(axis=0)
    return (gaps / np.ma.where(gaps.max(axis=0) > 0, gaps.max(axis=0), 1)).filled(1)  # (7)
