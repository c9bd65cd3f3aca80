"""The tables for a journal, tests without power, and figures that agree with the tables."""

import io

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from helpers import runs_frame

import jaxcirc as jc
from jaxcirc import analysis
from jaxcirc.analysis.reading.runs import runs_of
from jaxcirc.analysis.statistics.verdict import verdict_of
from jaxcirc.cli import main


def apart(problems, runs, names="ab"):
    """Each algorithm wins every run against the next."""
    return runs_frame(
        **{a: [100 * i + np.arange(1, runs + 1)] * problems for i, a in enumerate(names)}
    )


@pytest.mark.parametrize(("problems", "sign"), [(6, "+"), (7, "?")])
def test_rank_sums_that_could_not_reject_are_no_ties(problems, sign):
    # Five runs against five give p = 2 / 252 at best, and Holm multiplies that by the problems.
    data = apart(problems, 5)
    counts = analysis.rank_sum_counts(data).iloc[0]
    assert (counts[sign], counts["="], "?" in counts) == (problems, 0, sign == "?")
    assert set(analysis.rank_sum(data, corrected=False).sign) == {"+"}
    assert ("runs are too few" in " ".join(verdict_of(runs_of(data), 0.05).reasons)) == (
        sign == "?"
    )
    assert analysis.comparison_table(data).b.iloc[-1] == ("0/0/0/7" if sign == "?" else "6/0/0")


def test_every_test_says_when_it_could_not_have_rejected():
    for test in (analysis.sign_test, analysis.signed_rank):  # 2 / 2⁵ is above 0.05, and 2 / 2⁶ not
        assert test(apart(5, 2)).outcome.item() == "too few problems for significance"
        assert test(apart(1, 5), over="runs").outcome.item() == "too few runs for significance"
        assert test(apart(6, 2)).outcome.item() == "better"
    few, enough = apart(2, 2, "abc"), apart(4, 5, "abc")
    assert analysis.friedman(few).outcome == "too few problems for significance"
    assert set(analysis.friedman(few).post_hoc.outcome) == {"too few problems for significance"}
    for test in (analysis.kruskal, analysis.dunn):
        assert set(test(few).outcome) == {"too few runs for significance"}
    assert "too few" in analysis.plot_critical_difference(few).axes[0].get_title()
    assert "the problems are too few" in verdict_of(runs_of(few), 0.05).headline
    assert "the runs are too few" in verdict_of(runs_of(apart(1, 3)), 0.05).headline
    assert "outcome" not in analysis.dunn(enough)
    assert "outcome" not in analysis.friedman(enough).post_hoc
    assert "too few" not in analysis.plot_critical_difference(enough).axes[0].get_title()


def test_the_comparison_in_each_format():
    first, second = np.arange(1.0, 9), np.arange(1.0, 9) + 0.001
    data = runs_frame(ours=[first, first, 1e3 * first], rival=[first + 99, second, first])
    table = analysis.comparison_table(data, control="ours")
    assert table.rival.tolist() == [
        "1.04e+02 ± 2.45e+00 +",
        "4.501e+00 ± 2.45e+00 =",
        "4.50e+00 ± 2.45e+00 -",
        "1/1/1",
    ]
    rows = analysis.format_table(table, "markdown").splitlines()[2:]
    assert [[cell.startswith(" **") for cell in row.split("|")[2:4]] for row in rows] == [
        [True, False],
        [True, False],
        [False, True],
        [False, False],
    ]
    bold = r"$\mathbf{4.50{\times}10^{0} \pm 2.45{\times}10^{0}}$\rlap{$\;{-}$}"
    assert bold in analysis.format_table(table, "latex")
    assert analysis.format_table(table, "csv").splitlines()[-1] == "'+/=/-,,1/1/1"


def test_published_figures_get_welchs_test():
    errors = np.random.default_rng(0).normal(10, 1, 20)
    data = pd.DataFrame({"algorithm": "a", "problem": "cec2022/f1", "seed": range(20)})
    data = data.assign(fun=300 + errors)
    theirs = pd.DataFrame(
        {"algorithm": ["x", "y", "z"], "problem": "cec2022/f1", "std": 2, "runs": 30}
    )
    means = errors.mean() + np.array([0.9, 0.8, -0.9])
    spread = np.var(errors, ddof=1) / 20, 4 / 30
    degrees = sum(spread) ** 2 / (spread[0] ** 2 / 19 + spread[1] ** 2 / 29)
    assert 0.8 < scipy.stats.t.ppf(0.975, degrees) * sum(spread) ** 0.5 < 0.9
    table = analysis.comparison_table(data, published=theirs.assign(mean_error=means))
    assert [cell[-1] for cell in table.iloc[0, 1:]] == ["+", "=", "-"]
    assert table.equals(
        analysis.comparison_table(data, published=theirs.assign(mean_fun=300 + means))
    )
    with pytest.raises(ValueError, match="name the column mean_error"):
        analysis.comparison_table(data, published=theirs.assign(mean_fun=means))
    with pytest.raises(ValueError, match="mean_error"):
        analysis.comparison_table(data, published=theirs.assign(mean=means))


def cost(x):
    return x[0] + x[1]


def area(x):
    return 1 - x[0] * x[1]


PLATE = jc.Problem(cost, [(0, 4)] * 2, constraints=area, name="plate")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path, kind = tmp_path_factory.mktemp("runs"), jc.algorithms.get("de")
    settings = {"mild": type(kind)(mutation=0.3), "wild": type(kind)(mutation=0.9)}
    jc.sweep(settings, ["classic/leon", PLATE], seeds=4, budget=200, out=path, progress=False)
    return path


def test_tables_and_plots_show_one_median(folder):
    results = jc.load(folder).select(algorithms="wild", problems="classic")
    median = np.log10(np.median(results.error))
    assert np.log10(analysis.summary_table(results).wild.iloc[2]) == pytest.approx(median)
    (panel,) = analysis.plot_convergence(results).axes
    assert panel.lines[0].get_ydata()[-1] == pytest.approx(median)
    assert panel.get_title() == "classic/leon, dim 2"
    assert analysis.plot_boxes(results).axes[0].lines[1].get_xdata() == pytest.approx(median)
    failing = analysis.plot_boxes(runs_frame(a=[[1, 2, 4, np.nan]]).assign(problem="classic/leon"))
    assert failing.axes[0].lines[1].get_xdata() == pytest.approx(np.log10(3))


def test_an_ecdf_fills_its_axes_and_a_pdf_has_no_type_3_font(folder):
    figure, pdf = analysis.plot_ecdf(jc.load(folder).select(problems="classic")), io.BytesIO()
    highest = max(line.get_ydata().max() for line in figure.axes[0].lines)
    assert highest < figure.axes[0].get_ylim()[1] < 1.1 * highest < 0.9
    figure.savefig(pdf, format="pdf")
    assert b"/Type3" not in pdf.getvalue()
    assert b"/FontFile2" in pdf.getvalue()


def test_a_design_table_gives_the_best_run_with_its_constraints(folder):
    results, table = jc.load(folder), analysis.design_table(folder, PLATE)
    assert table.index.tolist() == ["cost", "x1", "x2", "g1", "violation"]
    np.testing.assert_array_equal(table.loc["cost"], results.fun[:, 1].min(axis=1))
    points = table.loc[["x1", "x2"]].to_numpy()
    np.testing.assert_allclose(table.loc[["cost", "g1"]], [cost(points), area(points)])
    with pytest.raises(ValueError, match="pass its Problem"):
        analysis.design_table(folder, "plate")
    assert analysis.design_table(folder, PLATE, names=["w", "cost"]).index[1:3].tolist() == [
        "w",
        "cost",
    ]


def test_a_built_in_design_has_named_variables():
    results = jc.sweep("random_search", "designs/spring", seeds=2, budget=50, progress=False)
    design = analysis.design_table(results, "designs/spring").random_search
    volume = (design["active turns"] + 2) * design["coil diameter"] * design["wire diameter"] ** 2
    assert design["cost"] == pytest.approx(volume)
    for entry in jc.problems.catalog.ENTRIES.values():
        assert len(entry.variables) in (0, entry.dims[0])


def test_select_keeps_runs_and_their_parameters_together(folder):
    whole = jc.load(folder)
    some = whole.select(algorithms=["wild", "mild"], problems="plate", seeds=[3, 1])
    np.testing.assert_array_equal(some.history, whole.history[::-1, 1:, [3, 1]])
    frame = some.to_frame(parameters=True)
    assert frame[["algorithm", "seed", "mutation"]].to_numpy()[1:3].tolist() == [
        ["wild", 1, 0.9],
        ["mild", 3, 0.3],
    ]
    assert "violation" in frame
    assert "violation" not in whole.select(problems="classic", seeds=2).to_frame()
    for given, words in [
        ({"algorithms": "mil"}, "Did you mean 'mild'"),
        ({"seeds": 5}, "seed '4'"),
    ]:
        with pytest.raises(ValueError, match=words):
            whole.select(**given)


def test_the_command_line_chooses_runs_from_all_sources(folder, tmp_path, capsys):
    extra = tmp_path / "more.csv"
    extra.write_text(
        "algorithm,problem,seed,fun\n" + "".join(f"ga,classic/leon,{s},{s}\n" for s in range(4))
    )
    chosen = ["--algorithms", "ga,wild", "--problems", "classic", "--seeds", "1-2"]
    main(["table", "summary", str(folder), str(extra), *chosen, "--format", "csv"])
    table = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="statistic")
    assert table.columns.tolist() == ["problem", "ga", "wild"]
    assert table.loc["mean"].tolist()[1:] == pytest.approx(
        [1.5, jc.load(folder).error[1, 0, 1:3].mean()]
    )
    main(["table", "design", str(folder), "--problems", "classic/leon"])
    assert capsys.readouterr().out.split()[:4] == ["quantity", "mild", "wild", "cost"]
    main(["plot", "ecdf", str(folder), "--seeds", "2", "--out", str(tmp_path / "two.svg")])
    assert (tmp_path / "two.svg").exists()


def test_diversity_is_averaged_over_seeds_and_overlaid():
    kind, given = type(jc.algorithms.get("de")), {"problem": "classic/leon", "budget": 400}
    panel = analysis.plot_exploration(
        [kind(mutation=0.3), kind(mutation=0.9)], seed=[0, 1], **given
    ).axes[0]
    alone = [
        analysis.plot_exploration(kind(mutation=0.9), seed=s, **given).axes[0].lines[0]
        for s in (0, 1)
    ]
    assert len(panel.lines) == 2
    np.testing.assert_allclose(
        panel.lines[1].get_ydata(), np.mean([own.get_ydata() for own in alone], 0)
    )


def test_a_dimension_that_only_one_algorithm_ran_renames_nothing():
    data = apart(1, 4).assign(dim=10)
    runs = runs_of([data, data[data.algorithm == "b"].assign(dim=20)])
    assert (runs.problems, list(runs.dims)) == (["p0"], ["p0", "p0, dim 20"])
    assert runs_of([data, data.assign(dim=20)]).problems == ["p0, dim 10", "p0, dim 20"]
