import sys

import numpy as np
import pytest
from helpers import needs_cec, runs_frame

import jaxcirc as jc
from jaxcirc.analysis.reading.runs import runs_of
from jaxcirc.papers import PAPERS
from jaxcirc.papers.comparison import compare_rankings, comparisons

SIZES = {  # algorithms, those from mealpy, problems and seeds of each study
    "acsa": [(9, 0, 16, 25), (9, 0, 12, 25), (1, 64, 16, 25), (1, 64, 12, 25)],
    "lf-acsa": [(8, 0, 1, 30), (8, 0, 23, 30), (8, 0, 12, 30)],
    "dec-acsa": [(5, 1, 1, 30), (5, 1, 1, 30)],
    "icsbo": [(6, 0, 29, 30), (5, 0, 29, 30), (5, 0, 29, 30), (3, 0, 1, 30), (28, 0, 29, 30)],
    "bho": [(9, 0, 17, 30)],
    "lfo": [(6, 0, 3, 100), (6, 0, 1, 20), (6, 0, 1, 10)],
}


@pytest.mark.quick
@needs_cec
@pytest.mark.parametrize("paper", PAPERS)
def test_each_protocol_can_be_planned_and_compared(paper):
    studies = PAPERS[paper].studies
    assert any(study.experiment(True, None).plan().problems for study in studies if study.quick)
    for study, (ours, theirs, *size) in zip(studies, SIZES[paper], strict=True):
        plan = study.experiment(False, None).plan()
        assert len(plan.algorithms) == ours + theirs * (not study.lacks())
        assert [len(plan.problems), len(plan.seeds)] == size
        # Results in the paper's own order contradict nothing.
        order = list(dict.fromkeys([*" ".join(study.ranking).split(), *plan.algorithms]))
        assert study.lacks() or set(order) == set(plan.algorithms) >= set(study.figures)
        places = {name: [[order.index(name)] * 2] for name in plan.algorithms}
        table = compare_rankings(study, runs_of(runs_frame(**places)))
        assert table.frame.index.tolist() == [name for name in order if name in places]
        assert "We disagree" not in table.caption


@pytest.mark.quick
def test_a_disagreement_is_named():
    runs = runs_of(runs_frame(lf_acsa=[[3, 4]], acsa=[[5, 6]], de=[[1, 2]], pso=[[7, 8]]))
    table = compare_rankings(PAPERS["lf-acsa"].studies[0], runs)
    assert "1 of the 3 pairs that it orders: here lf_acsa is behind de." in table.caption
    assert table.frame.loc["lf_acsa"].tolist() == ["1", 2, 4.14e-4, 3]


@pytest.mark.quick
def test_a_paper_is_judged_by_its_own_statistic():
    def caption(paper, **values):
        return compare_rankings(PAPERS[paper].studies[0], runs_of(runs_frame(**values))).caption

    # The claim is the lowest value, which one lucky run makes true.
    assert "does not contradict" in caption("lf-acsa", lf_acsa=[[1, 9, 9, 9]], de=[[2, 3, 4, 5]])
    # By the mean, it does not.
    said = caption("dec-acsa", dec_acsa=[[1, *range(20, 29)]], pso=[range(2, 12)])
    assert "dec_acsa is behind pso" in said
    # Counts against ICSBO say nothing of the order of its rivals.
    runs = np.arange(1, 7)
    said = caption("icsbo", icsbo=[runs] * 2, csbo=[runs + 90] * 2, mtv_sca=[runs + 9] * 2)
    assert "does not contradict" in said
    assert "the one pair undecided" in caption("lfo", lfo_sa=[runs + 0.5] * 2, sa=[runs] * 2)
    assert "lfo_sa is behind sa" in caption("lfo", lfo_sa=[runs + 9] * 2, sa=[runs] * 2)


def test_a_quick_version_reaches_its_report(tmp_path):
    page = jc.analysis.reproduce("lf-acsa", tmp_path, quick=True, progress=False).read_text("utf-8")
    assert "This is a reduced version" in page
    assert "ranking beside ours" in page
    assert "phase margin" in page
    assert jc.load(tmp_path / "dc_motor-quick").fun.min() == pytest.approx(4.14e-4, rel=0.05)


@pytest.mark.quick
def test_a_variant_takes_the_place_of_the_papers_algorithm():
    values = {"icsbo": 1, "csbo": 2, "mtv_sca": 3, "iao": 4, "icsbo_printed": 2.5}
    runs = runs_of(runs_frame(**{name: [[value] * 2] for name, value in values.items()}))
    plain, variant = comparisons(PAPERS["icsbo"].studies[0], runs)
    assert plain.frame.index.tolist() == ["icsbo", "csbo", "mtv_sca", "iao"]
    assert variant.frame.index.tolist() == ["csbo", "icsbo", "mtv_sca", "iao"]


@pytest.mark.quick
def test_without_mealpy_a_study_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mealpy", None)
    with pytest.warns(UserWarning, match="left out"), pytest.raises(ValueError, match="--no-deps"):
        jc.analysis.reproduce("acsa", tmp_path, studies="classic-field")
