"""A problem's minimum, the errors of its runs, and the refusal of runs that cannot be true."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.analysis.reading.names import built_in
from jaxcirc.experiments.storage.results import Results
from jaxcirc.problems.catalog import ENTRIES

_NOISE = 1e-6  # of a value: a few roundings in float32
_NOISE_AT_ZERO = 1e-5  # in the units of the built-in problems
_CONSTRAINTS_SLACK = 1e-4  # of a value: what another tolerance for the constraints may gain
_ONLY_BEST_KNOWN = "cec2020rw/"  # the winner of the competition beat one of its values


def catalog_minimum(name: str, dim: int) -> float | None:
    # Building a problem may read its data, so that is left to those whose minimum can vary.
    if name in ENTRIES and not ENTRIES[name].any_dim_from:
        return ENTRIES[name].f_opt
    return problem.f_opt if (problem := built_in(name, dim or None)) else None


def minimum_of(name: str, dim: int, sweeps: list[Results]) -> float | None:
    entries = [e for s in sweeps for e in s.manifest["problems"] if e["name"] == name]
    stated = [entry["f_opt"] for entry in entries if entry["dim"] == dim]
    if not stated:
        return catalog_minimum(name, dim)
    return next((minimum for minimum in stated if minimum is not None), None)


def _half_digit(value: float) -> float:
    """How far rounding can have moved a value. Large ones are taken to have three digits."""
    if not value or not np.isfinite(value):
        return 0.0
    written = Decimal(repr(float(value))).normalize()
    return 0.5 * 10.0 ** min(int(written.as_tuple().exponent), max(written.adjusted() - 2, 0))


_rounding = np.vectorize(_half_digit, otypes=[float])


def is_below(values: Any, minimum: float, noise: float | None = None) -> Any:
    """By more than rounding explains: that of their digits, and the `noise` of computing them."""
    noise = _NOISE * abs(minimum) + _NOISE_AT_ZERO if noise is None else noise
    return values < minimum - _rounding(values) - noise


def errors_of(rows: pd.DataFrame, minimum: float | None) -> tuple[pd.DataFrame, float, bool]:
    """One problem's runs with both `fun` and `error`, the level that errors are measured from, and
    whether that is the minimum. A failed or infeasible run has +inf for both.
    """
    name, foreign = rows.problem.iloc[0], rows[rows.foreign & ~(rows.violation > 0)]
    is_beatable = name.startswith(_ONLY_BEST_KNOWN)
    if len(foreign):
        _refuse_other_dim(foreign.iloc[0])
        _refuse_impossible(foreign, minimum, _noise(rows, minimum or 0), is_beatable)
    # Another program may report the value of an infeasible point, even one below the minimum.
    failed = (rows.violation > 0) | (rows.fun.fillna(rows.error).fillna(np.inf) == np.inf)
    fun, error = rows.fun.mask(failed, np.inf), rows.error.mask(failed, np.inf)
    finite = np.isfinite(fun.fillna(error))
    if minimum is None and finite.any() and error.notna().all():
        levels = (fun[finite] - error[finite]).dropna()
        minimum = float(levels.median()) if len(levels) else 0.0
    if minimum is None:
        for place in rows.place[fun.isna()]:
            raise ValueError(
                f"{place} has only an error, but other runs have only values, and the minimum of "
                f"{name} is not known; give all runs a fun, or all an error"
            )
    else:
        fun = fun.fillna(error + minimum)
        # A minimum that a sweep beats by far was none.
        beaten = fun < minimum - 5e-3 * abs(minimum) - _NOISE_AT_ZERO
        if not beaten[~rows.foreign | is_beatable].any():
            # A stated error keeps the digits that a benchmark's bias rounds away.
            error = error.fillna(fun - minimum).clip(lower=0)
            return rows.assign(fun=fun, error=error), minimum, True
    lowest = float(fun[finite].min()) if finite.any() else 0.0
    return rows.assign(fun=fun, error=fun - lowest), lowest, False


def _noise(rows: pd.DataFrame, minimum: float) -> float:
    """The unit of a user's problem is not known, so its largest values stand for it."""
    name, unit = rows.problem.iloc[0], 1.0
    if name not in ENTRIES:
        firsts = [history[0] for history in rows.history[~rows.foreign]]
        sizes = np.abs(np.r_[rows.error, rows.fun, firsts])
        unit = min(unit, sizes[np.isfinite(sizes)].max(initial=0))
    share = _CONSTRAINTS_SLACK if name in ENTRIES and ENTRIES[name].is_plain else _NOISE
    return share * abs(minimum) + _NOISE_AT_ZERO * unit


def _refuse_other_dim(run: "pd.Series[Any]") -> None:
    entry = ENTRIES.get(run.problem)
    if (
        entry
        and len(entry.dims) == 1
        and not entry.any_dim_from
        and run.dim not in (0, *entry.dims)
    ):
        raise ValueError(
            f"{run.place}: dim is {run.dim}, but {run.problem} has dim {entry.dims[0]}; give "
            "another problem another name"
        )


def _refuse_impossible(
    rows: pd.DataFrame, minimum: float | None, noise: float, is_beatable: bool
) -> None:
    def refuse(wrong: Any, fault: str) -> None:
        for run in rows[wrong].head(1).to_dict("records"):
            raise ValueError(f"{run['place']}: " + fault.format(level=level, **run))

    fun, error, level = rows.fun, rows.error, minimum or 0
    both = np.isfinite(fun) & np.isfinite(error)
    if minimum is not None and not is_beatable:
        refuse(
            is_below(fun, minimum, noise),
            "fun is {fun:.12g}, below the minimum of {problem}, {level:.12g}; if the column holds "
            "errors, name it error",
        )
    refuse(
        is_below(error, 0, noise) & (fun != -np.inf) & (not is_beatable),
        "error is {error:g}, which is below the minimum of {problem}",
    )
    # A NaN marks a failure where the algorithm's other runs have values.
    has_values = fun.notna().groupby(rows.algorithm).transform("any")
    refuse(
        ~both & ((np.isfinite(error) & has_values) | (np.isfinite(fun) & np.isinf(error))),
        "fun is {fun:g} but error is {error:g}; write NaN in both for a failed run",
    )
    if both.any():
        levels = (fun - error).where(both)
        slack = _rounding(fun) + _rounding(error) + _NOISE * fun.abs() + noise
        if minimum is None:
            # The runs must then agree on one minimum, which the middle one stands for.
            middle = levels.dropna().sort_values().index[(both.sum() - 1) // 2]
            level, slack = levels[middle], slack + slack[middle]
        refuse(
            (levels - level).abs() > slack,
            "error is {error:.12g}, but fun is {fun:.12g} and the minimum of {problem} is "
            "{level:.12g}"
            + " in other rows" * (minimum is None)
            + "; correct one, or drop a column",
        )
