"""The plots' shared style, in which colour is never the only difference between two lines."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.lines import Line2D

from jaxcirc.common.text import one_line

# Okabe and Ito's colours for colour-blind readers, without the yellow that fades on white.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9"]
_DASHES = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5))]
_DPI = 110
_MARKERS = "os^DvPX*<>hp"
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": 9, "handlelength": 3.5}


class Figure(matplotlib.figure.Figure):
    """A figure that shows in a notebook without pyplot and its global state."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        # Journals refuse the Type 3 fonts that matplotlib embeds by default.
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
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


def panels(
    titles: Sequence[str], width: float = 3.6, height: float = 2.8, columns: int = 3, **shared: Any
) -> tuple[Figure, list[Axes]]:
    columns = min(columns, len(titles))
    rows = -(-len(titles) // columns)
    size = (max(columns * width, 7), max(rows * height + 0.8, 4))
    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for panel, title in zip(axes, titles, strict=False):
        panel.set_title(plain_text(title, 40), fontsize=10)
        panel.tick_params(labelsize=8)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.92")
        panel.set_axisbelow(True)
    for spare in axes[len(titles) :]:
        spare.remove()
    return figure, axes[: len(titles)]


def add_legend(figure: Figure, styles: dict[str, int]) -> None:
    """Add a legend above the panels, which keep their height. `styles` has style indices."""
    handles = [Line2D([], [], **line_style(i, markevery=None)) for i in styles.values()]
    labels = [plain_text(label, 60) for label in styles]
    longest = min(max(map(len, labels)), 60)
    columns = max(1, min(len(labels), int(figure.get_figwidth() / (0.75 + 0.075 * longest))))
    figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(labels) // columns))
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, **_LEGEND)
