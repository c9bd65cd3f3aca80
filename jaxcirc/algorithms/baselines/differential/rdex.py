"""L-SRTDE with perturbed trials and, late in the run, a mutation that orders its donors."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.baselines.differential.lsrtde import LSRTDE, Mutation
from jaxcirc.operators.elementary import quotient
from jaxcirc.operators.population import padded_sum, rows_at
from jaxcirc.operators.success_history import cauchy_around, lehmer_mean
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Context, Random, Swarm, parameter

_EXTRA_SLOT = 0.9  # F and CR of a slot that is never written


class Memory(NamedTuple):
    """L-SRTDE's, and two more."""

    size: Array
    order: Array
    oldest: Array
    top: tuple[Array, Array]
    success_rate: Array
    crs: Array
    slot: Array
    fs: Array
    ordered_rate: Array


class RDEx(LSRTDE):
    """RDEx, the winner of CEC 2025's bound-constrained competition.

    It follows its authors' code, SichenTao/IEEE-CEC-2025-Competition-RDEx. `pop_size` defaults to
    18 × dim.
    """

    name = "rdex"
    _learned = (*LSRTDE._learned, "fs", "ordered_rate")

    ordered_from: float = parameter(default=0.7, at_least=0, at_most=1)
    ordered_rate: float = parameter(default=0.7, at_least=0, at_most=1)
    perturbation_rate: float = parameter(default=0.4, at_least=0, at_most=1)
    perturbation_scale: float = parameter(default=0.0005, at_least=0)

    def usual_pop_size(self, dim: int) -> int:
        return 18 * dim

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:  # type: ignore[override]
        plain = super().first_memory(swarm, context)
        return Memory(*plain, plain.crs, jnp.asarray(self.ordered_rate, plain.crs.dtype))

    def _trials(
        self, count: int, swarm: Swarm, context: Context, random: Random
    ) -> tuple[Array, tuple[Array, ...]]:
        plain = self._mutation(count, swarm, random)
        ordered = random.chance((count,), self._ordered_share(swarm, context))
        mutation = tree_where(ordered, self._ordered(plain.parents, swarm, context, random), plain)
        points, crossed = self._crossed(mutation, swarm, context, random)
        perturbed = random.chance((len(points), 1), self.perturbation_rate) & ~crossed
        points += perturbed * self.perturbation_scale * context.widths * random.cauchy(points.shape)
        share = crossed.mean(axis=1, dtype=points.dtype)
        return points, (plain.parents, share, mutation.f, ordered)

    def _ordered_share(self, swarm: Swarm, context: Context) -> Array:
        return (context.progress >= self.ordered_from) * swarm.memory.ordered_rate

    def _ordered(self, parents: Array, swarm: Swarm, context: Context, random: Random) -> Mutation:
        """Move toward the best of three donors, and from the worst to the middle one."""
        memory, shape = swarm.memory, parents.shape
        size, rows = memory.size, len(swarm.fitness)

        def place(pool: Array) -> Array:
            """One of the best `pool`, with weights that fall linearly over the population."""
            left = jnp.sqrt(1 - random.uniform(shape) * (1 - (1 - pool / size) ** 2))
            return jnp.minimum((size * (1 - left)).astype(jnp.int32), pool - 1)

        elite = jnp.maximum(2, (0.17 * size * (1 - context.progress / 2)).astype(jnp.int32))
        a, b, c = rows + place(elite), rows_at(memory.order, place(size)), rows + place(size)
        values = jnp.concatenate([swarm.fitness, memory.top[1]])

        def in_order(one: Array, other: Array) -> tuple[Array, Array]:
            swapped = rows_at(values, other) < rows_at(values, one)
            return tree_where(swapped, (other, one), (one, other))

        a, b = in_order(a, b)
        b, c = in_order(b, c)
        slots = random.integers(shape, self.history_size + 1)
        f = cauchy_around(random, jnp.append(memory.fs, _EXTRA_SLOT), slots)
        cr = rows_at(jnp.append(memory.crs, _EXTRA_SLOT), slots) + 0.1 * random.normal(shape)
        return Mutation(parents, f, cr, *in_order(a, b), c)

    def _adapted(self, memory: Any, wins: Array, weights: Array, note: Any) -> dict[str, Array]:
        _, f, ordered = note
        theirs, others = padded_sum(weights * ordered), padded_sum(weights * ~ordered)
        their_share = quotient(theirs, theirs + others)
        written = (jnp.arange(self.history_size) == memory.slot) & (wins > 0)
        return super()._adapted(memory, wins, weights, note) | {
            "fs": jnp.where(written, lehmer_mean(f, weights, otherwise=1), memory.fs),
            "ordered_rate": jnp.where((theirs > 0) & (others > 0), their_share, self.ordered_rate),
        }
