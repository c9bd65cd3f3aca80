"""Local descents side by side: one from the best point, and the others from new starts."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.default import walks
from jaxcirc.algorithms.default.relay import Leg
from jaxcirc.algorithms.descents.augmented_lagrangian import AugmentedLagrangian
from jaxcirc.algorithms.descents.bfgs import BFGS
from jaxcirc.algorithms.descents.by_differences import ByDifferences
from jaxcirc.algorithms.descents.interface import Descent
from jaxcirc.algorithms.descents.inverse_hessians import MOST_DENSE_DIMS
from jaxcirc.algorithms.descents.sqp import SQP, suits_sqp
from jaxcirc.model.feasibility import value_of_score
from jaxcirc.operators.population import best_of, padded_sum
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Context, Phase, Proposal, Random, Swarm, Trial, parameter
from jaxcirc.protocol.findings import Scored

_LAUNCHING_SHARE = 0.5  # of a turn; the rest lets the last descents finish
_MOST_MISLED = 32
_ELITE = 3
_MOST_ROUGHNESS = 0.12  # beyond, a descent only crawls from kink to kink
_SLIGHT = 1e-3  # of its distance from the best value: a descent that gains less is given up


class Memory(NamedTuple):
    lanes: Any  # the descent in each slot; saved searches store it by this name
    running: Array
    launches: Array  # whether free slots get new starts
    leader: Array  # the slot that holds the best point, until it ends
    best: Array  # the best value when this leg last ran
    misled: Array  # descents in a row that could not take a step
    roughness: Array  # of the leader's recent steps
    relief: Array  # by how much values differ across the box
    waiting: Array  # which points of x0 have had no descent yet
    centroid: Array  # of the first population's best
    centroid_tried: Array
    minima: Scored  # where descents have converged in the last round
    walks: walks.Walk | None  # of each slot, if some variables are integers


class Descents(Leg):
    """Descents in a batch: by BFGS, or by a method for constraints that are known one by one."""

    rounds: ClassVar[int] = 10

    slots: int = parameter(default=16, at_least=1)
    most_used: float = 16.0  # of the slots; spare ones change nothing
    gradients: bool = True

    def is_exact(self, context: Context) -> bool:
        return self.gradients and not context.by_differences

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:
        starts = jnp.tile(context.best_x, (self.slots, 1))
        descents = self._method(context).start_all(starts)
        values = value_of_score(swarm.fitness)
        relief = jnp.where(values < jnp.inf, values - values.min(), 0).max()
        none, worst = jnp.zeros(self.slots, bool), jnp.full_like(context.best_f, jnp.inf)
        x0 = _given_starts(context)  # the leader takes the best one
        waiting = (jnp.abs(x0 - context.best_x) > 1e-6 * context.widths).any(axis=1)
        # In a bowl, it tends to lie lower than any of them.
        centroid = padded_sum(best_of(_ELITE, (swarm.population, swarm.fitness))[0].T) / _ELITE
        minima = Scored(starts, jnp.full(self.slots, worst))
        return Memory(
            descents,
            none,
            jnp.array(True),
            none,
            worst,
            jnp.int32(0),
            jnp.zeros_like(relief),
            relief,
            waiting,
            centroid,
            jnp.array(False),
            minima,
            jax.vmap(walks.no_walk)(starts) if context.integers else None,
        )

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        old = swarm.memory
        unrefined = old.leader.any() | (context.best_f < old.best)
        leader = unrefined & (jnp.arange(self.slots) == 0)
        new = old._replace(
            running=False, launches=True, leader=leader, best=context.best_f, misled=0, roughness=0
        )
        new = new._replace(walks=jax.tree.map(jnp.zeros_like, old.walks))
        return swarm.replace(memory=tree_where(context.nit == 0, new, old))

    def has_ended(self, memory: Memory) -> Array:
        return ~memory.launches & ~(memory.running | _walks_from_the_best(memory)).any()

    def is_gaining(self, memory: Memory) -> Array:
        descends = memory.leader.any() & (memory.roughness < _MOST_ROUGHNESS)
        return descends | _walks_from_the_best(memory).any()

    def phases(self) -> list[Phase]:
        differences = not self.gradients
        return [Phase(self._propose, self._accept, gradients=True, by_differences=differences)]

    def _propose(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        memory = swarm.memory
        used = affordable_slots(
            context.budget // self.phases()[0].cost(context), len(context.lower)
        )
        launched = memory.launches & (jnp.arange(self.slots) < jnp.minimum(used, self.most_used))
        starts = _new_starts(self.slots, context, random.spaced())
        if memory.walks is not None:
            neighbours = walks.neighbours(memory.walks, context.lattice, random.spaced())
            starts = tree_where(memory.walks.goes_on, neighbours, starts)
        waiting, free = memory.waiting, launched & ~memory.running & ~memory.leader
        takes = free[:, None] & waiting & (free.cumsum()[:, None] == waiting.cumsum())
        starts = tree_where(takes.any(axis=1), _given_starts(context)[takes.argmax(axis=1)], starts)
        waiting &= ~takes.any(axis=0)
        lead = jnp.where(memory.centroid_tried, context.best_x, memory.centroid)
        starts = jnp.where(memory.leader[:, None], lead, starts)
        method = self._method(context)
        descents = tree_where(memory.running, memory.lanes, method.start_all(starts))
        spacing = (
            None if self.is_exact(context) or suits_sqp(context) else _spacing(memory, context)
        )
        asked = memory.running | launched | _walks_from_the_best(memory)
        return method.propose_all(descents, asked, spacing).replace(note=waiting)

    def _accept(self, swarm: Swarm, trial: Trial, context: Context) -> Swarm:
        old, method, rows = swarm.memory, self._method(context), len(trial.mask) // self.slots
        descents = tree_where(old.running, old.lanes, method.start_all(trial.points[::rows]))
        is_lowest = jnp.arange(self.slots) == trial.values.argmin() // rows
        leader = jnp.where(context.best_f < old.best, is_lowest, old.leader)
        scored, values = trial, value_of_score(trial.values)
        asked = trial.mask.reshape(self.slots, rows).any(axis=1)
        gap = jnp.where(leader, 0, jnp.minimum(values[::rows], descents.value) - context.best_f)
        trial, slight = trial.replace(values=values), _SLIGHT * gap
        roughness = jnp.where(leader & asked, method.roughness(descents, trial), 0).max()
        roughness = old.roughness + 0.1 * (roughness - old.roughness)
        descents = method.update_all(descents, trial, slight)
        points, depths = method.minima(descents, trial, slight, old.relief)
        # After a centroid that was no better, the leader begins again from the best point.
        returns = leader & ~old.centroid_tried & (context.best_f >= old.best)
        running, ended = asked & ~descents.ended & ~returns, asked & descents.ended & ~returns
        counts, moved, walked = ended, descents.moved, old.walks
        if old.walks is not None:
            walked = walks.after_round(old.walks, scored, ~old.running, ended, context)
            counts &= ~old.walks.goes_on
            moved |= old.walks.goes_on & (walked.here.values < old.walks.here.values)
        misled = jnp.where((ended & moved).any(), 0, old.misled + counts.sum())
        launches = old.launches & (context.progress < _LAUNCHING_SHARE) & (misled < _MOST_MISLED)
        new = Memory(
            descents,
            running,
            launches,
            leader & (running | returns),
            context.best_f,
            misled,
            roughness,
            old.relief,
            trial.note,
            old.centroid,
            jnp.array(True),
            Scored(points, jnp.where(ended & descents.moved, depths, jnp.inf)),
            walked,
        )
        return swarm.replace(memory=new)

    def _method(self, context: Context) -> Descent:
        # A constraint's differences come only from the engine, whose round grows with dim².
        dim = len(context.lower)
        follows_constraints = context.constraints and context.integers < dim <= MOST_DENSE_DIMS
        if not (self.is_exact(context) or follows_constraints):
            return ByDifferences(context)
        if context.constraints:
            return SQP(context) if suits_sqp(context) else AugmentedLagrangian(context)
        return BFGS(context)


def affordable_slots(gradients: Any, dim: int) -> Any:
    """How many descents can share so many gradients, if each is to make a few whole descents."""
    return 1 + gradients // (20 * (dim + 5))


def _walks_from_the_best(memory: Memory) -> Array:
    if memory.walks is None:
        return jnp.array(False)
    return memory.walks.is_brisk & (memory.walks.here.values <= memory.best)


def _given_starts(context: Context) -> Array:
    return context.best_x[None] if context.x0 is None else context.x0


def _new_starts(count: int, context: Context, random: Random) -> Array:
    """Draw some starts anywhere, and the others a hop away from the best point."""
    shape, column = (count, len(context.lower)), (count, 1)
    anywhere, decades = random.uniform(shape), random.uniform(shape)
    kind, reach, share = (random.uniform(column) for _ in range(3))
    # In a wide box, a rate or a width often lies decades below its upper bound.
    low = anywhere * 10 ** (-4 * decades)
    best = (context.best_x - context.lower) / jnp.where(context.widths > 0, context.widths, 1)
    hopped = best + (2 * anywhere - 1) * 10 ** (-2 * reach)
    moves = (share > 0.5) | (decades < share / 2) | (decades == decades.min(axis=1, keepdims=True))
    near = jnp.where(moves, 1 - jnp.abs(1 - jnp.abs(hopped)), best)  # reflected at the bounds
    chosen = jnp.where(kind < 0.25, anywhere, jnp.where(kind < 0.4, low, near))
    return context.lower + context.widths * chosen


def _spacing(memory: Memory, context: Context) -> Array:
    """The steps at which a forward difference errs as much by curvature as by rounding."""
    descents, running = memory.lanes, memory.running[:, None]
    value = jnp.where(running, descents.value[:, None], value_of_score(context.best_f))
    curvature = jnp.where(running & (descents.curvature > 0), descents.curvature, memory.relief)
    # The curvature is only a lower bound, so the steps are cut to a quarter.
    share = jnp.sqrt(float(jnp.finfo(value.dtype).eps) * jnp.abs(value) / curvature) / 4
    return context.widths * jnp.where(jnp.isfinite(share), jnp.minimum(share, 0.01), 0)
