"""Linear population size reduction.

Arrays keep their first size. The living members come first, and the others have the value +inf.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcirc.operators.population import order_of, rows_at
from jaxcirc.protocol import Algorithm, Context, Swarm, parameter
from jaxcirc.protocol.algorithm import initial_pop_size


class Shrinking(Algorithm):
    """A population that falls from `pop_size` to `final_pop_size` as the budget is spent."""

    pop_size: int | None = parameter(default=None, at_least=4)  # type: ignore[assignment]
    final_pop_size: int = parameter(default=4, at_least=4)

    def _first_size(self, dim: int) -> Any:
        return initial_pop_size(self, dim)

    def _size(self, context: Context) -> Array:
        return self._shrunk(self._first_size(len(context.lower)), context)

    def _shrunk(self, first: Any, context: Context) -> Array:
        size = first - jnp.maximum(first - self.final_pop_size, 0) * context.progress
        return jnp.floor(size + 0.5).astype(jnp.int32)


def survivors(swarm: Swarm, size: Array) -> tuple[Swarm, Array]:
    """Sort the swarm and drop all but the best `size`. Also return where each row came from."""
    order = order_of(swarm.fitness)
    fitness = jnp.where(living(order, size), rows_at(swarm.fitness, order), jnp.inf)
    return swarm.replace(population=rows_at(swarm.population, order), fitness=fitness), order


def living(rows: Array, size: Array) -> Array:
    return jnp.arange(len(rows)) < size


def p_best_pool(share: Array | float, size: Array) -> Array:
    """How many of the best members can lead a mutation: never fewer than two."""
    return jnp.maximum(jnp.floor(share * size + 0.5).astype(jnp.int32), 2)
