"""The programs that a GPU gets: lowered for CUDA, and run on the CPU."""

import itertools
import os
import re
import types

import jax
import numpy as np
import optax
import pytest
from helpers import BOUNDS, CENTRE, assert_same_runs, bowl, needs_cec, points_in, with_quick
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxcirc as jc
from jaxcirc.engine import fused_loop, history, planner, sharing
from jaxcirc.engine.task import Batch, make_task
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.experiments.running.sweep import make_batches, make_tasks
from jaxcirc.runtime.kernels import indexing, sorting
from jaxcirc.runtime.machine import devices, resources
from jaxcirc.runtime.machine.resources import local_machine
from jaxcirc.runtime.programs import compiler, disk, store
from jaxcirc.runtime.traces.jaxprs import all_equations

WITHOUT_INNER_LOOPS = ["lf_acsa", "acsa", "de", "pso", "lshade", "cma_es"]
PROBLEMS = [jc.problems.get(f"basic/{name}", dim=4) for name in ("rastrigin", "ackley")]


def for_cuda(traced):
    return traced.lower(lowering_platforms=("cuda",)).as_text()


def trace_search(batch):
    with devices.planning_for("gpu"):
        return fused_loop.search_build(batch, False).program.trace()


def sweep_programs(algorithm, problems=PROBLEMS):
    plan = make_plan(algorithm, problems, 3, 20_000, "float64")
    gpu = local_machine()._replace(platform="gpu", threads=1, devices=1)
    (batch,), *_ = make_batches(plan, make_tasks(plan), lambda *_: [plan.seeds], gpu)
    return trace_search(batch)


def faults(traced):
    """What would make a GPU wait, lose digits or crawl, and what a TPU refuses."""
    equations = list(all_equations(traced.jaxpr.jaxpr))
    if any(re.search("callback|debug_print", own.primitive.name) for own in equations):
        return ["callback"]  # which cannot be lowered without the GPU
    text = for_cuda(traced)
    products = re.findall(r"stablehlo\.(?:dot_general|dot|convolution) .*", text)
    found = {
        "default precision": any("[HIGHEST, HIGHEST]" not in line for line in products),
        "float64 bit cast": re.search(r"bitcast_convert.*f64", text),
        # XLA makes any other scatter deterministic by a loop over its rows.
        "serial scatter": any(
            own.primitive.name.startswith("scatter")
            and own.primitive.name not in ("scatter-min", "scatter-max")
            and not own.params["unique_indices"]
            and not (own.primitive.name == "scatter-add" and own.outvars[0].aval.dtype.kind == "i")
            for own in equations
        ),
    }
    return [name for name, present in found.items() if present]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda x: x @ x, "default precision"),
        (lambda x: jax.pure_callback(np.sin, x, x), "callback"),
        (lambda x: x.view("int64"), "float64 bit cast"),
        (lambda x: x.at[x.argmax(0)].set(x), "serial scatter"),
    ],
)
def test_each_fault_is_seen(function, fault):
    assert faults(jax.jit(function).trace(np.eye(3))) == [fault]


@pytest.mark.parametrize(
    "algorithm", with_quick([*jc.algorithms.names(), "hybrid"], "lshade", "cma_es")
)
@pytest.mark.full("auto", "lshade", "cma_es")
def test_a_sweep_lowers_for_cuda_without_faults(algorithm):
    chosen = jc.hybrid("de", optax.adam(0.1)) if algorithm == "hybrid" else algorithm
    program = sweep_programs(chosen)
    assert faults(program) == []
    if algorithm in WITHOUT_INNER_LOOPS:
        # One loop tests for the end, and one within it runs a fixed number of generations.
        loops = all_equations(program.jaxpr.jaxpr)
        assert [own.primitive.name for own in loops].count("while") == 1
        assert for_cuda(program).count("stablehlo.while") == 2
        assert "cusolver" not in for_cuda(program)  # which would break the graph


@pytest.mark.quick
@pytest.mark.parametrize("name", ["acsa", "lf_acsa"])
def test_the_neural_members_move_in_one_round(name):
    def marked(x):
        return jax.numpy.tanh(x).sum()

    task = make_task(jc.algorithms.get(name, nh_rate=0.7), jc.Problem(marked, BOUNDS), 999)
    loop = trace_search(Batch(task, np.zeros((2, 2), np.uint32)))
    calls = [own for own in all_equations(loop.jaxpr.jaxpr) if own.primitive.name == "tanh"]
    assert [own.outvars[0].aval.shape for own in calls] == [(2 * 20, 3)] * 3  # with the start
    assert for_cuda(loop).count("stablehlo.while") == 1


@pytest.mark.parametrize(
    "suite",
    ["basic", "classic", "lfo", "engineering", "cec2011", "cec2020rw"]
    + [pytest.param(name, marks=needs_cec) for name in ("cec2017", "cec2022")],
)
def test_the_problems_lower_without_faults(suite):
    for problem in jc.problems.suite(suite):
        task = make_task(jc.algorithms.get("de"), problem, 100)
        points = points_in(problem, 2)[None]
        with devices.planning_for("gpu"):
            traced = store.program(lambda f, x: f(x), task.objective, points).trace()
        assert faults(traced) == [], problem.name


GROUPS = {
    "acsa": {"pop_size": 23, "nh_rate": 0.45},
    "lf_acsa": {"pop_size": 23, "nh_rate": 0.45},
}


@pytest.mark.parametrize("name", WITHOUT_INNER_LOOPS)
@pytest.mark.full("lf_acsa")
def test_the_gpus_shape_makes_the_cpus_runs(name, as_on_a_gpu):
    # The budget ends within the neural moves of ACSA's twentieth generation.
    algorithm = jc.algorithms.get(name, **GROUPS.get(name, {}))
    given = {"seeds": 4, "budget": 20 * 23 + 7, "progress": False}
    cpu = jc.sweep(algorithm, PROBLEMS, **given)
    with as_on_a_gpu():
        gpu = jc.sweep(algorithm, PROBLEMS, **given)
    assert (gpu.manifest["device"]["platform"], cpu.manifest["device"]["platform"]) == (
        "gpu",
        "cpu",
    )
    assert_array_equal([gpu.nfev, gpu.nit], [cpu.nfev, cpu.nit])
    assert_allclose(gpu.history, cpu.history, rtol=1e-6, atol=1e-9)
    assert_allclose(gpu.x, cpu.x, atol=1e-6)


@pytest.mark.parametrize("name", ["lf_acsa", "icsbo"])
@pytest.mark.full
def test_settings_of_floats_share_a_batch_and_keep_their_runs(name, as_on_a_gpu):
    parameter = {"lf_acsa": "nh_rate", "icsbo": "cr1"}[name]
    grid = [jc.algorithms.get(name, pop_size=10, **{parameter: own}) for own in (0.1, 0.5, 0.9)]
    assert faults(sweep_programs(grid)) == []  # of the one batch
    given = {"seeds": 3, "budget": 250, "progress": False}
    with as_on_a_gpu():
        together = jc.sweep(grid, PROBLEMS, **given)
        alone = [jc.sweep(own, PROBLEMS, **given).history[0] for own in grid]
    assert_allclose(together.history, alone, rtol=1e-6)
    assert len(np.unique(together.fun)) == together.fun.size


@pytest.mark.full
def test_merging_the_simplex_rounds_changes_no_bit(monkeypatch):
    # Only the rounds change here: a reflection can tie with a member, so any other rounding shows.
    algorithm = jc.algorithms.get("icsbo", pop_size=15, simplex_rate=0.4)
    given = {"seeds": 4, "budget": 467, "progress": False}
    in_rounds = jc.sweep(algorithm, PROBLEMS, **given)
    store.forget()
    monkeypatch.setenv("JAXCIRC_CACHE", "off")
    monkeypatch.setattr(fused_loop, "on_cpu", lambda: False)
    merged = jc.sweep(algorithm, PROBLEMS, **given)
    store.forget()
    assert_same_runs(merged, in_rounds)


@pytest.mark.full
def test_merged_rounds_keep_noise_integers_and_constraints(as_on_a_gpu):
    def run():
        return jc.minimize(
            lambda x, key: bowl(x) + jax.random.normal(key),
            BOUNDS,
            algorithm=jc.algorithms.get("acsa", **GROUPS["acsa"]),
            budget=300,
            noisy=True,
            integrality=[0, 0, 1],
            constraints=lambda x: x[0] - CENTRE[0] / 2,
        )

    cpu = run()
    with as_on_a_gpu():
        assert_allclose(run().history, cpu.history, rtol=1e-9)


@needs_cec
@pytest.mark.parametrize(("suite", "dim"), [("cec2022", 10), ("cec2017", 10)])
@pytest.mark.full
def test_a_suite_that_shares_its_kernels_keeps_its_values(suite, dim):
    problems = jc.problems.suite(suite, dim=dim)
    tasks = [make_task(jc.algorithms.get("de"), problem, 100) for problem in problems]
    points = np.random.default_rng(0).uniform(-100, 100, (len(tasks), 4, dim))
    objective = sharing.side_by_side(tasks, 1).objective
    with devices.planning_for("gpu"):
        traced = jax.jit(lambda f, x: f(x, None).value).trace(objective, points)
    products = [e for e in all_equations(traced.jaxpr.jaxpr) if e.primitive.name == "dot_general"]
    assert len(products) == 1
    values = traced.lower().compile()(objective, points) + np.array([own.bias for own in tasks])
    assert_allclose(values, [f(x) for f, x in zip(problems, points, strict=True)], rtol=1e-10)


def waits_and_runs(algorithm, stride, monkeypatch, **given):
    """Count the tests of loops whose length is not known. The host waits for each."""
    waits, loop = [], jax.lax.while_loop

    def counted(test, *others):
        return loop(lambda own: jax.debug.callback(lambda: waits.append(1)) or test(own), *others)

    store.forget()
    with monkeypatch.context() as patch:
        patch.setenv("JAXCIRC_CACHE", "off")
        patch.setattr(jax.lax, "while_loop", counted)
        patch.setattr(planner, "_STRIDE", stride)
        patch.setattr(planner, "_LEAST_STRIDES", 1)
        runs = jc.sweep(algorithm, PROBLEMS[0], seeds=3, progress=False, **given)
    return len(waits), runs


@pytest.mark.parametrize(("name", "budget", "share"), [("de", 40_001, 0.08), ("auto", 6_001, 0.5)])
@pytest.mark.full
def test_strides_save_waits_and_change_no_run(name, budget, share, as_on_a_gpu, monkeypatch):
    with as_on_a_gpu():
        (before, plain), (after, strided) = (
            waits_and_runs(name, stride, monkeypatch, budget=budget) for stride in (1, 16)
        )
    assert 0 < after <= share * before
    assert_same_runs(strided, plain)


@pytest.mark.parametrize("name", ["lshade", "cma_es", "lf_acsa"])
@pytest.mark.full
def test_long_runs_keep_their_distribution(name, as_on_a_gpu):
    given = {"seeds": 100, "budget": 12_000, "progress": False}
    problem = jc.problems.get("basic/rastrigin", dim=4)
    cpu = jc.sweep(name, problem, **given)
    with as_on_a_gpu():
        gpu = jc.sweep(name, problem, **given | {"seeds": range(100, 200)})
    for column in (-80, -60, -1):
        errors = (np.maximum(own.history[0, 0, :, column], 1e-8).round(8) for own in (cpu, gpu))
        assert stats.mannwhitneyu(*errors).pvalue > 0.002


def test_a_history_is_the_same_wherever_its_parts_were_written():
    random, marks = np.random.default_rng(0), history.checkpoints(5_000)
    records = dict.fromkeys(
        ["ccccccc", "ggggggg", "ccggcgc"], history.empty_history(99, 128, float)
    )
    nfev, best, seen = np.zeros(99, np.int32), np.full(99, np.inf), [[]] * 99
    for turn in range(7):
        counted = random.random((99, 40)) < 0.7
        values = np.where(counted, random.normal(size=(99, 40)), np.inf)
        numbers, counts = nfev[:, None] + counted.cumsum(1), (nfev, nfev + counted.sum(1))
        arrays = jax.tree.map(jax.numpy.asarray, (marks, best, values, numbers, counts))
        for places, own in records.items():
            with devices.planning_for({"c": "cpu", "g": "gpu"}[places[turn]]):
                records[places] = history.record(own, *arrays)
        best, nfev = np.minimum(best, values.min(1)), counts[1]
        seen = [[*own, *new[new < np.inf]] for own, new in zip(seen, values, strict=True)]
    for record, run in itertools.product(records.values(), range(99)):
        passed = marks <= nfev[run]
        wanted = np.minimum.accumulate(seen[run])[marks[passed] - 1]
        assert_array_equal(history.best_so_far(record, np)[run, passed], wanted)


@pytest.mark.parametrize("size", [1, 31, 33, 64, 65])
def test_the_tables_of_all_pairs_agree_with_numpy(size):
    random = np.random.default_rng(size)
    values = random.choice([-np.inf, -1, 0, 2, np.inf, np.nan], size)
    order = np.argsort(values, stable=True)
    mask, rows = random.random(size) < 0.5, random.permutation(2 * size)[:size]

    def forms(values, order, mask, rows):
        written = indexing.set_rows(-jax.numpy.ones(size, int), rows, order)
        inverse = sorting.invert_permutation(order)
        return sorting.ranks(values), inverse, sorting.running_count(mask), written

    table = np.full(2 * size, -1)
    table[rows] = order
    with devices.planning_for("gpu"):
        found = jax.jit(forms)(values, order, mask, rows)
    assert_array_equal(found, [np.argsort(order), np.argsort(order), mask.cumsum(), table[:size]])


@pytest.mark.quick
def test_xla_accepts_the_request_for_determinism_and_gets_it_on_a_gpu(monkeypatch):
    seen, jit = [], jax.jit
    monkeypatch.setattr(jax, "jit", lambda f, **given: seen.append(given) or jit(f, **given))
    with devices.planning_for("gpu"):
        store.tuned_jit(lambda x: 2 * x)(1.0)
    wanted = {"xla_gpu_exclude_nondeterministic_ops": True, "xla_gpu_autotune_level": 0}
    assert seen[-1] == {"compiler_options": wanted | {"xla_gpu_enable_triton_gemm": False}}
    monkeypatch.setenv("XLA_FLAGS", "--xla_gpu_enable_triton_gemm=true")
    with devices.planning_for("gpu"):
        assert compiler.options() == wanted


def with_own_product(x):
    return (np.arange(9.0).reshape(3, 3) @ x).sum() ** 2


@pytest.mark.parametrize("algorithm", with_quick(["de", "auto", "evosax/CMA_ES"], "de"))
@pytest.mark.full
def test_products_keep_their_digits_unless_the_user_has_chosen(algorithm):
    if "/" in algorithm:
        pytest.importorskip("evosax")
    problem = jc.Problem(with_own_product, BOUNDS)
    assert "default precision" not in faults(sweep_programs(algorithm, problem))
    with jax.default_matmul_precision("tensorfloat32"):
        assert "[HIGH, HIGH]" in for_cuda(sweep_programs(algorithm, problem))


def test_so_they_do_in_the_users_own_jit():
    init, _ = jc.bind("de", with_own_product, BOUNDS)
    traced = jax.jit(init).trace(jax.random.key(0))
    assert "dot_general" in for_cuda(traced)
    assert "default precision" not in faults(traced)


def test_many_fits_need_no_square_of_their_residuals():
    def model(t, a, k):
        return a * jax.numpy.exp(-k * t)

    def errors(y):
        return jc.curve_fit(model, np.arange(999.0), y, [(0, 9)] * 2, budget=99).standard_errors

    with devices.planning_for("gpu"):
        text = for_cuda(jax.jit(jax.vmap(errors)).trace(np.zeros((5, 999))))
    assert "gesvd" in text
    assert "999x999" not in text


def test_a_later_process_finds_a_gpus_program_on_disk(
    as_on_a_gpu, compilations, tmp_path, monkeypatch
):
    def searches_compiled():
        compilations.clear()
        with as_on_a_gpu():  # which forgets all programs
            jc.sweep("de", PROBLEMS, seeds=2, budget=99, progress=False)
        return sum("search" in name for name in compilations)

    monkeypatch.setenv("JAXCIRC_CACHE", str(tmp_path))
    assert [searches_compiled(), searches_compiled()] == [1, 0]
    monkeypatch.setattr(disk, "_accelerator", lambda: ["another card"])
    assert searches_compiled() == 1


@pytest.mark.quick
@pytest.mark.parametrize(
    ("statistics", "free"),
    [({"bytes_limit": 900, "bytes_in_use": 100}, 800), ({"bytes_limit": 0}, 3e9), (None, 3e9)],
)
def test_a_gpu_is_never_planned_with_the_hosts_memory(statistics, free):
    gpu = types.SimpleNamespace(platform="gpu", memory_stats=lambda: statistics)
    assert resources._free_memory(gpu) == free


@pytest.mark.parametrize(("chosen", "expected"), [(None, "false"), ("true", "true")])
def test_a_memory_limit_keeps_jax_from_reserving_the_gpu(chosen, expected, monkeypatch):
    monkeypatch.setenv(devices.RESERVING, chosen or "")
    if chosen is None:
        monkeypatch.delenv(devices.RESERVING)
    jc.sweep("de", PROBLEMS[0], seeds=2, budget=99, progress=False, max_memory="4GB")
    assert os.environ[devices.RESERVING] == expected
