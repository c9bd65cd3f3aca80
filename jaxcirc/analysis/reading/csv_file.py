"""Finding the header and the rows of a CSV file."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

from jaxcirc.analysis.reading.columns import Layout
from jaxcirc.common.files import read_text

DELIMITERS = ",;\t|"
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\0\x1a\u200b\ufeff")

Row = tuple[str, list[str]]  # its place in messages, and its cells


def rows_of(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = [cell.translate(_INVISIBLE).strip() for cell in row]
            if any(cells):
                yield f"{path}, row {line}", cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, row {line} is not CSV: {error}") from None


def find_table(path: Path, layout: Layout) -> tuple[str, Row, list[Row]]:
    """The delimiter, the likeliest header, and the rows below it. A title may stand above."""
    text, headers = read_text(path), []
    for delimiter in DELIMITERS:
        rows = rows_of(path, text, delimiter)
        for place, row in rows:
            if not layout.missing(header := layout.named(row)):
                # Files that were joined repeat their header.
                return delimiter, (place, header), [later for later in rows if later[1] != row]
            headers.append((place, header))
    if not headers:
        raise ValueError(f"{path} is empty: it has no header row")
    return ",", min(headers, key=lambda row: len(layout.missing(row[1]))), []


def by_column(header: list[str], row: Row) -> dict[str, str]:
    (place, cells), last = row, max(index for index, column in enumerate(header) if column)
    if any(cells[last + 1 :]):
        raise ValueError(
            f"{place} has more cells than the header; quote a name or a number that holds a comma"
        )
    return {column: cell for column, cell in zip(header, cells, strict=False) if cell}
