"""A sweep's runs of outside optimizers, on this machine's cores or on Dask."""

import concurrent.futures
import contextlib
import dataclasses
import functools
import time
import warnings
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcirc.algorithms.baselines.random_search import RandomSearch
from jaxcirc.algorithms.wrappers.outside import Outside
from jaxcirc.engine.history import History
from jaxcirc.engine.progress import Progress
from jaxcirc.engine.state import State
from jaxcirc.engine.task import Batch, Task
from jaxcirc.experiments.planning.own_files import pickled
from jaxcirc.experiments.planning.plan import Plan
from jaxcirc.experiments.running.outside.processes import Failure, Processes
from jaxcirc.experiments.running.outside.tally import Outcome, failed
from jaxcirc.experiments.running.outside.worker import Order
from jaxcirc.experiments.running.parts import part_of
from jaxcirc.experiments.storage import checkpoints
from jaxcirc.experiments.storage.results import Part
from jaxcirc.model.host_objective import HostObjective
from jaxcirc.runtime.machine import devices

# The seeds that an algorithm lacks on a problem, in groups that must not share a batch.
Pending = Callable[[int, int], list[list[int]]]

_on_dask = Processes()


class Job(NamedTuple):
    algorithm: int
    problem: int
    task: Task
    order: Order


def make_jobs(plan: Plan, pending: Pending) -> list[Job]:
    @functools.cache
    def task_of(p: int) -> tuple[Task, bytes]:
        task = _task(plan, p)
        return task, _sendable(plan.names[p], jax.tree.flatten(task)[::-1])

    jobs = []
    for a, (label, outside) in enumerate(plan.algorithms.items()):
        if isinstance(outside, Outside):
            optimizer = _sendable(label, functools.partial(outside.optimizer, **outside.options))
            for p in range(len(plan.problems)):
                task, sent = task_of(p)
                seeds = [seed for group in pending(a, p) for seed in group]
                orders = (
                    Order(optimizer, sent, plan.dtype, seed, outside.timeout) for seed in seeds
                )
                jobs += [Job(a, p, task, order) for order in orders]
    return sorted(jobs, key=lambda job: job.problem)  # so that a process compiles each once


def _task(plan: Plan, problem: int) -> Task:
    """Only the algorithm of this task goes unused."""
    task = plan.task(RandomSearch(), problem)
    # An executor cannot be sent, and the runs are parallel already.
    return task.replace(objective=HostObjective(task.objective.call)) if task.kind.host else task


def _sendable(name: str, item: Any) -> bytes:
    try:
        return pickled(item)
    except Exception as error:
        raise TypeError(
            f"an outside optimizer runs in another process, but {name} cannot be sent there "
            f"({error}); open its files, locks and connections inside the function"
        ) from error


def run_all(plan: Plan, jobs: list[Job], client: Any, shown: bool) -> Generator[Part, None, None]:
    """Yield the runs as they finish. Quick ones wait for others, to share a file."""
    waiting: dict[tuple[int, int], list[tuple[Job, Outcome]]] = {}
    failures: dict[int, list[str]] = {}
    due = time.monotonic() + checkpoints.SECONDS
    batches = [Batch(job.task, [job.order.seed]) for job in jobs]
    with Progress(batches, shown and bool(jobs), "outside optimizers") as bar:
        finishing = _on_cores(jobs, bar) if client is None else _on_cluster(jobs, client)
        with contextlib.closing(finishing):
            for count, (index, found) in enumerate(finishing, start=1):
                job = jobs[index]
                outcome = found if isinstance(found, Outcome) else failed(job.task, *found)
                bar.count(index, job.task.budget)
                waiting.setdefault((job.algorithm, job.problem), []).append((job, outcome))
                if outcome.failure:
                    failures.setdefault(job.algorithm, []).append(outcome.failure)
                if count == len(jobs) or time.monotonic() > due or outcome.seconds > 1:
                    yield from (_part(plan, runs) for runs in waiting.values())
                    waiting, due = {}, time.monotonic() + checkpoints.SECONDS
    for algorithm, causes in failures.items():
        label = list(plan.algorithms)[algorithm]
        warnings.warn(f"{len(causes)} runs of {label} failed; one with: {causes[0]}", stacklevel=5)


def _on_cores(jobs: list[Job], bar: Progress) -> Generator[tuple[int, Any], None, None]:
    processes, pool = Processes(), concurrent.futures.ThreadPoolExecutor(devices.core_count())
    try:
        futures = {
            pool.submit(processes.run, job.order, functools.partial(bar.count, index)): index
            for index, job in enumerate(jobs)
        }
        for future in concurrent.futures.as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        processes.close()
        pool.shutdown(cancel_futures=True)


def _on_cluster(jobs: list[Job], client: Any) -> Generator[tuple[int, Any], None, None]:
    import distributed

    futures = {
        client.submit(functools.partial(outside_run, job.order), pure=False): index
        for index, job in enumerate(jobs)
    }
    try:
        for future in distributed.as_completed(list(futures), loop=client.loop):
            yield futures.pop(future), future.result()
    finally:
        if futures and client.status == "running":
            client.cancel(list(futures))


def outside_run(order: Order) -> Outcome | Failure:
    return _on_dask.run(order)


def _part(plan: Plan, runs: list[tuple[Job, Outcome]]) -> Part:
    job, found = runs[0][0], Outcome._make(map(np.array, zip(*(r[1] for r in runs), strict=True)))
    fields: dict[str, Any] = {"swarm": None, "rounds": None, "done": True, "nit": 0 * found.nfev}
    fields |= {"best_x": found.x, "unbiased_best": found.history[:, -1], "nfev": found.nfev}
    points = found.points if job.task.keeps_points else None
    fields |= {"history": History(found.history, fields["nit"], points), "bias": job.task.bias}
    state = State(constrained=job.task.limits is not None, **fields)
    seeds = [ran.order.seed for ran, _ in runs]
    part = part_of(plan, (job.algorithm, job.problem), seeds, job.task, state, found.seconds)
    return dataclasses.replace(part, clipped=found.clipped, failure=found.failure)
