"""Short sweeps of a suite, which is compiled once and serves every algorithm."""

import jax
import numpy as np
import pytest
from helpers import assert_same_runs, needs_cec, with_quick
from numpy.testing import assert_allclose, assert_array_equal

import jaxcirc as jc
from jaxcirc.engine import driver, pages, planner
from jaxcirc.engine.requests import Request
from jaxcirc.engine.task import Page
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.experiments.running.sweep import make_batches, make_tasks
from jaxcirc.experiments.storage import checkpoints
from jaxcirc.runtime.machine.resources import local_machine
from jaxcirc.runtime.programs import store

pytestmark = needs_cec


def suite():
    return [jc.problems.get(f"cec2022/f{number}", dim=10) for number in (1, 5, 7)]


def run(algorithms, **given):
    return jc.sweep(algorithms, suite(), **{"seeds": 20, "budget": 900, "progress": False} | given)


def paged(algorithms, problems=None, budget=900, platform="cpu", pending=None, dtype="float64"):
    plan = make_plan(algorithms, problems or suite(), 20, budget, dtype)
    machine = local_machine()._replace(platform=platform)
    batches = make_batches(plan, make_tasks(plan), lambda *_: [pending or plan.seeds], machine)[0]
    return {batch.task.loop.page is not None for batch in batches}


@pytest.mark.quick
@pytest.mark.parametrize(("seeds", "rows", "count"), [(1, 1, 1), (2, 4, 1), (3, 7, 3)])
def test_each_point_reaches_its_problem_and_each_value_its_row(seeds, rows, count):
    random, runs = np.random.default_rng(rows), 3 * seeds
    points, counted = random.uniform(1, 2, (runs, rows, 2)), random.random((runs, rows)) < 0.5
    found = pages.in_pages(Page(3, 8), Request(None, points, None, counted, None, None, None))
    assert [own.shape for own, _ in found] == [(3, 8, 2)] * count
    assert all(own.min() >= 1 for own, _ in found)  # what fills a page lies in the box too
    assert sum(mask.sum() for _, mask in found) == counted.sum()
    values = [mask * own.sum(axis=2) * np.arange(1, 4)[:, None] for own, mask in found]
    expected = counted * points.sum(axis=2) * (1 + np.arange(runs) % 3)[:, None]
    assert_allclose(pages.from_pages(values, runs, rows).outputs.terms.value, expected)


STABLE = [n for n in jc.algorithms.names() if n != "auto" and jc.algorithms.get(n).keeps_its_bits]


@pytest.mark.parametrize("name", with_quick(STABLE, "de"))
@pytest.mark.full("de")
def test_runs_have_the_bits_of_a_fused_search(name, monkeypatch):
    assert paged(name) == {True}
    found = run(name)
    monkeypatch.setattr(planner, "_PAGED_WORK", 0)
    assert paged(name) == {False}
    assert_same_runs(found, run(name))


def test_the_suite_is_compiled_once_and_company_changes_no_bit(compilations, monkeypatch):
    monkeypatch.setenv("JAXCIRC_CACHE", "off")
    store.forget()
    alone = run("de")
    together = run(["pso", "de", "lshade"])
    assert_array_equal(together.history[1], alone.history[0])
    assert_array_equal(together.x[1], alone.x[0])
    ours = sorted(name for name in compilations if "lambda" not in name)
    assert ours == [*["jit(_step)"] * 3, "jit(evaluate_page)"]


def test_a_run_stops_at_its_target_error():
    whole, stopped = run("de"), run("de", target_error=2_000)
    reached = whole.error <= 2_000
    assert 0 < reached.mean() < 1
    assert_array_equal(stopped.error <= 2_000, reached)
    assert_array_equal(stopped.nfev[~reached], 900)
    passed = whole.history_nfev[None, :, None] >= stopped.nfev[..., None]
    errors = whole.history - (whole.fun - whole.error)[..., None]
    assert_array_equal((errors <= 2_000)[reached], passed[reached])


def test_an_interrupted_sweep_resumes_with_the_same_bits(tmp_path, monkeypatch):
    drive = driver.drive

    def interrupted(batch, watch, *others):
        def watch_and_stop(state):
            watch(state)
            if state.nit.max() > 0:
                raise KeyboardInterrupt

        return drive(batch, watch_and_stop, *others)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoints, "SECONDS", 0)
        patch.setattr(driver, "drive", interrupted)
        run("de", out=tmp_path)
    resumed = run("de", out=tmp_path)
    assert np.isnan(resumed.seconds).all()
    assert_same_runs(resumed, run("de"))


def test_only_a_short_sweep_of_distinct_functions_by_columns_is_paged():
    assert paged("de", budget=30_000) == paged("lf_acsa", dtype="float32") == {True}
    assert paged("de", budget=40_000) == {False}
    assert paged(["eso", "auto"]) == {False}
    assert paged("de", budget=40_000, pending=[0, 1]) == {False}  # as before it was interrupted
    assert paged(jc.algorithms.get("de", pop_size=12)) == {True}
    assert paged(jc.algorithms.get("de", recombination=0.123)) == {False}  # as in a grid
    assert paged("de", [*suite(), jc.problems.rotated(suite()[0])]) == {False}


@pytest.mark.full
def test_a_gpu_shares_the_suite_among_several_short_searches(as_on_a_gpu):
    assert paged("de", platform="gpu") == {False}
    assert paged(["de", "pso"], platform="gpu", budget=60_000) == {False}
    assert paged(["de", "lf_acsa"], platform="gpu") == {True}
    cpu = run(["de", "lf_acsa"])
    with as_on_a_gpu():
        gpu = run(["de", "lf_acsa"])
    assert_allclose(gpu.history, cpu.history, rtol=1e-6)
    assert_array_equal(gpu.nit, cpu.nit)


@pytest.mark.full
def test_a_hasty_suite_has_the_same_values(dtype):
    plan = make_plan("de", jc.problems.suite("cec2022", dim=10), 1, 100, dtype)
    (batch,), *_ = make_batches(plan, make_tasks(plan), lambda *_: [plan.seeds], local_machine())
    build, page = driver.builds(batch)[0], batch.task.loop.page
    points = np.random.default_rng(0).uniform(-100, 100, (*page, 10)).astype(dtype)
    inputs = [*jax.tree.leaves(batch.task.objective), points, np.ones(page, bool)]
    quick_compile, usual = (
        build._replace(quick_compile=own).compiled().function(inputs) for own in (True, False)
    )
    assert_array_equal(quick_compile, usual)
