"""Plots of a sweep's errors."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, NullFormatter

from jaxcirc.analysis.plots.iterations import iterations_at
from jaxcirc.analysis.reading.runs import Data, Runs, quantile, runs_of
from jaxcirc.common.checks import one_of, real_array
from jaxcirc.common.plot_style import (
    Figure,
    add_legend,
    colour,
    draw_line,
    figure_width,
    fitted_text,
    label_counts,
    label_panels,
    line_style,
    panel_width,
    panels,
)
from jaxcirc.common.text import join_names, short_repr

_TARGETS = np.logspace(10, 0, 51)  # times the error of a success, as in COCO
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def select_problems(runs: Runs, problems: str | Iterable[str] | None) -> list[str]:
    names = [problems] if isinstance(problems, str) else list(problems or runs.problems)
    return [one_of("problem", name, runs.problems) for name in names]


def titles_of(runs: Runs, problems: list[str]) -> list[str]:
    def title(name: str) -> str:
        dim = f", dim {runs.dims[name]}" * bool(runs.dims[name])
        return (
            name.removesuffix(dim) + dim + " (from the best run)" * (name in runs.unknown_minimum)
        )

    return list(map(title, problems))


def algorithms_with_history(runs: Runs) -> dict[str, int]:
    """The algorithms that have histories on all problems, with the indices of their styles."""
    return {
        algorithm: index
        for index, algorithm in enumerate(runs.algorithms)
        if all(runs.samples[algorithm, problem].history is not None for problem in runs.problems)
    }


def _require_history(runs: Runs) -> dict[str, int]:
    if not (styles := algorithms_with_history(runs)):
        raise ValueError(
            "this plot needs the histories of a sweep or an entry, not only final values"
        )
    return styles


def log_errors(errors: Any, floor: float) -> Any:
    """log₁₀ of the errors, which count as at least `floor`."""
    return np.log10(np.maximum(errors, floor))


def log_quantiles(errors: Any, shares: Iterable[float], floor: float) -> list[Any]:
    """The runs' quantiles as the tables have them: of the errors, and not of their logarithms."""
    errors = np.where(errors < floor, 0, errors)
    return [log_errors(quantile(errors, share), floor) for share in shares]


def _place_of_zero(runs: Runs, problem: str) -> float:
    """Where an error of 0 is drawn: at the floor, or else a decade under all other errors."""
    samples = [runs.samples[algorithm, problem] for algorithm in runs.algorithms]
    errors = [one for s in samples for one in (s.error, s.history) if one is not None]
    least = min(np.min(one, where=one > 0, initial=np.inf) for one in errors)
    return runs.scale(problem).floor or (least / 10 or least if least < np.inf else 1)


class _ErrorLocator(MaxNLocator):
    """Ticks at whole decades, or at round errors where the axis spans few decades."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if vmax - vmin > 2.5 or vmax > 300:
            return super().tick_values(vmin, vmax)
        if vmax - vmin > 0.9:
            return np.add.outer(np.arange(np.floor(vmin), vmax), np.log10([1, 2, 5])).ravel()
        errors = np.array(MaxNLocator(4).tick_values(10**vmin, 10**vmax))
        return np.log10(errors[errors > 0])


def label_log_axis(axis: Any, ticks: int = 5) -> None:
    """Label an axis of `log_errors` with the errors. A true log scale draws much slower."""

    def label(exponent: float, _: Any) -> str:
        power = 0 if -3 < exponent < 4 else math.floor(exponent)
        digits = f"{10 ** (exponent - power):.8g}"
        if not power:
            return digits
        return f"{digits}×" * (digits != "1") + "10" + str(power).translate(_SUPERSCRIPTS)

    axis.set_major_locator(_ErrorLocator(ticks, integer=True))
    axis.set_major_formatter(label)


def _efforts(runs: Runs, algorithm: str, problem: str, against: str) -> tuple[Any, bool]:
    """The x of a history's checkpoints, or None if it is unknown, and whether it is a guess."""
    sample = runs.samples[algorithm, problem]
    nfev = np.fmin(sample.nfev, sample.spent.max())
    if against == "iterations":
        return iterations_at(runs, algorithm, problem, nfev) or (None, False)
    if against == "seconds":
        return nfev * sample.pace if sample.pace >= 0 else None, False
    return nfev, False


def _known_efforts(runs: Runs, problems: list[str], against: str) -> dict[str, dict[str, Any]]:
    """`_efforts` by algorithm and problem, with warnings about those that are not known."""
    found = {
        algorithm: {problem: _efforts(runs, algorithm, problem, against) for problem in problems}
        for algorithm in _require_history(runs)
    }
    unknown = [a for a, curves in found.items() if any(x is None for x, _ in curves.values())]
    guessed = [a for a, curves in found.items() if any(guess for _, guess in curves.values())]
    if len(unknown) == len(found):
        raise ValueError(
            "these results hold no running times; run the sweep into a new folder"
            if against == "seconds"
            else "these results hold no iterations, since files and outside optimizers tell none; "
            "draw them against evaluations"
        )
    if unknown and against == "iterations":
        message = f"the iterations of {join_names(unknown)} are not known, so they have no curves"
        warnings.warn(message, stacklevel=3)
    if guessed:
        message = (
            f"the iterations of {join_names(guessed)} may differ in their cost, but are spread "
            "evenly over the evaluations, so only the end of such a curve is certain"
        )
        warnings.warn(message, stacklevel=3)
    return {a: {p: x for p, (x, _) in found[a].items()} for a in found if a not in unknown}


def plot_convergence(
    data: Data,
    *,
    problems: str | Iterable[str] | None = None,
    band: Any = (0.25, 0.75),
    line: str = "median",
    against: str = "evaluations",
    width: float | None = None,
) -> Figure:
    """The best error so far, against "evaluations", "iterations" or "seconds".

    `line` is the runs' "median" or "mean", or all the "runs". `band` has the two quantiles that
    are shaded around it, or is None. `width` is the figure's, in inches.

    >>> results = jc.sweep("de", "classic/leon", seeds=3, budget=5_000, progress=False)
    >>> figure = jc.analysis.plot_convergence(jc.analysis.read_runs(results, floor=1e-8))
    >>> figure.axes[0].lines[0].get_xydata()[-1].tolist()  # lower errors are drawn at the floor
    [5000.0, -8.0]
    """
    runs, line = runs_of(data), one_of("line", line, ["median", "mean", "runs"])
    ends = [] if line == "runs" else _checked_band(band)
    against = one_of("against", against, ["evaluations", "iterations", "seconds"])
    chosen = select_problems(runs, problems)
    efforts = _known_efforts(runs, chosen, against)
    styles = {algorithm: runs.algorithms.index(algorithm) for algorithm in efforts}
    figure, axes = panels(titles_of(runs, chosen), page=width)
    inches = panel_width(axes[0])
    thin = {"linewidth": 1, "markersize": 3.5} if inches < 3 else {}
    for panel, problem in zip(axes, chosen, strict=True):
        floor = _place_of_zero(runs, problem)
        for algorithm, index in styles.items():
            sample, effort = runs.samples[algorithm, problem], efforts[algorithm][problem]
            # The first evaluations would stretch the axis for nothing.
            kept = effort >= effort[-1] / 200
            effort, history = effort[kept], sample.history[:, kept]
            if line == "runs":
                for run in log_errors(history, floor):
                    draw_line(panel, effort, run, index, **thin | {"linewidth": 0.6, "alpha": 0.5})
                continue
            middle, *sides = log_quantiles(history, [0.5, *ends], floor)
            if line == "mean":
                middle = log_errors(history.mean(axis=0), floor)
            if sides:
                shade = min(0.2, 0.9 / len(styles))
                panel.fill_between(effort, *sides, color=colour(index), alpha=shade, lw=0)
            draw_line(panel, effort, middle, index, **thin)
        # A lone member makes far more iterations than a population does.
        lengths = [curves[problem][-1] for curves in efforts.values()]
        if against == "seconds" or (against == "iterations" and max(lengths) > 10 * min(lengths)):
            panel.set_xscale("log")
            panel.xaxis.set_minor_formatter(NullFormatter())
        else:
            label_counts(panel.xaxis, inches - 0.5)
        label_log_axis(panel.yaxis)
    bands = f" (bands: {ends[0]:.0%} to {ends[1]:.0%})" if ends else ""
    measure = "Error of each run" if line == "runs" else f"{line.capitalize()} error"
    label_panels(figure, against.capitalize() + bands, measure)
    add_legend(figure, styles)
    return figure


def _checked_band(band: Any) -> list[float]:
    if band is None or band is False:
        return []
    ends = real_array("band", band)
    if ends.shape != (2,) or not 0 <= ends[0] <= ends[1] <= 1:
        raise ValueError(
            f"band must be None, or two rising quantiles in [0, 1], got {short_repr(band)}"
        )
    return ends.tolist()


def plot_boxes(
    data: Data, *, problems: str | Iterable[str] | None = None, width: float | None = None
) -> Figure:
    """Box plots of the final errors. Whiskers span the finite ones; quartiles count all runs.

    >>> runs = pd.DataFrame({"seed": range(3), "fun": [0.01, 1, 1000]})
    >>> figure = jc.analysis.plot_boxes(runs.assign(algorithm="a", problem="classic/leon"))
    >>> figure.axes[0].lines[0].get_xdata().round(3).tolist()  # the whiskers, as powers of 10
    [-2.0, 3.0]
    """
    runs = runs_of(data)
    chosen, count = select_problems(runs, problems), len(runs.algorithms)
    labels = [
        fitted_text(label, min(2.8, figure_width(width, 7) / 2.5)) for label in runs.algorithms
    ]
    lines = max(label.count("\n") for label in labels) + 1
    height = 0.6 + (0.06 + 0.12 * lines) * count
    shape: dict[str, Any] = {"narrowest": 2.2, "shrinks": False, "sharey": True}
    figure, axes = panels(titles_of(runs, chosen), height=height, page=width, **shape)
    for panel, problem in zip(axes, chosen, strict=True):
        floor = _place_of_zero(runs, problem)
        for row, algorithm in enumerate(runs.algorithms):
            sample = runs.samples[algorithm, problem]
            errors = log_errors(sample.error, floor)
            if len(finite := errors[np.isfinite(errors)]):
                (lowest, highest), shares = (finite.min(), finite.max()), (0.25, 0.5, 0.75)
                low, median, high = log_quantiles(sample.error, shares, floor)
                low, high = np.minimum([low, high], highest)
                panel.plot([lowest, highest], [row, row], color="0.3", linewidth=0.8, zorder=1)
                panel.barh(row, high - low, 0.6, low, color=colour(row), alpha=0.55, zorder=2)
                panel.plot(median, row, "k|", markersize=10, markeredgewidth=2, zorder=3)
            infeasible = sample.infeasible.sum()
            counts = {"infeasible": infeasible, "failed": len(errors) - len(finite) - infeasible}
            if remark := ", ".join(f"{n} {kind}" for kind, n in counts.items() if n):
                place = {"xycoords": ("axes fraction", "data"), "ha": "right", "va": "bottom"}
                panel.annotate(remark, (1, row), size=7, **place)  # type: ignore[arg-type]
        panel.use_sticky_edges = False
        label_log_axis(panel.xaxis, 5 if panel_width(panel) > 3.5 else 3)
    axes[0].set_yticks(range(count), labels)
    axes[0].set_ylim(count - 0.5, -0.5)
    label_panels(figure, "Final error")
    return figure


def share_reached(runs: Runs, algorithm: str, efforts: Any, targets: Any) -> Any:
    """The share of targets that a run has reached after each effort, in evaluations / dim.

    Without `targets`, each problem has its default ones.
    """
    shares = []
    for problem in runs.problems:
        sample = runs.samples[algorithm, problem]
        levels = _TARGETS * sample.scale.success if targets is None else targets
        reached = sample.scale.floored(sample.history)[..., None] <= levels
        so_far = np.append(0, reached.mean(axis=(0, 2)))
        shares.append(so_far[np.searchsorted(sample.nfev / runs.dims[problem], efforts, "right")])
    return np.mean(shares, axis=0)


def plot_ecdf(data: Data, *, targets: Any = None, width: float | None = None) -> Figure:
    """The share of problems, runs and targets that are reached, against evaluations / dim.

    `targets` are errors; by default 51 of them over the ten decades above the tolerance of
    `success_table`, so on a built-in problem from 100 down to 1e-8.

    >>> results = jc.sweep("de", "classic/leon", seeds=3, budget=5_000, progress=False)
    >>> figure = jc.analysis.plot_ecdf(results, targets=[0.01, -1])  # no error reaches -1
    >>> figure.axes[0].lines[0].get_xydata()[-1].tolist()
    [2500.0, 0.5]
    """
    runs = runs_of(data)
    levels = _TARGETS if targets is None else real_array("targets", targets).ravel()
    if not (len(levels) and np.isfinite(levels).all()):
        raise ValueError(f"targets must be finite errors, got {short_repr(targets)}")
    given, styles = None if targets is None else levels, _require_history(runs)
    figure, (panel,) = panels([""], width=8, height=4, page=width)
    for algorithm, index in styles.items():
        counts = [runs.samples[algorithm, p].nfev / runs.dims[p] for p in runs.problems]
        efforts = np.unique(np.concatenate(counts))
        panel.plot(efforts, share_reached(runs, algorithm, efforts, given), **line_style(index))
    highest = max(np.max(line.get_ydata()) for line in panel.lines) or 1
    panel.set(xscale="log", xlabel="Evaluations / dim", ylim=(0, 1.05 * highest))
    panel.set_ylabel(f"Share of {len(levels)} targets reached")
    add_legend(figure, styles)
    return figure
