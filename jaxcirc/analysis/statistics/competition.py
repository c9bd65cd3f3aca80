"""The score of the CEC 2026 competition, for accuracy and speed together."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.analysis.reading.runs import Data, Runs, runs_of


def u_score(data: Data) -> pd.DataFrame:
    """CEC 2026's ranking: the points of each algorithm's runs in all pairs of runs on a problem.

    The lower final error gets a point for `accuracy`, and the run that first reached the higher of
    the two gets one for `speed`. A tie gives half to each. Times are the history's checkpoints.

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
            raise ValueError(f"u_score needs the histories of a sweep, which {algorithm} lacks")
        if not np.array_equal(sample.nfev, usual.nfev):
            raise ValueError(
                f"the histories of {first} and {algorithm} on {problem} have other checkpoints; "
                "run both with the same budget and history_at"
            )
        if len(sample.history) != len(usual.history):
            raise ValueError(
                f"{first} has {len(usual.history)} runs on {problem} and {algorithm} has "
                f"{len(sample.history)}, but more runs earn more points; select the same seeds"
            )
    errors = np.array([value.history for value in samples.values()])
    return np.where(errors <= runs.stopping_error, 0, runs.scale(problem).floored(errors))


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
