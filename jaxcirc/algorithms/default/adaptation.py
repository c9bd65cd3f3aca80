"""CMA-ES around the best point."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.baselines import cma_es
from jaxcirc.algorithms.default.relay import Leg
from jaxcirc.operators.population import ranks
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Context, Phase, Proposal, Random, Swarm, Trial

MOST_FACTORED_DIMS = 100  # beyond, the covariance is diagonal
_MOST_GROWTH = 4  # of the usual sample size
_PATIENCE = 20  # generations without a better median, after which a search is no longer gaining


class Memory(NamedTuple):
    search: cma_es.Search
    turns: Array


class Adaptation(Leg):
    """CMA-ES from the best point: first across the box, and in later turns at smaller scales."""

    rounds: ClassVar[int] = 10

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:
        search = _new_search(1, _usual_size(context), context)
        return Memory(search, jnp.int32(0))

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        turns, usual = swarm.memory.turns, _usual_size(context)
        # Any scale from 0.001 to 0.1 of the box may hide a better point.
        sigma = jnp.where(turns == 0, 0.2, 10 ** (-1 - 2 * random.uniform(())))
        generations = round(50 * len(context.lower) ** 0.5)  # about what convergence takes
        size = jnp.clip(context.budget // generations, usual, _MOST_GROWTH * usual)
        size = jnp.where(turns == 0, usual, size)
        fresh = Memory(_new_search(sigma, size, context), turns + 1)
        return swarm.replace(memory=tree_where(context.nit == 0, fresh, swarm.memory))

    def has_ended(self, memory: Memory) -> Array:
        return memory.search.ended

    def is_gaining(self, memory: Memory) -> Array:
        return memory.search.stale < _PATIENCE

    def phases(self) -> list[Phase]:
        return [Phase(_propose, _accept)]


def _new_search(sigma: Array | float, size: Array | int, context: Context) -> cma_es.Search:
    separable = len(context.lower) > MOST_FACTORED_DIMS
    return cma_es.new_search(context.best_x, sigma, size, context, separable)


def _usual_size(context: Context) -> int:
    return cma_es.CMAES().usual_pop_size(len(context.lower))


def _propose(swarm: Swarm, context: Context, random: Random) -> Proposal:
    usual = _usual_size(context)
    return cma_es.sample(swarm.memory.search, _MOST_GROWTH * usual, usual, context, random)


def _accept(swarm: Swarm, trial: Trial, context: Context) -> Swarm:
    old, rank = swarm.memory.search, ranks(trial.values)
    search = cma_es.update_search(old, trial, rank, context, active=True, tolerance=1e-12)
    return swarm.remember(search=search)
