import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.operators.population import count_of, order_of, rows_at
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
from jaxcirc.protocol.greedy import greedy
from jaxcirc.protocol.groups import in_turn

GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


class Fields(NamedTuple):
    order: Array  # the members, from the best to the worst
    next_reset: Array  # the coordinate that is redrawn next


class EFO(Algorithm):
    """Electromagnetic field optimization: good members attract a new particle, and bad ones repel.

    Abedinpourshotorban, Shamsuddin, Beheshti and Jawawi (2016), Swarm and Evolutionary Computation
    26, 8–22. `positive_field` and `negative_field` are their P_field and N_field, `selection_rate`
    is Ps_rate, and `reset_rate` is R_rate. A generation is `pop_size` of their iterations, each of
    which makes one particle.
    """

    name = "efo"

    pop_size: int = parameter(default=50, at_least=3, reason="there are three fields")
    positive_field: float = parameter(default=0.1, above=0, below=1)
    negative_field: float = parameter(default=0.45, above=0, below=1)
    selection_rate: float = parameter(default=0.2, at_least=0, at_most=1)
    reset_rate: float = parameter(default=0.3, at_least=0, at_most=1)

    def first_memory(self, swarm: Swarm, context: Context) -> Fields:
        return Fields(order_of(swarm.fitness), jnp.int32(0))

    def memory_after(self, swarm: Swarm, change: Change, context: Context) -> Any:
        return swarm.memory._replace(order=order_of(swarm.fitness))

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        return swarm.remember(order=order_of(swarm.fitness))  # a hybrid moves members too

    def phases(self) -> list[Phase]:
        worst = in_turn(lambda swarm, _: swarm.memory.order[-1])
        return [greedy(self._particle, members=worst, learn=self._insert)]

    def _fields(self) -> list[tuple[Array | int, Array | int]]:
        """The ranks at which the positive, neutral and negative fields start and stop."""
        size = self.pop_size
        neutral = jnp.clip(count_of(self.positive_field, size), 1, size - 2)
        negative = jnp.clip(count_of(1 - self.negative_field, size) - 1, neutral + 1, size - 1)
        return [(0, neutral), (neutral, negative), (negative, size)]

    def _particle(self, _: Array, swarm: Swarm, context: Context, random: Random) -> Proposal:
        order, next_reset = swarm.memory
        dim = len(context.lower)
        coordinates = jnp.arange(dim, dtype=jnp.int32)

        def drawn_from(start: Array | int, stop: Array | int) -> Array:
            members = rows_at(order, start + random.integers((dim,), stop - start))
            return rows_at(swarm.population.ravel(), members * dim + coordinates)

        positive, neutral, negative = (drawn_from(*field) for field in self._fields())
        force, place, die = random.uniform((3,))
        x = neutral + force * (GOLDEN_RATIO * (positive - neutral) - (negative - neutral))
        x = jnp.where(random.uniform((dim,)) < self.selection_rate, positive, x)

        resets = die < self.reset_rate
        redrawn = (x <= context.lower) | (x >= context.upper) | resets & (coordinates == next_reset)
        x = jnp.where(redrawn, context.lower + place * context.widths, x)
        return Proposal(x[None], note=(next_reset + resets) % dim)

    def _insert(self, swarm: Swarm, trial: Trial, context: Context) -> Fields:
        """Give the particle its rank, which is cheaper than a new sort."""
        order, ranks = swarm.memory.order, jnp.arange(self.pop_size)
        worst, rank = order[-1], (swarm.fitness <= trial.values).sum()
        order = jnp.where(ranks < rank, order, jnp.where(ranks == rank, worst, jnp.roll(order, 1)))
        return Fields(order, trial.note)
