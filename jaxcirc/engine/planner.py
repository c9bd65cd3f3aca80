"""Which programs, batches and devices make a call's runs. Only it and the machine decide."""

import collections
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import jax
import numpy as np
from humanfriendly import format_size

from jaxcirc.engine import narrowing, pages, sharing
from jaxcirc.engine.algorithm_code import code_of, is_default, is_packaged, is_users
from jaxcirc.engine.chunks import Chunks, equal_chunks
from jaxcirc.engine.footprint import footprint, measured_bytes
from jaxcirc.engine.stepper import step_build
from jaxcirc.engine.task import Batch, Task, make_batch
from jaxcirc.model.traced_objective import user_kernel
from jaxcirc.protocol.algorithm import initial_pop_size
from jaxcirc.runtime.machine import devices
from jaxcirc.runtime.machine.resources import CPU_CACHE_BYTES, Machine
from jaxcirc.runtime.programs.compiler import MIN_RUNS
from jaxcirc.runtime.programs.store import PROGRAMS_IN_USE, signature
from jaxcirc.runtime.settings import default_dtype, using_dtype

# Up to so many evaluations and variables, the slower rounds of a split loop cost less than
# compiling a fused one would.
SPLIT_EVALUATIONS, SPLIT_DIMS = 500_000, 100
# Likewise for an algorithm's sweep of a suite: its evaluations × dim on a CPU, and its generations
# on an accelerator, which waits for each call.
_PAGED_WORK, _PAGED_GENERATIONS = 2e7, 1_000
# An accelerator waits for the host at each test for the end. A longer run tests less often, and
# idles for at most a tenth of its generations.
_STRIDE, _LEAST_STRIDES = 16, 10
# A group of unfinished runs with fewer runs or members would spend its time on calling kernels.
_GROUP_RUNS, _GROUP_MEMBERS = 15, 750


class Cell(NamedTuple):
    """Runs of the algorithm with this label on the problem with this name, one for each key."""

    task: Task
    keys: Any
    algorithm: str
    problem: str


class Needs(NamedTuple):
    """What a caller needs of its batches."""

    quick_start: bool = False  # a short search is split, in programs for any function and budget
    at_once: bool = False  # no batch waits for another unless memory is short, as time is limited
    in_step: bool = False  # the runs form one batch, whose generations can be watched
    seeds: int = 0  # of a sweep, with the stored ones, so that resuming keeps its kind of program


def plan(
    cells: Sequence[Cell],
    machine: Machine,
    needs: Needs,
    ahead: Callable[[Batch], None] | None = None,
) -> tuple[list[Batch], int]:
    """Return the batches, and how many may run at once on a machine.

    `ahead` is shown the first batches as soon as they are certain, since tracing the rest is slow.
    """
    families: dict[Any, dict[int, Cell]] = {}
    for index, cell in enumerate(cells):
        task = cell.task
        form = signature(task.replace(objective=None)), int(task.budget), task.kind.host and index
        families.setdefault((cell.algorithm, *form), {})[index] = cell
    # Runs are divided only to give every worker and core some work. On a CPU, other algorithms do
    # not count, since a batch of another size might round differently.
    runs = collections.Counter[str]()
    for cell in cells:
        runs[cell.algorithm] += len(cell.keys)
    workers = 0 if needs.in_step else machine.threads * machine.copies
    has_rivals = len({type(cell.task.algorithm) for cell in cells}) > 1
    is_final = machine.is_cpu or len({form[1:] for form in families}) == len(families)
    dtype = cells[0].task.lower.dtype if cells else default_dtype()
    with devices.planning_for(machine.platform), using_dtype(dtype):
        planned, programs = [], []
        for (label, *_), members in families.items():
            if any(len(cell.keys) for cell in members.values()):
                share = Fraction(workers, runs[label] if machine.is_cpu else runs.total())
                planned.append(_Family(members, machine, share, needs, has_rivals))
        for family in planned:
            programs.append(list(family.batches()))
            if ahead and is_final and len(programs) < min(len(planned), PROGRAMS_IN_USE):
                ahead(programs[-1][0])
        if not machine.is_cpu:  # a CPU gains nothing by it
            programs = [list(_merged_settings([*itertools.chain(*programs)], cells, machine))]
    # In this order, threads begin by compiling different programs, and few are in use at a time.
    windows = (programs[i:][:PROGRAMS_IN_USE] for i in range(0, len(programs), PROGRAMS_IN_USE))
    batches = [
        batch for window in windows for row in itertools.zip_longest(*window) for batch in row
    ]
    return list(filter(None, batches)), min((family.threads for family in planned), default=1)


def _merged_settings(
    batches: list[Batch], cells: Sequence[Cell], machine: Machine
) -> Iterator[Batch]:
    """Widen an accelerator's batches by the settings of floats that run on the same problems."""
    groups: dict[Any, list[Batch]] = {}
    for index, batch in enumerate(batches):
        task, problems = batch.task, tuple(cells[cell].problem for cell, _ in batch.runs)
        form: Any = index
        if not batch.is_split and jax.tree.leaves(task.algorithm):
            form = signature(task), int(task.budget), problems, batch.keys.tobytes(), batch.devices
        groups.setdefault(form, []).append(batch)
    for group in groups.values():
        most = 1
        if len(group) > 1:
            size, runs = footprint(group[0]), len(group[0].keys) // group[0].devices
            # The loop over several settings holds its state once more.
            each = runs * (size.per_run + size.state_per_run)
            most = max(1, (machine.room_for_arrays - size.shared) // each)
        pieces = math.ceil(machine.copies * len(group) / len(batches))
        for rows in equal_chunks(len(group), pieces, 1, least=1, most=most).rows:
            yield sharing.with_all_settings([group[row] for row in rows])


class _Family:
    """The cells of one algorithm that can share a program."""

    def __init__(
        self,
        cells: dict[int, Cell],
        machine: Machine,
        share: Fraction,
        needs: Needs,
        has_rivals: bool,
    ) -> None:
        task, keys, algorithm, problem = next(iter(cells.values()))
        dim, others = task.lower.shape[-1], " or another problem" * (len(cells) > 1)
        self._cells, self._machine, self._in_step = cells, machine, needs.in_step
        self._room, self.threads = machine.room_for_arrays, machine.threads
        self._what = f"{algorithm} on {problem}{others} at dim {dim}"
        is_short = needs.quick_start and _is_short(task, len(keys), machine)
        self._is_split = task.kind.host or is_short
        is_watched = self._is_split or needs.at_once or needs.in_step
        self._fits_cache = machine.is_cpu and not is_watched
        self._regroups = task.optimum is not None and self._fits_cache and machine.devices == 1
        self._batches_per_run = 0 if self._is_split and machine.copies == 1 else share
        if self._is_split and needs.quick_start and dim <= SPLIT_DIMS:
            task = task.replace(algorithm=task.algorithm.for_any_budget(dim))
        try:
            self._members = initial_pop_size(task.algorithm, dim)
        except NotImplementedError:  # a user's algorithm may size its first population itself
            self._members = 1
        self._population = self._members * task.lower.nbytes
        self._refuse_unless(3 * MIN_RUNS * self._population, "at least")
        generations = int(task.budget) // self._members
        if not (machine.is_cpu or is_watched) and generations >= _STRIDE * _LEAST_STRIDES:
            task = task.with_loop(stride=_STRIDE)
        code = code_of(task)
        self._is_paged = has_rivals and generations <= _PAGED_GENERATIONS
        if machine.is_cpu:
            work = len(cells) * needs.seeds * int(task.budget) * dim
            is_stable = task.algorithm.keeps_its_bits and not is_users(code)
            self._is_paged = is_stable and 0 < work <= _PAGED_WORK
        same = {"algorithm": task.algorithm, "loop": task.loop}
        same |= {"code": code, "counts_nan": is_users(code) and not is_packaged(task.algorithm)}
        self._tasks = {index: cell.task.replace(**same) for index, cell in cells.items()}

    def batches(self) -> Iterator[Batch]:
        is_cpu, alone = self._machine.is_cpu, sharing.one_at_a_time(self._tasks)
        if is_cpu and not (self._is_split or self._in_step):
            runs = sum(len(cell.keys) for cell in self._cells.values())
            alone = {i: narrowing.enable_if_worthwhile(task, runs) for i, task in alone.items()}
        by_keys: dict[bytes, list[int]] = {}
        for index, cell in self._cells.items():
            by_keys.setdefault(cell.keys.tobytes(), []).append(index)
        for group in (group for keys, group in by_keys.items() if keys):
            wide = self._in_pages(group) if group[1:] and self._is_paged else None
            # An accelerator wants one wide batch; a CPU is faster when a batch fits its cache.
            if group[1:] and not (wide or is_cpu):
                wide = self._side_by_side(group)
            yield from wide or self._one_cell_each({index: alone[index] for index in group})

    def _one_cell_each(self, tasks: dict[int, Task]) -> Iterator[Batch]:
        first = next(iter(tasks))
        most = count = len(self._cells[first].keys)
        if self._fits_cache:
            most = max(MIN_RUNS, CPU_CACHE_BYTES // self._population)
        tried = self._chunks(count, count, MIN_RUNS, most).per_device
        if self._regroups:
            group = max(_GROUP_RUNS, _GROUP_MEMBERS // self._members)
            tried = equal_chunks(tried, 1, 1, most=group).per_device
        fitting = self._most_runs(self._batch(tasks[first], [(first, 0)] * tried, 1))
        chunks = self._chunks(count, count, MIN_RUNS, min(most, fitting))
        # Suites end with their costliest problems, which would keep one core busy after the others.
        for rows, index in itertools.product(chunks.rows, reversed(tasks)):
            # A function on the host would be called for the runs that only fill the batch.
            used = sorted(set(rows)) if tasks[index].kind.host else rows
            batch = self._batch(tasks[index], [(index, row) for row in used], chunks.devices)
            yield batch._replace(group=tried) if self._regroups and tried < len(used) else batch

    def _side_by_side(self, indices: list[int]) -> list[Batch] | None:
        """Make batches that run several cells at once, or None if those do not fit in memory."""
        batches, count = [], len(self._cells[indices[0]].keys)
        # The cells are divided only if there are too few keys for all the workers.
        parts = max(1, min(len(indices), math.ceil(self._batches_per_run * len(indices))))
        for group in map(np.ndarray.tolist, np.array_split(indices, parts)):
            batch_of = functools.partial(self._wide_batch, group)
            least, runs = math.ceil(MIN_RUNS / len(group)), math.ceil(count * len(indices) / parts)
            tried = max(least, self._chunks(count, runs, least).per_device)
            size = footprint(batch_of([0] * tried))
            if (most := (self._room - size.shared) // (size.per_run * len(group))) < MIN_RUNS:
                return None
            chunks = self._chunks(count, runs, least, most)
            batches += [batch_of(rows, chunks.devices) for rows in chunks.rows]
        return batches

    def _in_pages(self, indices: list[int]) -> list[Batch] | None:
        """Make batches whose suite is compiled apart, once for all algorithms, if it suits that."""
        if (page := pages.page_for([self._tasks[index] for index in indices])) is None:
            return None

        def paged(rows: list[int]) -> Batch:
            batch = self._wide_batch(indices, rows)
            return batch._replace(task=batch.task.with_loop(page=page), is_split=True)

        count = most = len(self._cells[indices[0]].keys)
        if self._machine.is_cpu:
            most = max(1, CPU_CACHE_BYTES // (len(indices) * self._population))
        chunks = equal_chunks(count, self._machine.copies, 1, least=1, most=most)
        batches = list(map(paged, chunks.rows))
        runs = len(batches[0].keys)
        if pages.count_pages(page, runs, step_build(batches[0])[1].rows) > pages.MOST_PAGES:
            return None
        size = footprint(batches[0])
        return batches if size.shared + runs * size.per_run <= self._room // self.threads else None

    def _wide_batch(self, group: list[int], rows: list[int], devices: int = 1) -> Batch:
        task = sharing.side_by_side([self._tasks[index] for index in group], len(rows))
        return self._batch(task, [(index, row) for row in rows for index in group], devices)

    def _batch(self, task: Task, runs: list[tuple[int, int]], devices: int) -> Batch:
        keys = np.array([self._cells[index].keys[row] for index, row in runs])
        return make_batch(task, keys, runs)._replace(devices=devices, is_split=self._is_split)

    def _chunks(self, count: int, runs: int, least: int, most: int | None = None) -> Chunks:
        """Cut keys that stand for so many runs into their share of all batches."""
        pieces = max(1, math.ceil(self._batches_per_run * runs))
        devices = 1 if self._is_split else self._machine.devices
        return equal_chunks(count, pieces, devices, least=least, most=most)

    def _most_runs(self, batch: Batch) -> int:
        """Find the most runs that fit in such a batch. Large runs leave room for fewer threads."""
        size, runs = footprint(batch), len(batch.keys) if self._in_step else MIN_RUNS
        least = size.shared + runs * size.per_run
        if least > self._room > 3 * runs * size.state_per_run < least / 10:
            # The bulk is then the objective's, whose arrays XLA may never make.
            least = measured_bytes(batch._replace(keys=batch.keys[:runs]))
        self._refuse_unless(least, "about")
        self.threads = min(self.threads, self._room // least)
        most = (self._room // self._machine.threads - size.shared) // size.per_run
        if self._fits_cache:  # matrices in a state can be far larger than its population
            most = min(most, 6 * CPU_CACHE_BYTES // size.state_per_run)
        return max(runs, most)

    def _refuse_unless(self, needed: int, roughly: str) -> None:
        if needed > self._room:
            runs = "a batch of all seeds, as a callback needs," if self._in_step else "one run"
            raise ValueError(
                f"{runs} of {self._what} needs {roughly} {format_size(needed)} of memory, but the "
                f"limit of {format_size(self._machine.memory)} leaves {format_size(self._room)} "
                "for arrays; lower pop_size or dim, use float32, or raise a sweep's max_memory "
                "(--max-memory)"
            )


def _is_short(task: Task, runs: int, machine: Machine) -> bool:
    kernel = user_kernel(task.objective)
    return (
        is_default(task.algorithm)
        and machine.is_cpu
        and (machine.devices == 1 or runs <= MIN_RUNS)
        and runs * int(task.budget) < SPLIT_EVALUATIONS
        and task.lower.shape[-1] <= SPLIT_DIMS
        and not (kernel and kernel.code.calls_back())  # a split loop has more idle rows
    )
