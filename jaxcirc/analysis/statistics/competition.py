"""The score of the CEC 2026 competition, for accuracy and speed together."""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.analysis.reading.histories import held, shared_counts
from jaxcirc.analysis.reading.runs import Data, Runs, Sample, runs_of
from jaxcirc.common.text import join_names

_FEWEST_CHECKPOINTS = 10


def u_score(data: Data) -> pd.DataFrame:
    """CEC 2026's ranking: the points of each algorithm's runs in all pairs of runs on a problem.

    The lower final error gets a point for `accuracy`, and the run that first reached the higher of
    the two gets one for `speed`. A tie gives half to each. Times are the checkpoints that all the
    histories share.

    >>> rivals = ["de", "random_search"]
    >>> results = jc.sweep(rivals, "classic/leon", seeds=3, budget=5_000, progress=False)
    >>> jc.analysis.u_score(results).accuracy.to_dict()  # 3 of their own pairs each, and 9 to win
    {'de': 12.0, 'random_search': 3.0}
    """
    runs = runs_of(data)
    points = sum(_points(_histories(runs, problem)) for problem in runs.problems)
    index = pd.Index(runs.algorithms, name="algorithm")
    table = pd.DataFrame(np.transpose(points), index, ["accuracy", "speed"])
    table["score"] = table.accuracy + table.speed
    table["rank"] = table.score.rank(method="min", ascending=False).astype(int)
    return table.sort_values("rank", kind="stable")


def _histories(runs: Runs, problem: str) -> Any:
    """The errors, indexed `[algorithm, run, checkpoint]`."""
    samples = {algorithm: runs.samples[algorithm, problem] for algorithm in runs.algorithms}
    first, usual = next(iter(samples.items()))
    for algorithm, sample in samples.items():
        if sample.history is None:
            raise ValueError(f"u_score needs the runs' histories, which {algorithm} lacks")
        if len(sample.history) != len(usual.history):
            raise ValueError(
                f"{first} has {len(usual.history)} runs on {problem} and {algorithm} has "
                f"{len(sample.history)}, but more runs earn more points; select the same seeds"
            )
    counts = _shared_checkpoints(samples, problem)
    errors = np.array([held(sample.nfev, sample.history, counts) for sample in samples.values()])
    return np.where(errors <= runs.stopping_error, 0, runs.scale(problem).floored(errors))


def _shared_checkpoints(samples: dict[str, Sample], problem: str) -> Any:
    """Between its checkpoints a run's error is not known, and a coarse history would seem slow."""
    grids = {a: each.checkpoints for a, each in samples.items() if each.checkpoints is not None}
    if not grids:
        return np.unique(np.concatenate([sample.nfev for sample in samples.values()]))
    shared = shared_counts(list(grids.values()))
    sizes = {algorithm: len(grid) for algorithm, grid in grids.items()}
    coarse, budgets = min(sizes, key=sizes.__getitem__), {samples[a].nfev[-1] for a in grids}
    is_enough = len(shared) >= min(_FEWEST_CHECKPOINTS, max(sizes.values()))
    if not is_enough or budgets != {shared[-1]}:
        counts = list(map(str, grids[coarse]))
        wanted = ", ".join(counts if len(counts) <= 20 else [*counts[:2], "...", counts[-1]])
        raise ValueError(
            f"the histories of {join_names(grids)} on {problem} have other checkpoints; run the "
            f"sweeps with one budget and one history_at, such as {coarse}'s [{wanted}]"
        )
    if len(shared) < 0.9 * sizes[coarse]:
        warnings.warn(
            f"u_score can time the runs only at the {len(shared)} checkpoints that all histories "
            "share, so more of them tie in speed; choose a sweep's with history_at",
            stacklevel=5,
        )
    return shared


def _points(histories: Any) -> Any:
    """Each algorithm's points for accuracy, and for speed."""
    errors = histories.reshape(-1, histories.shape[-1])
    final = errors[:, -1]
    # A run without a finite value has reached nothing.
    levels = np.minimum(np.maximum.outer(final, final), sys.float_info.max)
    times = np.array(
        [np.searchsorted(-error, -row) for error, row in zip(errors, levels, strict=True)]
    )
    pairs = [(final[:, None], final), (times, times.T)]
    # Each run has also tied with itself.
    each = [((ours < theirs) + (ours == theirs) / 2).sum(axis=1) - 0.5 for ours, theirs in pairs]
    return np.reshape(each, (2, len(histories), -1)).sum(axis=-1)
