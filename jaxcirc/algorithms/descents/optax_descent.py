"""An optax optimizer as a descent inside the box, with a line search if it expects one."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.descents.interface import Descent, Evaluated
from jaxcirc.algorithms.descents.optimizer import Optimizer
from jaxcirc.algorithms.descents.steps import active_bounds, armijo_holds, backtrack
from jaxcirc.operators.trees import tree_where

_CURVATURE = 0.9  # the usual constant of Wolfe's second condition
_GROWTH, _MOST_RETREATS = 4, 12


class Walk(NamedTuple):
    """One member's walk downhill."""

    x: Array
    value: Array
    gradient: Array
    step: Array
    state: Any
    taken: Array  # evaluations so far
    retreats: Array  # along this step
    ended: Array

    @property
    def trial(self) -> Array:
        return self.x + self.step


@dataclasses.dataclass(frozen=True)
class OptaxDescent(Descent):
    optimizer: Optimizer

    def start(self, x: Array) -> Walk:
        zero, count, worst = jnp.zeros_like(x), jnp.int32(0), jnp.array(jnp.inf, x.dtype)
        return Walk(x, worst, zero, zero, self.optimizer.init(x), count, count, count > 0)

    def update(self, old: Walk, at: Evaluated) -> Walk:
        (x, value, gradient, *_), optimizer, context = at, self.optimizer, self.context
        blocked = active_bounds(x, gradient, *context.box)
        gradient = jnp.where(blocked, 0, gradient)
        step, state, searches = optimizer.step(old.state, x, value, gradient)
        move, first = x - old.x, old.taken == 0
        slope = jnp.sum(old.gradient * move)
        good, too_short = jnp.isfinite(value), jnp.array(False)
        if searches:
            good &= first | armijo_holds(old.value, value, slope)
            unclipped = (x == old.trial).all()
            still_steep = jnp.sum(gradient * move) < _CURVATURE * slope
            too_short = still_steep & unclipped & (old.retreats == 0)
            # A curvature estimate that has gone wrong starts afresh, with a step straight downhill.
            step, largest = jnp.where(blocked, 0, step), jnp.abs(gradient).max()
            length = jnp.where(first, 0.01 * context.widths, jnp.abs(move)).max()
            afresh = (-length * gradient / jnp.where(largest > 0, largest, 1), optimizer.init(x))
            step, state = tree_where(jnp.sum(step * gradient) < 0, (step, state), afresh)

        lost = ~gradient.any() | ~jnp.isfinite(step).all()
        step = jnp.where(lost, 0, step)
        onward = Walk(x, value, gradient, step, state, old.taken, 0 * old.taken, lost)
        factor = jnp.where(good, _GROWTH, backtrack(slope, value - old.value))
        retreats = old.retreats + ~good
        ended = ~move.any() | (retreats > _MOST_RETREATS)
        again = old._replace(step=factor * old.step, retreats=retreats, ended=ended)
        return tree_where(good & ~too_short, onward, again)._replace(taken=old.taken + 1)
