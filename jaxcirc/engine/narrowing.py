"""Leaving out the rows that a shrinking population has dropped, in loops of smaller shapes.

A narrow loop gives the bits of the wide one, so only time depends on whether it is used.
"""

import itertools
import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.engine.rounds import context_of
from jaxcirc.engine.state import State
from jaxcirc.engine.task import Task, Width
from jaxcirc.protocol import Swarm
from jaxcirc.protocol.algorithm import IgnoresDroppedRows, initial_pop_size

_SHARES = (1, 0.55, 0.26, 0.1)  # of the rows; 1.4 are then computed for each evaluation, and not 4
_WORTH_COMPILING = 2e8  # evaluations × dim


def enable_if_worthwhile(task: Task, runs: int) -> Task:
    """Turn narrowing on, if so many runs on a CPU repay compiling the narrow loops."""
    work = runs * int(task.budget) * task.lower.shape[-1]
    possible = isinstance(task.algorithm, IgnoresDroppedRows) and not task.traits.host
    return task.with_traits(narrows=possible and work >= _WORTH_COMPILING)


def at_each_width(task: Task) -> list[Task]:
    if not task.traits.narrows:
        return [task]
    full = initial_pop_size(task.algorithm, task.lower.shape[-1])
    rows = sorted({math.ceil(share * full) for share in _SHARES} | {0}, reverse=True)
    return [task.with_traits(width=Width(full, *pair)) for pair in itertools.pairwise(rows)]


def fits(task: Task, state: State) -> Array | bool:
    """Whether this is the narrowest width that holds the members of every unfinished run."""
    if (width := task.traits.width) is None:
        return True
    assert isinstance(task.algorithm, IgnoresDroppedRows)
    most = jnp.where(state.done, 0, task.algorithm.living_count(state.swarm)).max()
    return (width.next_rows < most) & (most <= width.rows)


def crop(task: Task, state: State) -> State:
    """Cut the swarm to the shapes that it would have had with so few members from the start."""
    if (width := task.traits.width) is None:
        return state
    points, values = (rows[:, : width.rows] for rows in (state.population, state.swarm.fitness))
    context = context_of(task, state)
    memory = jax.eval_shape(jax.vmap(task.algorithm.first_memory), Swarm(points, values), context)
    memory = jax.tree.map(lambda like, x: x[*map(slice, like.shape)], memory, state.swarm.memory)
    return state.replace(swarm=Swarm(points, values, memory))


def write_back(narrow: State, wide: State) -> State:
    def write(new: Array, old: Array) -> Array:
        return new if new.shape == old.shape else lax.dynamic_update_slice(old, new, [0] * old.ndim)

    return jax.tree.map(write, narrow, wide)
