"""Cutting a sweep into batches that share compiled programs and fit in memory."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from jaxcirc.algorithms.wrappers.outside import Outside
from jaxcirc.common.keys import seed_words
from jaxcirc.common.text import format_bytes
from jaxcirc.engine import narrowing
from jaxcirc.engine.chunks import Chunks, equal_chunks
from jaxcirc.engine.evaluation import in_blocks_of_its_queue
from jaxcirc.engine.state import State
from jaxcirc.engine.task import PER_RUN, Batch, Task, make_task
from jaxcirc.experiments.planning.plan import Plan
from jaxcirc.experiments.running import memory, sharing
from jaxcirc.experiments.running.memory import Footprint
from jaxcirc.model.objective import Objective, Terms
from jaxcirc.protocol.algorithm import initial_pop_size
from jaxcirc.runtime.compiler import MIN_RUNS
from jaxcirc.runtime.machine import CPU_CACHE_BYTES, Machine

_PROGRAMS_IN_USE = 8  # twice as many must fit `compiler.SEARCHES`

Tasks = dict[tuple[int, int], Task]
Pending = Callable[[int, int], list[list[int]]]


class Job(NamedTuple):
    """A batch of a sweep. `runs` has each row's problem and seed; some repeat to fill it."""

    algorithm: int
    runs: list[tuple[int, int]]
    batch: Batch
    shapes: State  # of the state; its leading axis says nothing


def make_tasks(plan: Plan) -> Tasks:
    """Make the tasks of our own algorithms, which checks them without compiling."""
    return {
        (a, p): make_task(algorithm, problem, plan.budgets[p])
        for p, problem in enumerate(plan.problems)
        for a, algorithm in enumerate(plan.algorithms.values())
        if not isinstance(algorithm, Outside)
    }


def make_jobs(
    plan: Plan, tasks: Tasks, pending: Pending, machine: Machine
) -> tuple[list[Job], int]:
    """Return the jobs, and how many may run at once on a machine.

    `pending(algorithm, problem)` gives the seeds to run, in groups that must not be mixed.
    """
    groups: dict[tuple[object, ...], dict[int, Task]] = {}
    for (a, p), task in tasks.items():
        per_run = [getattr(task, field) for field in PER_RUN]
        form = sharing.form_of(per_run), task.traits, task.traits.host and p
        groups.setdefault((a, *form), {})[p] = task
    # Seeds are split only to give every worker and core some work.
    runs = sum(len(seeds) for cell in tasks for seeds in pending(*cell))
    jobs_per_run = Fraction(machine.threads * machine.copies, max(runs, 1))
    makers = [
        _JobMaker(plan, int(key[0]), group, machine, jobs_per_run)  # type: ignore[call-overload]
        for key, group in groups.items()
    ]
    programs = [list(maker.jobs(pending)) for maker in makers]
    # In this order, threads begin by compiling different programs, and few are in use at a time.
    windows = [
        programs[i : i + _PROGRAMS_IN_USE] for i in range(0, len(programs), _PROGRAMS_IN_USE)
    ]
    jobs = [job for own in windows for row in itertools.zip_longest(*own) for job in row if job]
    return jobs, min((maker.threads for maker in makers), default=1)


def _stand_in(x: Any, limits: Any, *noise: Any) -> Terms:
    """Take the place of an objective on the host."""
    return Terms(x[0], None if limits is None else limits.upper[0])


class _JobMaker:
    """Makes the jobs of one algorithm on problems that can share a program."""

    def __init__(
        self, plan: Plan, algorithm: int, tasks: dict[int, Task], machine: Machine, split: Fraction
    ) -> None:
        problem, self._first = next(iter(tasks.items()))
        self._algorithm, self._tasks, self._machine = algorithm, tasks, machine
        self._host = self._first.traits.host
        self._jobs_per_run = 0 if self._host and machine.copies == 1 else split
        self._room, self._platform = machine.room_for_arrays, machine.platform
        self._what = (
            f"one run of {list(plan.algorithms)[algorithm]} on {plan.names[problem]}"
            f"{' or another problem' * (len(tasks) > 1)} at dim {plan.problems[problem].dim}"
        )
        self._footprints: dict[tuple[object, ...], Footprint] = {}
        self.threads = machine.threads

    def jobs(self, pending: Pending) -> Iterator[Job]:
        problems_of: dict[tuple[int, ...], list[int]] = {}
        for problem in self._tasks:
            for seeds in pending(self._algorithm, problem):
                problems_of.setdefault(tuple(seeds), []).append(problem)
        if not problems_of:
            return
        self._refuse_unless(3 * MIN_RUNS * self._population_bytes(), "at least")
        alone = self._tasks if self._host else sharing.one_at_a_time(self._tasks)
        if self._machine.is_cpu:
            runs = sum(len(seeds) * len(problems) for seeds, problems in problems_of.items())
            alone = {p: narrowing.enable_if_worthwhile(task, runs) for p, task in alone.items()}
        for own, problems in problems_of.items():
            # An accelerator wants one wide batch; a CPU is faster when a batch fits its cache.
            wide = not (self._machine.is_cpu or self._host) and len(problems) > 1
            jobs = self._side_by_side(own, problems) if wide else None
            yield from jobs or self._one_problem_each(own, problems, alone)

    def _population_bytes(self) -> int:
        algorithm, lower = self._first.algorithm, self._first.lower
        try:
            return initial_pop_size(algorithm, lower.shape[-1]) * lower.nbytes
        except NotImplementedError:  # a user's algorithm may size its first population itself
            return lower.nbytes

    def _one_problem_each(
        self, seeds: Sequence[int], problems: list[int], tasks: dict[int, Task]
    ) -> Iterator[Job]:
        most, first = len(seeds), tasks[problems[0]]
        if self._machine.is_cpu and not self._host:
            most = max(MIN_RUNS, CPU_CACHE_BYTES // self._population_bytes())
        wanted = self._chunks(len(seeds), len(seeds), MIN_RUNS, most)
        if self._machine.is_cpu and not self._host and len(first.objective.objectives) > 1:
            tasks = {p: in_blocks_of_its_queue(own, wanted.per_device) for p, own in tasks.items()}
            first = tasks[problems[0]]
        size = self._footprint(first, max(MIN_RUNS, wanted.per_device))
        most = min(most, self._most_runs(size, first))
        chunks = self._chunks(len(seeds), len(seeds), MIN_RUNS, most)
        # Suites end with their costliest problems, which would keep one core busy after the others.
        for row, problem in itertools.product(chunks.rows, reversed(problems)):
            yield self._job(tasks[problem], [(problem, seeds[i]) for i in row], chunks, size)

    def _side_by_side(self, seeds: Sequence[int], problems: list[int]) -> list[Job] | None:
        """Make jobs that run several problems at once, or None if those do not fit in memory."""
        jobs = []
        # The problems are split only if there are too few seeds for all the workers.
        parts = min(len(problems), math.ceil(self._jobs_per_run * len(problems)))
        for group in map(np.ndarray.tolist, np.array_split(problems, parts)):
            tasks, least = [self._tasks[p] for p in group], math.ceil(MIN_RUNS / len(group))
            runs = math.ceil(len(seeds) * len(problems) / parts)
            tried = max(least, self._chunks(len(seeds), runs, least).per_device)
            size = self._footprint(sharing.side_by_side(tasks, tried), tried * len(group), group)
            if (most := (self._room - size.shared) // (size.per_run * len(group))) < MIN_RUNS:
                return None
            chunks = self._chunks(len(seeds), runs, least, most)
            for row in chunks.rows:
                pairs = [(problem, seeds[i]) for i in row for problem in group]
                jobs.append(self._job(sharing.side_by_side(tasks, len(row)), pairs, chunks, size))
        return jobs

    def _chunks(self, seeds: int, runs: int, least: int, most: int | None = None) -> Chunks:
        """Cut seeds that stand for so many runs into their share of the sweep's jobs."""
        pieces = max(1, math.ceil(self._jobs_per_run * runs))
        devices = 1 if self._host else self._machine.devices
        return equal_chunks(seeds, pieces, devices, least=least, most=most)

    def _job(self, task: Task, runs: list[tuple[int, int]], chunks: Chunks, size: Footprint) -> Job:
        batch = Batch(task.with_traits(devices=chunks.devices), seed_words([s for _, s in runs]))
        return Job(self._algorithm, runs, batch, size.state)

    def _footprint(self, task: Task, runs: int, problems: Sequence[int] = ()) -> Footprint:
        key = runs, *problems
        if key not in self._footprints:
            self._footprints[key] = memory.footprint(self._probe(task, runs), self._platform)
        return self._footprints[key]

    def _probe(self, task: Task, runs: int) -> Batch:
        if self._host:
            task = task.replace(objective=Objective(_stand_in, task.limits))
        return Batch(task, np.zeros((runs, 2), np.uint32))

    def _most_runs(self, size: Footprint, task: Task) -> int:
        """Find the most runs that fit in a batch. Large runs leave room for fewer threads."""
        least = size.of(MIN_RUNS)
        if least > self._room > 3 * MIN_RUNS * size.state_per_run < least / 10:
            # The bulk is then the objective's, whose arrays XLA may never make.
            least = memory.measured_bytes(self._probe(task, MIN_RUNS), self._platform)
        self._refuse_unless(least, "about")
        self.threads = min(self.threads, self._room // least)
        return max(MIN_RUNS, (self._room // self._machine.threads - size.shared) // size.per_run)

    def _refuse_unless(self, needed: int, roughly: str) -> None:
        if needed > self._room:
            raise ValueError(
                f"{self._what} needs {roughly} {format_bytes(needed)} of memory, but the limit of "
                f"{format_bytes(self._machine.memory)} leaves {format_bytes(self._room)} for "
                "arrays; lower pop_size or dim, use float32, or raise max_memory (--max-memory)"
            )
