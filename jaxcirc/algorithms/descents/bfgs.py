"""Projected BFGS within a trust radius, with limited memory in high dimensions.

It works in shares of the box's sides, and learns curvature from failed steps too. Its first step
moves every coordinate, and the change of the gradient scales each, so that units do not matter.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.descents.interface import Descent, Evaluated
from jaxcirc.algorithms.descents.inverse_hessians import Estimate, blank_estimate, padded_times
from jaxcirc.algorithms.descents.steps import active_bounds, armijo_holds, backtrack, is_stationary
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Trial
from jaxcirc.protocol.findings import Scored

_FIRST_RADIUS, _GROWTH = 0.03, 4
PATIENCE = 8  # trials without a gain
_NUDGE = 1e-3  # of a coordinate's size, in the first step after a stall


class Iterate(NamedTuple):
    trial: Array  # the point to evaluate next
    x: Array
    value: Array  # +inf before the start has been evaluated
    gradient: Array
    inverse_hessian: Estimate
    curvature: Array  # a lower bound on the Hessian's diagonal
    radius: Array
    stalled_at: Array  # the value at which it last began afresh
    idle: Array
    moved: Array  # whether any step has succeeded
    ended: Array


class BFGS(Descent):
    def start(self, x: Array) -> Iterate:
        zero, no = jnp.zeros_like(x), jnp.array(False)
        worst, radius = jnp.array(jnp.inf, x.dtype), jnp.array(_FIRST_RADIUS, x.dtype)
        blank = blank_estimate(x)
        return Iterate(x, x, worst, zero, blank, zero, radius, worst, jnp.int32(0), no, no)

    def update(self, old: Iterate, at: Evaluated) -> Iterate:
        point, value, box, widths = at.x, at.value, self.context.box, self.context.widths
        s, gradient = (point - old.x) / jnp.where(widths > 0, widths, 1), at.gradient * widths
        (before, after), change = (
            padded_times(jnp.stack([old.gradient, gradient]), s),
            value - old.value,
        )
        is_start, finite = old.value == jnp.inf, jnp.isfinite(value)
        rounding = 2 * float(jnp.finfo(value.dtype).eps) * jnp.abs(value)
        # Where an offset hides the change of the value, the slopes at both ends still show it.
        hidden_gain = (jnp.abs(change) <= rounding) & (before + after < 0)
        taken = finite & (is_start | armijo_holds(old.value, value, before) | hidden_gain)

        y = jnp.where((s != 0) | ~active_bounds(point, gradient, *box), gradient - old.gradient, 0)
        sy = after - before
        first = jnp.where(s * y != 0, jnp.abs(s / y), jnp.max(s * s) / sy)
        inverse = old.inverse_hessian.learned(s, y, sy, first)
        learns = finite & ~is_start & (sy > 0) & inverse.is_finite()
        bolder = old.inverse_hessian.scaled(jnp.where(taken, _GROWTH, 1))
        length = jnp.abs(s).max()
        longer = jnp.maximum(old.radius, _GROWTH * length)
        new = tree_where(taken, old._replace(x=point, value=value, gradient=gradient), old)
        new = new._replace(
            inverse_hessian=tree_where(learns, inverse, bolder),
            curvature=jnp.where(learns, jnp.maximum(0.7 * old.curvature, y**2 / sy), old.curvature),
            radius=jnp.where(taken, longer, backtrack(before, change) * length),
            idle=jnp.where(taken & (-change > rounding + at.slight), 0, old.idle + 1),
            moved=old.moved | (taken & ~is_start),
        )
        return _with_next_trial(new, at.slight, box)

    def roughness(self, descents: Iterate, trial: Trial) -> Array:
        """The trapezoid rule's error, as a share of the slope's change. A kink gives about 0.25."""
        step, widths = trial.points - descents.x, self.context.widths
        before = padded_times(descents.gradient, step / jnp.where(widths > 0, widths, 1))
        after = padded_times(trial.gradients, step)
        error = trial.values - descents.value - (before + after) / 2
        rounding = 100 * float(jnp.finfo(error.dtype).eps) * jnp.abs(descents.value)
        share = jnp.abs(error) / (jnp.abs(after - before) + rounding)
        return jnp.minimum(jnp.nan_to_num(share), 0.5)

    def minima(self, descents: Iterate, trial: Trial, slight: Array, relief: Array) -> Scored:
        eps = float(jnp.finfo(relief.dtype).eps)
        rounding = 100 * eps * (jnp.abs(descents.value) + relief)
        # One that was given up may have been crawling along a valley.
        rests = (slight <= rounding) | (descents.stalled_at - descents.value <= 1e-3 * slight)
        # A kink fails by the relief, and a plateau by its own curvature.
        scale = jnp.minimum(relief, descents.curvature)
        rests &= is_stationary(descents.x, descents.gradient, scale, *self.context.box)
        # A step along a contour overrates the curvature, but such a descent still takes long steps.
        rests &= (jnp.abs(descents.trial - descents.x) <= eps**0.25 * self.context.widths).all(-1)
        return Scored(descents.x, jnp.where(rests, descents.value, jnp.inf))


def _with_next_trial(b: Iterate, slight: Array, box: tuple[Array, Array]) -> Iterate:
    widths, blocked = box[1] - box[0], active_bounds(b.x, b.gradient, *box)
    downhill = jnp.where(blocked, 0, -b.gradient)
    newton = b.inverse_hessian.step(downhill, ~blocked)
    newton = jnp.where(blocked | active_bounds(b.x, -newton, *box), 0, newton)
    descends = jnp.sum(newton * downhill) > 0
    shortened = newton * jnp.minimum(1, b.radius / jnp.abs(newton).max())
    step = jnp.where(descends, shortened, b.radius * jnp.sign(downhill))
    trial = jnp.clip(b.x + widths * step, *box)
    stalled = ~jnp.isfinite(b.value + step.sum()) | (trial == b.x).all() | (b.idle > PATIENCE)

    # Steps along flat directions can vanish in rounding, so a stall is tested with new scales.
    again = stalled & b.moved & (b.value < b.stalled_at - slight - _NUDGE * jnp.abs(b.value))
    nudged = b.x + _NUDGE * jnp.sign(downhill) * jnp.minimum(jnp.abs(b.x), widths)
    return b._replace(
        trial=jnp.where(again, nudged, trial),
        inverse_hessian=b.inverse_hessian.scaled(descends & ~again),
        radius=jnp.where(again, _FIRST_RADIUS, b.radius),
        stalled_at=jnp.where(again, b.value, b.stalled_at),
        idle=jnp.where(again, 0, b.idle),
        ended=stalled & ~again,
    )
