"""A paper's means and deviations, and the test that they allow."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.stats

from jaxcirc.analysis.reading.minima import is_below
from jaxcirc.analysis.reading.runs import Runs
from jaxcirc.common.checks import one_of
from jaxcirc.common.text import short_repr

_PUBLISHED = ["algorithm", "problem", "std", "runs"]


def published_figures(runs: Runs, given: Any) -> dict[str, dict[str, tuple[float, float, float]]]:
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


def welch(ours: Any, theirs: Any, floor: float) -> float:
    """The p-value of two samples, each a mean, a deviation and a size. NaN if there is none."""
    if not np.isfinite(ours[0]) or ours[2] < 2:
        return np.nan
    if (gap := abs(ours[0] - theirs[0])) <= floor:
        return 1.0
    # In units of the gap, tiny deviations keep their squares.
    first, second = (0, ours[1] / gap, ours[2]), (1, theirs[1] / gap, theirs[2])
    with np.errstate(all="ignore"):
        p = scipy.stats.ttest_ind_from_stats(*first, *second, equal_var=False).pvalue
    return float(np.nan_to_num(p, nan=0))
