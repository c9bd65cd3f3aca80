"""`tune`: sweeps of settings that close in on the best, and one more to judge it."""

import itertools
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats

from jaxcirc.algorithms.registry import as_algorithm, with_parameters
from jaxcirc.analysis.reading.runs import read_runs
from jaxcirc.analysis.tuning.ranges import Choices, Range, checked_ranges
from jaxcirc.analysis.tuning.result import GIVEN, TUNED, Tuning
from jaxcirc.common.checks import positive, whole_number
from jaxcirc.common.files import as_path
from jaxcirc.experiments.planning.plan import Plan, make_plan
from jaxcirc.experiments.running.sweep import run_plan
from jaxcirc.experiments.storage.results import Results
from jaxcirc.model.problem import Problem, has_own_name
from jaxcirc.protocol import Algorithm
from jaxcirc.protocol.parameters import parameters_of

Problems = str | Problem | Iterable[str | Problem]

_SPREADS = 0.15, 0.07  # of the later rounds' draws around the best settings, as shares of a range
_PARENTS = 4
_HELD_OUT_RUNS = 3  # for each run in the search


def tune(
    algorithm: str | Algorithm,
    parameters: Mapping[str, Any],
    problems: Problems,
    *,
    held_out: Problems | None = None,
    settings: int = 64,
    seeds: int = 10,
    budget: int | None = None,
    floor: float | None = None,
    out: str | os.PathLike[str] | None = None,
    dtype: Any = "float64",
    progress: bool = True,
) -> Tuning:
    """Search an algorithm's parameters on some problems, and test the best setting on others.

    Args:
        algorithm: A name or an instance. It keeps the parameters that are not searched.
        parameters: For each name, a tuple `(low, high)` or `(low, high, "log")`, or a list of
            the values to try.
        problems: Those to tune on, as for `sweep`.
        held_out: Those to report on. By default every second of `problems` is set aside.
        settings: The most that are tried, besides the given one.
        seeds: The runs of a setting on a problem. The report has three times as many, all new.
        budget: Evaluations per run. Default 10,000 × each problem's dimension.
        floor: Errors under it count as 0, as in `analysis.read_runs`.
        out: A folder for both sweeps, from which an interrupted call resumes.
        dtype: "float64" or "float32".
        progress: Show progress bars.

    >>> problems, quick = ["classic/leon", "classic/matyas"], {"budget": 1_000, "progress": False}
    >>> de = jc.algorithms.get("de", recombination=0)
    >>> jc.tune(de, {"recombination": [0, 0.9]}, problems, seeds=3, **quick).best
    {'recombination': 0.9}
    """
    given, seeds = as_algorithm(algorithm), whole_number("seeds", seeds, at_least=1)
    trials = _Trials(given, checked_ranges(given, parameters))
    settings = whole_number("settings", settings, at_least=2)
    floor = None if floor is None else positive("floor", floor, or_zero=True)
    folder = None if out is None else as_path("out", out, "folder")

    def plan_on(problems: Any) -> Plan:
        return make_plan(given, problems, seeds, budget, dtype)

    def run(algorithms: dict[str, Algorithm], problems: Any, seeds: Any, name: str) -> Results:
        plan = make_plan(algorithms, problems, seeds, budget, dtype)
        return run_plan(plan, folder and folder / name, progress)

    tuned_on, judged_on = _split(plan_on(problems), None if held_out is None else plan_on(held_out))
    random = np.random.default_rng(0)
    first = trials.add(_first_round(trials.ranges, settings, random), 1)
    sweeps = [run({GIVEN: given} | first, tuned_on, seeds, "search")]
    for round_, spread in enumerate(_SPREADS, start=2):
        leaders = _shares_beaten(sweeps, floor).drop(GIVEN).nsmallest(_PARENTS).index
        parents = [trials.shares[leader] for leader in leaders]
        if new := trials.add(_around(parents, settings // 4, spread, random), round_):
            sweeps.append(run(new, tuned_on, seeds, "search"))
    trials.report_refusals()
    beaten, fresh = _shares_beaten(sweeps, floor), range(seeds, (1 + _HELD_OUT_RUNS) * seeds)
    best = str(beaten.idxmin())
    pair = {TUNED: trials.algorithms[best]} if best != GIVEN else {}
    held_out_runs = run(pair | {GIVEN: given}, judged_on, fresh, "held-out")
    table = pd.DataFrame(trials.values.values(), index=list(trials.values))
    table = table.rename(columns={name: f"parameter.{name}" for name in ("round", "beaten")})
    table = table.assign(round=pd.Series(trials.rounds), beaten=beaten).rename_axis("setting")
    return Tuning(
        best={} if best == GIVEN else trials.values[best],
        algorithm=trials.algorithms[best],
        table=table.sort_values("beaten", kind="stable"),
        held_out=held_out_runs,
        _ranges=trials.ranges,
        _searched=sweeps[0],
        _floor=floor,
    )


def _split(plan: Plan, held_out: Plan | None) -> tuple[list[Problem], list[Problem]]:
    """The problems to tune on, and those to report on. A lone problem serves for both."""
    if held_out is None:
        # A function's other dimensions would not be news to the search.
        kept = list(dict.fromkeys(plan.names))[::2]
        pairs = list(zip(plan.names, plan.problems, strict=True))
        others = [problem for name, problem in pairs if name not in kept]
        return [problem for name, problem in pairs if name in kept], others or plan.problems
    for ours, theirs in itertools.product(plan.problems, held_out.problems):
        is_named_alike = has_own_name(ours) and (ours.name, ours.dim) == (theirs.name, theirs.dim)
        if ours is theirs or is_named_alike:
            raise ValueError(
                f"{ours.name} is among both problems and held_out, so the report would flatter "
                "the tuning; drop it from one"
            )
    return plan.problems, held_out.problems


class _Trials:
    """The settings so far, by label. `shares` are their places in the ranges."""

    def __init__(self, given: Algorithm, ranges: dict[str, Range]) -> None:
        self.ranges, self.algorithms, self.rounds = ranges, {GIVEN: given}, {GIVEN: 0}
        self.values = {GIVEN: {name: parameters_of(given).get(name) for name in ranges}}
        self.shares: dict[str, Any] = {}
        self._refusals: list[ValueError] = []

    def add(self, rows: Any, round_: int) -> dict[str, Algorithm]:
        """Return the settings of these rows that are new."""
        given, known = self.algorithms[GIVEN], len(self.algorithms)
        for row in rows:
            pairs = zip(self.ranges.items(), row, strict=True)
            if (values := {n: span.value_at(s) for (n, span), s in pairs}) in self.values.values():
                continue
            label = f"setting {len(self.algorithms)}"
            try:
                self.algorithms[label] = with_parameters(type(given), values, given)
            except ValueError as error:  # such as a low end above a high one
                self._refusals.append(error)
                continue
            self.values[label], self.shares[label], self.rounds[label] = values, row, round_
        if not self.shares:
            raise self._refusals[0]
        return dict(itertools.islice(self.algorithms.items(), known, None))

    def report_refusals(self) -> None:
        if refusals := self._refusals:
            message = f"{len(refusals)} settings were left out; one because {refusals[0]}"
            warnings.warn(message, stacklevel=3)


def _first_round(ranges: dict[str, Range], settings: int, random: np.random.Generator) -> Any:
    """A whole grid if it fits, or else an even spread of half the settings."""
    sizes = [len(value.values) for value in ranges.values() if isinstance(value, Choices)]
    if len(sizes) == len(ranges) and math.prod(sizes) <= settings:
        return (np.array(list(np.ndindex(*sizes))) + 0.5) / sizes
    count = settings - len(_SPREADS) * (settings // 4)
    return scipy.stats.qmc.LatinHypercube(len(ranges), rng=random).random(count)


def _around(parents: Any, count: int, spread: float, random: np.random.Generator) -> Any:
    shape = count, len(parents[0])
    moved = np.resize(parents, shape) + spread * random.normal(size=shape)
    return 1 - np.abs(1 - np.abs(moved))  # reflected at both ends


def _shares_beaten(sweeps: list[Results], floor: float | None) -> "pd.Series[float]":
    """How often a setting's run is beaten by another run on its problem. A tie counts half."""
    runs = read_runs(sweeps, floor=floor)
    ranks = np.array([runs.run_ranks(problem, runs.algorithms) for problem in runs.problems])
    return pd.Series((ranks.mean(axis=(0, 2)) - 1) / (ranks[0].size - 1), runs.algorithms)
