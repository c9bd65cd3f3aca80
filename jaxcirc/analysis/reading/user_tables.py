"""A user's table of runs or of published figures. A file and a DataFrame are read alike."""

import math
import numbers
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.analysis.reading.columns import Layout
from jaxcirc.analysis.reading.csv_file import by_column, find_table
from jaxcirc.analysis.reading.csv_numbers import decimal_mark, parse_number
from jaxcirc.analysis.reading.names import catalog_name, in_first_spelling
from jaxcirc.common.files import as_path, escape_formula
from jaxcirc.common.text import short_repr

HISTORY = ("history", "history_nfev", "every_gain")  # only a DataFrame can hold them
_LABELS = ("algorithm",), ("problem",)
_RUNS = Layout(
    (*_LABELS, ("seed",), ("fun", "error")),
    ("dim", "nfev", "violation", "feasible", "instance", "caveat"),
)
_PUBLISHED = Layout((*_LABELS, ("mean_error", "mean_fun"), ("std",), ("runs",)), ("dim",))
_TEXTS = ("algorithm", "problem", "feasible", "caveat")
_LEAST = {"seed": 0, "nfev": 0, "dim": 1, "instance": 1, "runs": 2}  # of the whole numbers


def read_table(source: Path | pd.DataFrame, name: str) -> pd.DataFrame:
    """The runs, with a column `place` that names each one's row in messages."""
    frame = _read(source, name, _RUNS)
    if isinstance(source, pd.DataFrame):
        frame = frame.assign(**{c: source[c].to_numpy() for c in HISTORY if c in source})
    if "instance" in frame:
        frame["problem"] = [
            f"{problem}(instance={instance})"
            if instance > 1 and problem.casefold().startswith("bbob") and "(" not in problem
            else problem
            for problem, instance in zip(frame.problem, frame.instance, strict=True)
        ]
    if "feasible" in frame:
        # Without its violation, an infeasible run ranks as a failed one.
        unknown = frame.violation.isna() if "violation" in frame else True
        broken = ~np.array(list(map(_is_feasible, frame.place, frame.feasible)), bool)
        violation = frame.violation if "violation" in frame else pd.Series(np.nan, frame.index)
        for place in frame.place[broken & (violation == 0)]:
            raise ValueError(f"{place} is not feasible, but its violation is 0; correct one")
        frame["violation"] = violation.mask(broken & unknown, np.inf)
    return frame


def read_published(source: pd.DataFrame | str | os.PathLike[str]) -> pd.DataFrame:
    """A paper's figures: algorithm, problem, mean_error or mean_fun, std, runs, and any dim."""
    if isinstance(source, pd.DataFrame):
        frame = _read(source, name := "published", _PUBLISHED)
    else:
        path = as_path("published", source, "CSV file, or a DataFrame")
        frame = _read(path, name := str(path), _PUBLISHED)
    mean, *others = frame.columns.intersection(["mean_error", "mean_fun"])
    if others:
        raise ValueError(f"{name} has both mean_error and mean_fun; keep one")
    frame["algorithm"] = in_first_spelling(frame.algorithm)
    frame = frame.assign(problem=frame.problem.map(catalog_name)).infer_objects()
    faults = {
        f"needs a finite {mean}": ~np.isfinite(frame[mean]),
        "needs a finite std of at least 0": ~frame["std"].between(0, np.inf, inclusive="left"),
        "repeats an algorithm and a problem; delete one of the rows": frame.duplicated(
            list(frame.columns.intersection(["algorithm", "problem", "dim"]))
        ),
    }
    for fault, rows in faults.items():
        for place in frame.place[rows]:
            raise ValueError(f"{place} {fault}")
    return frame.drop(columns="place")


def _read(source: Path | pd.DataFrame, name: str, layout: Layout) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        delimiter, (header, rows) = ",", _cells_of_frame(source, name, layout)
    else:
        delimiter, (place, header), lines = find_table(source, layout)
        layout.check(place, header)
        if not lines:
            raise ValueError(f"{source} has a header but no runs")
        rows = [(line[0], by_column(header, line)) for line in lines]
    columns = [column for column in layout.columns if column in header]
    mark = mark_of(rows, [column for column in columns if column not in _TEXTS], delimiter)
    parsed = []
    for place, row in rows:
        for group in layout.required:
            if not row.keys() & group:
                remedy = "write NaN for a failed run" if "fun" in group else "fill it in"
                column = next(column for column in group if column in header)
                raise ValueError(f"{place} has no {column}; {remedy}, or delete the row")
        parsed.append([place, *(_parse(place, c, row.get(c), mark) for c in columns)])
    return pd.DataFrame(parsed, columns=["place", *columns], dtype=object)


def _cells_of_frame(frame: pd.DataFrame, name: str, layout: Layout) -> tuple[list[str], list[Any]]:
    if layout.missing(layout.named(frame.columns)) and all(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    layout.check(name, header := layout.named(frame.columns))
    rows = []
    for label, *cells in frame.itertuples(name=None):
        given = [(c, cell) for c, cell in zip(header, cells, strict=True) if c in layout.columns]
        # NaN is a failed run's result, and elsewhere an empty cell.
        row = {c: math.nan for c, _ in given if c in ("fun", "error")}
        row |= {c: cell for c, cell in given if pd.isna(cell) is not True and str(cell).strip()}
        rows.append((f"{name}, row {label}", row))
    return header, rows


def mark_of(rows: list[tuple[str, dict[str, Any]]], columns: list[str], delimiter: str) -> str:
    """The decimal mark of the numbers that these columns hold as text."""
    texts = (
        (f"{place}: {column}", cell.strip())
        for place, row in rows
        for column in columns
        if isinstance(cell := row.get(column), str)
        # An integer's thousands separator does not settle the decimal mark.
        and (column not in _LEAST or _integer(cell, ".") is None)
    )
    return decimal_mark(texts, delimiter)


def _integer(cell: Any, mark: str) -> int | None:
    text = str(cell).strip()
    for value in (parse_number(text, mark), parse_number(text, ",."[mark == ","])):
        if value is not None and value.is_finite() and value == value.to_integral_value():
            return int(value)
        if not isinstance(cell, str):
            break
    return None


def _parse(place: str, column: str, cell: Any, mark: str) -> Any:
    if cell is None:
        return math.nan
    if column in _TEXTS:
        text = str(cell).strip()
        return text[1:] if text == escape_formula(text[1:]) else text
    if column in _LEAST:
        if (whole := _integer(cell, mark)) is None or whole < _LEAST[column]:
            raise ValueError(
                f"{place}: {column} is {str(cell)!r}; it must be a whole number of at least "
                f"{_LEAST[column]}"
            )
        return whole
    if isinstance(cell, str):
        return float(parse_number(cell.strip(), mark) or 0)
    if not (isinstance(cell, numbers.Number) or getattr(cell, "shape", None) == ()):
        raise TypeError(f"{place}: {column} is {short_repr(cell)}, which is no number")
    return float(cell)


def _is_feasible(place: str, cell: Any) -> bool:
    if (word := str(cell).casefold().removesuffix(".0")) in ("true", "yes", "1", "nan"):
        return True
    if word not in ("false", "no", "0"):
        raise ValueError(f"{place}: feasible is {cell!r}; write true or false")
    return False
