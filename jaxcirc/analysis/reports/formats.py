"""A table as text, Markdown, LaTeX, CSV or HTML. In each, a label stays plain text."""

import csv
import html
import io
import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcirc.analysis.statistics.journal import Entry
from jaxcirc.common.checks import one_of, whole_number
from jaxcirc.common.files import escape_formula
from jaxcirc.common.text import one_line, short_repr, text_table

_LATEX = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    # Braces keep these from forming ligatures, or from being read as part of a row's end.
    **{character: f"{{{character}}}" for character in "-[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{MINUS SIGN}": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
}
_GREEK = re.compile("[α-ξπρσ-ωΓΔΘΛΞΠΣΦΨΩ]")


class Cell(NamedTuple):
    text: str
    is_number: bool = False
    bold: bool = False


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]
    labels: int  # the leading columns that name a row

    def is_numeric(self, column: int) -> bool:
        return any(row[column].is_number for row in self.rows)


def format_table(table: pd.DataFrame, style: str = "text", *, digits: int = 4) -> str:
    """A table of this package as "text", "markdown", "latex", "csv" or "html".

    Numbers have `digits` significant digits, but all of theirs in CSV. LaTeX needs booktabs.

    >>> table = pd.DataFrame({"de": [1 / 3], "pso": [2 / 3]}, pd.Index(["f"], name="problem"))
    >>> print(jc.analysis.format_table(table, "markdown", digits=2), end="")
    | problem | de | pso |
    | --- | ---: | ---: |
    | f | 0.33 | 0.67 |
    """
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a DataFrame, got {short_repr(table)}")
    return render(table, one_of("style", style, STYLES), whole_number("digits", digits, 1, 17))


def render(table: pd.DataFrame, style: str, digits: int = 4, bold_lowest: bool = False) -> str:
    return STYLES[style](grid_of(table, None if style == "csv" else digits, bold_lowest))


def grid_of(table: pd.DataFrame, digits: int | None, bold_lowest: bool = False) -> Grid:
    """A table's cells. With `digits`, numbers are rounded and repeated labels left blank."""
    names = [str(name) for name in table.index.names if name is not None]
    rows, above = [], ()
    for label, *values in table.astype(object).itertuples(name=None):
        labels = (label if isinstance(label, tuple) else (label,))[: len(names)]
        label_cells = [
            Cell("" if digits and labels[: i + 1] == above[: i + 1] else str(item))
            for i, item in enumerate(labels)
        ]
        cells = [_cell(value, digits) for value in values]
        if bold_lowest and len({cell.text for cell in cells}) > 1:
            lowest = _cell(min(values), digits).text
            cells = [cell._replace(bold=cell.text == lowest) for cell in cells]
        rows.append(label_cells + cells)
        above = labels[:-1]
    return Grid([*names, *map(str, table.columns)], rows, len(names))


def _cell(value: Any, digits: int | None) -> Cell:
    if isinstance(value, Entry):  # in CSV it is text, which a spreadsheet must not compute
        return Cell(str(value), bool(digits), value.is_best)
    if isinstance(value, bool | np.bool_):
        return Cell("yes" if value else "no")
    if isinstance(value, int | np.integer):
        return Cell(str(value), True)
    if isinstance(value, float | np.floating):
        return Cell(f"{value:.{digits}g}" if digits else repr(float(value)), True)
    return Cell(str(value))


def _text(grid: Grid) -> str:
    rows = [grid.header, *([cell.text for cell in row] for row in grid.rows)]
    return text_table([list(map(one_line, row)) for row in rows], grid.labels) + "\n"


def _csv(grid: Grid) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(escape_formula, grid.header))
    writer.writerows(
        [c.text if c.is_number else escape_formula(c.text) for c in row] for row in grid.rows
    )
    return text.getvalue()


def _markdown_text(text: str) -> str:
    # An underscore within a word is no emphasis.
    escaped = re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))
    return html.escape(escaped, quote=False)


def _markdown(grid: Grid) -> str:
    rule = ["---:" if grid.is_numeric(i) else "---" for i in range(len(grid.header))]
    body = [[f"**{c.text}**" if c.bold else _markdown_text(c.text) for c in r] for r in grid.rows]
    lines = [list(map(_markdown_text, grid.header)), rule, *body]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex_text(text: str) -> str:
    def greek(letter: re.Match[str]) -> str:
        name = unicodedata.name(letter[0]).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.title() if letter[0].isupper() else name}$"

    return _GREEK.sub(greek, "".join(_LATEX.get(c, c) for c in one_line(text)))


def _latex_cell(cell: Cell) -> str:
    if not cell.is_number:
        return latex_text(cell.text)
    number = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", cell.text).replace("inf", r"\infty")
    number, mark = re.sub(r" ([-+=?])$", r"\n\\;{\1}", number.replace("±", r"\pm")).partition("\n")[
        ::2
    ]
    return f"$\\mathbf{{{number}}}{mark}$" if cell.bold else f"${number}{mark}$"


def latex(grid: Grid, environment: str = "tabular") -> str:
    columns = "".join("r" if grid.is_numeric(i) else "l" for i in range(len(grid.header)))
    lines = [
        f"\\begin{{{environment}}}{{{columns}}}",
        r"\toprule",
        " & ".join(map(latex_text, grid.header)) + r" \\",
        r"\midrule" + r"\endhead" * (environment == "longtable"),
        *(" & ".join(map(_latex_cell, row)) + r" \\" for row in grid.rows),
        r"\bottomrule",
        f"\\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _html(grid: Grid) -> str:
    kinds = [' class="number"' * grid.is_numeric(i) for i in range(len(grid.header))]

    def line(tag: str, cells: list[Cell]) -> str:
        texts = [f"<strong>{c.text}</strong>" if c.bold else html.escape(c.text) for c in cells]
        tagged = (f"<{tag}{kind}>{text}</{tag}>" for kind, text in zip(kinds, texts, strict=True))
        return f"<tr>{''.join(tagged)}</tr>\n"

    head = line("th", [Cell(text) for text in grid.header])
    body = "".join(line("td", row) for row in grid.rows)
    return f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table>\n"


STYLES: dict[str, Callable[[Grid], str]] = {
    "text": _text,
    "markdown": _markdown,
    "latex": latex,
    "csv": _csv,
    "html": _html,
}
