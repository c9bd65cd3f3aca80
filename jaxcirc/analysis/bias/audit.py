"""A measure of how far an algorithm leans on the origin, the box's centre or the axes."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
from matplotlib.ticker import EngFormatter

from jaxcirc.algorithms.registry import as_algorithm
from jaxcirc.analysis.bias.variants import FUNCTIONS, VARIANTS, make_variants
from jaxcirc.analysis.plots.errors import label_log_axis, log_errors, log_quantiles
from jaxcirc.analysis.reading.scales import SUITE_FLOOR
from jaxcirc.analysis.statistics.significance import holm
from jaxcirc.common.checks import whole_number
from jaxcirc.common.plot_style import Figure, add_legend, line_style, panels, plain_text
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.experiments.running.sweep import run_plan
from jaxcirc.experiments.storage.results import Results
from jaxcirc.protocol import Algorithm

# For each bias: the variant that rewards it, one that does not, and its wording.
_BIASES = {
    "origin": ("at the origin", "shifted", "with the minimum at the origin"),
    "centre": ("at the centre", "shifted", "with the minimum at the box's centre"),
    "axes": ("shifted", "rotated", "while the function lies along the axes"),
}
# Any search starts nearer to a central minimum: that alone is worth up to 0.3 digits.
_MIN_GAIN, _ALPHA = 0.5, 0.01
_PERCENTS = 100  # the last checkpoints of a history, one for each percent of the budget


@dataclasses.dataclass(frozen=True, eq=False)
class Audit:
    """An audit's result. `table` has a row each for "origin", "centre" and "axes".

    `gain` is by how many decimal digits the error is lower thanks to that bias, averaged over the
    budget, the functions and the seeds. `leans` holds where it is significant and at least 0.5.
    The other columns give each function's gain.
    """

    algorithm: str
    table: pd.DataFrame
    _results: Results = dataclasses.field(repr=False)

    def __str__(self) -> str:
        results = self._results
        lines = [
            f"{self.algorithm}: dim {results.dims[0]}, {len(results.seeds)} seeds, "
            f"{results.manifest['budget']:,} evaluations"
        ]
        for bias, row in self.table.iterrows():
            doubtful = "may lean on" if row.gain >= _MIN_GAIN else "does not lean on"
            verdict, times = "leans on" if row.leans else doubtful, 10 ** abs(row.gain)
            factor = f"{times:,.{int(times < 10)}f} times {'lower' if row.gain >= 0 else 'higher'}"
            lines.append(
                f"It {verdict} the {bias}: gain {row.gain:+.2f} digits (p = {row.p:.1g}). Its "
                f"error is {factor} {_BIASES[str(bias)][2]}."
            )
        return "\n".join(lines)

    def plot(self) -> Figure:
        """Plot each variant's median error. Without a bias, a function's curves coincide."""
        figure, axes = panels(list(FUNCTIONS), width=4.2, columns=2)
        nfev = self._results.history_nfev[0, -_PERCENTS:]
        for panel, curves in zip(axes, _log_history(self._results), strict=True):
            for index, curve in enumerate(curves):
                panel.plot(nfev, *log_quantiles(10**curve, [0.5], SUITE_FLOOR), **line_style(index))
            panel.xaxis.set_major_formatter(EngFormatter(sep=""))
            label_log_axis(panel.yaxis)
        gains = ", ".join(
            f"{bias} {row.gain:+.2f}{' (leans)' * row.leans}" for bias, row in self.table.iterrows()
        )
        name = plain_text(self.algorithm)
        figure.supxlabel(f"Evaluations\nDigits that {name} gains: {gains}", size=10)
        figure.supylabel("Median error", size=10)
        add_legend(figure, {variant: index for index, variant in enumerate(VARIANTS)})
        return figure


def _log_history(results: Results) -> Any:
    """log₁₀ of the errors, indexed `[function, variant, seed, percent]`."""
    errors = np.minimum(results.history[0, ..., -_PERCENTS:], 1e300)
    return log_errors(errors, SUITE_FLOOR).reshape(
        len(FUNCTIONS), len(VARIANTS), len(results.seeds), _PERCENTS
    )


def audit(
    algorithm: str | Algorithm,
    *,
    dim: int = 10,
    seeds: int = 20,
    budget: int | None = None,
    progress: bool = True,
) -> Audit:
    """Run variants of four functions, and measure what the algorithm gains from each bias.

    `budget` defaults to 1,000 × dim. Print the result, or call its `plot`.

    >>> audit = jc.analysis.audit("gwo", dim=2, seeds=3, budget=1_000, progress=False)
    >>> audit.table.leans.to_dict()
    {'origin': True, 'centre': False, 'axes': False}
    """
    dim = whole_number("dim", dim, at_least=2)
    seeds = whole_number("seeds", seeds, at_least=3)  # with fewer, no gain could be significant
    budget = 1_000 * dim if budget is None else budget
    plan = make_plan(as_algorithm(algorithm), make_variants(dim), seeds, budget, "float64")
    results = run_plan(plan, None, progress)
    # A mean over the whole run still tells variants apart when both are solved in the end.
    levels = dict(zip(VARIANTS, _log_history(results).mean(axis=-1).swapaxes(0, 1), strict=True))
    rows = {}
    for bias, (helped, unhelped, _) in _BIASES.items():
        gains = np.round(levels[unhelped] - levels[helped], 6)
        p = scipy.stats.wilcoxon(gains.ravel()).pvalue if gains.any() else 1.0
        rows[bias] = [gains.mean(), p, *gains.mean(axis=1)]
    index = pd.Index(list(rows), name="bias")
    table = pd.DataFrame(rows.values(), index, ["gain", "p", *FUNCTIONS])
    table["p"] = holm(table.p)
    table.insert(2, "leans", (table.gain >= _MIN_GAIN) & (table.p < _ALPHA))
    return Audit(results.algorithms[0], table, results)
