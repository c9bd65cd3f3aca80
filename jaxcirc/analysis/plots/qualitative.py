"""The papers' qualitative figure: a row of panels on one run."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from jaxcirc.algorithms.registry import as_algorithm
from jaxcirc.analysis.plots.landscape import (
    Landscape,
    draw_profile,
    draw_surface,
    is_logarithmic,
    landscape_of,
    variable_name,
)
from jaxcirc.analysis.plots.recording import Snapshot, plane_of, record_search
from jaxcirc.analysis.plots.search import BUDGET_PER_DIM, draw_history, history_handles, name_of
from jaxcirc.common.checks import is_several, one_of
from jaxcirc.common.plot_style import (
    TEXT_SIZE,
    Figure,
    add_handles,
    colour,
    figure_width,
    fitted_text,
    label_counts,
    style_panel,
)
from jaxcirc.experiments.planning.plan import label_of, make_plan, refuse_repeats
from jaxcirc.model.problem import Problem
from jaxcirc.protocol import Algorithm

_TITLES = {
    "landscape": "Landscape",
    "history": "Search history",
    "trajectory": "First member",
    "mean": "Mean fitness",
    "convergence": "Convergence",
    "diversity": "Diversity",
}
_USUAL_PANEL, _NARROWEST_PANEL = 2.2, 1.65  # inches


class _Row(NamedTuple):
    problem: Problem
    run: list[Snapshot]
    ground: Landscape | None
    against: str
    inches: float  # of a panel

    @property
    def counts(self) -> list[int]:
        return [shot.nit if self.against == "iterations" else shot.nfev for shot in self.run]


def plot_qualitative(
    algorithm: str | Algorithm,
    problems: str | Problem | Iterable[str | Problem],
    *,
    budget: int | None = None,
    seed: int = 0,
    show: str | Iterable[str] | None = None,
    against: str = "evaluations",
    width: float | None = None,
) -> Figure:
    """One new run on each problem, as a row of panels.

    Args:
        algorithm: A name or an instance.
        problems: Problems, or the names of problems or suites.
        budget: Evaluations of a run. Default 1,000 × dim.
        seed: The run is the one that a sweep makes with this seed.
        show: Some of "landscape", "history", "trajectory", "mean", "convergence" and "diversity",
            in their order. By default all.
        against: "evaluations" or "iterations".
        width: The figure's, in inches. A row that does not fit goes on below.

    >>> figure = jc.analysis.plot_qualitative("de", "classic/leon", budget=5_000)
    >>> (first_member,) = [one for one in figure.axes if one.get_title() == "First member"]
    >>> first_member.lines[0].get_xydata()[-1].round(2).tolist()  # it ends at the minimum
    [5000.0, 1.0]
    """
    algorithm = as_algorithm(algorithm)
    chosen = make_plan(algorithm, problems, 1, budget, "float64").problems
    against, kinds = one_of("against", against, ["evaluations", "iterations"]), _kinds(show)
    inches = figure_width(width, max(_USUAL_PANEL * len(kinds), 3.5))
    lines = -(-len(kinds) // int(inches / _NARROWEST_PANEL))
    columns = -(-len(kinds) // lines)
    height = len(chosen) * (lines * min(0.6 * inches / columns + 0.65, 3) + 0.3)
    figure = Figure(figsize=(inches, height), layout="constrained")
    # A flat row above each problem's panels holds its heading.
    ratios = [1e-3, *[1] * lines] * len(chosen)
    grid = figure.add_gridspec(len(ratios), columns, height_ratios=ratios)
    for number, problem in enumerate(chosen):
        spent = BUDGET_PER_DIM * problem.dim if budget is None else budget
        run = record_search(algorithm, problem, spent, seed)
        has_ground = "landscape" in kinds or "history" in kinds
        ground = landscape_of(problem, seed, run[-1].best_x) if has_ground else None
        row, top = _Row(problem, run, ground, against, inches / columns), number * (lines + 1)
        heading = figure.add_subplot(grid[top, :])
        heading.set_axis_off()
        title = fitted_text(f"{label_of(algorithm)} on {name_of(problem)}", 0.85 * inches)
        heading.set_title(title, fontsize=TEXT_SIZE, weight="bold", pad=0)
        for place, kind in enumerate(kinds):
            cell = grid[top + 1 + place // columns, place % columns]
            is_3d = kind == "landscape" and _has_surface(ground)
            panel = figure.add_subplot(cell, projection="3d" if is_3d else None)
            style_panel(panel, _TITLES[kind], row.inches)
            _DRAW[kind](panel, row)
    if "history" in kinds:
        colours = {"early members": "#440154", "late members": "#FDE725"}  # the ends of viridis
        dots = {k: Line2D([], [], ls="", marker="o", ms=4, color=c) for k, c in colours.items()}
        add_handles(figure, dots | history_handles(*figure.axes))
    return figure


def _kinds(show: Any) -> list[str]:
    given = _TITLES if show is None else show if is_several(show) else [show]
    if not (kinds := [one_of("panel", kind, _TITLES) for kind in given]):
        raise ValueError("show is empty; name some panels, or leave it out for all")
    refuse_repeats("show", kinds, "drop one")
    return kinds


def _has_surface(ground: Landscape | None) -> bool:
    return ground is not None and ground.values.ndim == 2 and ground.has_extent


def _say(panel: Axes, text: str, row: _Row) -> None:
    """Explain why a panel is empty."""
    text = fitted_text(text, row.inches - 0.4)
    panel.text(0.5, 0.5, text, transform=panel.transAxes, ha="center", va="center", size=8)
    panel.set_axis_off()


def _landscape(panel: Axes, row: _Row) -> None:
    assert row.ground is not None
    if row.ground.remark:
        panel.title.set_text("Landscape (a slice)")
    if _has_surface(row.ground):
        draw_surface(panel, row.ground, is_small=True)
    elif row.ground.has_extent:
        draw_profile(panel, row.ground)
        panel.set_ylabel("Value")
    else:
        _say(panel, "No region here has finite, feasible values", row)


def _history(panel: Axes, row: _Row) -> None:
    assert row.ground is not None
    draw_history(panel, row.problem, row.ground, row.run, row.counts, size=4)


def _curve(panel: Axes, row: _Row, values: Any, label: str) -> None:
    panel.plot(row.counts, values, color=colour(0), lw=1, marker="." * (len(values) < 10))
    end = max(row.counts[-1], 1)
    panel.set(xlabel=row.against.capitalize(), ylabel=label, xlim=(-0.03 * end, 1.03 * end))
    label_counts(panel.xaxis, row.inches - 0.5)


def _trajectory(panel: Axes, row: _Row) -> None:
    index = plane_of(row.problem)[0]
    _curve(panel, row, [shot.first for shot in row.run], variable_name(row.problem, index))
    if is_logarithmic(row.problem)[index]:
        panel.set_yscale("log")


def _fitness(panel: Axes, row: _Row, values: Any, statistic: str) -> None:
    """Use a logarithmic axis for values that span decades. An error of 0 leaves it downwards."""
    if not len(finite := values[np.isfinite(values)]):
        _say(panel, "No member had a finite, feasible value", row)
        return
    is_error = row.problem.f_opt is not None
    _curve(panel, row, values, f"{statistic} {'error' if is_error else 'value'}")
    # Rounding may end just below the minimum.
    is_positive = finite.min() >= -1e-9 * is_error * finite.max()
    if is_positive and finite.max() > 100 * np.min(finite, where=finite > 0, initial=np.inf):
        panel.set_yscale("log")
        panel.yaxis.set(major_locator=LogLocator(numticks=5), minor_locator=NullLocator())
    else:
        panel.ticklabel_format(axis="y", scilimits=(-2, 5))


def _mean(panel: Axes, row: _Row) -> None:
    feasible = [shot.values[shot.values < np.inf] for shot in row.run]
    means = np.array([np.sum(one / len(one)) if len(one) else np.nan for one in feasible])
    if any(len(one) < len(shot.values) for one, shot in zip(feasible, row.run, strict=True)):
        panel.title.set_text("Mean of the feasible")
    _fitness(panel, row, means, "Mean")


def _convergence(panel: Axes, row: _Row) -> None:
    _fitness(panel, row, np.array([shot.best for shot in row.run]), "Best")


def _diversity(panel: Axes, row: _Row) -> None:
    if all(len(shot.members) == 1 for shot in row.run):
        _say(panel, "A single member has no spread", row)
        return
    _curve(panel, row, [100 * shot.diversity for shot in row.run], "% of the range")
    panel.set_ylim(bottom=0)


_DRAW: dict[str, Callable[[Axes, _Row], None]] = {
    "landscape": _landscape,
    "history": _history,
    "trajectory": _trajectory,
    "mean": _mean,
    "convergence": _convergence,
    "diversity": _diversity,
}
