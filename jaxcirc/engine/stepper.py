"""Calling `tell` and `ask` from Python, round by round, with values from wherever they come."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcirc.engine import ask_tell, stages
from jaxcirc.engine.ask_tell import BETWEEN, FIRST, Cursor, Layout, Request
from jaxcirc.engine.rounds import Round
from jaxcirc.engine.state import State, StateLeaves
from jaxcirc.engine.task import MAX_BUDGET, Batch, Task
from jaxcirc.operators.trees import unflatten_like
from jaxcirc.runtime import devices
from jaxcirc.runtime.packing import Buffers
from jaxcirc.runtime.precision import using_dtype
from jaxcirc.runtime.programs import Program, program
from jaxcirc.runtime.settings import own_settings

NEVER = MAX_BUDGET + 1  # a number of generations that no run reaches


class Snapshot(NamedTuple):
    """All that a stepper must remember, in NumPy arrays."""

    state: State
    cursor: Cursor
    pending: Round | None


def _step(layout: Layout, task: Task, keys: Any, until: Any, packed: Any, answer: Buffers) -> Any:
    state = layout.state.unpack(packed[0])
    place = ask_tell.tell(layout, task, state, packed[1], layout.answer.unpack(answer))
    state, opened = ask_tell.ask(layout, task, keys, until, place)
    return layout.state.pack(state), opened


@contextlib.contextmanager
def step_program(batch: Batch) -> Iterator[tuple[Program, Layout]]:
    """Give the program of `_step`, within the settings that it is made for."""
    # These say how values are computed, which the program does not know.
    task = batch.task.replace(objective=None).with_traits(host=False, duplicated=False)
    with using_dtype(task.lower.dtype), devices.preferring_cpu(), devices.planning_for(""):
        layout = ask_tell.layout_of(task, batch.keys)
        buffers = (layout.state.zeros(), layout.request.zeros()), layout.answer.zeros()
        yield program(_step, layout, task, batch.keys, np.int32(0), *buffers), layout


class Stepper:
    """A batch of runs whose values are given from outside. A lone run is the first of its copies.

    `packed` is its whole state, and is replaced in one assignment, so Ctrl-C cannot tear it.
    """

    packed: Any

    def __init__(self, batch: Batch) -> None:
        task, keys = batch[:2]
        self._dtype, self._copies = task.lower.dtype, len(keys) if task.traits.duplicated else 1
        self.runs = len(keys) // self._copies
        with step_program(batch) as (found, self.layout):
            self._step, self.hazards, _ = found.compiled(hasty=task.algorithm.compiles_apart)
            fixed = jax.tree.leaves((task.replace(objective=None), keys))
            self._device = devices.local_devices()[0]
            self._fixed = jax.device_put(fixed, self._device)
        blank = self.layout.state.read(self.layout.state.zeros())
        state = stages.first_state(task, len(keys), np).replace(swarm=blank.swarm, rank=blank.rank)
        self.restore(Snapshot(state, ask_tell.first_cursor(len(keys)), None))
        self.pause_after(0)
        self.step()

    def pause_after(self, generations: int) -> None:
        """Have `step` open no further round once so many generations have ended."""
        self._until = jax.device_put(np.int32(generations), self._device)

    def step(self, answer: Buffers | None = None) -> None:
        """Accept the open round's answer, and go on to the next round or to a pause."""
        self.run(lambda _: answer or self.layout.answer.zeros(), 1)

    def run(self, answer: Callable[[Buffers], Buffers], rounds: int) -> None:
        """Take so many steps, and wait only for the last. After a pause they change nothing."""
        state, opened = self.packed
        with using_dtype(self._dtype), own_settings():
            for _ in range(rounds):
                leaves = [*self._fixed, self._until, *state, *opened, *answer(opened)]
                state, opened = self._step(leaves)
        opened[0].block_until_ready()
        self.packed = state, opened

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
        return self.layout.state.read(self.packed[0])

    def snapshot(self) -> Snapshot:
        cursor = self.request().cursor
        pending = self.round_at(cursor.phase) if cursor.waiting else None
        return Snapshot(self.state, cursor, pending)

    def round_at(self, phase: int) -> Round:
        """Read the open round as one of this phase. In another phase, only its shapes are right."""
        return ask_tell.joined(*self.layout.rounds[phase - FIRST].read(self.packed[1]))

    def restore(self, snapshot: Snapshot) -> None:
        state, cursor, pending = snapshot
        if pending is None:
            opened = self.layout.rounds[0].pack(cursor, np)
        else:
            parts = ask_tell.split(self.layout.rows, pending, cursor, xp=np)
            opened = self.layout.rounds[cursor.phase - FIRST].pack(parts, np)
        self.packed = self.layout.state.pack(state, np), opened

    def resume(self, leaves: StateLeaves) -> None:
        """Go on from a state between generations."""
        state = unflatten_like(self.state, leaves)
        cursor = ask_tell.first_cursor(len(state.done))._replace(phase=np.int32(BETWEEN))
        self.restore(Snapshot(state, cursor, None))
