"""RDEx whose successes enter the population at once, as in its authors' code."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.baselines.differential.lsrtde import top_with
from jaxcirc.algorithms.baselines.differential.rdex import RDEx
from jaxcirc.operators.population import row_of_either
from jaxcirc.operators.repairs import resample_outside
from jaxcirc.operators.success_history import gains
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Context, Phase, Proposal, Random, Swarm, Trial, parameter
from jaxcirc.protocol.greedy import greedy
from jaxcirc.protocol.groups import in_turn


class Memory(NamedTuple):
    """RDEx's, and what the generation's turns have brought so far."""

    size: Array
    order: Array
    oldest: Array
    top: tuple[Array, Array]
    success_rate: Array
    crs: Array
    slot: Array
    fs: Array
    ordered_rate: Array
    turns: Array
    wins: Array
    tries: Array  # a row for each turn: its gain, its crossed share, F, and whether it was ordered


class RDE26(RDEx):
    """RDE26: RDEx with few perturbations, and with nearly all late mutations ordered.

    The winner of CEC 2026's bound-constrained competition. It follows its authors' code,
    SichenTao/RDE26-SOP. `pop_size` defaults to 435, which they chose for dim 30.
    """

    name = "rde26"

    ordered_from: float = parameter(default=0.6, at_least=0, at_most=1)
    perturbation_rate: float = parameter(default=0.02, at_least=0, at_most=1)

    def usual_pop_size(self, dim: int) -> int:
        return 435

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:  # type: ignore[override]
        tries = jnp.zeros((len(swarm.fitness), 4), swarm.fitness.dtype)
        return Memory(*super().first_memory(swarm, context), jnp.int32(0), jnp.int32(0), tries)

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        """Learn from the last generation, whose successes are the youngest members."""
        memory = swarm.memory
        age = (memory.oldest - 1 - jnp.arange(len(swarm.fitness))) % memory.size
        # As in the authors' code, each member that is dropped keeps one success out of the top.
        enters = (memory.size - self._size(context) <= age) & (age < memory.wins)
        top = top_with(memory, swarm.population, jnp.where(enters, swarm.fitness, jnp.inf))
        gain, share, f, ordered = memory.tries.T
        weights = gains(gain, jnp.zeros_like(gain))
        learned = self._adapted(memory, memory.wins, weights, (share, f, ordered > 0))
        old = {name: getattr(memory, name) for name in learned}
        swarm = swarm.remember(
            top=top,
            turns=jnp.int32(0),
            wins=jnp.int32(0),
            tries=jnp.zeros_like(memory.tries),
            **tree_where(memory.turns > 0, learned, old),
        )
        return super().prepare(swarm, context, random)

    def phases(self) -> list[Phase]:
        """A trial that is no worse than its parent takes the place of the oldest member."""
        oldest = in_turn(lambda s, c: jnp.where(c.repetition < s.memory.size, s.memory.oldest, -1))
        return [greedy(self._trial, members=oldest, accept_if=_succeeds, learn=_record)]

    def _trial(self, x: Array, swarm: Swarm, context: Context, random: Random) -> Proposal:
        points, note = self._trials(1, swarm, context, random)
        return Proposal(resample_outside(random, points, *context.box), note=note)

    def _ordered_share(self, swarm: Swarm, context: Context) -> Array:
        share, left = super()._ordered_share(swarm, context), 1 - context.progress
        return jnp.where(share < left, share / left, 1)

    def _donors(self, swarm: Swarm, donors: list[Array]) -> list[Array]:
        """For one trial, it does not pay to join the two populations."""
        x, top = swarm.population, swarm.memory.top[0]
        return [row_of_either(x, len(x), top, donor) for donor in donors]


def _succeeds(swarm: Swarm, trial: Trial, context: Context) -> Array:
    return trial.mask & (trial.values <= swarm.fitness[trial.note[0]])


def _record(swarm: Swarm, trial: Trial, context: Context) -> Memory:
    memory, (parents, *note), won = swarm.memory, trial.note, _succeeds(swarm, trial, context)[0]
    before = swarm.fitness[parents]
    gain = jnp.where(trial.values < before, before - trial.values, 0)
    return memory._replace(
        oldest=(memory.oldest + won) % memory.size,
        turns=memory.turns + 1,
        wins=memory.wins + won,
        tries=memory.tries.at[context.repetition].set(jnp.concatenate([gain, *note])),
    )
