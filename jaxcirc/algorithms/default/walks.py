"""Local search among the integer variables, where a descent in the others values each point.

A slot whose descent has ended tries the neighbours of that point: first each step of 1, in a random
order, and then some leaps. It moves to any that is no worse, and doubles a step that has gained.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.model.coordinates import Lattice
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Context, Random, Trial
from jaxcirc.protocol.findings import Scored


class Walk(NamedTuple):
    """Of one slot. All zeros are a slot without a walk."""

    here: Scored
    reached: Scored  # the best point of the slot's present descent
    untried: Array  # (2, dim): the steps of 1 down and up
    leaps: Array  # that are left
    stride: Array  # the step to try next, after one that gained

    @property
    def goes_on(self) -> Array:
        return self.leaps > 0

    @property
    def is_brisk(self) -> Array:
        """Whether it has just gained, or has few steps left to try. Else it may crawl for long."""
        return self.goes_on & (self.stride.any(axis=-1) | (self.untried.sum(axis=(-2, -1)) <= 2))


def no_walk(x: Array) -> Walk:
    nowhere = Scored(0 * x, jnp.zeros((), x.dtype))
    return Walk(nowhere, nowhere, jnp.zeros((2, len(x)), bool), jnp.int32(0), 0 * x)


def neighbours(walks: Walk, lattice: Lattice, random: Random) -> Array:
    """The point from which each slot's next descent starts, if its walk goes on."""
    slots, _, dim = walks.untried.shape
    luck = jnp.where(walks.untried, random.uniform((slots, 2 * dim)).reshape(slots, 2, dim), -1)
    chosen = luck == luck.max(axis=(1, 2), keepdims=True)
    unit = 1.0 * chosen[:, 1] - (chosen[:, 0] & ~chosen[:, 1])
    step = tree_where(walks.untried.any(axis=(1, 2)), unit, _leaps(slots, lattice, random))
    step = tree_where(walks.stride.any(axis=1), walks.stride, step)
    return lattice.moved(walks.here.points, step)


def _leaps(count: int, lattice: Lattice, random: Random) -> Array:
    """Steps in two or more integers, mostly short."""
    shape = count, len(lattice.is_integer)
    luck = jnp.where(lattice.is_integer, random.uniform(shape), 2)
    second = jnp.where(luck == luck.min(axis=1, keepdims=True), 2, luck).min(axis=1, keepdims=True)
    moves = lattice.is_integer & (luck <= second / jnp.sqrt(1 - random.uniform((count, 1))))
    longest = jnp.maximum(lattice.spans / 2, 1) ** (random.uniform((count, 1)) ** 2)
    lengths = jnp.ceil(longest * (1 - random.uniform(shape)))
    return moves * lengths * (2 * random.chance(shape, 0.5) - 1)


def after_round(walks: Walk, trial: Trial, starts: Array, ended: Array, context: Context) -> Walk:
    """`starts` and `ended` say which slots' descents began and ended with this round."""

    def one_slot(old: Walk, points: Array, values: Array, starts: Array, ended: Array) -> Walk:
        lowest = Scored(points[values.argmin()], values.min())
        reached = tree_where(starts | (lowest.values < old.reached.values), lowest, old.reached)
        old = old._replace(reached=reached)
        return tree_where(ended, _after_descent(old, context), old)

    slots, dim = walks.stride.shape
    rows = trial.points.reshape(slots, -1, dim), trial.values.reshape(slots, -1)
    return jax.vmap(one_slot)(walks, *rows, starts, ended)


def _after_descent(old: Walk, context: Context) -> Walk:
    lattice, (x, value) = context.lattice, old.reached
    step = (lattice.integers(x) - lattice.integers(old.here.points)) * old.goes_on
    taken = jnp.stack([step < 0, step > 0]) & (jnp.abs(step).sum() == 1)
    moved = old._replace(
        here=old.reached,
        untried=lattice.room(x) & ~taken[::-1],  # the way back is known to be worse
        leaps=jnp.int32(context.integers // 4 + 1),
        stride=2 * step * lattice.fits(x, 2 * step),
    )
    has_leapt = ~(old.untried.any() | old.stride.any())
    stayed = old._replace(
        untried=old.untried & ~taken, leaps=old.leaps - has_leapt, stride=0 * step
    )
    # A tie moves without new tries, so that a walk on a plateau ends.
    level = stayed._replace(here=old.reached, untried=stayed.untried & lattice.room(x))
    stayed = tree_where(value == old.here.values, level, stayed)
    return tree_where(~old.goes_on | (value < old.here.values) & step.any(), moved, stayed)
