"""Success-rate differential evolution with a shrinking population."""

import math
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.baselines.differential.shrinking import Shrinking, living
from jaxcirc.operators.differential import crossover_mask, distinct_indices
from jaxcirc.operators.elementary import log
from jaxcirc.operators.population import (
    best_of,
    invert_permutation,
    joined,
    merge_into,
    ranks,
    rows_at,
    running_count,
)
from jaxcirc.operators.repairs import resample_outside
from jaxcirc.operators.success_history import gains, lehmer_mean
from jaxcirc.protocol import Change, Context, Phase, Proposal, Random, Swarm, Trial, parameter
from jaxcirc.protocol.algorithm import IgnoresDroppedRows
from jaxcirc.protocol.phase import first_rows

_PRESSURE = 3


class Memory(NamedTuple):
    size: Array
    order: Array  # the population's members from the best to the worst
    oldest: Array  # the member that the next success replaces
    top: tuple[Array, Array]  # the best points so far and their values, in order
    success_rate: Array
    crs: Array
    slot: Array


class Mutation(NamedTuple):
    """x + F (goal − x + plus − minus). Rows are numbered through the population, then the top."""

    parents: Array
    f: Array
    cr: Array
    goal: Array
    plus: Array
    minus: Array


class LSRTDE(Shrinking, IgnoresDroppedRows):
    """L-SRTDE: the last generation's success rate sets F and the p-best share.

    Stanovov and Semenkin (2024), doi:10.1109/CEC60901.2024.10611907. The population holds the
    newest successes, and a second one the best points. `pop_size` defaults to 20 × dim.
    """

    name = "lsrtde"
    _learned: ClassVar[tuple[str, ...]] = ("success_rate", "crs", "slot")

    history_size: int = parameter(default=5, at_least=1)

    def usual_pop_size(self, dim: int) -> int:
        return 20 * dim

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:
        rows, dtype, zero = len(swarm.fitness), swarm.fitness.dtype, jnp.int32(0)
        top = best_of(rows, (swarm.population, swarm.fitness))
        order, crs = jnp.arange(rows, dtype=jnp.int32), jnp.ones(self.history_size, dtype)
        return Memory(jnp.int32(rows), order, zero, top, jnp.array(0.5, dtype), crs, zero)

    def memory_after(self, swarm: Swarm, change: Change, context: Context) -> Any:
        memory = super().memory_after(swarm, change, context)
        if change.revalued:
            return memory
        injected = change.newcomers(swarm)
        return memory._replace(top=best_of(len(swarm.fitness), memory.top, injected))

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        """Drop the worst members, and keep the others in their order of age."""
        size, rank = self._size(context), ranks(swarm.fitness)
        stays = rank < size
        ahead = running_count(stays)
        places = jnp.where(stays, ahead - 1, size + jnp.arange(len(rank), dtype=jnp.int32) - ahead)
        rows = invert_permutation(jnp.where(context.nit == 0, rank, places))
        order, oldest = invert_permutation(rows_at(rank, rows)), swarm.memory.oldest % size
        memory = swarm.memory._replace(size=size, order=order, oldest=oldest)
        fitness = jnp.where(living(rows, size), rows_at(swarm.fitness, rows), jnp.inf)
        return Swarm(rows_at(swarm.population, rows), fitness, memory)

    def living_count(self, swarm: Swarm) -> Array:
        return swarm.memory.size

    def phases(self) -> list[Phase]:
        return [Phase(self._propose, self._accept)]

    def _propose(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        points, note = self._trials(len(swarm.fitness), swarm, context, random)
        return first_rows(points, swarm.memory.size, note)

    def _trials(
        self, count: int, swarm: Swarm, context: Context, random: Random
    ) -> tuple[Array, tuple[Array, ...]]:
        """The points, and a note of their parents and of what `_adapted` learns from."""
        mutation = self._mutation(count, swarm, random)
        points, crossed = self._crossed(mutation, swarm, context, random)
        return points, (mutation.parents, crossed.mean(axis=1, dtype=points.dtype))

    def _mutation(self, count: int, swarm: Swarm, random: Random) -> Mutation:
        memory, shape, rows = swarm.memory, (count,), len(swarm.fitness)
        size, rate = memory.size, memory.success_rate
        f = 0.4 + 0.25 * jnp.tanh(5 * rate) + 0.02 * random.normal(shape)
        cr = rows_at(memory.crs, random.integers(shape, self.history_size))
        cr += 0.05 * random.normal(shape)

        parents = random.integers(shape, size)
        pool = jnp.maximum(2, (0.7 * jnp.exp(-7 * rate) * size).astype(int))
        pbest = random.integers(shape, pool)
        # Place i is drawn in proportion to exp(−3i/size).
        place = size / -_PRESSURE * log(1 + math.expm1(-_PRESSURE) * random.uniform(shape))
        ranked = rows_at(memory.order, jnp.minimum(place.astype(jnp.int32), size - 1))
        (other,) = distinct_indices(random, pbest, [size])
        return Mutation(parents, f, cr, rows + pbest, ranked, rows + other)

    def _crossed(
        self, mutation: Mutation, swarm: Swarm, context: Context, random: Random
    ) -> tuple[Array, Array]:
        """The trial points, and which of their coordinates are the mutants'."""
        parents, f, cr, *donors = mutation
        x, (goal, plus, minus) = rows_at(swarm.population, parents), self._donors(swarm, donors)
        mutants = x + f[:, None] * (goal - x + plus - minus)
        crossed = crossover_mask(random, x.shape, cr[:, None])
        return resample_outside(random, jnp.where(crossed, mutants, x), *context.box), crossed

    def _donors(self, swarm: Swarm, donors: list[Array]) -> list[Array]:
        both = joined(swarm.population, swarm.memory.top[0])
        return [rows_at(both, donor) for donor in donors]

    def _accept(self, swarm: Swarm, trial: Trial, context: Context) -> Swarm:
        memory, (parents, *note) = swarm.memory, trial.note
        before = rows_at(swarm.fitness, parents)
        won = trial.mask & (trial.values <= before)
        wins = won.sum(dtype=jnp.int32)
        places = memory.oldest + running_count(won) - 1
        swarm = swarm.adopt(trial, won, places - memory.size * (places >= memory.size))
        return swarm.remember(
            oldest=(memory.oldest + wins) % memory.size,
            top=top_with(memory, trial.points, jnp.where(won, trial.values, jnp.inf)),
            **self._adapted(memory, wins, gains(before, trial.values), note),
        )

    def _adapted(self, memory: Any, wins: Array, weights: Array, note: Any) -> dict[str, Array]:
        """The entries of the memory that learn from a generation's trials."""
        mean = lehmer_mean(note[0], weights, otherwise=1)
        written = (jnp.arange(self.history_size) == memory.slot) & (wins > 0)
        return {
            "success_rate": wins / memory.size.astype(mean.dtype),
            "crs": jnp.where(written, (memory.crs + mean) / 2, memory.crs),
            "slot": (memory.slot + (wins > 0)) % self.history_size,
        }


def top_with(memory: Any, points: Array, values: Array) -> tuple[Array, Array]:
    """The best points, after these have been offered."""
    top, old = memory.top
    return merge_into((top, jnp.where(living(old, memory.size), old, jnp.inf)), (points, values))
