from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.algorithms.baselines.swarms.sparrow import note_tries, settle
from jaxcirc.operators.population import count_of, rows_at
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

# A dance turns by whole degrees. As in the authors' code, 90° throws a beetle to a bound.
_TANGENTS = np.tan(np.radians(np.arange(1, 181)))


class Memory(NamedTuple):
    latest: Swarm  # each member's last try, better or not
    previous: Array  # the members, one generation ago


def _region(centre: Array, context: Context) -> tuple[Array, Array]:
    """Equations (3) and (5). For a negative coordinate, the first limit is the higher."""
    r = 1 - context.progress
    return jnp.clip(centre * (1 - r), *context.box), jnp.clip(centre * (1 + r), *context.box)


class DBO(Algorithm):
    """Dung beetle optimizer: four castes roll, breed, forage and steal; biased to the origin.

    Xue and Shen (2023), The Journal of Supercomputing 79, 7305–7336. `deflection` is their k, and
    `light` their b. The members that the three shares leave over are thieves.
    """

    name = "dbo"
    keeps_its_bits = False

    pop_size: int = parameter(default=30, at_least=1)
    roller_share: float = parameter(default=0.2, at_least=0, at_most=1)
    brood_share: float = parameter(default=0.2, at_least=0, at_most=1)
    forager_share: float = parameter(default=7 / 30, at_least=0, at_most=1)
    obstacle_rate: float = parameter(default=0.1, at_least=0, at_most=1)
    deflection: float = parameter(default=0.1, at_least=0)
    light: float = parameter(default=0.3, at_least=0)

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:
        return Memory(Swarm(swarm.population, swarm.fitness), swarm.population)

    def memory_after(self, swarm: Swarm, change: Change, context: Context) -> Any:
        return tree_where(change.replaced, self.first_memory(swarm, context), swarm.memory)

    def phases(self) -> list[Phase]:
        return [Phase(self._roll, note_tries), Phase(self._gather, self._accept)]

    def _roll(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        x, size, (latest, previous) = swarm.population, self.pop_size, swarm.memory
        worst = latest.population[latest.fitness.argmax()]
        deflection = jnp.where(random.uniform((size, 1)) > 0.1, self.deflection, -self.deflection)
        rolled = self.light * jnp.abs(x - worst) + deflection * previous  # (1)
        tangent = rows_at(jnp.asarray(_TANGENTS, x.dtype), random.integers((size,), 180))
        danced = tangent[:, None] * jnp.abs(x - previous)  # (2)
        step = jnp.where(random.uniform(()) < self.obstacle_rate, danced, rolled)
        return first_rows(x + step, count_of(self.roller_share, size))

    def _gather(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        x, size, latest = swarm.population, self.pop_size, swarm.memory.latest
        best, local = x[swarm.fitness.argmin()], latest.population[latest.fitness.argmin()]
        r1, r2, normal = random.uniform(x.shape), random.uniform(x.shape), random.normal(x.shape)

        low, high = _region(local, context)
        brood = local + r1 * (x - low) + r2 * (x - high)  # (4)
        brood = jnp.minimum(jnp.maximum(brood, low), high)  # so `high`, where that is the lower
        low, high = _region(best, context)
        forager = x + normal[:, :1] * (x - low) + r1 * (x - high)  # (6)
        thief = best + normal * (jnp.abs(x - local) + jnp.abs(x - best)) / 2  # (7)

        member, share = jnp.arange(size), self.roller_share + self.brood_share
        forages = member[:, None] < count_of(share + self.forager_share, size)
        breeds = member[:, None] < count_of(share, size)
        points = jnp.where(breeds, brood, jnp.where(forages, forager, thief))
        return Proposal(points, member >= count_of(self.roller_share, size))

    def _accept(self, swarm: Swarm, trial: Trial, context: Context) -> Swarm:
        return settle(swarm, trial, context).remember(previous=swarm.population)
