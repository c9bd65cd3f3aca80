"""Worked examples: Demšar's are from JMLR 7 (2006), 1–30. R's are its manual's, run in R 4.2.2."""

import numpy as np
import pandas as pd
import pytest
from helpers import runs_frame
from pytest import approx

from jaxcirc import analysis
from jaxcirc.analysis.plots.critical_difference import cliques
from jaxcirc.analysis.reading.runs import runs_of
from jaxcirc.analysis.statistics.tables import sorted_run_ranks
from jaxcirc.analysis.statistics.verdict import verdict_of

pytestmark = pytest.mark.quick

# Demšar's Table 6, in thousandths. 975.1 breaks a tie as his ranks do.
AUC = {
    "plain": [763, 599, 954, 628, 882, 936, 661, 583, 775, 1000, 940, 619, 972, 957],
    "m": [768, 591, 971, 661, 888, 931, 668, 583, 838, 1000, 962, 666, 981, 978],
    "cf": [771, 590, 968, 654, 886, 916, 609, 563, 866, 1000, 965, 614, 975.1, 946],
    "both": [798, 569, 967, 657, 898, 931, 685, 625, 875, 1000, 962, 669, 975, 970],
}
DEMSAR = runs_frame(**{name: 1 - np.array(values) / 1000 for name, values in AUC.items()})
TABLES = [
    analysis.summary_table,
    analysis.normalized_table,
    analysis.rank_totals,
    analysis.kruskal,
    analysis.shapiro,
    analysis.rank_sum,
    analysis.rank_sum_counts,
    analysis.signed_rank,
    analysis.sign_test,
    lambda data: analysis.friedman(data).post_hoc,
]


def test_friedman_matches_demsar_and_r():
    test = analysis.friedman(DEMSAR)
    ranks = {"both": 1.964, "m": 2, "cf": 2.893, "plain": 3.143}
    assert list(test.mean_ranks.index) == list(ranks)
    assert test.mean_ranks.to_dict() == approx(ranks, abs=5e-4)
    assert (test.statistic, test.p) == approx((10.22834645669, 0.01672158033))
    assert test.critical_difference == approx(1.25, abs=5e-3)
    against_plain = test.post_hoc.xs("plain", level="behind")
    assert against_plain.z.tolist() == approx([2.416, 2.342, 0.512], abs=1e-3)
    assert against_plain.p.tolist() == approx([0.016, 0.019, 0.607], abs=2e-3)
    assert against_plain.p_holm.iloc[0] == approx(6 * against_plain.p.iloc[0])


def test_the_diagram_joins_demsars_groups():
    test = analysis.friedman(DEMSAR, alpha=0.1)
    assert test.critical_difference == approx(1.12, abs=5e-3)
    assert cliques(test.mean_ranks.tolist(), test.critical_difference) == [(0, 2), (2, 3)]


def test_signed_rank_and_sign_test_match_demsar_and_r():
    pair = DEMSAR[DEMSAR.algorithm.isin(["plain", "m"])]
    ranks = analysis.signed_rank(pair).loc["m", "plain"]
    assert (ranks["R+"], ranks["R-"], ranks.sign) == (93, 12, "+")
    signs = analysis.sign_test(pair, control="plain").loc["plain", "m"]
    assert (signs.wins, signs.losses, signs.ties, signs.sign) == (2, 10, 2, "-")
    assert signs.p == approx(0.03857421875)
    depression = runs_frame(
        first=[[1.83, 0.50, 1.62, 2.48, 1.68, 1.88, 1.55, 3.06, 1.30]],
        second=[[0.878, 0.647, 0.598, 2.05, 1.06, 1.29, 1.06, 3.14, 1.29]],
    )
    shuffled = depression.sample(frac=1, random_state=0)
    ranks = analysis.signed_rank(shuffled, control="second", over="runs").iloc[0]
    assert (ranks["R+"], ranks.p) == approx((40, 0.0390625))


@pytest.mark.parametrize(
    ("x", "y", "w", "p"),
    [
        (
            [0.80, 0.83, 1.89, 1.04, 1.45, 1.38, 1.91, 1.64, 0.73, 1.46],
            [1.15, 0.88, 0.90, 0.74, 1.21],
            35,
            0.2544122544,
        ),
        ([0, 0, 0, 1, 2, 2, 5, 7], [0, 2, 3, 3, 8, 9, 9], 13.5, 0.1002095118),
    ],
)
def test_rank_sum_and_its_effect_size_match_r(x, y, w, p):
    test = analysis.rank_sum(runs_frame(x=[x], y=[y]), control="x").iloc[0]
    assert (test.p, test.sign) == (approx(p), "=")
    assert test.a12 == analysis.a12(x, y) == approx(1 - w / (len(x) * len(y)))


def test_kruskal_shapiro_and_holm_match_r():
    clearance = runs_frame(
        x=[[2.9, 3.0, 2.5, 2.6, 3.2]], y=[[3.8, 2.7, 4.0, 2.4]], z=[[2.8, 3.4, 3.7, 2.2, 2.0]]
    )
    test = analysis.kruskal(clearance).iloc[0]
    assert (test.H, test.p) == approx((0.7714285714, 0.6799647736))
    mpg = (
        "21 21 22.8 21.4 18.7 18.1 14.3 24.4 22.8 19.2 17.8 16.4 17.3 15.2 10.4 10.4 14.7 32.4 "
        "30.4 33.9 21.5 15.5 15.2 13.3 19.2 27.3 26 30.4 15.8 19.7 15 21.4"
    )
    test = analysis.shapiro(runs_frame(cars=[np.array(mpg.split(), float)])).iloc[0]
    assert (test.W, test.p) == approx((0.9475647265, 0.1228813585))
    adjusted = analysis.holm([0.01, 0.04, 0.03, 0.005, 0.6, 0.5])
    assert adjusted == approx([0.05, 0.12, 0.12, 0.03, 1, 1])


def test_counts_follow_the_correction():
    low, high = [1, 2, 3, 4], [5, 6, 7, 8]  # apart, with p = 2/70
    data = runs_frame(a=[low, low, high, low], b=[high, high, low, low])
    counts = [
        analysis.rank_sum_counts(data, control="a", corrected=corrected).iloc[0].tolist()
        for corrected in (False, True)
    ]
    assert counts == [[2, 1, 1, 0.625], [0, 0, 0, 4, 0.625]]  # too few for the correction


def test_rank_totals_match_the_biohealing_papers_tables_5_to_7():
    names = ["ea4eig", "ude3", "mlshade_rl", "clpso", "sade", "jde", "cma_es", "bho"]
    by_best = (
        "72463581 76485231 11111111 44414411 31567824 14576832 46275813 11111111 54372681 "
        "12364587 53674812 13476852 24175386 14263875 11475816 34176852 61574832"
    )
    by_mean = (
        "71563284 76485123 11111111 22212222 16547823 37465812 46375812 11111111 51364872 "
        "15273648 63574812 63574821 12374685 24156873 41573816 13456872 72563841"
    )
    best, mean = (np.array([list(row) for row in t.split()], int).T for t in (by_best, by_mean))
    runs = np.stack([best, 100 * mean - best], axis=-1)
    totals = analysis.rank_totals(runs_frame(**dict(zip(names, runs, strict=True))))
    assert totals.loc[names, "best"].tolist() == [53, 51, 55, 98, 71, 99, 66, 47]
    assert totals.loc[names, "mean"].tolist() == [59, 54, 58, 91, 66, 99, 59, 48]
    assert totals.loc["bho"].tolist() == approx([47, 48, 95, 2.794, 1], abs=5e-4)


def test_descriptive_tables_by_hand():
    data = runs_frame(a=[[1, 2, 6]], b=[[2, 2, 2]], c=[[5, 7, 6]])
    assert analysis.summary_table(data).a.tolist() == approx([1, 3, 2, 7**0.5])
    normalized = analysis.normalized_table(data).loc["p0"]
    np.testing.assert_allclose(normalized, [[0, 0.25, 1], [0.25, 0, 1], [1, 0, 7**-0.5]], 1e-7)
    assert sorted_run_ranks(runs_of(data)).tolist() == approx([4.5 / 3, 4.5 / 3, 3])


def test_a_failed_run_ranks_last_and_is_counted():
    data = runs_frame(a=[[np.nan, np.inf, np.nan, 1]], b=[[5, 6, 7, 1e300]])
    assert analysis.summary_table(data).a.tolist() == [1, np.inf, np.inf, np.inf, 3]
    assert analysis.rank_sum(data, control="b").a12.tolist() == [0.75]
    assert "3 runs of a failed" in " ".join(runs_of(data).notes)


@pytest.mark.parametrize(
    ("algorithms", "headline", "outcome"),
    [
        ({"a": [[1, 2, 3]] * 2}, "nothing to compare", "needs 3 algorithms"),
        ({"a": [[1]], "b": [[2]], "c": [[3]]}, "runs are too few", "needs 2 problems"),
        (dict.fromkeys("abc", [[4] * 5] * 3), "No winner", "identical"),
        (dict.fromkeys("abc", [[np.nan] * 3] * 2), "No winner", "identical"),
        ({"a": [[1, -np.inf, np.inf]] * 2, "b": [[0, 0, 0]] * 2}, "b ranks first", "needs 3"),
        (
            {"a": [[1, 2]] * 2, "b": [[1, 2]] * 2, "c": [[3, 4]] * 2},
            "a and b share",
            "too few problems",
        ),
        ({"a": [range(9)], "b": [range(9, 18)]}, "a wins", "needs 3 algorithms"),
        ({"a": [1] * 30, "b": [2] * 30, "c": [3] * 30}, "a wins", "differ"),
        ({"a": [1] * 6, "b": [2] * 6, "c": [3] * 6}, "not significantly ahead of b.", "differ"),
    ],
)
def test_every_outcome_is_stated_and_none_is_nan(algorithms, headline, outcome):
    data = runs_of(runs_frame(**algorithms))
    verdict, test = verdict_of(data, 0.05), analysis.friedman(data)
    assert headline in verdict.headline
    assert outcome in test.outcome
    assert "nan" not in " ".join(verdict.reasons)
    assert np.isfinite([test.statistic, test.p, test.critical_difference]).all()
    assert [table.__name__ for table in TABLES if table(data).isna().any(axis=None)] == []


def test_the_order_of_runs_and_the_scale_of_errors_change_no_rank_test():
    values = np.random.default_rng(0).lognormal(size=(3, 4, 9))
    data = runs_frame(**dict(zip("abc", values, strict=True)))
    other = runs_frame(**dict(zip("abc", 5 * values[..., ::-1] ** 2, strict=True)))
    for test in (analysis.kruskal, lambda runs: analysis.rank_sum(runs, control="a")):
        pd.testing.assert_frame_equal(test(data), test(other))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analysis.rank_sum(DEMSAR, control="bot"), "Did you mean 'both'"),
        (lambda: analysis.friedman(DEMSAR, alpha=5), "alpha must lie between 0 and 1"),
        (lambda: analysis.sign_test(DEMSAR, over="run"), "Did you mean 'runs'"),
        (lambda: analysis.holm([0.1, np.nan]), r"numbers in \[0, 1\]"),
        (lambda: analysis.kruskal(np.zeros(3)), "data must be Results"),
        (lambda: analysis.kruskal(DEMSAR.drop(columns=["fun", "error"])), "has no column fun"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
