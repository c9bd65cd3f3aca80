"""An optax optimizer as a local search: one gradient in each round, inside the box."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.hybrid.optimizer import Optimizer, as_optimizer
from jaxcirc.algorithms.local_search import LocalSearch
from jaxcirc.operators.quasi_newton import active_bounds, armijo_holds, backtrack
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Context, Random, Trial, parameter

_CURVATURE = 0.9  # the usual constant of Wolfe's second condition
_GROWTH, _MOST_RETREATS = 4, 12


class Walk(NamedTuple):
    """One member's walk downhill, whose next point is `x + step`."""

    x: Array
    value: Array
    gradient: Array
    step: Array
    state: Any
    taken: Array  # evaluations so far
    retreats: Array  # along this step
    ended: Array


class GradientDescent(LocalSearch):
    """A local search of up to `steps` optax steps, line-search trials included.

    >>> import optax
    >>> descent = jc.algorithms.GradientDescent(optimizer=optax.sgd(0.5), steps=5)
    >>> lfo = jc.algorithms.get("lfo_mls", local_search=descent)
    >>> result = jc.minimize(lambda x: x @ x, [(-5, 5)] * 10, algorithm=lfo, budget=20)
    >>> round(float(result.fun), 6)  # one such step solves a sphere
    0.0
    """

    name = "gradient_descent"
    gradients = True

    optimizer: Any
    steps: int = parameter(default=50, at_least=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["optimizer"] = as_optimizer("optimizer", self.optimizer)

    def start(self, x: Array, context: Context) -> Walk:
        def one(x: Array) -> Walk:
            zero, count, worst = jnp.zeros_like(x), jnp.int32(0), jnp.array(jnp.inf, x.dtype)
            return Walk(x, worst, zero, zero, self.optimizer.init(x), count, count, count > 0)

        return jax.vmap(one)(x)

    def propose(self, x: Array, memory: Walk, context: Context, random: Random) -> Array:
        return memory.x + memory.step

    def learn(self, memory: Walk, trial: Trial, improved: Array, context: Context) -> Walk:
        one = functools.partial(_advance, self.optimizer, context)
        return jax.vmap(one)(memory, trial.points, trial.values, trial.gradients)

    def finished(self, memory: Walk) -> Array:
        return memory.ended | (memory.taken > self.steps)


def as_local_search(given: Any) -> Any:
    """Wrap an optax optimizer as a local search, and leave anything else as it is."""
    is_optax = not isinstance(given, LocalSearch) and hasattr(given, "update")
    return GradientDescent(optimizer=given) if is_optax else given


def _advance(
    optimizer: Optimizer, context: Context, old: Walk, x: Array, value: Array, gradient: Array
) -> Walk:
    blocked = active_bounds(x, gradient, *context.box)
    gradient = jnp.where(blocked, 0, gradient)
    step, state, searches = optimizer.step(old.state, x, value, gradient)
    move, first = x - old.x, old.taken == 0
    slope = jnp.sum(old.gradient * move)
    good, too_short = jnp.isfinite(value), jnp.array(False)
    if searches:
        good &= first | armijo_holds(old.value, value, slope)
        unclipped = (x == old.x + old.step).all()
        still_steep = jnp.sum(gradient * move) < _CURVATURE * slope
        too_short = still_steep & unclipped & (old.retreats == 0)
        # A curvature estimate that has gone wrong starts afresh, from a step straight downhill.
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
