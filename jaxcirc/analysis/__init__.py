"""Tables, tests, plots and reports of sweeps, the bias audit, and the papers' protocols.

`data` is a sweep's Results or folder, a CSV file, a DataFrame with the same columns, or a list of
these. `read_runs` sets a floor for the errors, or chooses some runs. A failed run ranks last.
"""

import typing as _typing

from jaxcirc.analysis.bias.audit import audit
from jaxcirc.analysis.plots.critical_difference import plot_critical_difference
from jaxcirc.analysis.plots.errors import plot_boxes, plot_convergence, plot_ecdf
from jaxcirc.analysis.plots.grid import plot_grid
from jaxcirc.analysis.plots.illustrations import plot_beam_pattern, plot_levy_walk, plot_surface
from jaxcirc.analysis.plots.motor import plot_motor
from jaxcirc.analysis.plots.qualitative import plot_qualitative
from jaxcirc.analysis.plots.search import plot_exploration, plot_search
from jaxcirc.analysis.reading.cec_entries import read_cec
from jaxcirc.analysis.reading.ioh_logs import read_ioh
from jaxcirc.analysis.reading.mealpy_tables import read_mealpy
from jaxcirc.analysis.reading.runs import read_runs
from jaxcirc.analysis.reports.formats import format_table
from jaxcirc.analysis.reports.ioh import export_ioh
from jaxcirc.analysis.reports.page import report
from jaxcirc.analysis.statistics.competition import u_score
from jaxcirc.analysis.statistics.complexity import complexity_table
from jaxcirc.analysis.statistics.designs import design_table
from jaxcirc.analysis.statistics.journal import comparison_table
from jaxcirc.analysis.statistics.motor import motor_table
from jaxcirc.analysis.statistics.omnibus import dunn, friedman, kruskal, shapiro
from jaxcirc.analysis.statistics.pairwise import rank_sum, rank_sum_counts, sign_test, signed_rank
from jaxcirc.analysis.statistics.significance import a12, holm
from jaxcirc.analysis.statistics.tables import (
    ert_table,
    feasibility_table,
    normalized_table,
    rank_totals,
    success_table,
    summary_table,
    time_table,
)

__all__ = [
    "a12",
    "audit",
    "comparison_table",
    "complexity_table",
    "design_table",
    "dunn",
    "ert_table",
    "export_ioh",
    "feasibility_table",
    "format_table",
    "friedman",
    "holm",
    "kruskal",
    "motor_table",
    "normalized_table",
    "plot_beam_pattern",
    "plot_boxes",
    "plot_convergence",
    "plot_critical_difference",
    "plot_ecdf",
    "plot_exploration",
    "plot_grid",
    "plot_levy_walk",
    "plot_motor",
    "plot_qualitative",
    "plot_search",
    "plot_surface",
    "rank_sum",
    "rank_sum_counts",
    "rank_totals",
    "read_cec",
    "read_ioh",
    "read_mealpy",
    "read_runs",
    "report",
    "reproduce",
    "shapiro",
    "sign_test",
    "signed_rank",
    "success_table",
    "summary_table",
    "time_table",
    "u_score",
]


if _typing.TYPE_CHECKING:
    from jaxcirc.papers.reproduction import reproduce
else:

    def __getattr__(name: str) -> object:
        # `papers` builds on this package, so its one public function is imported on first use.
        if name != "reproduce":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from jaxcirc.papers.reproduction import reproduce

        return reproduce

    def __dir__() -> list[str]:
        return __all__
