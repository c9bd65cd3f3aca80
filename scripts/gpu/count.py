"""Compile searches with XLA's GPU compiler, without a GPU, and count what they would launch.

`.ci/gpu` installs the compiler and runs this. The exit status is 1 if a program does not compile,
if XLA rejects one of our options, if a search is not one graph, if a scatter becomes a loop over
its rows, or if a sweep needs more memory than the planner expects.
"""

import argparse
import functools
import itertools
import math
import os
from collections.abc import Callable
from typing import Any

os.environ["JAX_PLATFORMS"] = "cpu"

import jax
import jax.numpy as jnp
import numpy as np
import optax
from cuda import GPUS, Schedule, compiled

import jaxcirc as jc
from jaxcirc.engine.driver import builds
from jaxcirc.engine.footprint import footprint
from jaxcirc.engine.task import Batch
from jaxcirc.experiments.planning.plan import Plan, make_plan
from jaxcirc.experiments.running.sweep import make_batches, make_tasks
from jaxcirc.runtime.machine import devices
from jaxcirc.runtime.machine.resources import local_machine
from jaxcirc.runtime.versions import CAN_REPEAT_LOOP_GRAPHS

SEEDS, DIM = 30, 30
_IN_README = "lf_acsa", "acsa", "de", "lshade"
# Only a call of cuSolver may break a graph.
_IN_PARTS = {"ea4eig", "lshade_cnepsin", "mlshade_rl", "least_squares", "full/cma_es", "full/auto"}
Work = tuple[Callable[..., Any], Any, int | None]  # a function, its arguments, the planner's bytes


def _first_batch(plan: Plan, gpu: str) -> Batch:
    memory = GPUS[gpu]["device_memory_size"]
    machine = local_machine()._replace(platform="gpu", threads=1, devices=1, memory=memory)
    return make_batches(plan, make_tasks(plan), lambda *_: [plan.seeds], machine)[0][0]


def sweep(algorithm: Any, suite: str, dim: int, gpu: str, dtype: str, seeds: int = SEEDS) -> Work:
    """The first batch of a sweep, as the planner makes it for that GPU."""
    problems = (
        [jc.problems.get(suite, dim=dim)] if "/" in suite else jc.problems.suite(suite, dim=dim)
    )
    return _work_of(_first_batch(make_plan(algorithm, problems, seeds, None, dtype), gpu), 0)


def in_pages(place: int, gpu: str, dtype: str) -> Work:
    """The suite, or the step of `lshade`, in a short sweep of several algorithms."""
    plan = make_plan(["lshade", "de"], jc.problems.suite("cec2022", dim=10), SEEDS, 5_000, dtype)
    return _work_of(_first_batch(plan, gpu), place)


def _work_of(batch: Batch, place: int) -> Work:
    with devices.planning_for("gpu"):
        size, program = footprint(batch), builds(batch)[place].program
    return program, program.arguments, size.shared + len(batch.keys) * size.per_run


def fits(gpu: str, dtype: str) -> Work:
    t = np.linspace(0, 6, 40)

    def fit(y: Any) -> Any:
        def residuals(p: Any) -> Any:
            return p[0] * jnp.exp(-p[1] * t) * jnp.cos(p[2] * t) - y

        return jc.least_squares(residuals, [(0, 20)] * 3, budget=2_000, dtype=dtype)

    return jax.vmap(fit), (np.zeros((SEEDS, len(t)), dtype),), None


def evosax(name: str, size: int, gpu: str, dtype: str) -> Work:
    """Its usual loop, on the sphere. It keeps no bounds, budget or history."""
    from evosax import algorithms

    strategy = algorithms.algorithms[name](population_size=size, solution=np.zeros(DIM, dtype))
    parameters = strategy.default_params

    def generation(state: Any, key: Any) -> tuple[Any, None]:
        asking, telling = jax.random.split(key)
        points, state = strategy.ask(asking, state, parameters)
        return strategy.tell(telling, points, (points**2).sum(axis=1), state, parameters)[0], None

    def best(key: Any) -> Any:
        points = jax.random.uniform(key, (size, DIM), minval=-100, maxval=100)
        first = (points[0],) if name == "CMA_ES" else (points, (points**2).sum(axis=1))
        state = strategy.init(key, *first, parameters)
        return jax.lax.scan(generation, state, jax.random.split(key, 300))[0].best_fitness

    return jax.vmap(best), (np.zeros((SEEDS, 2), np.uint32),), None


def _on_the_sphere(algorithm: Any) -> Callable[..., Work]:
    return functools.partial(sweep, algorithm, "basic/sphere", DIM)


WORKS = {name: _on_the_sphere(name) for name in jc.algorithms.names()} | {
    "hybrid": _on_the_sphere(jc.hybrid("de", optax.adam(0.1))),
    "least_squares": fits,
    **{f"{name}/cec2022": functools.partial(sweep, name, "cec2022", 10) for name in _IN_README},
    "pages/cec2022": functools.partial(in_pages, 0),
    "pages/lshade": functools.partial(in_pages, 1),
    "lf_acsa/cec2017": functools.partial(sweep, "lf_acsa", "cec2017", 30),
    # These fill the device, so that the planner must divide them.
    "full/lshade": functools.partial(sweep, "lshade", "basic/rastrigin", 500, seeds=1_000),
    "full/cma_es": functools.partial(sweep, "cma_es", "basic/sphere", 1_000, seeds=1_000),
    "full/auto": functools.partial(sweep, "auto", "basic/ackley", 100, seeds=10_000),
    "full/lf_acsa": functools.partial(sweep, "lf_acsa", "cec2022", 20, seeds=100_000),
    "evosax/PSO": functools.partial(evosax, "PSO", 30),
    "evosax/DifferentialEvolution": functools.partial(evosax, "DifferentialEvolution", 50),
    "evosax/CMA_ES": functools.partial(evosax, "CMA_ES", 14),
}


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _megabytes(size: float | None) -> str:
    return np.format_float_positional(size / 1e6, 3, fractional=False, trim="-") if size else ""


def _is_sound(name: str, gpu: str, dtype: str) -> bool:
    jax.config.update("jax_enable_x64", dtype == "float64")
    try:
        function, arguments, planned = WORKS[name](gpu, dtype)
        program = compiled(function, arguments, gpu)
    except Exception as error:  # the other rows are still of use
        _row(f"`{name}`", gpu, dtype, f"{type(error).__name__}: {error}".splitlines()[0])
        return False
    schedule = Schedule(program.text)
    launches, waits, accessed = schedule.call() if "pages" in name else schedule.generation()
    serial, is_broken = schedule.serial_scatters(), bool(program.outside)
    sizes = map(_megabytes, (accessed, program.peak_bytes, planned))
    counts = launches, program.graphs, program.outside, f"{waits * (program.outside != 0):.2g}"
    _row(f"`{name}`", gpu, dtype, *counts, *sizes, f"{program.seconds:.0f}", serial)
    if is_broken and CAN_REPEAT_LOOP_GRAPHS and name not in _IN_PARTS and "evosax" not in name:
        return False
    return not serial and program.peak_bytes <= (planned or math.inf)


def _sees_a_serial_scatter(gpu: str) -> bool:
    """They are found by a name in the program's text, which another XLA might leave out."""
    arguments = np.zeros((64, 3), np.float32), np.zeros(64, np.int32)
    serially = {"xla_disable_hlo_passes": "scatter_determinism_expander"}
    program = compiled(lambda table, rows: table.at[rows].set(table), arguments, gpu, **serially)
    return Schedule(program.text).serial_scatters() == 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", metavar="WORK", help=f"of {[*WORKS]}; by default all")
    parser.add_argument("--gpu", choices=GPUS, help="by default all")
    parser.add_argument("--dtype", choices=["float64", "float32"], help="by default both")
    given = parser.parse_args()
    if unknown := set(given.works) - set(WORKS):
        parser.error(f"unknown works {unknown}; choose from {[*WORKS]}")
    gpus = [given.gpu] if given.gpu else GPUS
    dtypes = [given.dtype] if given.dtype else ["float64", "float32"]
    if not all(map(_sees_a_serial_scatter, gpus)):
        raise SystemExit("With this XLA, a serial scatter would go unseen.")
    columns = "Work", "GPU", "Precision", "Launches", "Graphs", "Steps outside them", "Waits"
    columns += "MB accessed", "Peak MB", "Planned MB", "Compiling, CPU s", "Serial scatters"
    _row(*columns)
    print("|" + "---|" * len(columns))
    sound = [_is_sound(*own) for own in itertools.product(given.works or WORKS, gpus, dtypes)]
    if not all(sound):
        raise SystemExit(f"{sound.count(False)} of the programs have a fault.")


if __name__ == "__main__":
    main()
