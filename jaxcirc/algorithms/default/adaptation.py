"""CMA-ES around the best point."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.baselines import cma_es
from jaxcirc.algorithms.default.relay import Leg
from jaxcirc.operators.population import ranks
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Context, Phase, Proposal, Random, Swarm, Trial

_MOST_FACTORED_DIMS = 100  # beyond, the covariance is diagonal
_MOST_GROWTH = 4  # of the usual sample size
_PATIENCE = 10  # generations without a new best point, after which a search is no longer gaining


class Memory(NamedTuple):
    search: cma_es.Search
    turns: Array
    best: Array  # the run's best value before the round
    patience: Array  # what is left of it


class Adaptation(Leg):
    """CMA-ES from the best point: first across the box, and in later turns at smaller scales."""

    rounds: ClassVar[int] = 10

    least_sigma: float = 1e-3
    generations: float = 80.0  # times √dim, for which the sample is sized: what convergence takes
    hope: float = 0.0  # a search gains if its lag behind the best is less than so many spreads
    gradients: bool = False  # where the descents have exact ones, the DE is the better hope

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:
        search = _new_search(1, usual_size(context), context)
        return Memory(search, jnp.int32(0), context.best_f, jnp.int32(0))

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        turns, usual = swarm.memory.turns, usual_size(context)
        # Any scale up to 0.1 of the box may hide a better point.
        sigma = jnp.where(turns == 0, 0.2, 0.1 * (10 * self.least_sigma) ** random.uniform(()))
        generations = jnp.int32(self.generations * len(context.lower) ** 0.5 + 0.5)
        size = jnp.clip(context.budget // generations, usual, _MOST_GROWTH * usual)
        size = jnp.where(turns == 0, usual, size)
        fresh = Memory(_new_search(sigma, size, context), turns + 1, context.best_f, jnp.int32(0))
        return swarm.replace(memory=tree_where(context.nit == 0, fresh, swarm.memory))

    def has_ended(self, memory: Memory) -> Array:
        return memory.search.ended

    def is_gaining(self, memory: Memory) -> Array:
        return memory.patience > 0

    def phases(self) -> list[Phase]:
        return [Phase(_propose, self._accept)]

    def _accept(self, swarm: Swarm, trial: Trial, context: Context) -> Swarm:
        old, rank = swarm.memory, ranks(trial.values)
        search = cma_es.update_search(old.search, trial, rank, context, True, tolerance=1e-12)
        lowest = trial.values.min()
        spread = jnp.where(rank == search.size // 2, trial.values, jnp.inf).min() - lowest
        hope = 0 if self.gradients and not context.by_differences else self.hope
        gains = lowest - old.best < jnp.where(spread < jnp.inf, hope * spread, 0)
        patience = jnp.where(gains, _PATIENCE, old.patience - 1)
        return swarm.remember(search=search, best=context.best_f, patience=patience)


def _new_search(sigma: Array | float, size: Array | int, context: Context) -> cma_es.Search:
    separable = len(context.lower) > _MOST_FACTORED_DIMS
    return cma_es.new_search(context.best_x, sigma, size, context, separable)


def usual_size(context: Context) -> int:
    return cma_es.CMAES().usual_pop_size(len(context.lower))


def _propose(swarm: Swarm, context: Context, random: Random) -> Proposal:
    usual = usual_size(context)
    return cma_es.sample(swarm.memory.search, _MOST_GROWTH * usual, usual, context, random)
