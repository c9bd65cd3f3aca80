"""A line search that needs only values: it moves to the bottom of one parabola after another."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

MOST_TRIES = 3  # and one more if none has gained
_CLOSE = 0.1  # the relative change of the length that is not worth another value


class Line(NamedTuple):
    """Lengths are multiples of the step that the descent has proposed."""

    length: Array  # to try next
    best_length: Array
    best_change: Array  # of the value, or 0 while no length has gained
    tries: Array
    ended: Array


def new_line(dtype: jnp.dtype) -> Line:
    zero = jnp.zeros((), dtype)
    return Line(zero + 1, zero, zero, jnp.int32(0), jnp.array(False))


def after_trying(old: Line, slope: Array, change: Array) -> Line:
    """`slope` is the change that the gradient predicts for a length of 1."""
    gains, predicted, tries = change < old.best_change, slope * old.length, old.tries + 1
    best = jnp.where(gains, old.length, old.best_length)
    bottom = jnp.where(change <= predicted, jnp.inf, predicted / (2 * (predicted - change)))
    length = old.length * jnp.clip(jnp.nan_to_num(bottom), 0.01, jnp.where(best > 0, 4, 0.5))
    is_worse = (old.best_length > 0) & ~gains
    ended = (
        (jnp.abs(length - best) < _CLOSE * best) | is_worse | (tries >= MOST_TRIES + (best == 0))
    )
    return Line(length, best, jnp.where(gains, change, old.best_change), tries, ended)
