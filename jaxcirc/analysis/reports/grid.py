"""A table's cells as text, and their division into parts that fit a page."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcirc.analysis.statistics.journal import Entry


class Cell(NamedTuple):
    text: str
    is_number: bool = False
    bold: bool = False
    mark: str = ""
    is_total: bool = False

    def __str__(self) -> str:
        return f"{self.text} {self.mark}" if self.mark else self.text


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]
    labels: int  # the leading columns that name a row

    def is_numeric(self, column: int) -> bool:
        return any(row[column].is_number for row in self.rows)

    def has_marks(self, column: int) -> bool:
        return any(row[column].mark for row in self.rows)

    def column(self, index: int) -> list[Cell]:
        return [Cell(self.header[index]), *(row[index] for row in self.rows)]

    def without_repeats(self) -> "Grid":
        """Leave a group's labels blank after its first row."""
        rows = self.rows[:1] + [
            [
                Cell("") if i < self.labels - 1 and row[: i + 1] == above[: i + 1] else cell
                for i, cell in enumerate(row)
            ]
            for above, row in itertools.pairwise(self.rows)
        ]
        return self._replace(rows=rows)

    def split_columns(self, widths: Sequence[float], most: float) -> list["Grid"]:
        """As few panels as are at most so wide, each with the labels."""
        labels = list(range(self.labels))
        parts = _split(widths[self.labels :], most - sum(widths[: self.labels]))
        panels = [labels + [self.labels + i for i in part] for part in parts]
        return [
            Grid(
                [self.header[i] for i in one], [[r[i] for i in one] for r in self.rows], self.labels
            )
            for one in panels
        ]

    def split_rows(self, most: int) -> list["Grid"]:
        """As few parts as have at most so many rows. A short group of rows stays together."""
        groups = [
            rows[start : start + most]
            for _, group in itertools.groupby(self.rows, group_of)
            for rows in [list(group)]
            for start in range(0, len(rows), most)
        ]
        return [
            self._replace(rows=[row for i in part for row in groups[i]])
            for part in _split(list(map(len, groups)), most)
        ]


def group_of(row: list[Cell]) -> str | None:
    """What the rows of a group share. The totals are one group."""
    return None if any(cell.is_total for cell in row) else row[0].text


def _split(sizes: Sequence[float], most: float) -> list[list[int]]:
    """The fewest runs of indices whose sizes sum to at most `most`, about equal in size."""

    def filled(limit: float) -> list[list[int]]:
        parts: list[list[int]] = [[]]
        for index, size in enumerate(sizes):
            if parts[-1] and sum(sizes[i] for i in parts[-1]) + size > limit:
                parts.append([])
            parts[-1].append(index)
        return parts

    count = len(filled(most))
    limits = np.linspace(min(math.ceil(sum(sizes) / count), most), most, 20)
    return next(parts for parts in map(filled, limits) if len(parts) == count)


def grid_of(table: pd.DataFrame, digits: int | None, bold_lowest: bool = False) -> Grid:
    """A table's cells. With `digits`, numbers are rounded."""
    names = [str(name) for name in table.index.names if name is not None]
    rows = []
    for label, *values in table.astype(object).itertuples(name=None):
        labels = (label if isinstance(label, tuple) else (label,))[: len(names)]
        cells = [_cell(value, digits) for value in values]
        if bold_lowest and len({cell.text for cell in cells}) > 1:
            lowest = _cell(min(values), digits).text
            cells = [cell._replace(bold=cell.text == lowest) for cell in cells]
        texts = [_cell(item, digits).text if type(item) is float else str(item) for item in labels]
        rows.append([*map(Cell, texts), *cells])
    return Grid([*names, *map(str, table.columns)], rows, len(names))


def _cell(value: Any, digits: int | None) -> Cell:
    if isinstance(value, Entry):  # in CSV it is text, which a spreadsheet must not compute
        return Cell(value.number, bool(digits), value.is_best, value.mark, value.is_total)
    if isinstance(value, bool | np.bool_):
        return Cell("yes" if value else "no")
    if isinstance(value, int | np.integer):
        return Cell(str(value), True)
    if isinstance(value, float | np.floating):
        return Cell(f"{value:.{digits}g}" if digits else repr(float(value)), True)
    return Cell(str(value))
