"""Runs as the analysis compares them: errors, violations, ties and failures."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.stats

from jaxcirc.analysis.reading.digits import roundings, shifts_to_exact
from jaxcirc.analysis.reading.histories import histories_of
from jaxcirc.analysis.reading.minima import errors_of, minimum_of
from jaxcirc.analysis.reading.namesakes import check_namesakes
from jaxcirc.analysis.reading.notes import notes_on, nothing_in_common
from jaxcirc.analysis.reading.scales import Floor, Scale, floors_of, scale_of, to_relative
from jaxcirc.analysis.reading.sources import Source, join_sources, selected
from jaxcirc.common.checks import one_of
from jaxcirc.experiments.storage.results import Results

_SAMPLED = "seed", "fun", "error", "violation", "nfev", "seconds", "shift"


class Sample(NamedTuple):
    """The runs of one algorithm on one problem. A failed or infeasible run has the value +inf.

    `error` is measured from the minimum, or from the best run where that is unknown. `history`
    holds it at the evaluation counts `nfev`, for the runs that have one. `violation` is 0
    throughout on a problem without constraints, and +inf for a run that failed on one with them.
    """

    scale: Scale
    seeds: Any
    fun: Any
    error: Any
    violation: Any
    spent: Any  # evaluations; NaN where unknown, and likewise seconds
    seconds: Any
    shift: Any  # from a rounded error to the one that it stands for
    nfev: Any = None
    history: Any = None
    history_spent: Any = None  # the evaluations of its runs
    checkpoints: Any = None  # the counts at which all of them were sampled; None for any count

    @property
    def score(self) -> Any:
        return self.scale.rounded(self.error + self.shift)

    @property
    def pace(self) -> float:
        """The seconds for an evaluation, over the runs that have a time. NaN if none has."""
        timed = np.isfinite(self.seconds)
        return self.seconds[timed].sum() / self.spent[timed].sum() if timed.any() else np.nan

    @property
    def infeasible(self) -> Any:
        """Which runs broke the constraints by a known amount."""
        return (self.violation > 0) & (self.violation < np.inf)

    @property
    def standings(self) -> Any:
        """A row for each run, compared from the left: whether infeasible, violation, error."""
        violation = to_relative(self.violation, self.scale.relative)
        return np.column_stack([self.violation > 0, violation, self.score])

    def standing(self, by: str) -> Any:
        """One such row for all the runs. By the mean, it starts with the infeasible share."""
        reduce = STATISTICS[one_of("by", by, ["mean", "median", "best"])]
        violation = to_relative(reduce(self.violation), self.scale.relative)
        infeasible = np.mean(self.violation > 0) if by == "mean" else violation > 0
        return np.array([infeasible, violation, self.scale.rounded(reduce(self.score))])


def _places(standings: Any) -> Any:
    """Each row's place in lexicographic order. Equal rows share one."""
    return np.unique(standings, axis=0, return_inverse=True)[1].ravel()


@dataclasses.dataclass(frozen=True)
class Runs:
    """The runs to compare. All algorithms ran `problems`, and `notes` hold caveats."""

    algorithms: list[str]
    problems: list[str]
    dims: dict[str, int]  # also of those left out
    samples: dict[tuple[str, str], Sample]
    unknown_minimum: list[str]
    constrained: list[str]
    sweeps: list[Results]
    notes: list[str]
    minima: dict[str, float]  # the levels that errors are measured from

    def __repr__(self) -> str:
        return f"<Runs: {len(self.algorithms)} algorithms × {len(self.problems)} problems>"

    def scale(self, problem: str) -> Scale:
        return self.samples[self.algorithms[0], problem].scale

    @property
    def stopping_error(self) -> float:
        """The largest error at which a sweep ended its runs, or 0."""
        return max((sweep.manifest.get("target_error") or 0 for sweep in self.sweeps), default=0)

    def ranks(self, by: str = "mean", method: str = "average") -> pd.DataFrame:
        """Each algorithm's rank on each problem. `method` says which rank ties share."""
        standings = (
            [self.samples[a, p].standing(by) for a in self.algorithms] for p in self.problems
        )
        ranks = scipy.stats.rankdata(list(map(_places, standings)), method, axis=1)
        frame = pd.DataFrame(ranks, self.problems, self.algorithms)
        return frame.rename_axis(index="problem", columns="algorithm")

    def timed(self, problems: list[str]) -> list[str]:
        """The algorithms that have a time on each of these problems."""
        return [a for a in self.algorithms if all(self.samples[a, p].pace >= 0 for p in problems)]

    def run_ranks(self, problem: str, algorithms: Iterable[str]) -> list[Any]:
        """The ranks of each algorithm's runs among the runs of all of them."""
        standings = [self.samples[algorithm, problem].standings for algorithm in algorithms]
        ranks = scipy.stats.rankdata(_places(np.concatenate(standings)))
        return np.split(ranks, np.cumsum(list(map(len, standings)))[:-1])


Data = Source | Iterable[Source] | Runs


def _mean(values: Any) -> float:
    return np.inf if np.isposinf(values).any() else float(np.sum(values / len(values)))


def quantile(values: Any, share: float) -> Any:
    """NumPy's usual quantile along the first axis, but +inf where it needs a failed run."""
    place, ordered = share * (len(values) - 1), np.sort(values, axis=0)
    below, above, weight = ordered[math.floor(place)], ordered[math.ceil(place)], place % 1
    if not weight:
        return below
    with np.errstate(invalid="ignore"):
        return np.where(above == np.inf, above, (1 - weight) * below + weight * above)[()]


def _deviation(values: Any) -> float:
    if not np.isfinite(values).all():
        return np.inf
    unit = np.abs(values).max()
    return float(unit * np.std(values / unit, ddof=1)) if unit and len(values) > 1 else 0.0


STATISTICS: dict[str, Callable[[Any], Any]] = {
    "best": np.min,
    "mean": _mean,
    "median": lambda values: float(quantile(values, 0.5)),
    "std": _deviation,
}


def runs_of(data: Data) -> Runs:
    return data if isinstance(data, Runs) else read_runs(data)


def read_runs(
    data: Source | Iterable[Source],
    *,
    floor: Floor = None,
    algorithms: Any = None,
    problems: Any = None,
    seeds: Any = None,
) -> Runs:
    """Read runs once, as the `data` of any table, test, plot or report.

    Errors under `floor` count as 0, and tests round errors to it. It is a number, or a dict with
    one for some problems. By default it is 1e-8 on the CEC and BBOB suites, and elsewhere only
    rounding makes ties. The other arguments choose some of the runs, as in `Results.select`.

    >>> runs = pd.DataFrame({"algorithm": ["a", "b"], "seed": 0, "fun": [1e-35, 1e-20]})
    >>> runs = runs.assign(problem="yao/f1")
    >>> jc.analysis.rank_totals(runs)["rank"].tolist()
    [1, 2]
    >>> jc.analysis.rank_totals(jc.analysis.read_runs(runs, floor=1e-8))["rank"].tolist()
    [1, 1]
    """
    frame, sweeps = join_sources(data)
    frame["rounding"] = roundings(frame)
    floors = floors_of(floor, list(frame.problem.unique()))
    chosen = {"algorithms": algorithms, "problems": problems, "seeds": seeds}
    if any(value is not None for value in chosen.values()):
        frame, sweeps = selected(frame, sweeps, **chosen)
    doubts = check_namesakes(sweeps)
    algorithms = list(dict.fromkeys(frame.algorithm))
    is_shared = frame.groupby(["problem", "dim"]).algorithm.transform("nunique") == len(algorithms)
    samples, dims, minima, unknown, constrained, measured = {}, {}, {}, [], [], {}
    for _, rows in frame.groupby(["problem", "dim"], sort=False):
        name, dim = rows.problem.iloc[0], int(rows.dim.iloc[0])
        # A dimension that is left out of the comparison puts no dim into the other's name.
        namesakes = frame[(frame.problem == name) & (is_shared | ~is_shared[rows.index[0]])]
        label = f"{name}, dim {dim}" if namesakes.dim.nunique() > 1 else name
        dims[label] = dim
        rows, level, is_known = errors_of(rows, minimum_of(name, dim, sweeps))
        errors, minima[label] = rows.error, level
        if not is_known:
            unknown.append(label)
        # How far below its target a run has ended is chance, and another run might have gone on.
        stop = np.nan if label in unknown else rows.target_error.max()
        groups = rows.sort_values("seed").groupby("algorithm")
        histories = {algorithm: histories_of(group, level) for algorithm, group in groups}
        typical = _typical_error(errors, [each.history for each in histories.values()])
        scale = scale_of(name, floors[name], level, _precision(sweeps, name), typical)
        rows = rows.assign(error=scale.floored(errors.mask(errors <= stop, 0)))
        if rows.violation.notna().any():
            constrained.append(label)
            failed = (rows.fun == np.inf) & ~(rows.violation > 0)
            rows = rows.assign(violation=rows.violation.mask(failed, np.inf))
        rows = measured[label] = rows.fillna({"violation": 0}).assign(shift=shifts_to_exact(rows))
        for algorithm, group in rows.groupby("algorithm", sort=False):
            group = group.sort_values("seed")
            columns = [group[column].to_numpy() for column in _SAMPLED]
            samples[str(algorithm), label] = Sample._make([scale, *columns, *histories[algorithm]])
    shared = [p for p in dims if all((a, p) in samples for a in algorithms)]
    if not shared:
        raise ValueError(nothing_in_common(frame, algorithms))
    runs = Runs(algorithms, shared, dims, samples, unknown, constrained, sweeps, [], minima)
    return dataclasses.replace(runs, notes=[*doubts, *notes_on(runs, measured)])


def _precision(sweeps: list[Results], name: str) -> str:
    dtypes = {sweep.manifest["dtype"] for sweep in sweeps if name in sweep.problems}
    return "float32" if "float32" in dtypes else "float64"


def _typical_error(errors: Any, histories: list[Any]) -> float:
    """The median of the runs' first finite errors, or the worst final error if that is more."""
    known = (history for history in histories if history is not None)
    firsts = [run[np.isfinite(run)][0] for runs in known for run in runs if run[-1] < np.inf]
    return float(np.max(errors[np.isfinite(errors)].to_numpy(), initial=np.median(firsts or [0])))
