"""Plots that run an algorithm once and show how it searches."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection

from jaxcirc.algorithms.registry import as_algorithm
from jaxcirc.analysis.plots.landscape import (
    Landscape,
    as_problem,
    draw_map,
    draw_profile,
    landscape_of,
)
from jaxcirc.analysis.plots.recording import Snapshot, plane_of, record_search
from jaxcirc.common.plot_style import (
    TEXT_SIZE,
    Figure,
    add_handles,
    add_legend,
    colour,
    fitted_text,
    label_counts,
    line_style,
    panels,
)
from jaxcirc.experiments.planning.plan import label_of, refuse_repeats
from jaxcirc.model.problem import Problem
from jaxcirc.protocol import Algorithm

BUDGET_PER_DIM = 1_000
_MOST_DOTS = 5_000


def name_of(problem: Problem) -> str:
    return f"{problem.name}, dim {problem.dim}"


def draw_history(
    panel: Axes, problem: Problem, ground: Landscape, run: list[Snapshot], ages: Any, size: float
) -> PathCollection:
    """Draw the members over the landscape, in the colours of their `ages`, as dots of this size."""
    plane, level = plane_of(problem), problem.f_opt or 0
    kept = np.arange(0, len(run), -(-sum(len(shot.members) for shot in run) // _MOST_DOTS))
    points = np.concatenate([run[i].members for i in kept])
    values = np.concatenate([run[i].values for i in kept])
    colours = np.repeat(np.asarray(ages)[kept], [len(run[i].members) for i in kept])
    path = np.array([shot.best_x[plane] for shot in run])
    minimum = None if problem.x_opt is None else problem.x_opt[plane]
    if len(plane) == 2:
        draw_map(panel, ground)
    else:
        heights = np.where(values < np.inf, values + level, np.nan)
        points = np.column_stack([points, heights])
        path = np.column_stack([path, [shot.best + level for shot in run]])
        minimum = None if minimum is None or problem.f_opt is None else [*minimum, level]
    style: dict[str, Any] = {"color": colour(1), "zorder": 3, "clip_on": False}
    panel.plot(*path.T, linewidth=0.9, label="best so far", **style)
    panel.plot(*path[-1], "*", ms=9, mec="white", mew=0.5, label="best point", **style)
    if minimum is not None:
        panel.plot(*minimum, "k+", markersize=12, label="known minimum", zorder=2.5)
    usable = values < np.inf
    x, y = points[usable].T
    dots = panel.scatter(
        x, y, s=size, c=colours[usable], vmin=0, vmax=max(ages[-1], 1), linewidths=0
    )
    dots.set(cmap="viridis", rasterized=True, zorder=2)
    if len(plane) == 1:
        draw_profile(panel, ground, "0.6")
        panel.set_ylabel("Value")
    elif not usable.all():
        crosses: dict[str, Any] = {"ms": size**0.5, "mew": 0.4, "rasterized": True, "zorder": 1}
        panel.plot(*points[~usable].T, "x", color=colour(4), label="infeasible", **crosses)
    return dots


def history_handles(*axes: Axes) -> dict[str, Any]:
    """What `draw_history` has drawn on these panels, for a legend."""
    pairs = (panel.get_legend_handles_labels() for panel in axes)
    return {k: line for lines, labels in pairs for k, line in zip(labels, lines, strict=True)}


def plot_search(
    algorithm: str | Algorithm,
    problem: str | Problem,
    *,
    budget: int | None = None,
    seed: int = 0,
    width: float | None = None,
) -> Figure:
    """A run's members and the path of its best point, over the first two free variables.

    The ground is darker where it is lower, and takes 14,400 more evaluations. `budget` defaults to
    1,000 × dim, and `width` is the figure's in inches.

    >>> figure = jc.analysis.plot_search("de", "classic/leon", budget=5_000)
    >>> path = figure.axes[0].lines[0]
    >>> path.get_label(), path.get_xydata()[-1].round(2).tolist()
    ('best so far', [1.0, 1.0])
    """
    algorithm, problem = as_algorithm(algorithm), as_problem(problem)
    figure, (panel,) = panels([""], width=6, height=4.8, page=width)
    budget = BUDGET_PER_DIM * problem.dim if budget is None else budget
    run = record_search(algorithm, problem, budget, seed)
    ground = landscape_of(problem, seed, run[-1].best_x)
    title = ", ".join(filter(None, [f"{label_of(algorithm)} on {name_of(problem)}", ground.remark]))
    panel.set_title(fitted_text(title, figure.get_figwidth() - 0.7), fontsize=TEXT_SIZE)
    ages = [shot.nfev for shot in run]
    dots = draw_history(panel, problem, ground, run, ages, size=2 * figure.get_figwidth())
    bar = figure.colorbar(dots)
    label_counts(bar.ax.yaxis, 2.5)
    bar.set_label("Evaluations", size=TEXT_SIZE)
    bar.ax.tick_params(labelsize=8)
    add_handles(figure, history_handles(panel))
    return figure


def plot_exploration(
    algorithm: str | Algorithm | Sequence[str | Algorithm],
    problem: str | Problem,
    *,
    budget: int = 2_000,
    seed: int | Sequence[int] = 0,
    width: float | None = None,
) -> Figure:
    """Exploration against exploitation in one run, or their means over several seeds.

    Exploration is the members' mean distance from their median, over the coordinates, as a share
    of its peak. Exploitation is the rest, and is left out if several algorithms are overlaid.

    >>> figure = jc.analysis.plot_exploration("de", "classic/leon", budget=5_000)
    >>> [round(line.get_ydata()[-1]) for line in figure.axes[0].lines]  # the members have met
    [0, 100]
    """
    problem, seeds = as_problem(problem), np.atleast_1d(seed).tolist()
    given = algorithm if isinstance(algorithm, list | tuple) else [algorithm]
    if not (given and seeds):
        raise ValueError("plot_exploration needs at least one algorithm and one seed")
    algorithms, curves = list(map(as_algorithm, given)), {}
    refuse_repeats("algorithm", map(label_of, algorithms), "drop one")
    figure, (panel,) = panels([""], height=3, page=width)
    for chosen in algorithms:
        runs = [_exploration(record_search(chosen, problem, budget, one)) for one in seeds]
        nfev = np.unique(np.concatenate([counts for counts, _ in runs]))
        curves[label_of(chosen)] = nfev, np.mean([np.interp(nfev, *run) for run in runs], axis=0)
    title = f"{'Exploration' if len(curves) > 1 else next(iter(curves))} on {name_of(problem)}"
    lines = [title + f", mean of {len(seeds)} runs" * (len(seeds) > 1)]
    lines += [
        f"{label}'s population has no spread, so this measure says nothing"
        for label, (_, share) in curves.items()
        if not share.any()
    ]
    inches = figure.get_figwidth() - 0.5
    panel.set_title("\n".join(fitted_text(line, inches) for line in lines), fontsize=TEXT_SIZE)
    styles = dict(zip(curves, range(len(curves)), strict=True))
    if len(curves) == 1:
        ((nfev, share),), styles = curves.values(), {"exploration": 0, "exploitation": 8}
        curves = {"exploration": (nfev, share), "exploitation": (nfev, 100 - share)}
    for label, curve in curves.items():
        panel.plot(*curve, **line_style(styles[label]))
    panel.set(xlabel="Evaluations", ylabel="%", ylim=(-2, 102))
    label_counts(panel.xaxis, inches)
    add_legend(figure, styles)
    return figure


def _exploration(run: list[Snapshot]) -> tuple[Any, Any]:
    """The evaluations, and the diversity at each in percent of the largest."""
    nfev, spread = np.transpose([(shot.nfev, shot.diversity) for shot in run])
    return nfev, 100 * spread / (spread.max() or 1)
