"""A paper's means and deviations, and the test that they allow."""

from typing import Any, NamedTuple

import numpy as np
import scipy.stats

from jaxcirc.analysis.reading.digits import rounding_of_figure
from jaxcirc.analysis.reading.minima import is_below
from jaxcirc.analysis.reading.runs import STATISTICS, Runs, Sample
from jaxcirc.analysis.reading.user_tables import read_published
from jaxcirc.common.checks import one_of


class Figures(NamedTuple):
    error: float  # the mean, from the same level as our runs' errors
    fun: float
    std: float
    runs: int
    rounding: float  # of the mean


def published_figures(runs: Runs, source: Any) -> dict[str, dict[str, Figures]]:
    """By algorithm and problem. A paper's other problems and dimensions are left out."""
    found: dict[str, dict[str, Figures]] = {}
    rows = [] if source is None else read_published(source).to_dict("records")
    for row in rows:
        if problem := _problem_of(runs, row["problem"], row.get("dim", np.nan)):
            by_problem = found.setdefault(f"{row['algorithm']} (published)", {})
            by_problem[problem] = _figures(runs, problem, row)
    if rows and not found:
        one_of("problem in published", rows[0]["problem"], runs.problems)
        raise ValueError("published has these problems only at other dimensions")
    return found


def _problem_of(runs: Runs, name: str, dim: float) -> str | None:
    alike = [p for p in runs.problems if name in (p, p.removesuffix(f", dim {runs.dims[p]}"))]
    alike = [p for p in alike if np.isnan(dim) or runs.dims[p] in (0, dim)]
    if len(alike) > 1:
        raise ValueError(f"{name} was run at several dimensions, so published needs a column dim")
    return alike[0] if alike else None


def _figures(runs: Runs, problem: str, row: dict[Any, Any]) -> Figures:
    level, is_known = runs.minima[problem], problem not in runs.unknown_minimum
    mean = row["mean_fun"] if "mean_fun" in row else row["mean_error"]
    origin = level if "mean_fun" in row else 0
    if "mean_error" in row and not is_known:
        raise ValueError(f"{problem} has no known minimum, so published must give mean_fun")
    if is_known and is_below(mean, origin):
        raise ValueError(
            f"the published mean of {row['algorithm']} on {problem} is below the minimum, "
            f"{origin:g}" + "; if it is an error, name the column mean_error" * ("mean_fun" in row)
        )
    error = float(runs.scale(problem).floored(mean - origin)) if is_known else mean - origin
    return Figures(
        error, mean + (level - origin), row["std"], row["runs"], rounding_of_figure(mean)
    )


def welch(ours: Sample, theirs: Figures) -> float:
    """The p-value of Welch's t-test, on the gap that rounding leaves. NaN if there is none."""
    mean, std = (STATISTICS[name](ours.error) for name in ("mean", "std"))
    if not np.isfinite(mean) or len(ours.error) < 2:
        return np.nan
    if (gap := abs(mean - theirs.error) - theirs.rounding) <= ours.scale.floor:
        return 1.0
    # In units of the gap, tiny deviations keep their squares.
    first, second = (0, std / gap, len(ours.error)), (1, theirs.std / gap, theirs.runs)
    with np.errstate(all="ignore"):
        p = scipy.stats.ttest_ind_from_stats(*first, *second, equal_var=False).pvalue
    return float(np.nan_to_num(p, nan=0))
