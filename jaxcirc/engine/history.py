"""The best value after given numbers of evaluations, in a buffer of fixed length."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.operators.trees import Pytree
from jaxcirc.runtime.machine.devices import values_on_cpu

_EARLY_CHECKPOINTS = 28
MOST_CHECKPOINTS = 10_000  # a CPU's time for filling them in grows with the square


def checkpoints(budget: int, chosen: Sequence[int] | None = None) -> np.ndarray[Any, Any]:
    """Every whole percent of the budget, after a geometric ramp from 1. Small budgets repeat.

    `chosen` counts take their place, and must rise to at least the budget.
    """
    if chosen is not None:
        return np.minimum(chosen, budget).astype(np.int32)
    percents = -(-budget * np.arange(1, 101, dtype=np.int64) // 100)
    ramp = np.geomspace(1, percents[0], _EARLY_CHECKPOINTS, endpoint=False).round()
    return np.concatenate([ramp, percents]).astype(np.int32)


def endless_checkpoints(limit: int) -> np.ndarray[Any, Any]:
    """As many, in a geometric series, for a run whose length is unknown."""
    return np.geomspace(1, limit, _EARLY_CHECKPOINTS + 100).round().astype(np.int32)


class History(Pytree):
    """The best value at a checkpoint that a run has passed is the least of `values` up to it.

    A CPU has dealt with the first `filled` checkpoints. `points`, if a task keeps them, has the
    best point at each checkpoint, and the best so far at those to come.
    """

    values: Array
    filled: Array
    points: Array | None = None


def empty_history(runs: int, length: int, dtype: Any, xp: Any = jnp) -> History:
    return History(xp.full((runs, length), np.inf, dtype), xp.zeros(runs, np.int32))


def best_so_far(history: History, xp: Any) -> Any:
    values = history.values
    return lax.cummin(values, values.ndim - 1) if xp is jnp else np.minimum.accumulate(values, -1)


def record(
    history: History,
    marks: Array,
    best: Array,
    values: Array,
    numbers: Array,
    counts: tuple[Array, Array],
) -> History:
    """Fill in the checkpoints `marks` that a batch has passed. Most batches pass none.

    `values[run, row]` came from evaluation `numbers[run, row]`. `best` is from before the batch,
    and `counts` are the evaluations before and after it.
    """
    before, nfev = counts
    if not values_on_cpu():  # an accelerator would wait for the host in the loop below
        numbers = jnp.maximum(numbers, before[:, None] + 1)
        places = jnp.searchsorted(marks, numbers, method="scan_unrolled")
        values = jnp.minimum(values, best[:, None])  # which the form below has not yet stored
        lower = jax.vmap(lambda best, places, new: best.at[places].min(new, mode="drop"))
        # JAX needs a derivative rule to batch the same results as the form below does.
        values = lower(history.values, places, values)
        return history.replace(values=values, filled=history.filled + 0 * nfev)

    def next_mark(history: History) -> Array:
        return marks.at[history.filled].get(mode="clip")

    def due(history: History) -> Array:
        return (history.filled < len(marks)) & (next_mark(history) <= nfev)

    def fill(history: History) -> History:
        in_time = numbers <= next_mark(history)[:, None]
        value = jnp.minimum(best, jnp.where(in_time, values, jnp.inf).min(axis=1))
        is_new = due(history) & (next_mark(history) > before)  # the form above leaves `filled`
        slot = is_new[:, None] & (jnp.arange(len(marks)) == history.filled[:, None])
        filled = history.filled + due(history)
        values_now = jnp.where(slot, value[:, None], history.values)
        return history.replace(values=values_now, filled=filled)

    return lax.while_loop(lambda history: due(history).any(), fill, history)
