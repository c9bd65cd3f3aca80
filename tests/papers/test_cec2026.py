import dataclasses
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import needs_cec

import jaxcirc as jc
from jaxcirc.cli import main, studies
from jaxcirc.experiments.planning.specs import parse_specs
from jaxcirc.papers import cec2026


@needs_cec
def test_the_protocol_is_that_of_the_report():
    plan = dataclasses.replace(cec2026.PROTOCOL, algorithms=parse_specs("", "de")).plan()
    assert [(own.dim, own.lower[0], own.upper[0]) for own in plan.problems] == [
        (30, -100, 100)
    ] * 29
    assert (len(plan.seeds), set(plan.budgets), plan.black_box) == (25, {300_000}, True)


def test_the_files_hold_each_runs_errors(tmp_path, monkeypatch, capsys):
    problems = parse_specs("", "basic/sphere,bbob/f3")
    small = dataclasses.replace(cec2026.PROTOCOL, problems=problems, dim=[2], seeds=3, budget=2_000)
    monkeypatch.setattr(cec2026, "PROTOCOL", small)
    monkeypatch.setattr(studies, "use_compilation_cache", lambda: None)
    monkeypatch.chdir(tmp_path)
    main(shlex.split("compete cec2026 --algorithms '../17=de(pop_size=12),de'"))
    folder = tmp_path / "runs/cec2026/submission"
    assert "accuracy" in capsys.readouterr().out

    algorithm, problem = jc.algorithms.get("de", pop_size=12), jc.problems.get("bbob/f3", dim=2)
    alone = jc.minimize(problem, algorithm=algorithm, budget=2_000, seed=range(3))
    table = np.loadtxt(folder / "17/17_CEC26_SOP_F2.txt")
    expected = alone.history[:, -100:].T - problem.f_opt  # a percent is 10 × dim evaluations
    np.testing.assert_allclose(table[1:], expected, atol=1e-8)
    first = jc.minimize(problem, algorithm=algorithm, budget=12, seed=range(3))
    np.testing.assert_allclose(table[0], first.error)

    solved = np.loadtxt(folder / "de/de_CEC26_SOP_F1.txt")
    assert (solved[0] == solved[1]).all()  # its first population outlasts the first interval
    assert not ((solved != 0) & (solved < 1e-8)).any()
    assert (np.loadtxt(folder / "17/17_CEC26_SOP_F1.txt") == 0).any()
    _, t1, t2, complexity = pd.read_csv(folder / "complexity.csv").iloc[0]
    assert complexity == pytest.approx((t2 - t1) / t1)
    assert f"T2 = {t2:.3g}" in (folder / "17/Readme.txt").read_text()

    main(shlex.split("compete cec2026 --algorithms '+later=de(mutation=0.9),de'"))
    times = pd.read_csv(folder / "complexity.csv", index_col=0)
    assert times.index.tolist() == ["../17", "de", "'+later"]
    assert times.loc["../17"].tolist() == [t1, t2, complexity]
    assert "../17" in capsys.readouterr().out.partition("accuracy")[2]  # it is scored too
    with pytest.raises(SystemExit, match="2"):  # its files would replace those of ../17
        main(shlex.split("compete cec2026 --algorithms 17=de"))
    assert "holds '17' 2 times" in capsys.readouterr().err

    with pytest.raises(SystemExit, match="2"):
        main(shlex.split("compete cec2026 --algorithms 'a b=de,A/b=pso' --out other"))
    assert "holds 'a_b' 2 times" in capsys.readouterr().err
