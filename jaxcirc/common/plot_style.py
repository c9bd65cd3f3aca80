"""The plots' shared style, in which colour is never the only difference between two lines."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import EngFormatter, MaxNLocator

from jaxcirc.common.checks import positive
from jaxcirc.common.text import one_line

# Okabe and Ito's colours for colour-blind readers, without the yellow that fades on white.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9"]
_DASHES = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5))]
_DPI = 110
_MARKERS = "os^DvPX*<>hp"
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": 8, "handlelength": 2.6}
_LEGEND |= {"columnspacing": 1, "handletextpad": 0.5, "borderaxespad": 0.2, "borderpad": 0.1}
_HANDLE = 0.46  # inches of a legend's entry besides its text
_LETTERS_PER_INCH = 14  # at TEXT_SIZE
_NARROWEST_PANEL = 1.7  # inches
_WIDTHS = 3, 40  # of a figure
TEXT_SIZE = 9


class Figure(matplotlib.figure.Figure):
    """A figure that shows in a notebook without pyplot and its global state."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        # Journals refuse the Type 3 fonts that matplotlib embeds by default, and coarse pictures.
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42, "savefig.dpi": 300}):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=_DPI)
        return image.getvalue()


def png_of(figure: Figure) -> bytes:
    """Draw a figure that is not needed again. `savefig` would draw it twice."""
    image = io.BytesIO()
    figure.set_dpi(_DPI)
    FigureCanvasAgg(figure).print_png(image)
    return image.getvalue()


def plain_text(label: str, width: int | None = None) -> str:
    """Text that matplotlib will not read as mathematics."""
    text = one_line(label)
    return (textwrap.fill(text, width) if width else text).replace("$", r"\$")


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def line_style(index: int, **changes: Any) -> dict[str, Any]:
    cycle = index // len(_COLOURS)
    return {
        "color": colour(index),
        "linestyle": _DASHES[cycle % len(_DASHES)],
        "linewidth": 1.4,
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 5,
        "markerfacecolor": "white" if cycle % 2 else colour(index),
        "markevery": (0.25 * (index * 0.382 % 1), 0.25),  # staggered, so that none hides another
        **changes,
    }


def draw_line(panel: Axes, x: Any, y: Any, index: int, **changes: Any) -> None:
    if np.isfinite(y).any():  # matplotlib cannot space markers along nothing
        panel.plot(x, y, **line_style(index, **changes))


def figure_width(width: Any, usual: float) -> float:
    """The inches that a user has asked for, or else the usual ones."""
    if width is None:
        return usual
    if not _WIDTHS[0] <= (inches := positive("width", width)) <= _WIDTHS[1]:
        raise ValueError(
            f"width must be from {_WIDTHS[0]} to {_WIDTHS[1]} inches, got {inches:g}; a journal's "
            "column has about 3.5, and its page 7"
        )
    return inches


def fitted_text(label: str, inches: float) -> str:
    """Plain text, in lines of at most this width."""
    joined = label.replace(" dim ", " dim\N{NO-BREAK SPACE}")  # keeps the number on its line
    return plain_text(joined, int(_LETTERS_PER_INCH * inches)).replace("\N{NO-BREAK SPACE}", " ")


def style_panel(panel: Axes, title: str, inches: float) -> None:
    panel.set_title(fitted_text(title, inches), fontsize=TEXT_SIZE)
    panel.tick_params(labelsize=8)
    for axis in (panel.xaxis, panel.yaxis):
        axis.label.set_fontsize(TEXT_SIZE)
        axis.get_offset_text().set_fontsize(8)
    panel.spines[["top", "right"]].set_visible(False)
    panel.grid(color="0.92")
    panel.set_axisbelow(True)


def panels(
    titles: Sequence[str],
    width: float = 3.6,
    height: float = 2.8,
    columns: int = 3,
    *,
    page: Any = None,
    narrowest: float = _NARROWEST_PANEL,
    shrinks: bool = True,
    **shared: Any,
) -> tuple[Figure, list[Axes]]:
    """Panels of `width` and `height`, unless the figure must be `page` inches wide.

    The text keeps its size there, so fewer panels stand in a row, and they are lower if `shrinks`.
    """
    rows = -(-len(titles) // columns)
    columns = -(-len(titles) // rows)  # four panels make a square
    inches = figure_width(page, max(columns * width, 7))
    columns = max(1, min(columns, int(inches / narrowest)))
    rows = -(-len(titles) // columns)
    if page is None:
        total = max(rows * height + 0.8, 4)
    else:
        scale = min(1, inches / columns / width) if shrinks else 1
        total = rows * max(scale * height, min(height, 1.6 if columns > 1 else 2.2)) + 0.4
    figure = Figure(figsize=(inches, total), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for panel, title in zip(axes, titles, strict=False):
        style_panel(panel, title, inches / columns - 0.4)
    for spare in axes[len(titles) :]:
        spare.remove()
    return figure, axes[: len(titles)]


def label_counts(axis: Any, inches: float) -> None:
    """Tick an axis of evaluations or iterations, with room for each label."""
    count = int(np.clip(2 * inches, 2, 6))
    axis.set_major_locator(MaxNLocator(count, integer=True, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(EngFormatter(sep=""))


def panel_width(panel: Axes) -> float:
    """The inches of a panel with its labels."""
    grid: Any = panel.get_gridspec()
    return grid.figure.get_figwidth() / grid.ncols


def label_panels(figure: Figure, x: str, y: str = "") -> None:
    """Label the axes of all panels at once."""
    if len(figure.axes) == 1:
        figure.axes[0].set(xlabel=fitted_text(x, figure.get_figwidth() - 0.7), ylabel=plain_text(y))
        return
    figure.supxlabel(fitted_text(x, figure.get_figwidth()), size=TEXT_SIZE)
    if y:
        figure.supylabel(plain_text(y), size=TEXT_SIZE)


def add_legend(figure: Figure, styles: dict[str, int]) -> None:
    """Add a legend of lines. `styles` has their indices."""
    lines = {k: Line2D([], [], **line_style(i, markevery=None)) for k, i in styles.items()}
    add_handles(figure, lines)


def add_handles(figure: Figure, handles: dict[str, Any]) -> None:
    """Add a legend above the panels, which keep their height."""
    inches = figure.get_figwidth()
    labels = [fitted_text(label, min(inches / 2.4, 4.3)) for label in handles]
    font = FontProperties(size=_LEGEND["fontsize"])
    with warnings.catch_warnings(action="ignore"):  # a missing glyph is reported when it is drawn
        points = [
            max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)
            for lines in (label.split("\n") for label in labels)
        ]

    def fits(columns: int) -> bool:
        widest = [part.max() for part in np.array_split(points, columns)]
        return sum(widest) / 72 + _HANDLE * columns <= inches

    rows = next((n for n in range(1, len(labels)) if fits(-(-len(labels) // n))), len(labels))
    columns, heights = -(-len(labels) // rows), [1 + label.count("\n") for label in labels]
    lines = max(part.sum() for part in np.array_split(heights, columns))
    figure.set_figheight(figure.get_figheight() + 0.18 * lines)
    place: dict[str, Any] = {"loc": "outside upper center", "ncols": columns}
    figure.legend(list(handles.values()), labels, **place, **_LEGEND)
