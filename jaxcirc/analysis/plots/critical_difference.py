"""Demšar's critical-difference diagram."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from jaxcirc.analysis.reading.runs import Data
from jaxcirc.analysis.statistics.omnibus import friedman
from jaxcirc.common.plot_style import TEXT_SIZE, Figure, figure_width, fitted_text


def cliques(ranks: Sequence[float], difference: float) -> list[tuple[int, int]]:
    """The first and last places of each largest group of ranks within `difference`."""
    groups: list[tuple[int, int]] = []
    for first, rank in enumerate(ranks):
        last = max(place for place, other in enumerate(ranks) if other - rank < difference)
        if last > first and (not groups or last > groups[-1][1]):
            groups.append((first, last))
    return groups


def plot_critical_difference(
    data: Data, *, by: str = "mean", alpha: float = 0.05, width: float | None = None
) -> Figure:
    """Plot mean ranks. A bar joins algorithms that Nemenyi's test cannot tell apart.

    >>> runs = pd.DataFrame({"algorithm": list("abcabc"), "problem": list("fffggg"), "seed": 0})
    >>> figure = jc.analysis.plot_critical_difference(runs.assign(fun=[1, 2, 3, 1, 3, 2]))
    >>> [label.get_text() for label in figure.axes[0].texts]
    ['a (1.00)', 'b (2.50)', 'c (2.50)']
    """
    test = friedman(data, by=by, alpha=alpha)
    ranks, count = test.mean_ranks.tolist(), len(test.mean_ranks)
    groups, half = cliques(ranks, test.critical_difference), -(-count // 2)
    top = 0.6 + 0.4 * len(groups)
    longest = min(40, max(map(len, test.mean_ranks.index)))
    inches = figure_width(width, 6.5 + 0.15 * longest)
    names = [fitted_text(str(name), min(2.9, inches / 3.5 - 0.1)) for name in test.mean_ranks.index]
    breaks = np.array([name.count("\n") for name in names])
    # Each side lists its names from the outside in, and a name of several lines takes more room.
    sides = [0.6 * breaks[:half] + 1, 0.6 * breaks[half:][::-1] + 1]
    on_left, on_right = (top + np.cumsum(side) - side / 2 - 0.5 for side in sides)
    depths, bottom = [*on_left, *on_right[::-1]], top + max(side.sum() for side in sides)
    figure = Figure(figsize=(inches, 1 + 0.24 * bottom), layout="constrained")
    panel = figure.subplots()
    end = max(count, 2)
    panel.set(xlim=(1, end), ylim=(bottom, 0), yticks=[])
    panel.xaxis.set_major_locator(MaxNLocator(min(end - 1, int(2 * inches)), integer=True))
    panel.tick_params(labelsize=8)
    panel.spines[["left", "right", "bottom"]].set_visible(False)
    panel.xaxis.tick_top()
    difference = f"Critical difference: {test.critical_difference:.2f} (α = {alpha:g})"
    lines = [f"Mean rank; lower is better. {difference}"]
    if test.critical_difference > count - 1:
        lines.append("The problems are too few for any difference to be significant")
    panel.set_title("\n".join(fitted_text(line, 0.85 * inches) for line in lines), size=TEXT_SIZE)
    for place, (name, rank) in enumerate(zip(names, ranks, strict=True)):
        left = place < half
        depth, edge = depths[place], 1 if left else end
        panel.plot([rank, rank, edge], [0, depth, depth], "0.25", linewidth=0.9, clip_on=False)
        label = f"{name} ({rank:.2f})"
        offset, side = ((-5, 0), "right") if left else ((5, 0), "left")
        panel.annotate(
            label, (edge, depth), offset, textcoords="offset points", ha=side, va="center", size=8
        )
    for row, (first, last) in enumerate(groups):
        ends, level = [ranks[first], ranks[last]], [0.4 + 0.4 * row] * 2
        panel.plot(ends, level, "o-", color="#0072B2", lw=3.5, markersize=3.5, clip_on=False)
    return figure
