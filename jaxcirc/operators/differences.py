"""Gradients by forward differences, within a box."""

import jax.numpy as jnp
from jax import Array


def nudged(
    x: Array, lower: Array, upper: Array, least: Array | None = None, fine: Array | bool = False
) -> Array:
    """Where a probe puts each coordinate: a small step from `x`, of at least `least`."""
    h = _usual(x, lower, upper, fine)
    return _stepped(x, h if least is None else jnp.maximum(h, least), lower, upper)


def probes(x: Array, lower: Array, upper: Array, least: Array | None = None) -> Array:
    """`dim` points, each with one coordinate of `x` nudged."""
    return jnp.where(jnp.eye(len(x), dtype=bool), nudged(x, lower, upper, least), x)


def _capped(x: Array, lower: Array, upper: Array, most: Array) -> Array:
    """Steps for a fit: no longer than `most`, as far as the rounding of x allows."""
    eps = float(jnp.finfo(x.dtype).eps)
    return jnp.minimum(_usual(x, lower, upper), jnp.maximum(most, eps**0.75 * jnp.abs(x)))


def were_far_too_long(x: Array, lower: Array, upper: Array, used: Array, due: Array) -> Array:
    """Whether a step under the limit `used` was a hundred times as long as `due` allows."""
    return (_capped(x, lower, upper, due) < _capped(x, lower, upper, used) / 100).any()


def residual_probes(x: Array, lower: Array, upper: Array, most: Array) -> Array:
    moved = _stepped(x, _capped(x, lower, upper, most), lower, upper)
    return jnp.where(jnp.eye(len(x), dtype=bool), moved, x)


def _usual(x: Array, lower: Array, upper: Array, fine: Array | bool = False) -> Array:
    eps = float(jnp.finfo(x.dtype).eps)
    return jnp.where(fine, eps**0.625, eps**0.5) * jnp.maximum(jnp.abs(x), 0.01 * (upper - lower))


def _stepped(x: Array, h: Array, lower: Array, upper: Array) -> Array:
    return jnp.clip(x + jnp.where(x + h > upper, -h, h), lower, upper)


def slopes(rises: Array, steps: Array) -> Array:
    """Difference quotients, or 0 where a coordinate could not move or a value is not finite."""
    ratios = rises / steps
    return jnp.where(jnp.isfinite(ratios), ratios, 0)
