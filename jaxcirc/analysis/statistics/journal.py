"""The table that a journal asks for: each algorithm's figures on each problem, with tests."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.stats

from jaxcirc.analysis.reading.runs import STATISTICS, Data, Runs, runs_of
from jaxcirc.analysis.statistics import pairwise
from jaxcirc.analysis.statistics.published import published_figures, welch
from jaxcirc.analysis.statistics.significance import check_alpha, holm
from jaxcirc.common.checks import one_of, whole_number

USUAL_ROWS = "mean", "std", "rank"
_STATISTICS = STATISTICS | {"worst": np.max}
_ROWS = [*_STATISTICS, "rank", "p"]
_BOTH = "mean ± std"


class Entry(str):
    """A cell of numbers, which a format sets as mathematics, and perhaps a test's mark."""

    number: str
    mark: str
    is_best: bool
    is_total: bool

    def __new__(
        cls, number: str, mark: str = "", is_best: bool = False, is_total: bool = False
    ) -> "Entry":
        entry = super().__new__(cls, f"{number} {mark}".strip())
        vars(entry).update(number=number, mark=mark, is_best=is_best, is_total=is_total)
        return entry


class _Result(NamedTuple):
    """Of one algorithm on one problem."""

    figures: dict[str, float]  # by statistic, as they are shown
    standing: tuple[float, ...]  # which orders the algorithms
    p: float = np.nan
    mark: str = ""


def comparison_table(
    data: Data,
    *,
    control: str | None = None,
    rows: str | Sequence[str] | None = None,
    of: str = "error",
    alpha: float = 0.05,
    corrected: bool = True,
    digits: int = 3,
    published: Any = None,
) -> pd.DataFrame:
    """A journal's table of results, with the marks of `rank_sum` and their counts in a last row.

    `format_table` sets the best mean of each problem in bold.

    Args:
        data: The runs.
        control: The first column, by default the best. A mark says how it does against a column.
        rows: Each problem's rows, from "best", "worst", "median", "mean", "std", "rank" and "p".
            Most papers print `["mean", "std", "rank"]`, and `"p"` alone is the matrix of
            p-values. By default a problem has one row of mean ± deviation.
        of: "error" or "fun". A problem without a known minimum shows its values, and among
            problems that show errors its name ends in "(value)".
        alpha: The significance level.
        corrected: Whether marks and p-values have Holm's correction.
        digits: Significant digits. An algorithm gets more where its mean would print like the best.
        published: A paper's figures, as a file or DataFrame with the columns algorithm, problem,
            std, runs, and either mean_error or mean_fun. Their marks come from Welch's t-test.

    >>> runs = pd.DataFrame({"algorithm": list("aaaabbbb"), "fun": [1, 2, 3, 4, 5, 6, 7, 8]})
    >>> runs = runs.assign(problem="f", seed=[0, 1, 2, 3] * 2)
    >>> jc.analysis.comparison_table(runs, digits=2)
    algorithm                  a                    b
    problem
    f          2.5e+00 ± 1.3e+00  6.5e+00 ± 1.3e+00 +
    +/=/-                                       1/0/0
    >>> jc.analysis.comparison_table(runs, rows=["mean", "std", "rank"]).loc["f"]
    algorithm         a           b
    statistic
    mean       2.50e+00  6.50e+00 +
    std        1.29e+00    1.29e+00
    rank              1           2
    """
    runs, alpha = runs_of(data), check_alpha(alpha)
    of, digits = one_of("of", of, ["error", "fun"]), whole_number("digits", digits, 1, 17)
    wanted = [rows] if isinstance(rows, str) else rows
    names = [_BOTH] if wanted is None else [one_of("row", name, _ROWS) for name in wanted]
    if not names:
        raise ValueError(f"rows is empty; choose from {', '.join(_ROWS)}")
    control, _ = pairwise.control_and_rivals(runs, control)
    results = _results(runs, control, of, alpha, corrected)
    results |= _published_results(runs, published, control, of, alpha, corrected)
    ranks = pd.DataFrame([_ranks(results, problem) for problem in runs.problems], runs.problems)
    cells = {
        (label, name): row
        for problem, label in shown_names(runs, of).items()
        for name, row in _rows(results, problem, ranks.loc[problem], names, digits).items()
    }
    cells |= _totals(results, control, ranks if "rank" in names else None)
    columns = list(results)[names == ["p"] :]  # the control has no p-value
    index = pd.MultiIndex.from_tuples(cells, names=["problem", "statistic"])
    return pd.DataFrame(
        [[row.get(algorithm, "") for algorithm in columns] for row in cells.values()],
        index if len(set(names)) > 1 else index.droplevel("statistic"),
        pd.Index(columns, name="algorithm"),
        object,
    )


def shown_names(runs: Runs, of: str) -> dict[str, str]:
    """The problems' names, marked where values stand among errors."""
    is_mixed = of == "error" and not set(runs.problems) <= set(runs.unknown_minimum)
    return {p: p + " (value)" * (is_mixed and p in runs.unknown_minimum) for p in runs.problems}


_Results = dict[str, dict[str, _Result]]  # by algorithm and problem


def _results(runs: Runs, control: str, of: str, alpha: float, corrected: bool) -> _Results:
    results: _Results = {algorithm: {} for algorithm in (control, *runs.algorithms)}
    for algorithm, by_problem in results.items():
        for problem in runs.problems:
            sample = runs.samples[algorithm, problem]
            values = getattr(sample, "fun" if problem in runs.unknown_minimum else of)
            figures = {name: statistic(values) for name, statistic in _STATISTICS.items()}
            by_problem[problem] = _Result(figures, tuple(sample.standing("mean")))
    tests = pairwise.rank_sum(runs, control=control, alpha=alpha, corrected=corrected)
    for _, test in tests.reset_index().iterrows():
        found, p = results[test.rival], test.p_holm if corrected else test.p
        found[test.problem] = found[test.problem]._replace(p=p, mark=test.sign)
    return results


def _published_results(
    runs: Runs, published: Any, control: str, of: str, alpha: float, corrected: bool
) -> _Results:
    results: _Results = {}
    for name, by_problem in published_figures(runs, published).items():
        results[name], leads, p_values = {}, [], []
        for problem, theirs in by_problem.items():
            ours = runs.samples[control, problem]
            mean = getattr(theirs, "fun" if problem in runs.unknown_minimum else of)
            standing = 0, 0, float(ours.scale.rounded(theirs.error))
            results[name][problem] = _Result({"mean": mean, "std": theirs.std}, standing)
            p_values.append(welch(ours, theirs))
            leads.append("+" if STATISTICS["mean"](ours.error) < theirs.error else "-")
        tested = np.nan_to_num(p_values, nan=1)
        each = zip(by_problem, p_values, holm(tested) if corrected else tested, leads, strict=True)
        for problem, plain, p, lead in each:
            mark = pairwise.UNTESTABLE if np.isnan(plain) else "=" if p >= alpha else lead
            results[name][problem] = results[name][problem]._replace(p=p, mark=mark)
    return results


def _ranks(results: _Results, problem: str) -> dict[str, float]:
    standings = {a: found[problem].standing for a, found in results.items() if problem in found}
    order = sorted(standings.values())
    ranks = scipy.stats.rankdata([order.index(standing) for standing in standings.values()])
    return dict(zip(standings, ranks, strict=True))


def _rows(
    results: _Results, problem: str, ranks: Any, names: list[str], digits: int
) -> dict[str, dict[str, Entry]]:
    found = {a: by_problem[problem] for a, by_problem in results.items() if problem in by_problem}
    winners = [a for a in found if ranks[a] == ranks.min() < ranks.max()]
    more = _decimals_needed({a: r.figures["mean"] for a, r in found.items()}, winners, digits - 1)
    texts: dict[str, dict[str, str]] = {name: {} for name in _STATISTICS}
    for algorithm, result in found.items():
        for name, figure in result.figures.items():
            decimals = digits - 1 if name == "std" else more.get(algorithm, digits - 1)
            texts[name][algorithm] = f"{figure:.{decimals}e}"
    texts[_BOTH] = {a: f"{texts['mean'][a]} ± {texts['std'][a]}" for a in found}
    texts["rank"] = {a: f"{ranks[a]:g}" for a in found}
    texts["p"] = {a: f"{r.p:.{digits - 1}e}" for a, r in found.items() if r.mark}
    marked = next(name for name in ("p", "mean", *names) if name in names)
    return {
        name: {
            a: Entry(
                text,
                found[a].mark * (name == marked),
                a in winners and name in (_BOTH, "mean", "rank"),
            )
            for a, text in texts[name].items()
        }
        for name in names
    }


def _decimals_needed(means: dict[str, float], winners: list[str], least: int) -> dict[str, int]:
    """For each mean to print unlike the best one."""
    best = means[winners[0]] if winners else np.nan
    needed = {
        algorithm: next(n for n in range(least, 17) if f"{mean:.{n}e}" != f"{best:.{n}e}")
        for algorithm, mean in means.items()
        if algorithm not in winners and mean > best
    }
    return needed | dict.fromkeys(winners, max(needed.values(), default=least))


def _totals(results: _Results, control: str, ranks: Any) -> dict[tuple[str, str], Any]:
    marks = {a: [r.mark for r in found.values()] for a, found in results.items() if a != control}
    is_untested = any(pairwise.UNTESTABLE in each for each in marks.values())
    kinds = [*pairwise.SIGNS, *[pairwise.UNTESTABLE] * is_untested]
    counts = {a: "/".join(str(each.count(kind)) for kind in kinds) for a, each in marks.items()}
    totals = {("/".join(kinds), ""): {a: Entry(text, is_total=True) for a, text in counts.items()}}
    if ranks is None:
        return totals
    # Mean ranks compare only among those that have all the problems.
    means = ranks.dropna(axis="columns").rank(axis="columns").mean()
    is_best = (means == means.min()) & (means < means.max())
    figures = {"mean rank": means.map("{:.2f}".format), "place": means.rank(method="min").map(int)}
    return {
        (name, ""): {a: Entry(str(text), "", is_best[a], True) for a, text in row.items()}
        for name, row in figures.items()
    } | totals
