import numpy as np
import pandas as pd
import pytest
from helpers import STORED_SWEEP

import jaxcirc as jc
from jaxcirc import analysis


def log(ioh, folder, problems, label="random", **options):
    """Two random searches on each problem. Returns the values that each run saw."""
    logger = ioh.logger.Analyzer(root=str(folder), algorithm_name=label, **options)
    seen, draws = [], np.random.default_rng(0)
    for problem in problems:
        problem.attach_logger(logger)
        for _ in range(2):
            points = draws.uniform(problem.bounds.lb, problem.bounds.ub + 1, (40, 3))
            seen.append([problem(x.astype(problem.bounds.lb.dtype)) for x in points])
            problem.reset()
    logger.close()
    return np.array(seen)


@pytest.mark.quick
@pytest.mark.parametrize("always", [False, True])
def test_iohs_logs_give_the_best_value_at_every_count(always, tmp_path):
    ioh = pytest.importorskip("ioh")
    options = {"triggers": [ioh.logger.trigger.ALWAYS], "store_positions": True} if always else {}
    seen = log(ioh, tmp_path, [ioh.get_problem(2, instance, 3) for instance in (1, 4)], **options)
    runs = analysis.read_runs(tmp_path)
    assert runs.problems == ["bbob/f2", "bbob/f2(instance=4)"]
    for problem, values in zip(runs.problems, seen.reshape(2, 2, 40), strict=True):
        sample, best = runs.samples["random", problem], np.minimum.accumulate(values, axis=1)
        np.testing.assert_allclose(sample.fun, best[:, -1], 1e-12)
        curves = sample.history[:, np.searchsorted(sample.nfev, range(1, 41), "right") - 1]
        np.testing.assert_allclose(curves + runs.minima[problem], best, 1e-9)
        assert sample.checkpoints is None


def test_iohs_other_problems_keep_their_names_and_settings_part_the_labels(tmp_path):
    ioh = pytest.importorskip("ioh")
    for info in ("few", "many"):
        ones = ioh.get_problem("OneMax", 1, 3, ioh.ProblemClass.PBO)
        seen = log(ioh, tmp_path, [ones], "ga", algorithm_info=info)
    runs = analysis.read_runs(tmp_path)
    assert sorted(runs.algorithms) == ["ga (few)", "ga (many)"]
    assert runs.samples["ga (many)", "OneMax"].fun.tolist() == (-seen.max(axis=1)).tolist()
    assert any("maximized functions are negated" in note for note in runs.notes)


def test_our_own_logs_read_back_as_the_sweep(tmp_path):
    folder = analysis.export_ioh(STORED_SWEEP, tmp_path / "logs")
    for table in (analysis.summary_table, analysis.ert_table, analysis.u_score):
        pd.testing.assert_frame_equal(table(folder), table(STORED_SWEEP))
    data = next(folder.rglob("*.dat"))
    data.write_text(data.read_text().partition("\nevaluations")[0])
    with pytest.raises(ValueError, match=r"has 1 runs, but .* lists 2"):
        analysis.read_ioh(folder)


@pytest.mark.quick
def test_mealpys_tables_have_curves_once_the_budget_is_given(tmp_path):
    files = {
        "best_fit/GA_best_fit.csv": "classic_leon,gain\n0.5,3\n0.25,4\n",
        "convergence/GA/classic_leon_convergence.csv": "trial_1,trial_2\n4,2\n2,0.25\n1,\n0.5,\n",
        "convergence/GA/gain_convergence.csv": "trial_1,trial_2\n1,4\n3,4\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    runs = analysis.read_runs([STORED_SWEEP, tmp_path])
    assert runs.samples["GA", "classic/leon"].error.tolist() == [0.5, 0.25]
    assert runs.samples["GA", "classic/leon"].history is None
    assert runs.samples["GA", "gain"].fun.tolist() == [-3, -4]
    assert any("The budget of GA is not known" in note for note in runs.notes)
    both = [STORED_SWEEP, analysis.read_mealpy(tmp_path, budget=200)]
    assert analysis.ert_table(both, targets=[2, 0.5]).GA.tolist() == [100, 200]


def test_a_pickle_is_not_opened(tmp_path):
    (tmp_path / "GA_best_fit.pkl").touch()
    with pytest.raises(ValueError, match="save it as csv or json"):
        analysis.read_runs(tmp_path)


@pytest.mark.full
@pytest.mark.parametrize("form", ["csv", "json"])
def test_what_mealpy_saves(form, tmp_path):
    mealpy = pytest.importorskip("mealpy")
    problem = {"bounds": mealpy.FloatVar([-1] * 2, [1] * 2), "name": "bowl", "log_to": None}
    problem |= {"obj_func": lambda x: x @ x, "minmax": "min"}
    optimizer = mealpy.DE.OriginalDE(epoch=4, pop_size=10)
    mealpy.Multitask([optimizer], [problem], modes=["single"]).execute(
        n_trials=2, save_path=str(tmp_path), save_as=form, save_convergence=True
    )
    last = jc.analysis.read_mealpy(tmp_path, budget=50).iloc[-1]
    assert (last.algorithm, last.problem, last.seed) == ("OriginalDE", "bowl", 1)
    np.testing.assert_allclose(last.history, optimizer.history.list_global_best_fit, atol=1e-9)
