"""A table as text, Markdown, LaTeX, CSV or HTML. In each, a label stays plain text."""

import csv
import html
import io
import re
from collections.abc import Callable

import pandas as pd

from jaxcirc.analysis.reports import latex
from jaxcirc.analysis.reports.grid import Cell, Grid, grid_of
from jaxcirc.common.checks import one_of, whole_number
from jaxcirc.common.files import escape_formula
from jaxcirc.common.text import one_line, short_repr, text_table

_SCREEN = 1200  # pixels, as the report's style has them
_LETTER, _PADDING, _MARK = 7.6, 14, 10


def format_table(
    table: pd.DataFrame,
    style: str = "text",
    *,
    digits: int = 4,
    caption: str | None = None,
    label: str | None = None,
) -> str:
    """A table of this package as "text", "markdown", "latex", "csv" or "html".

    Numbers have `digits` significant digits, but all of theirs in CSV.

    LaTeX needs booktabs. A table that is too large for a page is split into several tabulars. With
    a `caption`, and perhaps a `label`, they are set in floats of a page each, which need graphicx.

    >>> table = pd.DataFrame({"de": [1 / 3], "pso": [2 / 3]}, pd.Index(["f"], name="problem"))
    >>> print(jc.analysis.format_table(table, "markdown", digits=2), end="")
    | problem | de | pso |
    | --- | ---: | ---: |
    | f | 0.33 | 0.67 |
    """
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a DataFrame, got {short_repr(table)}")
    style, digits = one_of("style", style, STYLES), whole_number("digits", digits, 1, 17)
    if caption is None and label is None:
        return render(table, style, digits)
    if style != "latex" or not isinstance(caption, str):
        raise ValueError('caption is a text for the style "latex", and a label needs one')
    return latex.floats(grid_of(table, digits), caption, label)


def render(table: pd.DataFrame, style: str, digits: int = 4, bold_lowest: bool = False) -> str:
    return STYLES[style](grid_of(table, None if style == "csv" else digits, bold_lowest))


def _text(grid: Grid) -> str:
    marked = [grid.has_marks(i) for i in range(len(grid.header))]
    rows = [  # marks get a column, so that the numbers stay in line
        [one_line(t) for i, cell in enumerate(row) for t in (cell.text, cell.mark)[: 1 + marked[i]]]
        for row in [list(map(Cell, grid.header)), *grid.without_repeats().rows]
    ]
    return text_table(rows, grid.labels) + "\n"


def _csv(grid: Grid) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(escape_formula, grid.header))
    writer.writerows(
        [c.text if c.is_number else escape_formula(str(c)) for c in row] for row in grid.rows
    )
    return text.getvalue()


def _markdown_text(text: str) -> str:
    # An underscore within a word is no emphasis.
    escaped = re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))
    return html.escape(escaped, quote=False)


def _markdown(grid: Grid) -> str:
    rule = ["---:" if grid.is_numeric(i) else "---" for i in range(len(grid.header))]
    rows = grid.without_repeats().rows
    body = [[f"**{c}**" if c.bold else _markdown_text(str(c)) for c in row] for row in rows]
    lines = [list(map(_markdown_text, grid.header)), rule, *body]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _html(grid: Grid) -> str:
    kinds = [
        f' class="number{" marked" * grid.has_marks(i)}"' * grid.is_numeric(i)
        for i in range(len(grid.header))
    ]

    def text_of(cell: Cell) -> str:
        text = f"<strong>{cell.text}</strong>" if cell.bold else html.escape(cell.text)
        return text + f"<span> {cell.mark}</span>" * bool(cell.mark)

    def line(tag: str, cells: list[Cell]) -> str:
        texts = map(text_of, cells)
        tagged = (f"<{tag}{kind}>{text}</{tag}>" for kind, text in zip(kinds, texts, strict=True))
        return f"<tr>{''.join(tagged)}</tr>\n"

    head = line("th", [Cell(text) for text in grid.header])
    body = "".join(line("td", row) for row in grid.without_repeats().rows)
    return f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table>\n"


def html_panels(grid: Grid) -> list[str]:
    """Tables that each fit a laptop's screen."""
    widths = [
        _LETTER * max(len(cell.text) for cell in grid.column(i))
        + _PADDING
        + _MARK * grid.has_marks(i)
        for i in range(len(grid.header))
    ]
    return list(map(_html, grid.split_columns(widths, _SCREEN)))


STYLES: dict[str, Callable[[Grid], str]] = {
    "text": _text,
    "markdown": _markdown,
    "latex": latex.tabulars,
    "csv": _csv,
    "html": _html,
}
