"""Values that another program has rounded, which must not win or lose by that."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

_ALL_DIGITS = 17


def _digits(value: float) -> int:
    return len(Decimal(repr(float(value))).normalize().as_tuple().digits)


def half_digit(values: Any, digits: Any) -> Any:
    """How far rounding to so many significant digits can have moved each value."""
    with np.errstate(divide="ignore"):
        return 0.5 * 10.0 ** (np.floor(np.log10(np.abs(values))) - digits + 1)


def rounding_of_figure(figure: float) -> float:
    """Of a paper's figure. It has lost its trailing zeros, but papers print three digits."""
    return float(half_digit(figure, max(_digits(figure), 3)))


def roundings(frame: pd.DataFrame) -> "pd.Series[float]":
    """Of each run's value. An algorithm's longest number shows how many digits its file has."""
    written = frame.error.fillna(frame.fun).where(lambda values: np.isfinite(values), 0)

    def of_algorithm(values: "pd.Series[float]") -> Any:
        digits = max(map(_digits, values))
        # Whole and very short numbers are more likely exact.
        return half_digit(values, digits) * (3 <= digits < _ALL_DIGITS - 2 and any(values % 1))

    foreign = written[frame.foreign].groupby(frame.algorithm).transform(of_algorithm)
    return foreign.reindex(frame.index, fill_value=0)


def shifts_to_exact(rows: pd.DataFrame) -> Any:
    """What tests add to each error of a problem, so that it ties with those that round to it.

    A rounded error stands for the middle one of the more exact errors that would be written alike.
    """
    errors, halves = rows.error.to_numpy(float, copy=True), rows.rounding.to_numpy(float)
    shifts, labels = np.zeros(len(rows)), rows.algorithm.to_numpy()
    for i in np.argsort(halves)[np.count_nonzero(halves == 0) :]:
        others = errors[(halves < halves[i] / 2) & (labels != labels[i]) & np.isfinite(errors)]
        if len(alike := np.sort(others[np.abs(others - errors[i]) <= halves[i]])):
            exact = alike[len(alike) // 2]
            shifts[i], errors[i] = exact - errors[i], exact
    return shifts
