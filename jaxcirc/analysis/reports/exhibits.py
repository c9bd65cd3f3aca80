"""The tables and plots of a sweep by name, as the report and the command line offer them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from jaxcirc.analysis.plots import critical_difference, errors
from jaxcirc.analysis.reading.runs import Runs
from jaxcirc.analysis.reports import formats, latex
from jaxcirc.analysis.reports.grid import Grid, grid_of
from jaxcirc.analysis.statistics import competition, designs, journal, omnibus, pairwise, tables
from jaxcirc.common.plot_style import Figure
from jaxcirc.common.text import join_names

_MOST_IN_ALL_PAIRS = 8
_TOO_FEW = " Under ? are the problems whose runs are too few for the test to reject."


class Table(NamedTuple):
    name: str
    title: str
    caption: str
    frame: pd.DataFrame
    digits: int = 4
    bold_lowest: bool = False
    folded: bool = False  # closed on the page, until the reader opens it

    def render(self, style: str) -> str:
        return formats.render(self.frame, style, self.digits, self.bold_lowest)

    @property
    def grid(self) -> Grid:
        return grid_of(self.frame, self.digits, self.bold_lowest)

    def floats(self, label: str, prefix: str = "") -> str:
        """LaTeX that can be pasted into a paper as it is."""
        return latex.floats(self.grid, f"{prefix}{self.title}. {self.caption}", f"tab:{label}")


class Picture(NamedTuple):
    title: str
    caption: str
    figure: Figure


class Settings(NamedTuple):
    runs: Runs
    control: str | None = None
    alpha: float = 0.05
    corrected: bool = True
    of: str = "error"
    rows: Any = None
    published: Any = None

    @property
    def correction(self) -> str:
        return "with Holm's correction" if self.corrected else "without a correction"


def describe_each(numbers: dict[str, float], always_named: bool = False) -> str:
    """A number for each problem, in few words."""
    groups: dict[str, list[str]] = {}
    for problem, number in numbers.items():
        groups.setdefault(f"{number:.2g}".replace("e-0", "e-"), []).append(problem)
    if len(groups) == 1 and not always_named:
        return next(iter(groups))
    return join_names(f"{number} ({join_names(names, 2)})" for number, names in groups.items())


def _ranks(settings: Settings) -> Table:
    test = omnibus.friedman(settings.runs, alpha=settings.alpha)
    figures = f"χ² = {test.statistic:.4g}, p = {test.p:.3g}; " * (test.p < 1)
    measure = "feasible runs, mean violation and " * bool(settings.runs.constrained) + "mean error"
    caption = f"By {measure} on each problem. Friedman test: {figures}{test.outcome}."
    return Table("ranks", "Mean ranks", caption, test.mean_ranks.to_frame(), 3)


def _counts(settings: Settings) -> Table:
    runs, control, alpha, corrected, *_ = settings
    caption = (
        "Problems on which the control is significantly better (+), not different (=) or worse "
        f"(-), {settings.correction}. a12 is how often its run beats the rival's."
    )
    table = pairwise.rank_sum_counts(runs, control=control, alpha=alpha, corrected=corrected)
    caption += _TOO_FEW * (pairwise.UNTESTABLE in table)
    return Table("counts", "Rank-sum counts", caption, table, 2)


def _measure(settings: Settings) -> str:
    """What the figures are, for a caption."""
    runs = settings.runs
    known = [problem for problem in runs.problems if problem not in runs.unknown_minimum]
    if settings.of == "fun" or not known:
        return "The figures are final values."
    scales = {problem: runs.scale(problem) for problem in known}
    floors = {p: s.floor for p, s in scales.items() if s.floor > s.relative * abs(runs.minima[p])}
    where = describe_each(floors, always_named=len(floors) < len(known))
    return (
        f"The figures are final errors{', or values where marked' * (known != runs.problems)}."
        + f" Errors under {where} count as 0." * bool(floors)
    )


def _compared(settings: Settings, rows: Any) -> tuple[pd.DataFrame, str]:
    """A comparison table, and what its marks mean."""
    runs, options = settings.runs, settings._asdict() | {"rows": rows}
    table = journal.comparison_table(options.pop("runs"), **options)
    control, _ = pairwise.control_and_rivals(runs, settings.control)
    is_untested = pairwise.UNTESTABLE in table.index.get_level_values("problem")[-1]
    return table, (
        f"By rank-sum tests at the {100 * settings.alpha:g}% level {settings.correction}, "
        f"{control} is better (+), not different (=) or worse (-).{_TOO_FEW * is_untested}"
        + " Published figures have Welch's t-test."
        * (settings.published is not None)
    )


def _journal(settings: Settings) -> Table:
    table, marks = _compared(settings, settings.rows or journal.USUAL_ROWS)
    caption = f"{_measure(settings)} The best mean is bold, and ties share their ranks. {marks}"
    return Table("journal", "Results", caption, table)


def _p_values(settings: Settings) -> Table:
    table, marks = _compared(settings, "p")
    return Table("p-values", "P-values", marks, table, folded=True)


def _comparison(settings: Settings) -> Table:
    table, marks = _compared(settings, None)
    caption = f"{_measure(settings)} The best mean is bold. {marks}"
    return Table("comparison", "Mean ± deviation", caption, table, folded=True)


def _summary(settings: Settings) -> Table:
    runs, of = settings.runs, settings.of
    caption = f"{_measure(settings)} The lowest of a row, as printed, is bold."
    digits = 7 if runs.unknown_minimum or of == "fun" else 4
    table = tables.summary_table(runs, of=of).rename(journal.shown_names(runs, of), level="problem")
    return Table("summary", "Best, mean, median and deviation", caption, table, digits, True, True)


def design(settings: Settings) -> Table:
    runs = settings.runs
    if len(runs.problems) > 1:
        raise ValueError("a design table shows one problem; choose it with --problems")
    caption = "Each algorithm's best run: its cost, variables and constraint values."
    return Table("design", "Best designs", caption, designs.design_table(runs, *runs.problems), 8)


def ert(settings: Settings) -> Table:
    caption = "The evaluations of all runs until they reach an error, divided by the runs that do."
    return Table("ert", "Expected running times", caption, tables.ert_table(settings.runs), 3, True)


def u_score(settings: Settings) -> Table:
    caption = (
        "CEC 2026's score. In each pair of runs, a point goes to the lower final error, and one "
        "to the run that first reached the higher of the two."
    )
    return Table("u-score", "U-scores", caption, competition.u_score(settings.runs), 9)


def _feasibility(settings: Settings) -> Table:
    caption = "The share of feasible runs, and the mean violation of all runs."
    if not settings.runs.constrained:
        caption = "No problem is constrained."
    return Table(
        "feasibility", "Feasible runs", caption, tables.feasibility_table(settings.runs), 3
    )


def _normalized(settings: Settings) -> Table:
    caption = "Each row runs from 0 for the lowest algorithm to 1, as in the ACSA paper."
    table = tables.normalized_table(settings.runs)
    return Table("normalized", "Min-max normalized results", caption, table, 3, True, True)


def _totals(settings: Settings) -> Table:
    caption = "Sums of ranks by the best run and by the mean, as in the BioHealing paper."
    return Table("totals", "Rank totals", caption, tables.rank_totals(settings.runs), folded=True)


def _success(settings: Settings) -> Table:
    tolerances = {p: settings.runs.scale(p).success for p in settings.runs.problems}
    caption = (
        f"The share of runs within {describe_each(tolerances)} of the minimum, or of the best run "
        "if it is unknown."
    )
    table = tables.success_table(settings.runs)
    return Table("success", "Success rates", caption, table, 3, folded=True)


def _time(settings: Settings) -> Table:
    table = tables.time_table(settings.runs)
    caption = (
        "Mean seconds without compiling. The runs of a batch share its time equally, so a run "
        "alone may take longer. An outside optimizer's time includes its calls from Python."
    )
    caption = caption if len(table) else "These results hold no running times."
    return Table("time", "Running time of a run", caption, table, 3, True, True)


def _dunn(settings: Settings) -> Table:
    runs, control, alpha, *_ = settings
    table = omnibus.dunn(runs, alpha=alpha)
    caption = "Of each pair on each problem, with Holm's correction over a problem's pairs."
    if len(runs.algorithms) > _MOST_IN_ALL_PAIRS:
        control = control or str(pairwise.overall_ranks(runs).idxmin())
        table = table[[control in pair for _, *pair in table.index]]
        caption += f" Only the pairs with {control} are shown."
    return Table("dunn", "Dunn's post-hoc tests", caption, table, folded=True)


def _test(
    name: str, title: str, caption: str, run: Callable[..., pd.DataFrame], has_control: bool = False
) -> Callable[[Settings], Table]:
    def table(settings: Settings) -> Table:
        control = {"control": settings.control} if has_control else {}
        frame = run(settings.runs, alpha=settings.alpha, **control)
        return Table(name, title, caption, frame, folded=True)

    return table


TABLES: dict[str, Callable[[Settings], Table]] = {
    "ranks": _ranks,
    "counts": _counts,
    "feasibility": _feasibility,
    "journal": _journal,
    "p-values": _p_values,
    "comparison": _comparison,
    "summary": _summary,
    "normalized": _normalized,
    "totals": _totals,
    "success": _success,
    "time": _time,
    "post-hoc": _test(
        "post-hoc",
        "Friedman post-hoc tests",
        "Differences of mean ranks, with Holm's correction over all pairs.",
        lambda runs, alpha: omnibus.friedman(runs, alpha=alpha).post_hoc,
    ),
    "rank-sum": _test(
        "rank-sum",
        "Wilcoxon rank-sum tests",
        "Two-sided, on each problem, with Holm's correction over a rival's problems.",
        pairwise.rank_sum,
        has_control=True,
    ),
    "signed-rank": _test(
        "signed-rank",
        "Wilcoxon signed-rank tests",
        "Of the problems' mean errors. R+ sums the ranks of the control's wins.",
        pairwise.signed_rank,
        has_control=True,
    ),
    "sign": _test(
        "sign",
        "Sign tests",
        "Problems on which the control has the lower, the higher or an equal mean error.",
        pairwise.sign_test,
        has_control=True,
    ),
    "kruskal": _test(
        "kruskal", "Kruskal–Wallis tests", "Of all algorithms on each problem.", omnibus.kruskal
    ),
    "dunn": _dunn,
    "shapiro": _test(
        "shapiro", "Shapiro–Wilk tests", "Whether the errors are normal.", omnibus.shapiro
    ),
}


SUITS = {  # the tables that each option changes
    "uncorrected": ["counts", "journal", "p-values", "comparison"],
    "of": ["journal", "comparison", "summary"],
    "rows": ["journal"],
    "published": ["journal", "p-values", "comparison"],
}
ON_REQUEST = {"design": design, "ert": ert, "u-score": u_score}  # they do not suit every report


def rank_picture(settings: Settings) -> list[Picture]:
    runs = settings.runs
    if len(runs.algorithms) < 3 or len(runs.problems) < 2:
        return []
    caption = "A bar joins algorithms whose mean ranks Nemenyi's test cannot tell apart."
    figure = critical_difference.plot_critical_difference(runs, alpha=settings.alpha)
    return [Picture("Critical differences", caption, figure)]


def error_pictures(runs: Runs) -> list[Picture]:
    caption = "Medians, quartiles and extremes. An error of 0 is drawn lowest."
    boxes = Picture("Final errors", caption, errors.plot_boxes(runs))
    if not (drawn := errors.algorithms_with_history(runs)):
        return [boxes]
    absent = " Some algorithms have no history." * (len(drawn) < len(runs.algorithms))
    caption = (
        f"Over all problems and runs, for errors over the ten decades above a success.{absent}"
    )
    targets = Picture("Targets reached", caption, errors.plot_ecdf(runs))
    lines = Picture("Convergence", f"The best error so far.{absent}", errors.plot_convergence(runs))
    return [targets, lines, boxes]
