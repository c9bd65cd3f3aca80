"""Ranking a population, and selecting and averaging its members."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcirc.runtime.kernels.branching import when
from jaxcirc.runtime.kernels.indexing import get_rows, set_rows
from jaxcirc.runtime.kernels.loops import fusion_barrier, padded_sum
from jaxcirc.runtime.kernels.sorting import (
    count_up_to,
    invert_permutation,
    members_at,
    order_of,
    ranks,
    running_count,
)
from jaxcirc.runtime.programs.differentiation import forward_only, repeat

__all__ = [
    "forward_only",
    "invert_permutation",
    "members_at",
    "order_of",
    "padded_sum",
    "ranks",
    "repeat",
    "running_count",
    "when",
]


def take(population: Array, members: Array) -> Array:
    """Copy out `population[members]`, for a formula that is long or reads them often."""
    return fusion_barrier(rows_at(population, members))


def rows_at(table: Array, rows: Array) -> Array:
    """Read `table[rows]` where they lie, for a short formula."""
    return get_rows(table, fusion_barrier(rows))


def population_mean(population: Array) -> Array:
    """The mean point, with the same bits in any batch of runs.

    >>> population = jnp.array([[0.0, 10.0], [4.0, 20.0]])
    >>> jc.algorithms.population_mean(population).tolist()
    [2.0, 15.0]
    """
    return fusion_barrier(population.mean(axis=0))


def count_of(share: float, size: int) -> Array:
    """Round a share of the members, with halves up as in MATLAB."""
    # The nudge takes 0.55 × 50 up to 28 in either precision.
    return jnp.floor(share * size * (1 + 3e-7) + 0.5).astype(jnp.int32)


def best_of(count: int, *groups: tuple[Array, Array]) -> tuple[Array, Array]:
    """The best `count` of several groups of (points, values), in order. Ties go to the first.

    >>> parents = jnp.array([[1.0], [2.0]]), jnp.array([10.0, 30.0])
    >>> children = jnp.array([[3.0], [4.0]]), jnp.array([40.0, 5.0])
    >>> points, values = jc.algorithms.best_of(2, parents, children)
    >>> points.tolist(), values.tolist()
    ([[4.0], [1.0]], [5.0, 10.0])
    """
    points, values = map(jnp.concatenate, zip(*groups, strict=True))
    kept = order_of(values)[:count]
    return points[kept], values[kept]


def merge_into(best: tuple[Array, Array], new: tuple[Array, Array]) -> tuple[Array, Array]:
    """Do what `best_of` does, in half the comparisons, where the first group is in order."""
    slots = jnp.arange(len(best[1]), dtype=jnp.int32)
    places = count_up_to(best[1], new[1]) + ranks(new[1])
    newcomer = set_rows(jnp.full_like(slots, -1), places, jnp.arange(len(places), dtype=jnp.int32))
    enters = newcomer >= 0
    stayer = slots - running_count(enters)
    points = jnp.where(enters[:, None], rows_at(new[0], newcomer), rows_at(best[0], stayer))
    return points, jnp.where(enters, rows_at(new[1], newcomer), rows_at(best[1], stayer))


def joined(*tables: Array) -> Array:
    """Put tables one after another, for several reads that could fall in any."""
    return fusion_barrier(jnp.concatenate(tables))


def row_of_either(first: Array, size: Array | int, second: Array, index: Array) -> Array:
    """Index into `size` rows of one table that are followed by the rows of another."""
    return jnp.where((index < size)[:, None], rows_at(first, index), rows_at(second, index - size))


def count_members(dtype: Any, *events: Array) -> list[Array]:
    """Sum each boolean table over the members. Several share an integer, and so one pass."""
    bits = len(events[0]).bit_length()
    counts = []
    for first in range(0, len(events), 31 // bits):
        tables = events[first : first + 31 // bits]
        word = jnp.asarray(sum(t.astype(jnp.int32) << (i * bits) for i, t in enumerate(tables)))
        total = word.sum(axis=0, dtype=jnp.int32)
        counts += [((total >> (i * bits)) % 2**bits).astype(dtype) for i in range(len(tables))]
    return counts


def places_of_the_worst(fitness: Array, wanted: Array) -> tuple[Array, Array]:
    """For each member, the `wanted` row that would take its place, and whether one does."""
    worst_first = jnp.argsort(fitness, descending=True, stable=True)
    replaced = jnp.argsort(worst_first) < wanted.sum()
    return jnp.argsort(~wanted, stable=True)[jnp.maximum(replaced.cumsum() - 1, 0)], replaced
