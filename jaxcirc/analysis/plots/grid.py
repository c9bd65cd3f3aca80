"""A heat map of a sweep over a grid of two parameters."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from jaxcirc.analysis.plots.errors import select_problems, titles_of
from jaxcirc.analysis.reading.runs import STATISTICS, Data, Runs, runs_of
from jaxcirc.common.checks import is_several, one_of
from jaxcirc.common.plot_style import Figure, colour, label_panels, panel_width, panels, plain_text
from jaxcirc.common.text import join_names, short_repr

_SMALLEST_TEXT = 6  # points. Where the cells' numbers would be smaller, a colour bar has some


def plot_grid(
    data: Data,
    *,
    parameters: Sequence[str] | None = None,
    by: str = "rank",
    problems: str | Iterable[str] | None = None,
    width: float | None = None,
) -> Figure:
    """A heat map of one algorithm's settings, with the best one framed.

    `parameters` names those along x and y, and is needed if more than two vary. A cell is then the
    mean over the others. `by` is "rank" for the settings' mean ranks over the problems, or "mean"
    or "median" for a map of the errors on each problem.

    >>> pairs = [{"mutation": f, "recombination": cr} for f in (0.5, 0.9) for cr in (0.0, 0.9)]
    >>> grid = [jc.algorithms.get("de", **pair) for pair in pairs]
    >>> results = jc.sweep(grid, "classic/leon", seeds=3, budget=5_000, progress=False)
    >>> panel = jc.analysis.plot_grid(results).axes[0]
    >>> sorted(number.get_text() for number in panel.texts)
    ['1.00', '2.00', '3.00', '4.00']
    """
    runs, by = runs_of(data), one_of("by", by, ["rank", "mean", "median"])
    settings = _settings(runs)
    x, y = _axes_of(settings, parameters)
    chosen = select_problems(runs, problems)
    runs = dataclasses.replace(runs, algorithms=list(settings.index), problems=chosen)
    if by == "rank":
        where = chosen[0] if len(chosen) == 1 else f"{len(chosen)} problems"
        scores = {f"Mean rank on {where}": runs.ranks().mean().to_numpy()}
    else:
        scores = {
            f"{by.capitalize()} error on {title}": np.array(
                [STATISTICS[by](runs.samples[a, problem].error) for a in runs.algorithms]
            )
            for title, problem in zip(titles_of(runs, chosen), chosen, strict=True)
        }
    xs, ys = _levels(settings[x]), _levels(settings[y])
    cells = [(ys.index(b), xs.index(a)) for a, b in zip(settings[x], settings[y], strict=True)]
    if 2 * len(set(cells)) <= len(xs) * len(ys):
        raise ValueError(
            f"the settings fill only {len(set(cells))} of the {len(ys)} × {len(xs)} pairs of {y} "
            f"and {x}, so they are no grid; list each parameter's values, and run all pairs"
        )
    others = [name for name in settings.columns if name not in (x, y)]
    groups = [
        [row for row, own in enumerate(cells) if own == cell]
        for cell in itertools.product(range(len(ys)), range(len(xs)))
    ]
    mixes = {str(sorted(map(str, settings.iloc[rows][others].values))) for rows in groups if rows}
    if others and len(mixes) > 1:
        raise ValueError(
            f"the cells have different values of {join_names(others)}, so their means cannot be "
            "compared; choose the algorithms of a full grid"
        )
    size: dict[str, Any] = {
        "width": max(3.4, 0.55 * len(xs) + 0.8),
        "height": max(2.2, 0.3 * len(ys) + 0.8),
    }
    narrowest = 0.5 * len(xs) + 0.6
    figure, axes = panels(list(scores), **size, page=width, narrowest=narrowest, shrinks=False)
    label_panels(figure, x + f". Cells are means over {join_names(others)}" * bool(others), y)
    room = (panel_width(axes[0]) - 0.8) / len(xs)
    for panel, score in zip(axes, scores.values(), strict=True):
        means = [np.mean(score[rows]) if rows else np.nan for rows in groups]
        _draw(panel, np.array(means).reshape(len(ys), len(xs)), by == "rank", room)
        labels = [[_label(level) for level in levels] for levels in (xs, ys)]
        is_crowded = max(map(len, labels[0])) > 11 * room
        panel.set_xticks(range(len(xs)), labels[0], rotation=90 * is_crowded)
        panel.set_yticks(range(len(ys)), labels[1])
    return figure


def _settings(runs: Runs) -> pd.DataFrame:
    """The parameters that vary, by label, of the one algorithm in which at least two do."""
    by_name: dict[str, dict[str, Any]] = {}
    for entry in (entry for sweep in runs.sweeps for entry in sweep.manifest["algorithms"]):
        given = entry["parameters"]["options"] if "package" in entry else entry["parameters"]
        if entry["label"] in runs.algorithms:
            by_name.setdefault(entry["name"], {})[entry["label"]] = given
    grids = {}
    for name, given in by_name.items():
        keys = dict.fromkeys(key for setting in given.values() for key in setting)
        columns = {key: [setting.get(key) for setting in given.values()] for key in keys}
        varied = {key: values for key, values in columns.items() if len(_levels(values)) > 1}
        if len(varied) > 1:
            grids[name] = pd.DataFrame(varied, list(given), dtype=object)
    if not grids:
        raise ValueError(
            "a heat map needs a sweep in which two parameters of one algorithm vary, such as one "
            "with grid.mutation and grid.recombination in its experiment file"
        )
    if len(grids) > 1:
        raise ValueError(f"{join_names(grids)} each have a grid; choose the algorithms of one")
    return grids.popitem()[1]


def _axes_of(settings: pd.DataFrame, parameters: Any) -> list[str]:
    if parameters is None and len(settings.columns) > 2:
        raise ValueError(f"{join_names(settings.columns)} vary; choose two of them as parameters")
    names = list(settings.columns if parameters is None else parameters)
    if not (parameters is None or is_several(parameters)) or len(names) != 2 or len({*names}) < 2:
        raise ValueError(f"parameters must be two different names, got {short_repr(parameters)}")
    return [one_of("varied parameter", name, settings.columns) for name in names]


def _levels(values: Iterable[Any]) -> list[Any]:
    """The distinct values: numbers in rising order, and then the others as they come."""
    distinct: list[Any] = []
    for value in values:
        distinct += [value] * (value not in distinct)
    return sorted(distinct, key=lambda value: value if isinstance(value, int | float) else np.inf)


def _label(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else plain_text(str(value))


def _draw(panel: Axes, table: Any, is_rank: bool, room: float) -> None:
    """Colour the cells by their order, since errors span decades. `room` is a cell's width."""

    def written(value: float) -> str:
        text = f"{value:.2f}" if is_rank else f"{value:.3g}" if room > 0.6 else f"{value:.2g}"
        return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")

    order = scipy.stats.rankdata(table, nan_policy="omit").reshape(table.shape)
    values = np.sort(table[~np.isnan(table)])
    shades = (order - 1) / (len(values) - 1)
    edges = (np.arange(count + 1) - 0.5 for count in table.shape[::-1])
    mesh = panel.pcolormesh(*edges, shades, cmap="viridis_r", vmin=0, vmax=1)
    size = min(8, 110 * room / max(len(written(value)) for value in values))
    if size >= _SMALLEST_TEXT:
        for row, column in np.argwhere(~np.isnan(table)).tolist():
            ink, text = (
                "white" if shades[row, column] > 0.45 else "black",
                written(table[row, column]),
            )
            panel.text(column, row, text, ha="center", va="center", size=size, color=ink)
    else:
        places, bar = np.linspace(0, len(values) - 1, 5).astype(int), panel.figure.colorbar(mesh)
        bar.set_ticks(places / (len(values) - 1), labels=list(map(written, values[places])), size=8)
    for corner in np.argwhere(values[0] == table.T) - 0.5:
        panel.add_patch(Rectangle(corner, 1, 1, fill=False, ec=colour(1), lw=2, clip_on=False))
    panel.grid(False)
    panel.tick_params(length=0)
    panel.spines[:].set_visible(False)
