"""What a tuning found, in words and as a plot."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from jaxcirc.analysis.reading.runs import read_runs
from jaxcirc.analysis.statistics import pairwise
from jaxcirc.analysis.tuning.ranges import Choices, Range
from jaxcirc.common.plot_style import Figure, colour, panels, plain_text
from jaxcirc.common.text import join_names
from jaxcirc.experiments.storage.results import Results
from jaxcirc.protocol import Algorithm

GIVEN, TUNED = "given", "tuned"
_GROUPS = 4  # of an interval's settings, for its line of means


@dataclasses.dataclass(frozen=True, eq=False)
class Tuning:
    """A tuning's result. `best` holds the searched parameters, and is empty if none beat the given.

    `algorithm` has them. `table` has a row for each setting, from the best on: its parameters, its
    `round`, and how often its runs were `beaten`. `held_out` has the runs of "tuned" and "given".
    """

    best: dict[str, Any]
    algorithm: Algorithm
    table: pd.DataFrame = dataclasses.field(repr=False)
    held_out: Results
    _ranges: dict[str, Range] = dataclasses.field(repr=False)
    _searched: Results = dataclasses.field(repr=False)
    _floor: float | None = dataclasses.field(repr=False)

    def __str__(self) -> str:
        searched, table = self._searched, self.table
        lines = [
            f"{self.algorithm.name}: {len(table) - 1} settings, with {len(searched.seeds)} runs "
            f"each on {join_names(dict.fromkeys(searched.problems))}."
        ]
        if not self.best:
            return f"{lines[0]}\nNone ranks ahead of the given one."
        values = ", ".join(f"{name}={value}" for name, value in self.best.items())
        place = table.index.get_loc(GIVEN)
        assert isinstance(place, int)
        lines.append(f"The best is {values}. The given one is number {place + 1}.")
        return "\n".join([*lines, *self._verdict()])

    def _verdict(self) -> list[str]:
        runs = read_runs(self.held_out, floor=self._floor)
        counts = pairwise.rank_sum_counts(runs, control=TUNED).iloc[0]
        where = f"the held-out {join_names(dict.fromkeys(self.held_out.problems))}"
        if self.held_out.manifest["problems"] == self._searched.manifest["problems"]:
            where = "the same problem, which says nothing of others"
        tested = (
            f"It is significantly better on {counts['+']:.0f} of {len(runs.problems)}, and worse "
            f"on {counts['-']:.0f}."
        )
        if counts.get(pairwise.UNTESTABLE):
            tested = "The runs are too few for any test to reject."
        return [
            f"In {len(self.held_out.seeds)} new runs on {where}, its run beats one of the given "
            f"setting {counts.a12:.0%} of the time.",
            tested,
        ]

    def plot(self) -> Figure:
        """Plot each setting's result against each parameter, with the first round's means."""
        figure, axes = panels(list(self._ranges), sharey=True)
        for panel, name, known in zip(axes, self.table, self._ranges.values(), strict=False):
            _draw_effect(panel, self.table, self.table[name], known)
        axes[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        figure.supylabel("Runs that beat its run", size=10)
        figure.supxlabel(f"Parameters of {plain_text(self.algorithm.name)}", size=10)
        handles = axes[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside upper center", ncols=5, frameon=False, fontsize=9)
        return figure


def _draw_effect(panel: Axes, table: pd.DataFrame, values: Any, known: Range) -> None:
    # Later rounds crowd around good values of the other parameters, so they would bias the means.
    first, beaten = (table["round"] == 1).to_numpy(), table.beaten.to_numpy()
    if isinstance(known, Choices):
        tried = known.values
        places = groups = np.array(
            [tried.index(value) if value in tried else np.nan for value in values]
        )
        panel.set_xticks(range(len(tried)), [plain_text(str(value), 12) for value in tried])
    else:
        places = values.to_numpy(float)
        panel.set_xscale("log" if known.is_log else "linear")
        if not known.is_log:
            panel.locator_params("x", nbins=5)
        groups = np.searchsorted(np.sort(places[first]), places) * _GROUPS // first.sum()
    means = pd.DataFrame({"x": places, "y": beaten})[first].groupby(groups[first])
    panel.plot(means.x.median(), means.y.mean(), color=colour(0), label="mean of the first round")
    kinds: list[tuple[str, Any, dict[str, Any]]] = [
        ("first round", first, {"marker": "o", "color": colour(0), "markersize": 3}),
        ("later rounds", table["round"] > 1, {"marker": "x", "color": "0.55", "markersize": 4}),
        (GIVEN, table.index == GIVEN, {"marker": "s", "color": colour(3), "fillstyle": "none"}),
        ("best", table.index == table.index[0], {"marker": "*", "color": colour(1), "ms": 11}),
    ]
    for label, rows, style in kinds:
        if rows.any():
            panel.plot(places[rows], beaten[rows], linestyle="", label=label, **style)
