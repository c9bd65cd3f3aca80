"""What the descents share in choosing and judging a step."""

import jax.numpy as jnp
from jax import Array

from jaxcirc.operators.elementary import quotient

_ARMIJO = 1e-4


def active_bounds(x: Array, gradient: Array, lower: Array, upper: Array) -> Array:
    """The coordinates on a bound that a step downhill would not take back inside."""
    return ((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0))


def is_stationary(x: Array, gradient: Array, scale: Array, lower: Array, upper: Array) -> Array:
    """Whether, in the last axis, each slope is far below `scale` or is stopped by a bound."""
    eps = float(jnp.finfo(x.dtype).eps)
    margin = eps**0.75 * (upper - lower)
    blocked = active_bounds(x, gradient, lower + margin, upper - margin)
    return (blocked | (jnp.abs(gradient) <= eps**0.25 * scale)).all(axis=-1)


def armijo_holds(before: Array, after: Array, slope: Array) -> Array:
    """Armijo's condition, where `slope` is the change that the gradient predicts."""
    return (after < before) & (after - before <= _ARMIJO * slope)


def backtrack(slope: Array, change: Array) -> Array:
    """The share of a failed step to try next: the bottom of a parabola, within limits."""
    return jnp.clip(jnp.nan_to_num(quotient(slope, 2 * (slope - change))), 0.1, 0.5)
