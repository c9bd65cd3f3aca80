"""Demšar's critical-difference diagram."""

from collections.abc import Sequence

from jaxcirc.analysis.reading.runs import Data
from jaxcirc.analysis.statistics.omnibus import friedman
from jaxcirc.common.plot_style import Figure, plain_text


def cliques(ranks: Sequence[float], difference: float) -> list[tuple[int, int]]:
    """The first and last places of each largest group of ranks within `difference`."""
    groups: list[tuple[int, int]] = []
    for first, rank in enumerate(ranks):
        last = max(place for place, other in enumerate(ranks) if other - rank < difference)
        if last > first and (not groups or last > groups[-1][1]):
            groups.append((first, last))
    return groups


def plot_critical_difference(data: Data, *, by: str = "mean", alpha: float = 0.05) -> Figure:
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
    figure = Figure(figsize=(6.5 + 0.15 * longest, 1.2 + 0.3 * (top + half)), layout="constrained")
    panel = figure.subplots()
    end = max(count, 2)
    panel.set(xlim=(1, end), ylim=(top + half, 0), xticks=range(1, end + 1), yticks=[])
    panel.spines[["left", "right", "bottom"]].set_visible(False)
    panel.xaxis.tick_top()
    difference = f"Critical difference: {test.critical_difference:.2f} (α = {alpha:g})"
    if test.critical_difference > count - 1:
        difference += "\nThe problems are too few for any difference to be significant"
    panel.set_title(f"Mean rank; lower is better. {difference}", fontsize=10)
    for place, (algorithm, rank) in enumerate(test.mean_ranks.items()):
        left = place < half
        depth, edge = top + (place if left else count - 1 - place), 1 if left else end
        panel.plot([rank, rank, edge], [0, depth, depth], "0.25", linewidth=0.9, clip_on=False)
        label = f"{plain_text(str(algorithm), 40)} ({rank:.2f})"
        offset, side = ((-5, 0), "right") if left else ((5, 0), "left")
        panel.annotate(
            label, (edge, depth), offset, textcoords="offset points", ha=side, va="center", size=9
        )
    for row, (first, last) in enumerate(groups):
        ends, depths = [ranks[first], ranks[last]], [0.4 + 0.4 * row] * 2
        panel.plot(ends, depths, "o-", color="#0072B2", lw=3.5, markersize=3.5, clip_on=False)
    return figure
