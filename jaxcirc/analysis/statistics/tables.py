"""Descriptive tables."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats

from jaxcirc.analysis.reading.runs import STATISTICS, Data, Runs, Sample, runs_of
from jaxcirc.common.checks import one_of, positive, real_array


def _by_statistic(runs: Runs, rows: dict[tuple[str, Any], Any]) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(rows, names=["problem", "statistic"])
    return pd.DataFrame(list(rows.values()), index, pd.Index(runs.algorithms, name="algorithm"))


def summary_table(data: Data, *, of: str = "error") -> pd.DataFrame:
    """Best, mean, median and sample standard deviation, for each problem and algorithm.

    `of` is "error" or "fun". A problem without a known minimum always shows `fun`. One with failed
    or infeasible runs gains rows that count them, and they make the mean and the deviation +inf.

    >>> runs = pd.DataFrame({"algorithm": list("aaabbb"), "fun": [1, 2, 3, 0, 3, 6]})
    >>> jc.analysis.summary_table(runs.assign(problem="f", seed=[0, 1, 2] * 2))
    algorithm            a    b
    problem statistic
    f       best       1.0  0.0
            mean       2.0  3.0
            median     2.0  3.0
            std        1.0  3.0
    """
    runs, rows = runs_of(data), {}
    one_of("of", of, ["error", "fun"])
    for problem in runs.problems:
        field = "fun" if problem in runs.unknown_minimum else of
        samples = [getattr(runs.samples[a, problem], field) for a in runs.algorithms]
        for name, statistic in STATISTICS.items():
            rows[problem, name] = [statistic(sample) for sample in samples]
        infeasible = np.array([runs.samples[a, problem].infeasible.sum() for a in runs.algorithms])
        failed = np.array([np.isposinf(sample).sum() for sample in samples]) - infeasible
        for name, counts in [("infeasible", infeasible), ("failed", failed)]:
            if counts.any():
                rows[problem, name] = list(counts)
    return _by_statistic(runs, rows)


def feasibility_table(data: Data) -> pd.DataFrame:
    """The share of feasible runs and the mean violation, on each constrained problem.

    >>> runs = pd.DataFrame({"seed": range(4), "fun": 1, "violation": [0, 0, 0, 2]})
    >>> jc.analysis.feasibility_table(runs.assign(algorithm="a", problem="f"))
    algorithm             a
    problem statistic
    f       feasible   0.75
            violation  0.50
    """
    runs, rows = runs_of(data), {}
    for problem in runs.problems:
        if problem in runs.constrained:
            violations = [runs.samples[a, problem].violation for a in runs.algorithms]
            rows[problem, "feasible"] = [np.mean(violation == 0) for violation in violations]
            rows[problem, "violation"] = [np.mean(violation) for violation in violations]
    return _by_statistic(runs, rows)


def success_table(data: Data, *, tolerance: float | None = None) -> pd.DataFrame:
    """The share of runs within `tolerance` of the minimum, or of the best run if it is unknown.

    By default that is the floor, or else 1e-8 on a built-in problem. On your own problem, whose
    unit is not known, it is 1e-12 of a typical error at the start.

    >>> runs = pd.DataFrame({"algorithm": "a", "problem": "classic/leon", "seed": range(4)})
    >>> jc.analysis.success_table(runs.assign(fun=[0, 0.01, 0.05, 3]), tolerance=0.1)
    algorithm        a
    problem
    classic/leon  0.75
    """
    given = None if tolerance is None else positive("tolerance", tolerance, or_zero=True)

    def share(sample: Sample) -> float:
        return np.mean(sample.error <= (sample.scale.success if given is None else given))

    return _by_problem(runs_of(data), share)


def ert_table(data: Data, *, targets: Any = None) -> pd.DataFrame:
    """Expected running times: the evaluations of all runs until an error of `targets`, per success.

    A run that never gets there counts with all its evaluations, and no success gives +inf. A
    hitting time is rounded up to the history's next checkpoint, unless the run stopped there. The
    default targets fall by hundreds to the tolerance of `success_table`, so on a built-in problem
    from 1 to 1e-8, as far as the runs went on.

    >>> results = jc.sweep("de", "classic/leon", seeds=3, budget=5_000, progress=False)
    >>> jc.analysis.ert_table(results, targets=1e9).de.tolist()  # met by the first point
    [1.0]
    """
    runs, rows = runs_of(data), {}
    stop = runs.stopping_error
    given = None if targets is None else real_array("targets", targets).ravel()
    if given is not None and not (given >= stop).all():
        stopped = f", as the runs stopped at an error of {stop:g}" * bool(stop)
        raise ValueError(f"targets must be errors of at least {stop:g}{stopped}")

    def ert(sample: Sample, level: float) -> float:
        if sample.history is None:
            raise ValueError(
                "ert_table needs histories, and some of these runs have only final values"
            )
        reached = sample.scale.floored(sample.history) <= level
        until = np.where(reached.any(axis=1), sample.nfev[reached.argmax(axis=1)], np.inf)
        spent, hits = np.minimum(until, sample.history_spent).sum(), reached.any(axis=1).sum()
        return spent / hits if hits else np.inf

    for problem in runs.problems:
        usual = [float(f"{runs.scale(problem).success * 100**k:.15g}") for k in range(4, -1, -1)]
        for level in np.maximum(usual, stop) if given is None else given:
            rows[problem, level] = [ert(runs.samples[a, problem], level) for a in runs.algorithms]
    return _by_statistic(runs, rows).rename_axis(index=["problem", "target"])


def time_table(data: Data) -> pd.DataFrame:
    """The mean seconds of a run, without compiling. Runs that were batched share their time.

    >>> results = jc.sweep("de", "classic/leon", seeds=3, budget=5_000, progress=False)
    >>> seconds = jc.analysis.time_table(results).loc["classic/leon", "de"]
    >>> round(results.seconds.sum() / seconds)  # the three runs
    3
    """
    table = _by_problem(runs_of(data), lambda sample: pd.Series(sample.seconds).mean())
    return table.dropna(how="all").dropna(axis="columns", how="all")


def _by_problem(runs: Runs, measure: Callable[[Sample], float]) -> pd.DataFrame:
    rows = [[measure(runs.samples[a, p]) for a in runs.algorithms] for p in runs.problems]
    frame = pd.DataFrame(rows, runs.problems, runs.algorithms)
    return frame.rename_axis(index="problem", columns="algorithm")


def normalized_table(data: Data) -> pd.DataFrame:
    """Best, mean and deviation, scaled from 0 for the lowest algorithm to 1 for the highest.

    This is the ACSA paper's table. Where all algorithms tie, all have 0.

    >>> runs = pd.DataFrame({"algorithm": list("aabbcc"), "fun": [0, 2, 1, 5, 4, 6]})
    >>> jc.analysis.normalized_table(runs.assign(problem="f", seed=[0, 1] * 3)).round(2)
    algorithm            a     b    c
    problem statistic
    f       best       0.0  0.25  1.0
            mean       0.0  0.50  1.0
            std        0.0  1.00  0.0
    """
    runs, rows = runs_of(data), {}
    for problem in runs.problems:
        for name in ("best", "mean", "std"):
            values = [STATISTICS[name](runs.samples[a, problem].score) for a in runs.algorithms]
            rows[problem, name] = _min_max(runs.scale(problem).rounded(np.array(values)))
    return _by_statistic(runs, rows)


def _min_max(values: Any) -> Any:
    finite = values[np.isfinite(values)]
    if not len(finite):
        return (values > values.min()).astype(float)
    return np.clip((values - finite.min()) / (np.ptp(finite) or 1), 0, 1)


def rank_totals(data: Data) -> pd.DataFrame:
    """Sums over the problems of each algorithm's rank by its best run and by its mean.

    This is the BioHealing paper's table: equal values share the lowest of their ranks.

    >>> runs = pd.DataFrame({"algorithm": list("aabb"), "seed": [0, 1, 0, 1]})
    >>> f = runs.assign(problem="f", fun=[1, 2, 3, 4])
    >>> jc.analysis.rank_totals([f, runs.assign(problem="g", fun=[1, 9, 3, 4])])
               best  mean  overall  average  rank
    algorithm
    a             2     3        5     1.25     1
    b             4     3        7     1.75     2
    """
    runs = runs_of(data)
    totals = {by: runs.ranks(by, "min").sum() for by in ("best", "mean")}
    table = pd.DataFrame(totals).astype(int)
    table["overall"] = table["best"] + table["mean"]
    table["average"] = table["overall"] / (2 * len(runs.problems))
    table["rank"] = table["overall"].rank(method="min").astype(int)
    return table.sort_values("overall", kind="stable")


def sorted_run_ranks(runs: Runs) -> "pd.Series[float]":
    """The ACSA paper's mean ranks: the best runs compete, then the second best, and so on."""
    ranks = [
        scipy.stats.rankdata(np.sort(runs.run_ranks(p, runs.algorithms)), axis=0)
        for p in runs.problems
    ]
    return pd.Series(np.mean(ranks, axis=(0, 2)), runs.algorithms).astype(float)
