"""The results of a sweep, in memory."""

import copy
import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxcirc.common.checks import is_several, one_of, whole_number

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True)
class Part:
    """Some runs of one algorithm on one problem, both given as indices into the manifest."""

    algorithm: Any
    problem: Any
    seed: Any
    x: Any
    fun: Any
    error: Any
    nfev: Any
    nit: Any
    history: Any
    violation: Any = None  # only of a constrained problem
    seconds: Any = None
    clipped: Any = None  # only of an outside optimizer; likewise failure
    failure: Any = None
    history_x: Any = None  # only if the plan keeps points


OPTIONAL = ("violation", "seconds", "clipped", "failure")


def places(what: str, chosen: Any, known: list[Any]) -> list[int]:
    """Find the "algorithms", "problems" or "seeds" that are chosen. None chooses all."""
    if chosen is None:
        return list(range(len(known)))
    if not is_several(chosen):
        chosen = range(whole_number(what, chosen, at_least=1)) if what == "seeds" else [chosen]
    found: list[int] = []
    for wanted in chosen:
        rows = [i for i, name in enumerate(known) if name == wanted]
        if what == "problems" and not rows:
            rows = [i for i, name in enumerate(known) if name.startswith(f"{wanted}/")]
        if not rows:
            one_of(
                what.removesuffix("s"), wanted if what != "seeds" else repr(wanted), map(str, known)
            )
        found += rows
    if not found:
        raise ValueError(f"{what} is empty; choose some, or leave it out for all")
    return list(dict.fromkeys(found))


class Results:
    """Arrays indexed `[algorithm, problem, seed]`, as `sweep` and `load` return them.

    `x` and `history` have one more axis. `x` is padded with NaN to the largest dimension, and
    `history[a, p, s, i]` is the best value after `history_nfev[p, i]` evaluations. A run that an
    interrupted sweep did not finish has `finished` False, NaN values and no evaluations.

    `violation` is 0 for a `feasible` run, and NaN for a run with neither a finite value nor a
    stored violation. `constrained[p]` says whether the runs on a problem have stored violations.

    `seconds` is a run's time without compiling, or NaN. Of an outside optimizer, `clipped` counts
    the points outside the box, and `failure` says why a run failed. A sweep of
    `compete cec2020rw` also has `history_x`, the best point at each checkpoint.

    >>> results = jc.sweep("de", "classic/leon", seeds=3, budget=5_000, progress=False)
    >>> results.x.shape, results.x[0, 0, 2].round(2).tolist()  # the last seed's best point
    ((1, 1, 3, 2), [1.0, 1.0])
    """

    def __init__(self, manifest: dict[str, Any], parts: Iterable[Part]) -> None:
        self.manifest = manifest
        self.algorithms: list[str] = [entry["label"] for entry in manifest["algorithms"]]
        self.problems: list[str] = [entry["name"] for entry in manifest["problems"]]
        self.dims: list[int] = [entry["dim"] for entry in manifest["problems"]]
        self.seeds: list[int] = list(manifest["seeds"])
        self.history_nfev = np.array([entry["checkpoints"] for entry in manifest["problems"]])

        shape = (len(self.algorithms), len(self.problems), len(self.seeds))
        self.fun, self.error, self.x, self.history = (
            np.full(shape + tail, np.nan, manifest["dtype"])
            for tail in [(), (), (max(self.dims),), self.history_nfev.shape[1:]]
        )
        self.nfev, self.nit = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
        self.finished = np.zeros(shape, bool)
        self.violation = np.full_like(self.fun, np.nan)
        self.seconds, self.clipped = np.full(shape, np.nan), np.zeros(shape, np.int64)
        self.failure = np.full(shape, "", object)
        self.constrained = np.zeros(len(self.problems), bool)
        if manifest.get("keeps_points"):
            self.history_x = np.full((*self.history.shape, max(self.dims)), np.nan)

        column = {seed: index for index, seed in enumerate(self.seeds)}
        for part in parts:
            runs = (part.algorithm, part.problem, [column[seed] for seed in part.seed])
            for field in ("fun", "error", "nfev", "nit", "history", *OPTIONAL):
                if (values := getattr(part, field)) is not None:
                    getattr(self, field)[runs] = values
            self.x[(*runs, slice(self.dims[part.problem]))] = part.x
            if part.history_x is not None:
                self.history_x[(*runs, ..., slice(self.dims[part.problem]))] = part.history_x
            self.finished[runs] = True
            if part.violation is None:
                self.violation[runs] = np.where(part.fun < np.inf, 0, np.nan)
            else:
                self.constrained[part.problem] = True
        self.feasible = self.violation == 0

    def select(self, *, algorithms: Any = None, problems: Any = None, seeds: Any = None) -> Self:
        """Some of the runs, in the order given. A suite's name stands for its problems.

        As in `sweep`, `seeds` is a count or the seeds themselves.

        >>> results = jc.sweep("de", "classic/leon", seeds=3, budget=5_000, progress=False)
        >>> results.select(problems="classic", seeds=[2, 0]).seeds
        [2, 0]
        """
        given = {"algorithms": algorithms, "problems": problems, "seeds": seeds}
        rows = {what: places(what, value, getattr(self, what)) for what, value in given.items()}
        entries = {what: [self.manifest[what][i] for i in value] for what, value in rows.items()}
        new = type(self)(copy.deepcopy(self.manifest | entries), [])
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.ndim >= 3:
                vars(new)[name] = value[np.ix_(*rows.values())]
        new.x, new.constrained = new.x[..., : max(new.dims)], self.constrained[rows["problems"]]
        return new

    def to_frame(self, *, parameters: bool = False) -> "pd.DataFrame":
        """One row for each finished run: algorithm, problem, dim, seed, fun, error, nfev.

        If some problem is constrained, `violation` follows, and is NaN for the other problems.
        With `parameters`, so does a column for each parameter, which is NaN for an algorithm
        without it. One that has another column's name is `parameter.<name>`.
        """
        import pandas as pd

        frame = pd.DataFrame(columns_of(self))
        if not parameters:
            return frame
        table = pd.json_normalize([entry["parameters"] for entry in self.manifest["algorithms"]])
        table = table.rename(columns=lambda name: f"parameter.{name}" if name in frame else name)
        return frame.join(table.iloc[np.nonzero(self.finished)[0]].reset_index(drop=True))

    def __repr__(self) -> str:
        return (
            f"<Results: {len(self.algorithms)} algorithms × {len(self.problems)} problems × "
            f"{len(self.seeds)} seeds, {self.finished.sum()} runs finished>"
        )


def columns_of(results: Results) -> dict[str, Any]:
    """The columns of a table with a row for each finished run."""
    algorithm, problem, seed = runs = np.nonzero(results.finished)
    columns = {
        "algorithm": [results.algorithms[index] for index in algorithm],
        "problem": [results.problems[index] for index in problem],
        "dim": np.array(results.dims)[problem],
        "seed": np.array(results.seeds)[seed],
        "fun": results.fun[runs],
        "error": results.error[runs],
        "nfev": results.nfev[runs],
    }
    if results.constrained.any():
        columns["violation"] = np.where(
            results.constrained[problem], results.violation[runs], np.nan
        )
    return columns
