"""The table of running times that the CEC competitions ask for: T0, T1 and T2."""

import dataclasses
import itertools
import time
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax
from tqdm import tqdm

from jaxcirc.common.checks import whole_number
from jaxcirc.experiments.planning.plan import Plan, make_plan
from jaxcirc.experiments.running.sweep import run_plan
from jaxcirc.experiments.storage.results import Results
from jaxcirc.model.problem import Problem
from jaxcirc.protocol import Algorithm, Phase, Proposal
from jaxcirc.protocol.phase import accept_all
from jaxcirc.runtime.kernels.loops import fusion_barrier
from jaxcirc.runtime.settings import using_dtype

BUDGET, RUNS = 200_000, 5
_LOOPS, _LOOPS_OF_2022 = 1_000_000, 200_000


class _OnlyEvaluations(Algorithm):
    """Evaluates the same points again and again, as cheaply as a search can."""

    pop_size: int = 100

    def phases(self) -> list[Phase]:
        return [Phase(lambda swarm, *_: Proposal(swarm.population), accept_all)]


def complexity_table(
    algorithms: str | Algorithm | Iterable[str | Algorithm] | Mapping[str, str | Algorithm],
    problems: str | Problem | Iterable[str | Problem],
    *,
    budget: int = BUDGET,
    runs: int = RUNS,
    dtype: Any = "float64",
    progress: bool = True,
) -> pd.DataFrame:
    """Measure CEC's T0, T1 and T2 in seconds, with a row for each dimension and algorithm.

    T0 is the time of the reports' test program. T1 is that of `budget` evaluations alone, and T2
    that of a search with this budget. Each is the mean of `runs` timings, one after the other and
    without compiling. `algorithms` and `problems` are as for `sweep`.

    >>> table = jc.analysis.complexity_table("de", "classic/leon", budget=5_000, progress=False)
    >>> table.index.tolist(), table.columns.tolist()
    ([(2, 'de')], ['T0', 'T1', 'T2', '(T2 - T1)/T0', '(T2 - T1)/T1'])
    """
    if isinstance(algorithms, Results):
        raise TypeError(
            "complexity_table makes runs of its own; give it the sweep's algorithms and problems. "
            "time_table has the times of stored runs"
        )
    plan = make_plan(algorithms, problems, whole_number("runs", runs, at_least=1), budget, dtype)
    return measure_complexity(plan, progress)


def loops_of(plan: Plan) -> int:
    """The repetitions in the test program, of which the report of 2022 has fewer."""
    return _LOOPS_OF_2022 if all(name.startswith("cec2022/") for name in plan.names) else _LOOPS


def measure_complexity(plan: Plan, progress: bool, executor: Any = None) -> pd.DataFrame:
    """Time each of a plan's runs alone, since those of a batch would share their time."""
    timed = [_OnlyEvaluations(), *plan.algorithms.values()]
    cells = list(itertools.product(timed, range(len(plan.problems))))
    bar = tqdm(cells, "timing", disable=not progress, leave=False)
    seconds = np.reshape([_seconds(plan, *cell, executor) for cell in bar], (len(timed), -1))
    dims = pd.Index([problem.dim for problem in plan.problems], name="dim")
    means = pd.DataFrame(seconds.T, dims).groupby("dim").mean()
    given = loops_of(plan), len(plan.seeds), plan.dtype
    t0 = _t0(*given) if executor is None else executor.submit(_t0, *given, pure=False).result()
    index = pd.MultiIndex.from_product(
        [means.index, list(plan.algorithms)], names=["dim", "algorithm"]
    )
    t1, t2 = means[0].to_numpy().repeat(len(plan.algorithms)), means.to_numpy()[:, 1:].ravel()
    columns = {"T0": t0, "T1": t1, "T2": t2}
    ratios = {"(T2 - T1)/T0": (t2 - t1) / t0, "(T2 - T1)/T1": (t2 - t1) / t1}
    return pd.DataFrame(columns | ratios, index)


def _seconds(plan: Plan, algorithm: Algorithm, problem: int, executor: Any) -> float:
    given = plan.problems[problem], 1, plan.budgets[problem], plan.dtype
    alone = make_plan({"timed": algorithm}, *given, black_box=plan.black_box)
    # A program's first call is slower, so the first seed runs twice.
    _, *found = (
        run_plan(dataclasses.replace(alone, seeds=[seed]), None, False, executor=executor)
        for seed in [plan.seeds[0], *plan.seeds]
    )
    if failures := [run.failure.item() for run in found if run.failure.item()]:
        raise ValueError(f"{algorithm.name} cannot be timed, since a run failed: {failures[0]}")
    # An outside optimizer may stop early.
    seconds, nfev = np.sum([(run.seconds.item(), run.nfev.item()) for run in found], axis=0)
    return float(seconds / nfev * plan.budgets[problem])


@jax.jit
def reference_program(x: Array, loops: int) -> Array:
    """The test program of the reports of CEC 2017 and 2022, which start it with x = 0.55."""
    steps = [lambda x: x + x, lambda x: x / 2, lambda x: x * x, jnp.sqrt, jnp.log, jnp.exp]

    def body(_: Array, x: Array) -> Array:
        for step in steps:  # the barriers keep the compiler from cancelling them in pairs
            x = fusion_barrier(step(x), on_any_device=True)
        return x / (x + 2)

    return lax.fori_loop(0, loops, body, x)


def _t0(loops: int, runs: int, dtype: str) -> float:
    with using_dtype(dtype):
        x = jnp.asarray(0.55, dtype)
        reference_program(x, 1).block_until_ready()
        began = time.perf_counter()
        for _ in range(runs):
            reference_program(x, loops).block_until_ready()
        return (time.perf_counter() - began) / runs
