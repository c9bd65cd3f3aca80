import math

import numpy as np
import pytest

import jaxcirc as jc
from jaxcirc.analysis.statistics import complexity
from jaxcirc.cli import main, studies
from jaxcirc.experiments.storage.manifest import make_manifest
from jaxcirc.experiments.storage.results import Part


@pytest.fixture
def timed(monkeypatch):
    """Let a run end after half its budget, and take its seed + 1 times its population × dim."""
    plans = []

    def run_plan(plan, *_, **__):
        plans.append(plan)
        (algorithm,), (problem,), (seed,) = plan.algorithms.values(), plan.problems, plan.seeds
        seconds = (seed + 1) * algorithm.pop_size * problem.dim
        part = Part(0, 0, [seed], 0, 0, 0, plan.budgets[0] // 2, 0, 0, seconds=seconds)
        return jc.Results(make_manifest(plan, {}), [part])

    monkeypatch.setattr(complexity, "run_plan", run_plan)
    monkeypatch.setattr(complexity, "_t0", lambda *_: 8)
    return plans


@pytest.mark.quick
def test_the_table_by_hand(timed):
    algorithms = {size: jc.algorithms.get("de", pop_size=int(size)) for size in ("300", "150")}
    problems = [jc.problems.get("basic/sphere", dim=5), "classic/leon", "classic/matyas"]
    table = jc.analysis.complexity_table(algorithms, problems, runs=3, progress=False)
    assert table.index.tolist() == [(2, "300"), (2, "150"), (5, "300"), (5, "150")]
    assert table.loc[2, "300"].tolist() == pytest.approx([8, 800, 2400, 200, 2])
    assert table.loc[5, "150"].tolist() == pytest.approx([8, 2000, 3000, 125, 0.5])
    assert {plan.budgets[0] for plan in timed} == {200_000}


def test_the_command_takes_a_sweeps_file(timed, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(studies, "use_compilation_cache", lambda: None)
    lines = ['algorithms = "a=de(pop_size=200)"', 'problems = "classic/leon"', "budget = 1e6"]
    (tmp_path / "e.toml").write_text("\n".join([*lines, "history_at = [500_000]"]))
    main(["complexity", str(tmp_path / "e.toml"), "--runs", "1", "--format", "csv"])
    printed = capsys.readouterr()
    assert printed.out.splitlines()[1] == "2,a,8,400.0,800.0,50.0,1.0"
    assert "1,000,000 repetitions. T1 is 200,000" in printed.err


def test_the_test_program_does_all_of_its_work():
    x = 0.55
    for _ in range(3):
        x = math.exp(math.log(math.sqrt(((x + x) / 2) ** 2)))
        x /= x + 2
    assert complexity.reference_program(np.float64(0.55), 3) == pytest.approx(x)
    compiled = complexity.reference_program.lower(np.float64(0.55), 3).compile().as_text()
    assert all(f" {operation}(" in compiled for operation in ("sqrt", "log", "exponential"))
