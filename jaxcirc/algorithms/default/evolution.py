"""Adaptive differential evolution that restarts, and that crosses infeasible ground."""

import dataclasses
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.baselines.differential.jso import JSO
from jaxcirc.algorithms.baselines.differential.rdex import RDEx
from jaxcirc.algorithms.baselines.differential.shrinking import Shrinking
from jaxcirc.algorithms.default.relay import Leg, Relay
from jaxcirc.model.feasibility import violation_of_score
from jaxcirc.operators.population import order_of
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Change, Context, Phase, Proposal, Random, Swarm, Trial
from jaxcirc.protocol.phase import first_rows

_RELAXED_SHARE = 0.6  # of a turn, after which ε is 0
_KEPT_SHARE, _KEPT_RADIUS = 0.6, 0.05  # of the coordinates, and of the box, in a partial restart


class Padded(Shrinking):
    """Starts with `first_size` members, in arrays of `pop_size` rows."""

    first_size: float = 10.0

    def _first_size(self, dim: int) -> Any:
        return self.first_size

    def restart(self, context: Context, random: Random) -> Array:
        return self.first_population(context, random)


class PaddedJSO(Padded, JSO):
    pass


class PaddedRDEx(Padded, RDEx):
    full_turn: float = 1.0  # a turn of fewer evaluations starts with fewer members

    def _size(self, context: Context) -> Array:
        share = jnp.minimum(context.budget / self.full_turn, 1)
        return self._shrunk(jnp.clip(share * self.first_size, 10, self.first_size), context)

    def restart(self, context: Context, random: Random) -> Array:
        """Stay near the best point in most coordinates, so that a search of the rest is short."""
        points, dice = self.first_population(context, random), random.uniform(context.lower.shape)
        kept = (dice < _KEPT_SHARE) & (dice < dice.max())
        return jnp.where(kept, context.best_x + _KEPT_RADIUS * (points - context.best_x), points)


class Levels(NamedTuple):
    """Takahama and Sakai's ε-levels: a violation up to `now` counts as none."""

    objective: Array  # of each member, feasible or not
    first: Array
    now: Array


class Memory(NamedTuple):
    de: Any
    levels: Levels | None
    used: Array  # whether the population has evolved
    restarts: Array  # in the next round
    ended: Array


class Evolution(Leg):
    """A DE on the run's population, and in later turns on a new one. Spare rows change nothing."""

    de: PaddedJSO

    @classmethod
    def of_size(cls, members: float, rows: int) -> Self:
        return cls(pop_size=rows, de=PaddedJSO(pop_size=rows, first_size=members))

    @staticmethod
    def most_members(dim: int) -> int:
        return min(max(40, 20 * dim), 400)

    def with_rdex(self, members: int, budget: int) -> "Evolution":
        rdex = PaddedRDEx(first_size=members, full_turn=budget / 2)
        return AmpleEvolution(de=self.de, rdex=rdex).in_rows(members)

    def in_rows(self, rows: int) -> Self:
        des = {name: value for name, value in vars(self).items() if isinstance(value, Padded)}
        wider: Any = {
            name: dataclasses.replace(value, pop_size=rows) for name, value in des.items()
        }
        return dataclasses.replace(self, pop_size=rows, **wider)

    def usual_pop_size(self, dim: int) -> int:
        return self.pop_size

    def first_population(self, context: Context, random: Random) -> Any:
        points = self._de(context).first_population(context, random.spaced())
        return first_rows(points, jnp.asarray(self._de(context).first_size))

    def first_memory(self, swarm: Swarm, context: Context, objective: Any = jnp.inf) -> Memory:
        no, levels = jnp.array(False), None
        if context.constrained:
            violations = jnp.sort(violation_of_score(swarm.fitness))
            level = jnp.nan_to_num(
                violations[jnp.int32(0.2 * self._de(context).first_size)], posinf=0
            )
            levels = Levels(jnp.full_like(swarm.fitness, objective), level, level)
        return Memory(self._de(context).first_memory(swarm, context), levels, no, no, no)

    def memory_after(self, swarm: Swarm, change: Change, context: Context) -> Any:
        memory, levels = swarm.memory, swarm.memory.levels
        if levels is not None and not change.revalued:  # injected points are feasible
            levels = levels._replace(
                objective=jnp.where(change.replaced, swarm.fitness, levels.objective)
            )
        its_change = change.replace(old_memory=change.old_memory.de)
        de = self._de(context).memory_after(swarm.replace(memory=memory.de), its_change, context)
        return memory._replace(de=de, levels=levels)

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        memory, levels = swarm.memory, swarm.memory.levels
        if levels is not None:
            left = jnp.maximum(1 - context.progress / _RELAXED_SHARE, 0)
            levels = levels._replace(now=levels.first * left**5)
        relaxed = _as_the_de_sees(swarm, levels)
        new = self._de(context).prepare(relaxed, context, random.spaced())
        if levels is not None:
            order, lives = order_of(relaxed.fitness), new.fitness < jnp.inf
            new = new.replace(fitness=jnp.where(lives, swarm.fitness[order], jnp.inf))
            levels = levels._replace(objective=jnp.where(lives, levels.objective[order], jnp.inf))
        restarts, ended = memory.used & (context.nit == 0), jnp.array(False)
        return new.replace(memory=Memory(new.memory, levels, memory.used, restarts, ended))

    def has_ended(self, memory: Memory) -> Array:
        return memory.ended

    def phases(self) -> list[Phase]:
        return [Phase(self._propose, self._accept)]

    def restarts_in_part(self, context: Context) -> bool:
        return isinstance(self._de(context), PaddedRDEx)

    def _de(self, context: Context) -> Padded:
        return self.de

    def _propose(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        memory, random = swarm.memory, random.spaced()
        proposal = (
            self._de(context).phases()[0].propose(swarm.replace(memory=memory.de), context, random)
        )
        anew = self._de(context).restart(context, random)
        return proposal.replace(points=jnp.where(memory.restarts, anew, proposal.points))

    def _accept(self, swarm: Swarm, trial: Trial, context: Context) -> Swarm:
        memory, levels, fresh = swarm.memory, swarm.memory.levels, Swarm(trial.points, trial.values)
        fresh = fresh.replace(memory=self.first_memory(fresh, context, trial.objective))
        old, values = (
            _as_the_de_sees(swarm, levels),
            _relaxed(trial.values, trial.objective, levels),
        )
        new = self._de(context).phases()[0].accept(old, trial.replace(values=values), context)
        best, worst = new.fitness.min(), jnp.where(trial.mask, new.fitness, -jnp.inf).max()
        closeness = max(1e-10, 4 * float(jnp.finfo(best.dtype).eps))
        ended = worst - best <= closeness * jnp.abs(best) + 1e-12
        if levels is not None:
            taken = trial.mask & (values <= old.fitness)
            new = new.replace(fitness=jnp.where(taken, trial.values, swarm.fitness))
            levels = levels._replace(objective=jnp.where(taken, trial.objective, levels.objective))
        new = new.replace(memory=memory._replace(de=new.memory, levels=levels, ended=ended))
        return tree_where(memory.restarts, fresh, new).remember(used=True)


class AmpleEvolution(Evolution):
    """RDEx is better than jSO on an ample budget, and far worse on a small one."""

    rdex: PaddedRDEx

    def _de(self, context: Context) -> Padded:
        """ε-levels need a DE in which a trial can replace only its own parent.

        On integers, such as a gear train's, jSO finds the minimum more often than RDEx.
        """
        return self.de if context.constrained or context.integers else self.rdex


class RelayWithEvolution(Relay):
    """A relay whose population is that of its evolution."""

    evolution: Evolution

    def usual_pop_size(self, dim: int) -> int:
        return self.evolution.usual_pop_size(dim)

    def first_population(self, context: Context, random: Random) -> Any:
        return self.evolution.first_population(context, random)

    def for_any_budget(self, dim: int) -> Self:
        rows = max(self.usual_pop_size(dim), self.evolution.most_members(dim))
        return dataclasses.replace(self, evolution=self.evolution.in_rows(rows))


def _relaxed(scores: Array, objective: Any, levels: Levels | None) -> Array:
    if levels is None:
        return scores
    return jnp.where(violation_of_score(scores) <= levels.now, jnp.fmin(objective, scores), scores)


def _as_the_de_sees(swarm: Swarm, levels: Levels | None) -> Swarm:
    fitness = _relaxed(swarm.fitness, levels and levels.objective, levels)
    return Swarm(swarm.population, fitness, swarm.memory.de)
