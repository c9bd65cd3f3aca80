"""The programs that a GPU gets: lowered for CUDA, and run on the CPU."""

import re

import jax
import numpy as np
import optax
import pytest
from helpers import BOUNDS, CENTRE, assert_same_runs, bowl, needs_cec, points_in, with_quick
from numpy.testing import assert_allclose, assert_array_equal

import jaxcirc as jc
from jaxcirc.engine import fused_loop, history
from jaxcirc.engine.task import Batch, make_task
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.experiments.running.sweep import make_batches, make_tasks
from jaxcirc.runtime import devices, indexing, programs
from jaxcirc.runtime.jaxprs import all_equations
from jaxcirc.runtime.machine import local_machine

WITHOUT_INNER_LOOPS = ["lf_acsa", "acsa", "de", "pso", "lshade", "cma_es"]
PROBLEMS = [jc.problems.get(f"basic/{name}", dim=4) for name in ("rastrigin", "ackley")]


def for_cuda(traced):
    return traced.lower(lowering_platforms=("cuda",)).as_text()


def trace_search(batch):
    with devices.planning_for("gpu"):
        return fused_loop.search_program(batch).trace()


def sweep_programs(algorithm, problems=PROBLEMS):
    plan = make_plan(algorithm, problems, 3, 2_000, "float64")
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
def test_a_sweep_lowers_for_cuda_without_faults(algorithm):
    chosen = jc.hybrid("de", optax.adam(0.1)) if algorithm == "hybrid" else algorithm
    program = sweep_programs(chosen)
    assert faults(program) == []
    if algorithm in WITHOUT_INNER_LOOPS:
        # The one loop is that over generations.
        assert for_cuda(program).count("stablehlo.while") == 1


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
    ["basic", "classic", "lfo", "engineering", "cec2011"]
    + [pytest.param(name, marks=needs_cec) for name in ("cec2017", "cec2022")],
)
def test_the_problems_lower_without_faults(suite):
    for problem in jc.problems.suite(suite):
        task = make_task(jc.algorithms.get("de"), problem, 100)
        points = points_in(problem, 2)[None]
        with devices.planning_for("gpu"):
            traced = programs.program(lambda f, x: f(x), task.objective, points).trace()
        assert faults(traced) == [], problem.name


GROUPS = {
    "acsa": {"pop_size": 23, "nh_rate": 0.45},
    "lf_acsa": {"pop_size": 23, "nh_rate": 0.45},
}


@pytest.mark.parametrize("name", WITHOUT_INNER_LOOPS)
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


def test_merging_the_simplex_rounds_changes_no_bit(monkeypatch):
    # Only the rounds change here: a reflection can tie with a member, so any other rounding shows.
    algorithm = jc.algorithms.get("icsbo", pop_size=15, simplex_rate=0.4)
    given = {"seeds": 4, "budget": 467, "progress": False}
    in_rounds = jc.sweep(algorithm, PROBLEMS, **given)
    programs.forget()
    monkeypatch.setenv("JAXCIRC_CACHE", "off")
    monkeypatch.setattr(fused_loop, "on_cpu", lambda: False)
    merged = jc.sweep(algorithm, PROBLEMS, **given)
    programs.forget()
    assert_same_runs(merged, in_rounds)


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


def test_history_and_set_rows_agree_on_both_platforms():
    random, marks = np.random.default_rng(0), history.checkpoints(500)
    records = [history.empty_history(3, float)] * 2
    nfev, best = np.zeros(3, np.int32), np.full(3, np.inf)
    for _ in range(6):
        counted = random.random((3, 40)) < 0.7
        values = np.where(counted, random.normal(size=(3, 40)), np.inf)
        numbers, nfev = nfev[:, None] + counted * counted.cumsum(1), nfev + counted.sum(1)
        rows, table = random.permutation(60)[:40], jax.numpy.zeros((50, 3))
        tables = []
        for place, platform in enumerate(["cpu", "gpu"]):
            with devices.planning_for(platform):
                arrays = map(jax.numpy.asarray, (marks, best, values, numbers, nfev))
                records[place] = history.record(records[place], *arrays)
                tables.append(indexing.set_rows(table, rows, jax.numpy.asarray(values.T)))
        best = np.minimum(best, values.min(1))
        assert_array_equal(*tables)
        assert_array_equal(records[0].values, records[1].values)
        assert_array_equal(records[0].filled, records[1].filled)


@pytest.mark.quick
def test_xla_accepts_the_request_for_determinism_and_gets_it_on_a_gpu(monkeypatch):
    seen, jit = [], jax.jit
    monkeypatch.setattr(jax, "jit", lambda f, **given: seen.append(given) or jit(f, **given))
    with devices.planning_for("gpu"):
        programs.tuned_jit(lambda x: 2 * x)(1.0)
    wanted = {"xla_gpu_exclude_nondeterministic_ops": True, "xla_gpu_autotune_level": 0}
    assert seen[-1] == {"compiler_options": wanted}
