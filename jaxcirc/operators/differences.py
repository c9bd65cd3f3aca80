"""Gradients by forward differences, within a box."""

import jax.numpy as jnp
from jax import Array


def nudged(
    x: Array, lower: Array, upper: Array, least: Array | None = None, fine: Array | bool = False
) -> Array:
    """Where a probe puts each coordinate: a small step from `x`, of at least `least`."""
    eps = float(jnp.finfo(x.dtype).eps)
    h = jnp.where(fine, eps**0.625, eps**0.5) * jnp.maximum(jnp.abs(x), 0.01 * (upper - lower))
    h = h if least is None else jnp.maximum(h, least)
    return jnp.clip(x + jnp.where(x + h > upper, -h, h), lower, upper)


def probes(x: Array, lower: Array, upper: Array, least: Array | None = None) -> Array:
    """`dim` points, each with one coordinate of `x` nudged."""
    return jnp.where(jnp.eye(len(x), dtype=bool), nudged(x, lower, upper, least), x)


def slopes(rises: Array, steps: Array) -> Array:
    """Difference quotients, or 0 where a coordinate could not move or a value is not finite."""
    ratios = rises / steps
    return jnp.where(jnp.isfinite(ratios), ratios, 0)
