"""Tables in LaTeX, in blocks that fit a page of A4 or of two columns."""

import itertools
import re
import unicodedata

from jaxcirc.analysis.reports.grid import Cell, Grid, group_of
from jaxcirc.common.text import one_line

_PAGE, _COLUMN = 450, 235  # widths in points
_SHRINKING_PAGE = 560  # on A4, the font of so wide a block shrinks from 8 points to about 7
_ROWS = 44  # on a page, with room for a caption and for the gaps between groups
_RULES = 3  # the height of a block's header, in rows
_PADDING, _MARK = 6, 10  # points, of a cell
_COMPACT = r"\footnotesize\setlength{\tabcolsep}{3pt}"
_FITTED = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_EXPONENT = re.compile(r"e\+?(-?)0*(\d+)")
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


def latex_text(text: str) -> str:
    def greek(letter: re.Match[str]) -> str:
        name = unicodedata.name(letter[0]).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.title() if letter[0].isupper() else name}$"

    return _GREEK.sub(greek, "".join(_LATEX.get(c, c) for c in one_line(text)))


def tabulars(grid: Grid) -> str:
    """One tabular, or several in a small font if the table is too large for a page."""
    blocks = _blocks(grid, _PAGE)
    if len(blocks) == 1 and _width(grid) <= _COLUMN:
        return _tabular(grid) + "\n"
    return f"{{{_COMPACT}\n" + "\n\n\\medskip\n".join(map(_tabular, blocks)) + "\\par}\n"


def floats(grid: Grid, caption: str, label: str | None = None) -> str:
    """Whole floats, each at most a page. A block that is still too wide for its page shrinks."""
    if label is not None and not re.fullmatch(r"[\w:./-]+", label):
        raise ValueError(f"label must be letters, digits and :./-_, got {label!r}")
    pages: list[list[Grid]] = [[]]
    for block in _blocks(grid, _SHRINKING_PAGE):
        if pages[-1] and sum(len(one.rows) + _RULES for one in pages[-1]) + len(block.rows) > _ROWS:
            pages.append([])
        pages[-1].append(block)
    kind = "table" if _width(grid) <= _COLUMN else "table*"
    first = f"\\caption{{{latex_text(caption)}}}" + f"\\label{{{label}}}" * bool(label)
    headings = [first, *[r"\addtocounter{table}{-1}\caption[]{Continued.}"] * (len(pages) - 1)]
    return "".join(
        f"\\begin{{{kind}}}[!tp]\n\\centering\n{heading}\n\\smallskip{_COMPACT}\n"
        + "\n\n\\medskip\n".join(f"{_FITTED}\n{_tabular(block)}}}" for block in page)
        + f"\n\\end{{{kind}}}\n"
        for heading, page in zip(headings, pages, strict=True)
    )


def _blocks(grid: Grid, width: float) -> list[Grid]:
    panels = grid.split_columns(_widths(grid), width)
    return [block for panel in panels for block in panel.split_rows(_ROWS)]


def _width(grid: Grid) -> float:
    return sum(_widths(grid))


def _widths(grid: Grid) -> list[float]:
    """Of each column in Computer Modern at 8 points, estimated on the high side."""

    def of_cell(cell: Cell) -> float:
        text = _EXPONENT.sub(r"×10\1\2", cell.text) if cell.is_number else cell.text
        narrow = sum(character in ".,:;()ijl " for character in text)
        wide = sum(character in "±×-+=mw_" or character.isupper() for character in text)
        return (4.3 * len(text) - 1.8 * narrow + 2.2 * wide) * (1.15 if cell.bold else 1)

    return [
        max(map(of_cell, grid.column(i))) + _PADDING + _MARK * grid.has_marks(i)
        for i in range(len(grid.header))
    ]


def _cell(cell: Cell) -> str:
    if not cell.is_number:
        return latex_text(cell.text)
    number = _EXPONENT.sub(r"{\\times}10^{\1\2}", cell.text)
    number = number.replace("inf", r"\infty").replace("±", r"\pm")
    # A mark hangs in the gap after its column, so that the numbers stay in line.
    mark = f"\\rlap{{$\\;{{{cell.mark}}}$}}" * bool(cell.mark)
    return f"$\\mathbf{{{number}}}${mark}" if cell.bold else f"${number}${mark}"


def _tabular(grid: Grid) -> str:
    columns = "".join(
        ("r" if grid.is_numeric(i) else "l") + r"@{\hspace{1.9em}}" * grid.has_marks(i)
        for i in range(len(grid.header))
    )
    groups = list(map(group_of, grid.rows))
    gaps = [""] + [
        "" if group == above else "\\midrule\n" if group is None else "\\addlinespace[2pt]\n"
        for above, group in itertools.pairwise(groups)
    ]
    if grid.labels < 2:  # each row is a group
        gaps = [gap * gap.startswith(r"\midrule") for gap in gaps]
    rows = (" & ".join(map(_cell, row)) + r" \\" for row in grid.without_repeats().rows)
    lines = [
        f"\\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        " & ".join(map(latex_text, grid.header)) + r" \\",
        r"\midrule",
        *(gap + row for gap, row in zip(gaps, rows, strict=False)),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines)
