import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_same_runs

import jaxcirc as jc
from jaxcirc.engine.compiled_loop import advance, state_shapes
from jaxcirc.engine.task import Batch, make_task
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.experiments.running import batching, memory
from jaxcirc.runtime.compiler import trace
from jaxcirc.runtime.jaxprs import peak_bytes
from jaxcirc.runtime.machine import local_machine

SPHERE = jc.problems.get("basic/sphere", dim=30)


def jobs_within(limit, platform="cpu", devices=1, seeds=21, problems=(SPHERE, "classic")):
    plan = make_plan("de", problems, seeds, 500, "float64")
    machine = local_machine()._replace(platform=platform, memory=limit, devices=devices, threads=2)
    jobs, threads = batching.make_jobs(
        plan, batching.make_tasks(plan), lambda *_: [plan.seeds], machine
    )
    return plan, machine, jobs, threads


@pytest.mark.parametrize(
    ("limit", "platform", "devices"), [(8e6, "cpu", 1), (3e6, "gpu", 1), (4e5, "gpu", 4)]
)
def test_batches_fit_the_limit_and_cover_every_run_once(limit, platform, devices):
    plan, machine, jobs, threads = jobs_within(int(limit), platform, devices)
    runs = [run for job in jobs for run in set(job.runs)]
    assert sorted(runs) == [(p, seed) for p in range(17) for seed in plan.seeds]
    assert all(len(job.runs) % devices == 0 < len(job.runs) // devices - 1 for job in jobs)
    wide = [job for job in jobs if job.runs[0][0] == 0]
    assert len(wide) > 1
    task, keys = wide[0].batch
    at_once = threads if platform == "cpu" else 1
    needed = at_once * memory.measured_bytes(Batch(task, keys[: len(keys) // devices]), platform)
    assert needed <= machine.room_for_arrays


@pytest.mark.parametrize("algorithm", ["icsbo", "lshade", "cma_es"])
def test_the_estimate_is_above_what_xla_allocates_but_near(algorithm):
    batch = Batch(make_task(jc.algorithms.get(algorithm), SPHERE, 999), np.zeros((8, 2), "uint32"))
    assert 1 <= memory.footprint(batch, "cpu").of(8) / memory.measured_bytes(batch, "cpu") < 4


def test_a_small_limit_changes_no_bit():
    given = {"seeds": 7, "budget": 500, "progress": False}
    assert len(jobs_within(1_500_000, seeds=7, problems=SPHERE)[2]) == 4
    assert_same_runs(
        jc.sweep("de", SPHERE, max_memory="1.5MB", **given), jc.sweep("de", SPHERE, **given)
    )


@pytest.mark.quick
@pytest.mark.parametrize(
    ("algorithm", "message"), [("lshade", r"at least 86\.4 GB"), ("cma_es", r"about \d.* GB")]
)
def test_a_run_that_cannot_fit_is_refused_with_the_estimate(algorithm, message, compilations):
    problem = jc.problems.get("basic/sphere", dim=10_000)
    with pytest.raises(ValueError, match=f"{algorithm} on basic/sphere.* needs {message}.* 4 GB"):
        jc.sweep(algorithm, problem, max_memory="4GB")
    assert compilations == []


def test_an_objective_whose_arrays_xla_never_makes_is_not_refused():
    def unused_table(x):
        return jnp.sum(x**2) + (x[0] * jnp.ones((3_000, 3_000)))[0, 0] ** 2

    problem = jc.Problem(unused_table, [(-1, 1)] * 2)
    assert (
        jc.sweep("de", problem, seeds=2, budget=500, max_memory="1GB", progress=False).fun.max()
        < 0.1
    )


def test_one_run_at_dim_10_000():
    problem = jc.problems.get("basic/sphere", dim=10_000)
    results = jc.sweep("pso", problem, seeds=1, budget=500, progress=False)
    assert results.fun.item() == pytest.approx(np.sum(results.x**2))
    assert results.fun.item() < results.history[0, 0, 0, 37]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("text", "size"), [("4GB", 4e9), ("512 MiB", 2**29), ("1.5g", 1.5e9), (2e9, 2e9), (7, 7)]
)
def test_sizes(text, size):
    assert memory.parse_limit(text) == size


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
@pytest.mark.parametrize(
    ("workers", "devices", "missing"),
    [(8, 1, [30] * 3), (8, 4, [9]), (4, 1, [5]), (8, 1, [2] * 4), (8, 2, [3] * 3), (6, 1, [1, 30])],
)
def test_there_is_a_job_for_every_worker(platform, workers, devices, missing):
    plan = make_plan("de", jc.problems.suite("classic")[: len(missing)], 30, 500, "float64")
    machine = local_machine()._replace(
        platform=platform, copies=workers, devices=devices, threads=1
    )
    jobs, _ = batching.make_jobs(
        plan, batching.make_tasks(plan), lambda _, p: [plan.seeds[: missing[p]]], machine
    )
    assert workers <= len(jobs) < 2 * workers
    runs = sorted(run for job in jobs for run in set(job.runs))
    assert runs == [(p, seed) for p, count in enumerate(missing) for seed in range(count)]


def test_a_cpu_client_estimates_a_gpu_workers_program():
    def wide(x):
        return jnp.sin(x[0] * jnp.arange(20_000.0)).sum()

    task = make_task(jc.algorithms.get("lshade", pop_size=64), jc.Problem(wide, [(0, 1)]), 999)
    keys = np.zeros((2, 2), "uint32")
    arguments = task, state_shapes(task, keys, "cpu"), keys, np.int32(1)
    programs = {
        platform: trace(advance, *arguments, platform=platform).jaxpr.jaxpr
        for platform in ("gpu", "cpu")
    }
    # Only a CPU evaluates the population in blocks.
    assert peak_bytes(programs["gpu"]) > 8 * peak_bytes(programs["cpu"])
