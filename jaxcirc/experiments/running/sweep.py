"""`sweep`: algorithms × problems × seeds."""

import contextlib
import dataclasses
import functools
import os
import sys
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from jaxcirc.algorithms.wrappers.outside import Outside
from jaxcirc.common.files import as_path
from jaxcirc.common.keys import raw_keys_of_seeds
from jaxcirc.common.text import parse_bytes
from jaxcirc.engine import planner, threads
from jaxcirc.engine.ahead import compiling_ahead
from jaxcirc.engine.algorithm_code import check_points
from jaxcirc.engine.derivatives import uses_autodiff
from jaxcirc.engine.progress import Progress
from jaxcirc.engine.stages import state_shapes
from jaxcirc.engine.state import State, is_done, select_runs
from jaxcirc.engine.task import Batch, Task
from jaxcirc.experiments.planning.plan import Plan, make_plan
from jaxcirc.experiments.running import cluster
from jaxcirc.experiments.running.outside import runs as outside
from jaxcirc.experiments.running.parts import part_of
from jaxcirc.experiments.running.summary import summary
from jaxcirc.experiments.storage import replacing
from jaxcirc.experiments.storage.checkpoints import Run
from jaxcirc.experiments.storage.folder import Folder, open_folder
from jaxcirc.experiments.storage.manifest import make_manifest
from jaxcirc.experiments.storage.results import Part, Results
from jaxcirc.model.host_objective import passing_stop_iteration
from jaxcirc.model.problem import Problem, in_its_precision
from jaxcirc.protocol import Algorithm
from jaxcirc.runtime.machine import devices
from jaxcirc.runtime.machine.resources import Machine, local_machine
from jaxcirc.runtime.settings import using_dtype

Tasks = dict[tuple[int, int], Task]  # by the algorithm's and the problem's place in a plan


def sweep(
    algorithms: str | Algorithm | Iterable[str | Algorithm] | Mapping[str, str | Algorithm],
    problems: str | Problem | Iterable[str | Problem],
    *,
    seeds: int | Iterable[int] = 30,
    budget: int | None = None,
    target_error: float | None = None,
    out: str | os.PathLike[str] | None = None,
    dtype: Any = "float64",
    progress: bool = True,
    max_memory: int | str | None = None,
    executor: Any = None,
    replace: str | Iterable[str] = (),
    history_at: Iterable[int] | None = None,
    black_box: bool = False,
) -> Results:
    """Run every algorithm on every problem with every seed.

    Args:
        algorithms: Names or instances, or a mapping from your labels to them.
        problems: Problems, or the names of problems or suites.
        seeds: A count, which means 0 to count − 1, or the seeds themselves.
        budget: Objective evaluations per run. Default 10,000 × dim, or `cec2020rw`'s own.
        target_error: End a run at the first evaluation whose error is at most this, which `nfev`
            then names. A problem without a known minimum still gets its whole budget.
        out: A folder for the results, which are written as they finish. If it holds some
            of them, only the others are run. `load` reads it.
        dtype: "float64" or "float32", whatever JAX's own setting is.
        progress: Show a progress bar, and print a summary table at the end.
        max_memory: Bytes, or a size such as "4GB". By default, what the device has free.
        executor: A Dask `Client`, whose workers then make the runs.
        replace: Labels whose runs in `out` are made anew. The old ones stay until that is done.
        history_at: The evaluation counts at which the best value is recorded, besides the budget.
        black_box: Give no algorithm exact gradients. Those that want some pay for differences.

    >>> results = jc.sweep("de", "classic/leon", seeds=3, budget=5_000, progress=False)
    >>> results.to_frame().drop(columns="error").round(4)
      algorithm       problem  dim  seed  fun  nfev
    0        de  classic/leon    2     0  0.0  5000
    1        de  classic/leon    2     1  0.0  5000
    2        de  classic/leon    2     2  0.0  5000
    """
    if max_memory is not None:
        devices.allocate_as_needed()
    plan = make_plan(
        algorithms, problems, seeds, budget, dtype, target_error, history_at, black_box
    )
    results = run_plan(plan, out, progress, max_memory, executor, replace)
    if progress:
        encoding = (
            getattr(sys.stdout, "encoding", None) or "utf-8"
        )  # a label must not lose the runs
        print(summary(results).encode(encoding, "backslashreplace").decode(encoding))
    return results


@passing_stop_iteration
def run_plan(
    plan: Plan,
    out: Any,
    progress: bool,
    max_memory: Any = None,
    executor: Any = None,
    replace: Any = (),
) -> Results:
    path = None if out is None else as_path("out", out, "folder")
    limit = None if max_memory is None else parse_bytes("max_memory", max_memory)
    replaced = replacing.checked_labels(replace, plan, path)
    again = functools.partial(run_plan, progress=progress, max_memory=limit, executor=executor)
    with using_dtype(plan.dtype):
        problems = [in_its_precision(problem, plan.dtype)[0] for problem in plan.problems]
        plan = dataclasses.replace(plan, problems=problems)
        tasks = make_tasks(plan)
        machine = (
            local_machine() if executor is None else cluster.cluster_machine(executor, progress)
        )
        machine.check(plan.dtype)
        machine = machine._replace(memory=limit or machine.memory)
        manifest = make_manifest(plan, machine.environment)
        for (a, _), task in tasks.items():
            if any(uses_autodiff(phase, task) for phase in task.algorithm.phases()):
                manifest["algorithms"][a]["exact_gradients"] = True
        if path is None:
            return Results(manifest, list(_run(plan, tasks, machine, executor, None, progress)))
        with open_folder(path, plan, manifest, replaced) as folder:
            if folder.replaced:
                folder.replace(plan, again)
            try:
                parts = _run(plan, tasks, machine, executor, folder, progress)
                with contextlib.closing(parts):
                    for part in parts:
                        folder.add(part)
            except KeyboardInterrupt as interrupt:
                finished = folder.results().finished
                interrupt.add_note(
                    f"{finished.sum()} of {finished.size} runs are stored in {path}, with the "
                    "state of those under way. To go on, run the same sweep again."
                )
                raise
            finally:
                folder.close()
            return folder.results()


def make_tasks(plan: Plan) -> Tasks:
    """Make the tasks of our own algorithms, which checks them without compiling."""
    return {
        (a, p): plan.task(algorithm, p)
        for p in range(len(plan.problems))
        for a, algorithm in enumerate(plan.algorithms.values())
        if not isinstance(algorithm, Outside)
    }


def make_batches(
    plan: Plan, tasks: Tasks, pending: outside.Pending, machine: Machine, ahead: Any = None
) -> tuple[list[Batch], list[list[Run]], int]:
    """Return the batches, the runs in each, and how many batches may run at once."""
    # A finished cell stays, so that a resumed sweep has the program that it had before.
    groups = [(*cell, seeds) for cell in tasks for seeds in pending(*cell) or [[]]]
    labels, raw_keys = list(plan.algorithms), functools.cache(raw_keys_of_seeds)
    cells = [
        planner.Cell(tasks[a, p], np.array([*map(raw_keys, seeds)]), labels[a], plan.names[p])
        for a, p, seeds in groups
    ]
    batches, at_once = planner.plan(cells, machine, planner.Needs(seeds=len(plan.seeds)), ahead)
    runs = [[(*groups[i][:2], groups[i][2][row]) for i, row in batch.runs] for batch in batches]
    return batches, runs, at_once


def _run(
    plan: Plan, tasks: Tasks, machine: Machine, executor: Any, folder: Folder | None, progress: bool
) -> Generator[Part, None, None]:
    pending = folder.missing_seeds if folder else lambda *_: [plan.seeds]
    with compiling_ahead(machine.threads > 1) as ahead:
        here = ahead if executor is None else None
        batches, runs, at_once = make_batches(plan, tasks, pending, machine, here)
    outside_jobs = outside.make_jobs(plan, pending)
    saved, watchers = {}, {}
    if folder:
        missing = sum(len(set(run)) for run in runs) + len(outside_jobs)
        total = len(plan.algorithms) * len(plan.problems) * len(plan.seeds)
        folder.begin(missing)
        if progress and missing < total:
            print(f"{total - missing} of the {total} runs are already stored.", file=sys.stderr)
        for index, batch in enumerate(batches):
            stored = [folder.stored_run(*run) for run in runs[index]]
            watchers[index] = folder.checkpoints.watcher(stored)
            if leaves := folder.checkpoints.leaves(stored, state_shapes(*batch[:2])):
                saved[index] = leaves

    def watch(index: int, state: State) -> None:
        if folder and not is_done(state):
            watchers[index](state)

    run_all = threads.run_all if executor is None else functools.partial(cluster.run_all, executor)
    with (
        Progress(batches, progress and bool(batches), machine.name) as bar,
        contextlib.closing(run_all(batches, bar, at_once, saved, watch)) as finishing,
    ):
        for index, state, seconds in finishing:
            check_points(batches[index].task, state)
            seconds = np.nan if index in saved else seconds / len(set(runs[index]))
            yield from _parts(plan, batches[index].task, runs[index], state, seconds)
    yield from outside.run_all(plan, outside_jobs, executor, progress)


def _parts(plan: Plan, task: Task, runs: list[Run], state: State, seconds: float) -> Iterator[Part]:
    """Split a finished batch into one part for each of its problems."""
    rows: dict[tuple[int, int], dict[int, int]] = {}
    for row, (algorithm, problem, seed) in enumerate(runs):
        rows.setdefault((algorithm, problem), {}).setdefault(seed, row)
    for cell, by_seed in rows.items():
        finished = select_runs(state, list(by_seed.values()))
        yield part_of(plan, cell, list(by_seed), task, finished, seconds)
