"""Verdicts hold in any unit. Only a suite or the user sets an absolute floor."""

import numpy as np
import pandas as pd
import pytest
from helpers import runs_frame

import jaxcirc as jc
from jaxcirc import analysis
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.experiments.storage.manifest import make_manifest
from jaxcirc.experiments.storage.results import Part

pytestmark = pytest.mark.quick
RISING = np.arange(1, 21)


def swept(problem, dtype="float64", **histories):
    """A sweep with these values `[run][checkpoint]` on one problem."""
    runs, length = np.shape(next(iter(histories.values())))
    algorithms, counts = dict.fromkeys(histories, "de"), range(1, length + 1)
    plan = make_plan(algorithms, problem, runs, length, dtype, history_at=counts)
    minimum = np.nan if problem.f_opt is None else problem.f_opt
    parts = [
        Part(index, 0, np.arange(runs), 0, own[:, -1], own[:, -1] - minimum, length, 0, own)
        for index, own in enumerate(np.array([*histories.values()], dtype))
    ]
    return jc.Results(make_manifest(plan, {}), parts)


def own_problem(f_opt):
    return jc.Problem(lambda x: x.sum(), [(0, 1)], name="mine", f_opt=f_opt)


def falling(finals):
    return np.geomspace(50 + RISING, finals, 6).T


@pytest.mark.parametrize("f_opt", [0, None])
@pytest.mark.parametrize("unit", [1e-200, 1e-12, 1, 2.54e7, 1e200])
def test_the_unit_changes_no_verdict(unit, f_opt):
    values = {"good": falling(RISING * 1e-15), "poor": falling(RISING * 1e-3)}
    data, usual = (
        swept(own_problem(f_opt), **{name: factor * own for name, own in values.items()})
        for factor in (unit, 1)
    )
    assert analysis.rank_sum(data, control="good").sign.tolist() == ["+"]
    assert analysis.success_table(data).to_numpy().tolist() == [[1, 0]]
    for table in (analysis.ert_table, analysis.normalized_table, analysis.u_score):
        np.testing.assert_allclose(table(data), table(usual))
    for plot, shift in [(analysis.plot_ecdf, 0), (analysis.plot_convergence, np.log10(unit))]:
        ours, theirs = (plot(one).axes[0].lines[0].get_ydata() for one in (data, usual))
        np.testing.assert_allclose(ours - shift, theirs, atol=1e-9)


def test_tiny_errors_of_other_suites_are_shown_and_told_apart():
    data = runs_frame(a=[RISING * 1e-35], b=[RISING * 1e-20]).assign(problem="yao/f1")
    assert analysis.summary_table(data).loc["yao/f1", "best"].tolist() == [1e-35, 1e-20]
    assert analysis.rank_sum(data).sign.tolist() == ["+"]
    assert analysis.success_table(data).to_numpy().tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("name", "floor"),
    [("CEC2014/f1", None), ("shifted(cec2014/f1,0)", None), ("f", 1e-8), ("f", {"f": 1e-8})],
)
def test_errors_and_differences_under_a_floor_are_ties(name, floor):
    for ours, theirs in [(RISING * 1e-30, RISING * 4e-10), (3 + RISING * 1e-12, [3 + 1e-10] * 20)]:
        data = runs_frame(a=[ours], b=[theirs]).assign(problem=name)
        assert (
            analysis.rank_sum(analysis.read_runs(data, floor=floor)).outcome.item() == "identical"
        )
        assert analysis.rank_sum(analysis.read_runs(data, floor=0)).sign.item() == "+"
        data.loc[data.algorithm == "b", ["fun", "error"]] += 2e-8
        assert analysis.rank_sum(analysis.read_runs(data, floor=floor)).sign.item() == "+"


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("f_opt", [None, 7e-9, 0])
def test_only_what_rounding_cannot_tell_apart_is_a_tie(dtype, f_opt):
    value = np.asarray(2.0**-27, dtype)  # 7.45e-9
    f_opt = float(value) if f_opt else f_opt

    def outcome(units):
        ours, theirs = (np.full((20, 1), value + n * np.spacing(value)) for n in (0, units))
        return analysis.rank_sum(swept(own_problem(f_opt), dtype, a=ours, b=theirs)).outcome.item()

    assert (outcome(3), outcome(100)) == ("identical", "better")


def test_small_violations_are_told_apart():
    data = runs_frame(a=[RISING], b=[RISING]).drop(columns="error")
    data["violation"] = np.concatenate([RISING * 1e-13, RISING * 1e-10])
    assert analysis.rank_sum(data, control="a").sign.item() == "+"


def test_an_error_of_0_is_drawn_a_decade_under_the_others():
    data = swept(own_problem(0), a=[[1, 1e-30, 0]], b=[[1, 1e-10, 1e-20]])
    lines = analysis.plot_convergence(data).axes[0].lines
    assert lines[0].get_ydata().tolist() == pytest.approx([0, -30, -31])


@pytest.mark.parametrize("floor", [-1, np.nan, "1e-8", {"g": 1e-8}, {"f": -1}])
def test_a_wrong_floor_is_refused(floor):
    data = pd.DataFrame({"algorithm": "a", "problem": "f", "seed": [0], "fun": 1})
    with pytest.raises((TypeError, ValueError), match="floor"):
        analysis.read_runs(data, floor=floor)


def test_a_files_rounding_wins_and_loses_nothing():
    plateau = np.full(20, 229.28438270842)
    written = {"ours": plateau, "six": plateau.round(3), "seven": plateau.round(4)}
    written["better"] = np.full(20, 229.283)
    data = runs_frame(**{name: [values] for name, values in written.items()}).drop(columns="fun")
    data = data.assign(problem="cec2022/f9")
    assert analysis.rank_sum(data, control="ours").sign.tolist() == ["=", "=", "-"]
    assert analysis.friedman(data).mean_ranks.tolist() == [1, 3, 3, 3]
    assert analysis.summary_table(data).six.iloc[0] == 229.284


def test_a_papers_file_joins_by_dim_and_its_rounding_is_no_lead(tmp_path):
    data = runs_frame(a=[229.28 + RISING * 1e-6]).drop(columns="fun")
    (file := tmp_path / "paper.csv").write_text(
        "Algorithm;Problem;D;mean_error;std;runs\n"
        "same;CEC2022_F9;10;2,29E+02;0;30\nsame;CEC2022_F9;20;1,81E+02;0;30\n"
        "same;CEC2022_F1;10;0;0;30\nlower;CEC2022_F9;10;2,28E+02;0;30\n"
    )
    table = analysis.comparison_table(data.assign(problem="cec2022/f9", dim=10), published=file)
    assert table.iloc[0, 1:].tolist() == ["2.29e+02 ± 0.00e+00 =", "2.28e+02 ± 0.00e+00 -"]
    with pytest.raises(ValueError, match="other dimensions"):
        analysis.comparison_table(data.assign(problem="cec2022/f9", dim=2), published=file)
