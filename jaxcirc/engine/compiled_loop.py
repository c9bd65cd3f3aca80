"""The stages of a run, joined into compiled programs."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.engine import narrowing, stages
from jaxcirc.engine.evaluation import evaluate
from jaxcirc.engine.rounds import open_round
from jaxcirc.engine.state import State
from jaxcirc.engine.task import MAX_BUDGET, Task
from jaxcirc.protocol import Phase
from jaxcirc.protocol.greedy import can_merge_rounds
from jaxcirc.runtime.compiler import trace, tuned_jit
from jaxcirc.runtime.devices import on_cpu
from jaxcirc.runtime.tracing import inside_jit, is_traced


def start(task: Task, keys: Array) -> State:
    """Draw and evaluate the first population of each run."""
    state, first = stages.propose_first(task, keys)
    return stages.accept_first(task, state, first, evaluate(stages.first_phase(task), task, first))


def generation(task: Task, state: State, keys: Array) -> State:
    takes_part = ~state.done
    state = stages.begin_generation(task, state, keys)
    for phase in task.algorithm.phases():
        state = _run_phase(phase, task, state, keys)
    return stages.end_generation(task, state, takes_part)


def _run_phase(phase: Phase, task: Task, state: State, keys: Array) -> State:
    def one_round(state: State, active: Array, repetition: Array | int) -> State:
        pending = open_round(phase, task, state, keys, active, repetition)
        outputs = evaluate(phase, task, pending)
        return stages.accept_round(phase, task, state, pending, outputs, repetition)

    def again(carry: tuple[State, Array, Array | int]) -> tuple[State, Array, Array | int]:
        state, active, repetition = carry
        state = one_round(state, active, repetition)
        active &= stages.wants_round(phase, task, state, repetition + 1)
        return state, active, repetition + 1

    if can_merge_rounds(phase) and not on_cpu():  # there, a loop's test waits for the host
        pending = stages.open_merged_rounds(phase, task, state, keys)
        return stages.accept_round(phase, task, state, pending, evaluate(phase, task, pending), 0)
    active = stages.wants_round(phase, task, state, 0)
    if phase.repeat_while is None:
        return one_round(state, active, 0)
    return lax.while_loop(lambda carry: carry[1].any(), again, (state, active, jnp.int32(0)))[0]


def advance(task: Task, state: State, keys: Array, count: Any) -> State:
    """Run until every run is done, or for `count` generations."""
    for narrow in narrowing.at_each_width(task):
        cropped, count = _loop(narrow, narrowing.crop(narrow, state), keys, count)
        state = narrowing.write_back(cropped, state)
    return state


def _loop(task: Task, state: State, keys: Array, count: Any) -> tuple[State, Array]:
    def unfinished(carry: tuple[State, Array]) -> Array:
        return (carry[1] > 0) & ~carry[0].done.all() & narrowing.fits(task, carry[0])

    def step(carry: tuple[State, Array]) -> tuple[State, Array]:
        return generation(task, carry[0], keys), carry[1] - 1

    return lax.while_loop(unfinished, step, (state, count))


def search(task: Task, state: State, keys: Array, count: Any) -> State:
    """Advance, or start if `count` is 0. In one program, XLA compiles equal kernels only once."""
    return advance(
        task, lax.cond(count == 0, lambda: start(task, keys), lambda: state), keys, count
    )


def state_shapes(task: Task, keys: Any, platform: str) -> State:
    shapes = trace(stages.shaped_state, task, keys, platform=platform).out_info
    return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), shapes)


def trace_search(task: Task, keys: Any, platform: str) -> Any:
    """Trace `search` as it is on a platform."""
    state = state_shapes(task, keys, platform)
    return trace(search, task, state, keys, np.int32(0), platform=platform)


_nested_start, _nested_advance = tuned_jit(start), tuned_jit(advance)


def is_abstract(task: Task, keys: Any) -> bool:
    """Whether a caller's `jit` or `vmap` hides values from the host, even just in fun's closure."""
    return inside_jit() or is_traced((task, keys))


def run_abstract(task: Task, keys: Any) -> State:
    """Run to the end without returning to the host."""
    return _nested_advance(task, _nested_start(task, keys), keys, np.int32(MAX_BUDGET))
