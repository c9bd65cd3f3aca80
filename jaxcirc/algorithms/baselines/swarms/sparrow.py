from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.operators.elementary import quotient
from jaxcirc.operators.population import count_of, order_of, rows_at
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import (
    Algorithm,
    Change,
    Context,
    Phase,
    Proposal,
    Random,
    Swarm,
    Trial,
    parameter,
)
from jaxcirc.protocol.phase import first_rows

_MOST_EXPONENT = 80  # float32 still holds its power


class Memory(NamedTuple):
    latest: Swarm  # each member's last try, better or not
    worst: Array  # that of the worst member, when the generation began


def note_tries(swarm: Swarm, trial: Trial, context: Context) -> Swarm:
    """Keep the points as the `latest` of their members, which the trial's note may name."""
    return swarm.remember(latest=swarm.memory.latest.adopt(trial, trial.mask, trial.note))


def settle(swarm: Swarm, trial: Trial, context: Context) -> Swarm:
    """End a generation: each member moves to its last try, if that is better."""
    swarm = note_tries(swarm, trial, context)
    latest, old = swarm.memory.latest, swarm.replace(memory=None)
    return tree_where(latest.fitness < old.fitness, latest, old).replace(memory=swarm.memory)


class Sparrow(Algorithm):
    """Sparrow search: producers lead, scroungers follow, and scouts flee; biased to the origin.

    Xue and Shen (2020), Systems Science & Control Engineering 8, 22–34. `producer_share` and
    `scout_share` give their PD and SD, and `safety_threshold` is their ST.
    """

    name = "sparrow"

    pop_size: int = parameter(default=100, at_least=1)
    producer_share: float = parameter(default=0.2, at_least=0, at_most=1)
    scout_share: float = parameter(default=0.2, at_least=0, at_most=1)
    safety_threshold: float = parameter(default=0.8, at_least=0, at_most=1)

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:
        return Memory(Swarm(swarm.population, swarm.fitness), context.best_x)

    def memory_after(self, swarm: Swarm, change: Change, context: Context) -> Any:
        latest = tree_where(change.replaced, swarm.replace(memory=None), swarm.memory.latest)
        return swarm.memory._replace(latest=latest)

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        order = order_of(swarm.fitness)
        swarm, latest = (
            Swarm(rows_at(each.population, order), rows_at(each.fitness, order))
            for each in (swarm, swarm.memory.latest)
        )
        return swarm.replace(memory=Memory(latest, latest.population[-1]))

    def phases(self) -> list[Phase]:
        return [
            Phase(self._produce, note_tries),
            Phase(self._scrounge, note_tries),
            Phase(self._scout, settle),
        ]

    def _produce(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        x, size = swarm.population, self.pop_size
        rank = jnp.arange(1, size + 1, dtype=x.dtype)[:, None]
        per_generation = (size + count_of(self.scout_share, size)).astype(x.dtype)
        shrunk = x * jnp.exp(-rank * per_generation / context.budget / random.uniform((size, 1)))
        safe = random.uniform(()) < self.safety_threshold
        points = jnp.where(safe, shrunk, x + random.normal((size, 1)))  # (3)
        return first_rows(points, count_of(self.producer_share, size))

    def _scrounge(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        x, size, (latest, worst) = swarm.population, self.pop_size, swarm.memory
        half, leader = size // 2, latest.population[latest.fitness.argmin()]
        signs = jnp.where(random.uniform(x[:half].shape) < 0.5, -1, 1)
        # The paper's A⁺·L gives all coordinates the same step.
        fed = leader + jnp.mean(signs * jnp.abs(x[:half] - leader), axis=1, keepdims=True)
        rank = jnp.arange(half + 1, size + 1, dtype=x.dtype)[:, None]
        exponent = jnp.minimum((worst - x[half:]) / rank**2, _MOST_EXPONENT)
        starving = random.normal(rank.shape) * jnp.exp(exponent)
        scroungers = jnp.arange(size) >= count_of(self.producer_share, size)
        return Proposal(jnp.concatenate([fed, starving]), scroungers)  # (4)

    def _scout(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        members = random.permutation(self.pop_size)
        x, best = rows_at(swarm.population, members), swarm.population[0]
        lowest, highest = swarm.fitness[0], swarm.fitness[-1]
        inward = best + random.normal(x.shape) * jnp.abs(x - best)
        epsilon = max(1e-50, float(jnp.finfo(x.dtype).tiny))
        gap = jnp.where(lowest < highest, lowest - highest, epsilon)
        away = random.uniform((len(x), 1), -1, 1) * jnp.abs(x - swarm.memory.worst)
        at_the_edge = rows_at(swarm.fitness, members)[:, None] > lowest
        points = jnp.where(at_the_edge, inward, x + quotient(away, gap))  # (5)
        return first_rows(points, count_of(self.scout_share, self.pop_size), members)
