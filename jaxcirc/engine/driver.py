"""Running one batch to its end, in compiled calls that are short enough to interrupt."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxcirc.engine import compiled_loop, stepwise
from jaxcirc.engine.pace import CALL_SECONDS, Pace
from jaxcirc.engine.state import State, StateLeaves, is_done, select_runs
from jaxcirc.engine.task import Task, describe, duplicate_lone_run, per_run_leaves
from jaxcirc.operators.trees import unflatten_like
from jaxcirc.runtime import compiler, devices, executables, lapack
from jaxcirc.runtime.compiler import MIN_RUNS, SEARCHES
from jaxcirc.runtime.executables import Executable
from jaxcirc.runtime.sharding import Sharding


def generations(
    task: Task, keys: Any, saved: StateLeaves | None = None, pace: Pace | None = None
) -> Iterator[State]:
    """Yield the batch's state at the start and now and then, until all its runs are done."""
    pace = pace or Pace()
    if task.traits.host or task.traits.stepwise:
        yield from stepwise.generations(task, keys, saved, pace)
        return
    if len(keys) == 1:
        batch = duplicate_lone_run(task, keys)
        saved = saved and [leaf.repeat(MIN_RUNS, 0) for leaf in saved]
        for state in generations(*batch, saved, pace):
            yield select_runs(state, slice(1))
        return
    sharding = Sharding(tuple(devices.local_devices()[: task.traits.devices]), per_run_leaves)
    search, hazards, shapes = _program(task, keys, sharding, pace.one_core)
    leaves = saved or [np.zeros(own.shape, own.dtype) for own in jax.tree.leaves(shapes)]
    task, keys, state = sharding.place(task, keys, unflatten_like(shapes, leaves))
    fixed = jax.tree.leaves((task, keys))

    def advance(state: State, count: int) -> State:
        with lapack.guarded(hazards), pace.timing():
            return jax.block_until_ready(search(fixed, state, np.int32(count)))

    if saved is None:
        state = advance(state, 0)
    yield state
    count = 1
    while not (is_done(state) or pace.is_late()):
        before = pace.spent
        state = advance(state, count)
        pace.start_clock()
        if not pace.one_by_one:
            count = max(1, round(count * min(64, CALL_SECONDS / (pace.spent - before))))
        yield state


def _program(task: Task, keys: Any, sharding: Sharding, one_core: bool) -> Executable:
    """Find a batch's program in memory or on disk, or compile it. It notes the state's shapes."""

    def make(ending: str) -> Executable:
        structure = jax.tree.structure((task, keys))
        shapes = compiled_loop.state_shapes(task, keys, devices.platform())

        def traced_once(*arguments: Any) -> State:  # planning a sweep has left this trace
            return SEARCHES.jitted(compiled_loop.search, arguments)(*arguments)

        def search(fixed: list[Any], state: State, count: Any) -> State:  # a task has no pickle
            task, keys = jax.tree.unflatten(structure, fixed)
            return sharding.spread(traced_once)(task, state, keys, count)

        search.__name__ += ending
        *fixed, state = sharding.abstract(task, keys, shapes)
        arguments = jax.tree.leaves(fixed), state, np.int32(0)
        function, jaxpr = compiler.compile_now(search, arguments, one_core)
        return Executable(function, lapack.hazards(jaxpr), shapes)

    def load_or_make() -> Executable:
        if len(sharding.devices) > 1:
            return make("")
        return executables.stored(("search", description), make)

    description = describe(task, keys), one_core
    return SEARCHES.compiled((description, sharding), load_or_make)
