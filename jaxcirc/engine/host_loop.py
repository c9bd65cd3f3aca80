"""Calling the stepper from Python, round by round, with values from wherever they come."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcirc.engine import stages, stepper
from jaxcirc.engine.rounds import Round
from jaxcirc.engine.state import State, StateLeaves
from jaxcirc.engine.stepper import BETWEEN, Cursor, Layout, Request
from jaxcirc.engine.task import MAX_BUDGET, Task, duplicate_lone_run
from jaxcirc.operators.trees import unflatten_like
from jaxcirc.protocol.parameters import is_fixed_by_its_name
from jaxcirc.runtime import compiler, devices, executables, lapack
from jaxcirc.runtime.executables import Executable
from jaxcirc.runtime.packing import Buffers
from jaxcirc.runtime.precision import using_dtype
from jaxcirc.runtime.tracing import abstract

NEVER = MAX_BUDGET + 1  # a number of generations that no run reaches


class Snapshot(NamedTuple):
    """All that a host loop must remember, in NumPy arrays."""

    state: State
    cursor: Cursor
    pending: Round | None


@functools.lru_cache(maxsize=12)
def _program(structure: Any, leaves: tuple[Any, ...], device: Any, platform: str) -> Executable:
    task, keys = structure.unflatten(leaves)

    def make(ending: str) -> Executable:
        layout = stepper.layout_of(task, keys)
        packed = layout.state.zeros(), layout.rounds[0].zeros()

        def step(fixed: list[Any], *others: Any) -> Any:  # flattening a task at each call is slow
            return stepper.step(layout, *structure.unflatten(fixed), *others)

        step.__name__ += ending
        arguments = list(leaves), np.int32(0), packed, layout.answer.zeros()
        # In float64, a hasty CMA-ES rounds unlike the compiled loop's.
        hasty = task.algorithm.compiles_apart and task.lower.dtype == np.float32
        function, jaxpr = compiler.compile_now(step, arguments, hasty=hasty)
        return Executable(function, lapack.hazards(jaxpr), layout)

    if is_fixed_by_its_name(task.algorithm):
        return executables.stored(repr((structure, leaves)), make)
    return make("")


class HostLoop:
    """A batch of runs whose values are given from outside. A lone run is the first of its copies.

    `packed` is its whole state, and is replaced in one assignment, so Ctrl-C cannot tear it.
    """

    packed: Any

    def __init__(self, task: Task, keys: Any) -> None:
        self.runs, self._dtype = len(keys), task.lower.dtype
        task, keys = duplicate_lone_run(task.replace(objective=None), keys)
        # These say how values are computed, which the program does not know.
        task = task.with_traits(host=False, duplicated=False)
        with using_dtype(self._dtype), devices.preferring_cpu():
            self._device = devices.local_devices()[0]
            leaves, structure = jax.tree.flatten((task, keys))
            types = tuple(map(abstract, leaves))
            self._step, self.hazards, layout = _program(
                structure, types, self._device, devices.platform()
            )
            self._fixed = jax.device_put(leaves, self._device)
        self.layout: Layout = layout
        self._copies = len(keys) // self.runs
        blank = layout.state.read(layout.state.zeros())
        state = stages.first_state(task, len(keys), np).replace(swarm=blank.swarm, rank=blank.rank)
        self.restore(Snapshot(state, stepper.first_cursor(len(keys)), None))
        self.pause_after(0)
        self.step()

    def pause_after(self, generations: int) -> None:
        """Have `step` open no further round once so many generations have ended."""
        self._until = jax.device_put(np.int32(generations), self._device)

    def step(self, answer: Buffers | None = None) -> None:
        """Accept the open round's answer, and go on to the next round or to a pause."""
        with using_dtype(self._dtype):
            answer = answer or self.layout.answer.zeros()
            self.packed = self._step(self._fixed, self._until, self.packed, answer)

    def run(self, evaluate: Callable[[Buffers], Buffers], rounds: int) -> None:
        """Take so many steps without waiting for any. After a pause they change nothing."""
        for _ in range(rounds):
            answer = evaluate(self.packed[1])
            self.packed = self._step(self._fixed, self._until, self.packed, answer)

    def request(self) -> Request:
        return self.layout.request.read(self.packed[1])

    def points(self, request: Request) -> tuple[Any, Any]:
        """Return the points that count, in float64, and the words of their keys if noisy."""
        counted = request.counted[: self.runs]
        noise = None if request.noise is None else request.noise[: self.runs][counted]
        return request.points[: self.runs][counted].astype(np.float64, copy=False), noise

    def tell(
        self, request: Request, values: Any, constraints: Any, skipped: Any = 0, slopes: Any = None
    ) -> None:
        """Step with the values of those points, and with any constraints and slopes."""
        buffers, counted = self.layout.answer.zeros(), request.counted
        (terms, sloped), left_out = self.layout.answer.views(buffers)
        with np.errstate(over="ignore"):
            terms.value[counted] = np.tile(values, self._copies)
            if slopes is not None:
                rows = counted[:, : sloped.value.shape[1]]
                sloped.value[rows] = np.tile(slopes, (self._copies, 1))
            if terms.constraints is not None:
                # A violation that is too small for the precision is still one.
                least = np.finfo(self._dtype).tiny
                constraints = np.sign(constraints) * np.maximum(np.abs(constraints), least)
                terms.constraints[counted] = np.tile(constraints, (self._copies, 1))
        if np.any(skipped):
            left_out[counted] = np.tile(skipped, self._copies)
        self.step(buffers)

    @property
    def state(self) -> State:
        state = self.layout.state.read(self.packed[0])
        return jax.tree.map(lambda leaf: leaf[: self.runs], state)

    def snapshot(self) -> Snapshot:
        cursor = self.request().cursor
        pending = self.round_at(cursor.phase) if cursor.waiting else None
        return Snapshot(self.layout.state.read(self.packed[0]), cursor, pending)

    def round_at(self, phase: int) -> Round:
        """Read the open round as one of this phase. In another phase, only its shapes are right."""
        return stepper.joined(*self.layout.rounds[phase - stepper.FIRST].read(self.packed[1]))

    def restore(self, snapshot: Snapshot) -> None:
        state, cursor, pending = snapshot
        if pending is None:
            opened = self.layout.rounds[0].pack(cursor, np)
        else:
            parts = stepper.split(self.layout.rows, pending, cursor, xp=np)
            opened = self.layout.rounds[cursor.phase - stepper.FIRST].pack(parts, np)
        self.packed = self.layout.state.pack(state, np), opened

    def resume(self, leaves: StateLeaves) -> None:
        """Go on from a state between generations."""
        state = unflatten_like(self.state, [leaf.repeat(self._copies, 0) for leaf in leaves])
        cursor = stepper.first_cursor(len(state.done))._replace(phase=np.int32(BETWEEN))
        self.restore(Snapshot(state, cursor, None))
