"""Tests of one algorithm, the control, against each of its rivals."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats

from jaxcirc.analysis.reading.runs import Data, Runs, runs_of
from jaxcirc.analysis.reading.scales import to_relative
from jaxcirc.analysis.statistics.significance import (
    TOO_FEW,
    a12,
    check_alpha,
    holm,
    is_out_of_reach,
)
from jaxcirc.common.checks import one_of

SIGNS = {"+": "better", "=": "no significant difference", "-": "worse"}
UNTESTABLE = "?"  # no data of this size could have been significant


def overall_ranks(runs: Runs) -> "pd.Series[float]":
    """Mean ranks from the best on: over the problems, or of the runs on a single problem."""
    if len(runs.problems) > 1:
        ranks = runs.ranks().mean()
    else:
        pooled = runs.run_ranks(runs.problems[0], runs.algorithms)
        ranks = pd.Series([sample.mean() for sample in pooled], runs.algorithms)
    return ranks.sort_values(kind="stable")


def control_and_rivals(runs: Runs, control: str | None) -> tuple[str, list[str]]:
    control = overall_ranks(runs).index[0] if control is None else control
    one_of("control", control, runs.algorithms)
    return control, [algorithm for algorithm in runs.algorithms if algorithm != control]


def _add_outcomes(
    table: pd.DataFrame, differs: Any, lead: Any, is_hopeless: Any, lacking: str
) -> pd.DataFrame:
    """Add the control's sign, and an outcome where none is stated."""
    stated, words = table.pop("outcome"), SIGNS | {UNTESTABLE: TOO_FEW.format(lacking)}
    cases = [differs & (lead > 0), differs, is_hopeless & (stated != "identical")]
    signs = np.select(
        [np.asarray(case, bool) for case in cases], ["+", "-", UNTESTABLE], "="
    ).tolist()
    outcomes = [outcome or words[sign] for outcome, sign in zip(stated, signs, strict=True)]
    return table.assign(sign=signs, outcome=outcomes)


@functools.cache
def least_rank_sum_p(first: int, second: int) -> float:
    return scipy.stats.mannwhitneyu(range(first), range(first, first + second)).pvalue


def rank_sum(
    data: Data, *, control: str | None = None, alpha: float = 0.05, corrected: bool = True
) -> pd.DataFrame:
    """Wilcoxon's two-sided rank-sum test of the control against each rival on each problem.

    The control is by default the best algorithm. `sign` is + where it is significantly better, and
    `a12` is how often its run beats the rival's. Holm's correction is over a rival's problems;
    with `corrected=False`, signs follow the plain p-values, as in most papers. The sign is ? where
    the runs are so few that no result could have been significant.

    >>> runs = pd.DataFrame({"algorithm": list("aaaabbbb"), "fun": [1, 2, 3, 4, 5, 6, 7, 8]})
    >>> table = jc.analysis.rank_sum(runs.assign(problem="f", seed=[0, 1, 2, 3] * 2))
    >>> table[["a12", "p", "sign"]].round(3)  # 2 of the 70 orders are so one-sided
                           a12      p sign
    control rival problem
    a       b     f        1.0  0.029    +
    """
    alpha, runs = check_alpha(alpha), runs_of(data)
    control, rivals = control_and_rivals(runs, control)
    rows, is_hopeless = [], list[bool]()
    for rival in rivals:
        sizes = [[len(runs.samples[a, p].fun) for a in (control, rival)] for p in runs.problems]
        is_hopeless.extend(is_out_of_reach([least_rank_sum_p(*n) for n in sizes], alpha, corrected))
        for problem in runs.problems:
            ours, theirs = runs.run_ranks(problem, [control, rival])
            same = np.ptp(np.concatenate([ours, theirs])) == 0
            p = 1.0 if same else scipy.stats.mannwhitneyu(ours, theirs).pvalue
            rows.append((control, rival, problem, a12(ours, theirs), p, "identical" * int(same)))
    table = pd.DataFrame(rows, columns=["control", "rival", "problem", "a12", "p", "outcome"])
    table["p_holm"] = table.groupby("rival").p.transform(holm)
    differs = (table.p_holm if corrected else table.p) < alpha
    table = _add_outcomes(table, differs, table.a12 - 0.5, np.array(is_hopeless, bool), "runs")
    return table.set_index(["control", "rival", "problem"])


def rank_sum_counts(
    data: Data, *, control: str | None = None, alpha: float = 0.05, corrected: bool = True
) -> pd.DataFrame:
    """Count the problems where `rank_sum` finds the control better (+), alike (=) or worse (-).

    If some problems have too few runs for any test to reject, a column ? counts those.

    >>> runs = pd.DataFrame({"algorithm": list("aaaaabbbbb"), "seed": [0, 1, 2, 3, 4] * 2})
    >>> won, tied = runs.assign(problem="f", fun=range(10)), runs.assign(problem="g", fun=1)
    >>> jc.analysis.rank_sum_counts([won, tied])
                   +  =  -   a12
    control rival
    a       b      1  1  0  0.75
    """
    tests = rank_sum(data, control=control, alpha=alpha, corrected=corrected)
    signs = [*SIGNS, *[UNTESTABLE] * bool((tests.sign == UNTESTABLE).any())]
    counts = pd.DataFrame({sign: tests.sign == sign for sign in signs}).assign(a12=tests.a12)
    by_rival = counts.groupby(["control", "rival"], sort=False)
    return by_rival.agg(dict.fromkeys(signs, "sum") | {"a12": "mean"})


def _differences(runs: Runs, control: str, rival: str, over: str) -> Any:
    """The rival's errors less the control's, for each pair.

    The difference is infinite if one is feasible more often, and otherwise that of the violations
    if they differ.
    """
    if over == "problems":
        ours, theirs = (
            np.array([runs.samples[algorithm, p].standing("mean") for p in runs.problems])
            for algorithm in (control, rival)
        )
    else:
        pairs = []
        for problem in runs.problems:
            first, second = runs.samples[control, problem], runs.samples[rival, problem]
            _, here, there = np.intersect1d(first.seeds, second.seeds, return_indices=True)
            pairs.append([first.standings[here], second.standings[there]])
        ours, theirs = np.concatenate(pairs, axis=1)
    differ = ours != theirs
    # Equal gaps are to tie, although a subtraction loses digits.
    gaps = to_relative(np.where(differ, theirs, 0) - np.where(differ, ours, 0), 2.0**-24)
    share, violation, error = gaps.T
    return np.select([share != 0, violation != 0], [np.copysign(np.inf, share), violation], error)


def _paired_test(
    test: Callable[[Any], tuple[float, ...]],
    columns: list[str],
    data: Data,
    control: str | None,
    over: str,
    alpha: float,
) -> pd.DataFrame:
    """Test each rival. `test` returns the control's score, the rival's, ..., and p."""
    alpha, runs = check_alpha(alpha), runs_of(data)
    one_of("over", over, ["problems", "runs"])
    control, rivals = control_and_rivals(runs, control)
    rows, least_p = [], []
    for rival in rivals:
        leads = _differences(runs, control, rival, over)
        least_p.append(test(np.arange(1.0, len(leads) + 1))[-1])
        untested = "identical" if len(leads) else "not tested: no seed in common"
        rows.append((control, rival, *test(leads), "" if leads.any() else untested))
    table = pd.DataFrame(rows, columns=["control", "rival", *columns, "p", "outcome"])
    table["p_holm"] = holm(table.p)
    lead, is_hopeless = table[columns[0]] - table[columns[1]], is_out_of_reach(least_p, alpha)
    table = _add_outcomes(table, table.p_holm < alpha, lead, is_hopeless, over)
    return table.set_index(["control", "rival"])


def signed_rank(
    data: Data, *, control: str | None = None, over: str = "problems", alpha: float = 0.05
) -> pd.DataFrame:
    """Wilcoxon's two-sided signed-rank test, with Holm's correction over the rivals.

    `over` pairs the mean errors of "problems", or the "runs" of equal problem and seed. `R+` sums
    the ranks of the control's wins. Ties are shared between both sums.

    >>> ours = pd.DataFrame({"algorithm": "a", "problem": list("fghij"), "seed": 0, "fun": 5})
    >>> theirs = ours.assign(algorithm="b", fun=[4, 7, 8, 9, 10])  # wins once, by the least
    >>> jc.analysis.signed_rank([ours, theirs])[["R+", "R-", "p"]]  # p is 4 / 2⁵
                     R+   R-      p
    control rival
    a       b      14.0  1.0  0.125
    """

    def test(leads: Any) -> tuple[float, ...]:
        ranks = scipy.stats.rankdata(np.abs(leads))
        ours = ranks[leads > 0].sum() + ranks[leads == 0].sum() / 2
        signed = np.sign(leads) * ranks
        p = scipy.stats.wilcoxon(signed, zero_method="zsplit").pvalue if leads.any() else 1.0
        return ours, ranks.sum() - ours, p

    return _paired_test(test, ["R+", "R-"], data, control, over, alpha)


def sign_test(
    data: Data, *, control: str | None = None, over: str = "problems", alpha: float = 0.05
) -> pd.DataFrame:
    """The two-sided sign test, with Holm's correction over the rivals. Ties are left out.

    `over` is as for `signed_rank`; the ACSA paper pairs "runs".

    >>> ours = pd.DataFrame({"algorithm": "a", "problem": list("fghij"), "seed": 0, "fun": 5})
    >>> theirs = ours.assign(algorithm="b", fun=[6, 7, 8, 9, 5])
    >>> jc.analysis.sign_test([ours, theirs])[["wins", "losses", "ties", "p"]]  # p is 2 / 2⁴
                   wins  losses  ties      p
    control rival
    a       b         4       0     1  0.125
    """

    def test(leads: Any) -> tuple[float, ...]:
        wins, losses = int((leads > 0).sum()), int((leads < 0).sum())
        p = scipy.stats.binomtest(wins, wins + losses).pvalue if wins + losses else 1.0
        return wins, losses, len(leads) - wins - losses, p

    return _paired_test(test, ["wins", "losses", "ties"], data, control, over, alpha)
