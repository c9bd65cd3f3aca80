import dataclasses
import shlex

import numpy as np
import pandas as pd
import pytest

import jaxcirc as jc
from jaxcirc.cli import main, studies
from jaxcirc.experiments.planning.specs import parse_specs
from jaxcirc.papers import cec2020rw


def test_the_protocol_is_that_of_the_guidelines():
    plan = dataclasses.replace(cec2020rw.PROTOCOL, algorithms=parse_specs("", "de")).plan()
    assert plan.names == jc.problems.names("cec2020rw")
    assert (len(plan.seeds), plan.budgets[:2], plan.black_box) == (25, [100_000, 200_000], True)


@pytest.mark.quick
def test_the_score_of_a_case_worked_by_hand():
    # On the first problem, of weight 1, the adjusted values of a, b and c are:
    # best 1, 2, 5; median 2, 4, 4 + 2; and mean 3, 3 + 1, 3 + 2, as only a's is feasible.
    # On the second, of weight 3, none is feasible, and the violations are 1, 2, 3 throughout.
    values = np.array([[[6, 1, 2], [9] * 3], [[0, 4, 2], [8] * 3], [[5, 0, 0], [7] * 3]])
    violations = np.array([[[0, 0, 0], [3] * 3], [[3, 0, 0], [1] * 3], [[0, 4, 2], [2] * 3]])
    table = cec2020rw.score(list("abc"), [10, 31], values, violations)
    expected = np.array([[1 / 4, 1 / 2, 1 / 2], [1 + 1.5] * 3, [3, 3, 3]]) / 4
    assert table.index.tolist() == list("bca")
    np.testing.assert_allclose(table[["best", "mean", "median"]], expected)
    np.testing.assert_allclose(table.score, expected @ [0.5, 0.3, 0.2])


def test_equal_entries_score_0_and_a_failed_one_1():
    values = np.array([2, 2, np.nan]).reshape(3, 1, 1)
    assert cec2020rw.score(list("abc"), [2], values, 0 * values).score.tolist() == [0, 0, 1]


def test_the_outcomes_of_three_runs():
    misses = np.array([[0, 0, 0, 20], [2, 1, 0.01, 0.006], [0, 0, 0, 0]])
    found = cec2020rw.outcome(np.array([1, 2, 6]), misses.mean(axis=1), misses)
    expected = [6, 0, 2, 0.754, 3, 1.918, 1, 5, 7**0.5, 2.6956, 1 / 3, 1, 2, 1]
    assert list(found.values()) == pytest.approx(expected, rel=1e-4)


@pytest.mark.full
def test_the_files_hold_the_best_point_so_far_also_if_infeasible(tmp_path, monkeypatch, capsys):
    problems = parse_specs("", "cec2020rw/rc04,cec2020rw/rc31")
    small = dataclasses.replace(cec2020rw.PROTOCOL, problems=problems, seeds=3, budget=330)
    monkeypatch.setattr(cec2020rw, "PROTOCOL", small)
    monkeypatch.setattr(cec2020rw, "_TIMED_BUDGET", 100)
    monkeypatch.setattr(studies, "use_compilation_cache", lambda: None)
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "runs/cec2020rw/submission"
    main(shlex.split("compete cec2020rw --algorithms 'a=de(pop_size=10)'"))
    assert not (folder / "score.csv").exists()

    # DE has no schedule, so a shorter run is the start of a longer one.
    problem, de = jc.problems.get("cec2020rw/rc04"), jc.algorithms.get("de", pop_size=10)
    values, violations = (np.loadtxt(folder / f"a/a_RC04_{part}.txt") for part in ("F", "CV"))
    assert values.shape == violations.shape == (10, 3)
    for row in (0, 3, 9):
        x = jc.minimize(problem, algorithm=de, budget=33 * (row + 1), seed=range(3)).x
        value, inequalities, equalities = problem.terms(x)
        total = inequalities.clip(0).sum(1) + np.sum(
            abs(equalities), 1, where=abs(equalities) > 1e-4
        )
        assert (total > 0).any()
        np.testing.assert_allclose([values[row], violations[row]], [value, total / 5])
    assert not np.loadtxt(folder / "a/a_RC31_CV.txt").any()
    outcomes = pd.read_csv(folder / "a/outcomes.csv", index_col="problem")
    assert outcomes.FR.to_dict() == pytest.approx({"RC04": np.mean(total == 0), "RC31": 1})

    main(shlex.split("compete cec2020rw --algorithms 'b=de(pop_size=10,mutation=0.01)'"))
    scores = pd.read_csv(folder / "score.csv", index_col="algorithm").score
    assert (sorted(scores.index), scores.sum()) == (["a", "b"], pytest.approx(1))
    assert "median" in capsys.readouterr().out
