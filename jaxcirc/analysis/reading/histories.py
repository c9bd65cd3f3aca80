"""The histories of an algorithm's runs on a problem, as errors at one set of checkpoints."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Histories(NamedTuple):
    nfev: Any = None
    history: Any = None
    history_spent: Any = None
    checkpoints: Any = None


def held(counts: Any, values: Any, at: Any) -> Any:
    """The latest of the values at each count in `at`, and +inf before the first."""
    places = np.searchsorted(counts, at, "right") - 1
    return np.where(places < 0, np.inf, values[..., places])


def histories_of(rows: pd.DataFrame, level: float) -> Histories:
    """Where the runs have different checkpoints, each keeps its value until its next one."""
    if (rows := rows[rows.history.notna()]).empty:
        return Histories()
    grids, errors = zip(*(_errors(run, level) for run in rows.itertuples()), strict=True)
    nfev = grids[0]
    if not all(grid is nfev or np.array_equal(grid, nfev) for grid in grids):
        nfev = np.unique(np.concatenate(grids))
        errors = tuple(held(*run, nfev) for run in zip(grids, errors, strict=True))
    sampled = [
        grid for grid, exact in zip(grids, rows.every_gain.eq(True), strict=True) if not exact
    ]
    spent = np.fmin(rows.nfev.to_numpy(), [grid[-1] for grid in grids])
    return Histories(nfev, np.array(errors), spent, shared_counts(sampled))


def shared_counts(grids: list[Any]) -> Any:
    """The counts that all the grids have, or None without a grid."""
    distinct = {grid.tobytes(): grid for grid in grids}.values()
    return np.array(sorted(set.intersection(*map(set, distinct)))) if grids else None


def _errors(run: Any, level: float) -> tuple[Any, Any]:
    if not run.foreign:
        return run.history_nfev, run.history.astype(float) - level
    try:
        counts, values = np.asarray(run.history_nfev, np.int64), np.asarray(run.history, float)
    except (TypeError, ValueError):
        counts = values = np.array([])
    if not (
        counts.shape == values.shape == (values.size,) != (0,)
        and (np.diff(counts) >= 0).all()
        and (values[1:] <= values[:-1]).all()
    ):
        raise ValueError(
            f"{run.place}: history must be an array of the best values so far, and history_nfev "
            "an array of as many rising counts"
        )
    if run.error == np.inf:
        return counts, np.full(len(values), np.inf)
    # It holds values or errors, whichever it ends in.
    errors = min(values, values - level, key=lambda errors: abs(errors[-1] - run.error))
    if not abs(max(errors[-1], 0) - run.error) <= 1e-3 * run.error + 1e-6 * abs(level) + 1e-8:
        raise ValueError(
            f"{run.place}: history ends in {values[-1]:g}, which is not the run's result"
        )
    return counts, errors
