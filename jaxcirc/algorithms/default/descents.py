"""Local descents side by side: one from the best point, and the others from new starts."""

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.default.relay import Leg
from jaxcirc.algorithms.descents.bfgs import BFGS
from jaxcirc.algorithms.descents.interface import Descent
from jaxcirc.algorithms.descents.sqp import SQP, suits_sqp
from jaxcirc.model.feasibility import value_of_score
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Context, Phase, Proposal, Random, Swarm, Trial, parameter
from jaxcirc.protocol.phase import costly_rows

_LAUNCHING_SHARE = 0.5  # of a turn; the rest lets the last descents finish
_MOST_MISLED = 32
_SLIGHT = 1e-3  # of its distance from the best value: a descent that gains less is given up


class Memory(NamedTuple):
    lanes: Any  # a BFGS or an SQP for each
    running: Array
    launches: Array  # whether free lanes get new starts
    leader: Array  # the lane that holds the best point, until it ends
    best: Array  # the best value when this leg last ran
    misled: Array  # descents in a row that could not take a step
    relief: Array  # by how much values differ across the box


class Descents(Leg):
    """Descents in a batch: by BFGS, or by SQP where the constraints are known one by one."""

    rounds: ClassVar[int] = 10

    lanes: int = parameter(default=16, at_least=1)
    most_used: float = 16.0  # of the lanes; spare ones change nothing
    gradients: bool = True

    def is_exact(self, context: Context) -> bool:
        return self.gradients and not context.by_differences

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:
        lanes = _method(context).start_all(jnp.tile(context.best_x, (self.lanes, 1)))
        values = value_of_score(swarm.fitness)
        relief = jnp.where(values < jnp.inf, values - values.min(), 0).max()
        none, worst = jnp.zeros(self.lanes, bool), jnp.full_like(context.best_f, jnp.inf)
        return Memory(lanes, none, jnp.array(True), none, worst, jnp.int32(0), relief)

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        old = swarm.memory
        unrefined = old.leader.any() | (context.best_f < old.best)
        leader = unrefined & (jnp.arange(self.lanes) == 0)
        new = old._replace(
            running=False, launches=True, leader=leader, best=context.best_f, misled=0
        )
        return swarm.replace(memory=tree_where(context.nit == 0, new, old))

    def has_ended(self, memory: Memory) -> Array:
        return ~memory.launches & ~memory.running.any()

    def phases(self) -> list[Phase]:
        differences = not self.gradients
        return [Phase(self._propose, self._accept, gradients=True, by_differences=differences)]

    def _propose(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        memory = swarm.memory
        used = affordable_lanes(
            context.budget // self.phases()[0].cost(context), len(context.lower)
        )
        launched = memory.launches & (jnp.arange(self.lanes) < jnp.minimum(used, self.most_used))
        starts = _new_starts(self.lanes, context, random.spaced())
        starts = jnp.where(memory.leader[:, None], context.best_x, starts)
        points = jnp.where(memory.running[:, None], memory.lanes.trial, starts)
        spacing = (
            None if self.is_exact(context) or suits_sqp(context) else _spacing(memory, context)
        )
        return costly_rows(points, memory.running | launched, spacing)

    def _accept(self, swarm: Swarm, trial: Trial, context: Context) -> Swarm:
        old, method = swarm.memory, _method(context)
        lanes = tree_where(old.running, old.lanes, method.start_all(trial.points))
        is_lowest = jnp.arange(self.lanes) == trial.values.argmin()
        leader = jnp.where(context.best_f < old.best, is_lowest, old.leader)
        values = value_of_score(trial.values)
        gap = jnp.where(leader, 0, jnp.minimum(values, lanes.value) - context.best_f)
        lanes = method.update_all(lanes, trial.replace(values=values), _SLIGHT * gap)
        running, ended = trial.mask & ~lanes.ended, trial.mask & lanes.ended
        misled = jnp.where((ended & lanes.moved).any(), 0, old.misled + ended.sum())
        launches = old.launches & (context.progress < _LAUNCHING_SHARE) & (misled < _MOST_MISLED)
        new = Memory(lanes, running, launches, leader & running, context.best_f, misled, old.relief)
        return swarm.replace(memory=new)


def affordable_lanes(gradients: Any, dim: int) -> Any:
    """How many lanes can share so many gradients, if each is to make a few whole descents."""
    return 1 + gradients // (20 * (dim + 5))


def _method(context: Context) -> Descent:
    return SQP(context) if suits_sqp(context) else BFGS(context)


def _new_starts(count: int, context: Context, random: Random) -> Array:
    """Draw some starts anywhere, and the others a hop away from the best point."""
    shape, column = (count, len(context.lower)), (count, 1)
    anywhere, own = random.uniform(shape), random.uniform(shape)
    kind, reach, share = (random.uniform(column) for _ in range(3))
    # In a wide box, a rate or a width often lies decades below its upper bound.
    low = anywhere * 10 ** (-4 * own)
    best = (context.best_x - context.lower) / jnp.where(context.widths > 0, context.widths, 1)
    hopped = best + (2 * anywhere - 1) * 10 ** (-2 * reach)
    moves = (share > 0.5) | (own < share / 2) | (own == own.min(axis=1, keepdims=True))
    near = jnp.where(moves, 1 - jnp.abs(1 - jnp.abs(hopped)), best)  # reflected at the bounds
    chosen = jnp.where(kind < 0.25, anywhere, jnp.where(kind < 0.4, low, near))
    return context.lower + context.widths * chosen


def _spacing(memory: Memory, context: Context) -> Array:
    """The steps at which a forward difference errs as much by curvature as by rounding."""
    lanes, running = memory.lanes, memory.running[:, None]
    value = jnp.where(running, lanes.value[:, None], value_of_score(context.best_f))
    curvature = jnp.where(running & (lanes.curvature > 0), lanes.curvature, memory.relief)
    # The curvature is only a lower bound, so the steps are cut to a quarter.
    share = jnp.sqrt(float(jnp.finfo(value.dtype).eps) * jnp.abs(value) / curvature) / 4
    return context.widths * jnp.where(jnp.isfinite(share), jnp.minimum(share, 0.01), 0)
