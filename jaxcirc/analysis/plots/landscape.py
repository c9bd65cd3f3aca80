"""A problem's values over its first two free variables, as a surface or as a map."""

from typing import Any, NamedTuple

import jax
import numpy as np
import scipy.stats
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.lib.stride_tricks import sliding_window_view

from jaxcirc.analysis.plots.recording import plane_of
from jaxcirc.common.plot_style import TEXT_SIZE, colour, plain_text
from jaxcirc.common.text import short_repr
from jaxcirc.model.box import layout_of
from jaxcirc.model.layout import spelled
from jaxcirc.model.problem import Problem, box_of, options_of
from jaxcirc.problems import catalog
from jaxcirc.runtime.settings import using_dtype

_SIDE, _LINE = 120, 1_000  # points along a side of the plane, or along the only variable
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class Landscape(NamedTuple):
    """`values` over the grid of `sides`, which has one or two variables. +inf is infeasible."""

    sides: list[Any]
    values: Any
    names: list[str]
    is_log: Any
    remark: str  # on where the other variables stand, if there are any

    @property
    def has_extent(self) -> bool:
        """Whether some cell has values at all its corners. Under an equality, none may."""
        shape = (2,) * self.values.ndim
        cells = sliding_window_view(np.isfinite(self.values), shape).reshape(-1, 2 ** len(shape))
        return bool(cells.all(axis=1).any())


def as_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem | str):
        raise TypeError(f"problem must be a Problem or a name, got {short_repr(problem)}")
    return catalog.get(problem) if isinstance(problem, str) else problem


def variable_name(problem: Problem, index: int) -> str:
    """The name that it has in the bounds, or else x₁ for the first, as in papers."""
    path, place = layout_of(box_of(problem)).places()[index]
    return plain_text(spelled(path, place)) if path else f"x{index + 1}".translate(_SUBSCRIPTS)


def is_logarithmic(problem: Problem) -> Any:
    is_log = options_of(problem).is_log
    return np.zeros(problem.dim, bool) if is_log is None else np.asarray(is_log)


def landscape_of(problem: Problem, seed: int = 0, best_x: Any = None) -> Landscape:
    """The other variables stay at a known minimum, or at `best_x`, or in the middle of the box."""
    plane, is_log, options = plane_of(problem), is_logarithmic(problem), options_of(problem)

    def side(index: int, count: int) -> Any:
        spaced = np.geomspace if is_log[index] else np.linspace
        return spaced(problem.lower[index], problem.upper[index], count)

    middle = [side(index, 3)[1] for index in range(problem.dim)]
    anchors = {"a minimum": problem.x_opt, "the best point": best_x, "the middle": middle}
    through, anchor = next(pair for pair in anchors.items() if pair[1] is not None)
    sides = [side(index, _SIDE if len(plane) == 2 else _LINE) for index in plane]
    grid = np.stack(np.meshgrid(*sides), axis=-1)
    points = np.tile(np.asarray(anchor, float), (*grid.shape[:-1], 1))
    points[..., plane] = grid
    if options.is_integer is not None:
        whole = np.clip(points.round(), np.ceil(problem.lower), np.floor(problem.upper))
        points = np.where(options.is_integer, whole, points)
    with using_dtype("float64"):
        values = np.asarray(problem(points, jax.random.key(seed) if options.noisy else None))
    remark = f"a slice through {through}" * bool(np.sum(problem.lower < problem.upper) > 2)
    names = [variable_name(problem, index) for index in plane]
    return Landscape(
        sides, np.where(np.isfinite(values), values, np.inf), names, is_log[plane], remark
    )


def draw_profile(panel: Axes, ground: Landscape, ink: str = colour(0)) -> None:
    """The values along a problem's only variable."""
    panel.plot(*ground.sides, ground.values, color=ink, linewidth=1.2, zorder=1)
    panel.set_xlabel(ground.names[0])
    panel.set_xscale("log" if ground.is_log[0] else "linear")


def draw_map(panel: Axes, ground: Landscape) -> None:
    """Shade the plane by rank, which shows a valley's floor and its walls. White is infeasible."""
    if (usable := np.isfinite(ground.values)).any():
        ranks = np.full(usable.shape, np.nan)
        ranks[usable] = scipy.stats.rankdata(ground.values[usable]) / usable.sum()
        shading: dict[str, Any] = {"cmap": "gray", "vmin": -1.5, "vmax": 1.15, "zorder": 0}
        panel.contourf(*ground.sides, ranks, np.linspace(0, 1, 17), **shading).set_rasterized(True)
    scales = ["log" if is_log else "linear" for is_log in ground.is_log]
    x, y = (side[[0, -1]] for side in ground.sides)
    panel.set(xlabel=ground.names[0], ylabel=ground.names[1], xscale=scales[0], yscale=scales[1])
    panel.set(xlim=x, ylim=y)
    panel.spines[["top", "right"]].set_visible(True)
    panel.grid(False)


def draw_surface(panel: Any, ground: Landscape, is_small: bool) -> None:
    """Draw on a panel with a 3-D projection, which has no logarithmic axes."""
    pairs = list(zip(ground.sides, ground.names, ground.is_log, strict=True))
    x, y = np.meshgrid(*(np.log10(side) if is_log else side for side, _, is_log in pairs))
    heights = np.where(np.isfinite(ground.values), ground.values, np.nan)
    # Scaled by hand, since matplotlib puts the common factor where it hides other text.
    largest = np.nanmax(np.abs(heights))
    power = int(np.floor(np.log10(largest))) if largest and not 0.01 <= largest < 1e4 else 0
    style = {"cmap": "viridis", "linewidth": 0, "antialiased": False, "rasterized": True}
    panel.plot_surface(x, y, heights / 10.0**power, rcount=_SIDE, ccount=_SIDE, **style)
    if power:
        panel.text2D(1, 0.88, f"×1e{power}", transform=panel.transAxes, ha="right", size=7)
    labels = [f"log₁₀ {name}" if is_log else name for _, name, is_log in pairs]
    for axis, label in zip((panel.xaxis, panel.yaxis, panel.zaxis), [*labels, ""], strict=True):
        axis.set_label_text(label, size=TEXT_SIZE)
        axis.labelpad = -8 if is_small else 2
        axis.set_major_locator(
            MaxNLocator(3 if is_small else 5, prune="lower" if axis is panel.yaxis else None)
        )
        axis.set_pane_color("0.96")
    panel.tick_params(labelsize=7 if is_small else 8, pad=-4 if is_small else 1)
    panel.zaxis.set_tick_params(pad=1.5 if is_small else 4)
    panel.set_box_aspect(None, zoom=0.88)
    panel.grid(False)
