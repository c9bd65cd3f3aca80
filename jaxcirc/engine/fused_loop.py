"""A search and its objective as one program, which loops over the generations itself."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.engine import generation, narrowing, stages
from jaxcirc.engine.evaluation import evaluate
from jaxcirc.engine.first_population import first_phase
from jaxcirc.engine.generation import Place
from jaxcirc.engine.pace import Pace
from jaxcirc.engine.rounds import open_round
from jaxcirc.engine.state import State, StateLeaves
from jaxcirc.engine.task import PER_RUN, Batch, Task, for_each_setting
from jaxcirc.operators.trees import unflatten_like
from jaxcirc.protocol import Phase
from jaxcirc.protocol.greedy import can_merge_rounds, most_rounds
from jaxcirc.runtime.machine.devices import on_cpu
from jaxcirc.runtime.machine.sharding import Sharding
from jaxcirc.runtime.programs import graphs
from jaxcirc.runtime.programs.differentiation import repeat
from jaxcirc.runtime.programs.store import Build, program
from jaxcirc.runtime.settings import own_settings

T = TypeVar("T")


def start(task: Task, keys: Array, state: State | None = None) -> State:
    """Draw and evaluate the first population of each run."""
    state = stages.first_state(task, len(keys)) if state is None else state
    first = stages.propose_first(task, state, keys)
    return stages.accept_first(task, state, first, evaluate(first_phase(task), task, first))


def one_generation(task: Task, state: State, keys: Array) -> State:
    def play(_: int, phase: Phase, place: Place) -> Place:
        return _run_phase(phase, task, place, keys), generation.after_phase(place[1])

    place = generation.begin(task, keys, (state, generation.first_cursor(len(keys))))
    return generation.finish(task, place, play)[0]


def _run_phase(phase: Phase, task: Task, place: Place, keys: Array) -> State:
    def one_round(state: State, active: Array, repetition: Array | int) -> State:
        pending = open_round(phase, task, state, keys, active, repetition)
        outputs = evaluate(phase, task, pending)
        return stages.accept_round(phase, task, state, pending, outputs, repetition)

    def again(carry: tuple[State, Array, Array]) -> tuple[State, Array, Array]:
        state, later = one_round(*carry), cursor._replace(active=carry[1], repetition=carry[2] + 1)
        return state, generation.before_round(phase, task, (state, later)).active, later.repetition

    state, cursor = place[0], generation.before_round(phase, task, place)
    if can_merge_rounds(phase) and not on_cpu():  # there, a loop's test waits for the host
        pending = stages.open_merged_rounds(phase, task, state, keys)
        return stages.accept_round(phase, task, state, pending, evaluate(phase, task, pending), 0)
    limit = most_rounds(phase, state.fitness.shape[1])
    most = limit or 1
    stride = math.ceil(most / math.ceil(most / task.loop.stride))
    if phase.repeat_while is None or (phase.most_rounds == 1 and task.loop.stride > 1):
        return one_round(state, cursor.active, 0)
    first, rounds = (state, cursor.active, jnp.int32(0)), _repeated(again, stride)
    return repeat(lambda carry: carry[1].any(), rounds, first, limit)[0]


def advance(task: Task, state: State, keys: Array, count: Any) -> State:
    """Run until every run is done, or for `count` generations, rounded up to whole strides."""
    for narrow in narrowing.at_each_width(task):
        cropped, count = _loop(narrow, narrowing.crop(narrow, state), keys, count)
        state = narrowing.write_back(cropped, state)
    return state


def _loop(task: Task, state: State, keys: Array, count: Any) -> tuple[State, Array]:
    def unfinished(carry: tuple[State, Array]) -> Array:
        return (carry[1] > 0) & ~carry[0].done.all() & narrowing.fits(task, carry[0])

    def one(state: State) -> State:
        return one_generation(task, state, keys)

    stride = task.loop.stride
    step = one if stride == 1 else _repeated(one, stride)
    return lax.while_loop(
        unfinished, lambda carry: (step(carry[0]), carry[1] - stride), (state, count)
    )


def _repeated(body: Callable[[T], T], times: int) -> Callable[[T], T]:
    """An accelerator runs a loop of a known length without waiting for the host."""
    return (
        body if times == 1 else lambda first: lax.fori_loop(0, times, lambda _, x: body(x), first)
    )


def search(task: Task, state: State, keys: Array, count: Any) -> State:
    """Advance, or start if `count` is 0. In one program, XLA compiles equal kernels only once."""

    def one_setting(task: Task, state: State, keys: Array) -> State:
        state = lax.cond(count == 0, lambda: start(task, keys), lambda: state)
        return advance(task, state, keys, count)

    return for_each_setting(one_setting, task, state, keys)


def search_build(batch: Batch, one_core: bool) -> Build:
    task, keys = batch[:2]
    shapes = stages.state_shapes(task, keys)
    varying = {name: jax.tree.map(lambda x: len(x) > 1, getattr(task, name)) for name in PER_RUN}
    by_run = jax.tree.leaves(jax.tree.map(lambda _: False, task).replace(**varying))
    flags = *by_run, *[True] * len(jax.tree.leaves(shapes)), True, False
    found = program(search, task, shapes, keys, np.int32(0))
    return Build(found, one_core, Sharding(batch.devices, flags), as_graph=True)


class FusedLoop:
    """A batch on its devices, for the driver."""

    def __init__(self, batch: Batch, saved: StateLeaves | None, pace: Pace) -> None:
        task, keys = batch[:2]
        build, blank = search_build(batch, pace.one_core), stages.state_shapes(task, keys)
        self._compiled, self.hazards = build.compiled, graphs.or_without(build.compiled).hazards
        leaves = saved or [np.zeros(like.shape, like.dtype) for like in jax.tree.leaves(blank)]
        fixed = jax.tree.leaves(task)
        *placed, self._keys, _ = build.sharding.place([*fixed, *leaves, keys, np.int32(0)])
        self._task, self.state = placed[: len(fixed)], unflatten_like(blank, placed[len(fixed) :])

    def advance(self, generations: int) -> None:
        """Run so many generations, or with 0 the first population."""
        self.state = self.advanced(self.state, self._keys, generations)

    @own_settings()
    def advanced(self, state: State, keys: Any, generations: int) -> State:
        leaves = [*self._task, *jax.tree.leaves(state), keys, np.int32(generations)]
        return graphs.or_without(lambda: jax.block_until_ready(self._compiled().function(leaves)))
