"""Ranking and counting in the forms that XLA compiles best."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.runtime.devices import on_cpu
from jaxcirc.runtime.indexing import get_rows, set_rows
from jaxcirc.runtime.loops import LANES, fusion_barrier

_WORD = 32
_COUNTING_LIMIT = 600  # up to here, comparing all pairs beats XLA's sort on a CPU


def ranks(fitness: Array) -> Array:
    """Each member's rank, 0 for the lowest value. Of equals, the earlier member comes first."""
    return invert_permutation(order_of(fitness)) if _sorts(fitness) else _ranks_by_counting(fitness)


def _sorts(fitness: Array) -> bool:
    return len(fitness) > _COUNTING_LIMIT or not on_cpu()


def invert_permutation(permutation: Array) -> Array:
    index = jnp.arange(len(permutation), dtype=jnp.int32)
    if on_cpu():
        return set_rows(jnp.zeros_like(index), permutation, index)
    return jnp.zeros_like(index).at[permutation].set(index, unique_indices=True)


def _sort_keys(values: Array) -> Array:
    """Integers that are ordered like the values, so that adding 1 breaks a tie."""
    if not jnp.issubdtype(values.dtype, jnp.floating):
        return values
    size = lax.bitcast_convert_type(jnp.abs(values), f"int{8 * values.dtype.itemsize}")
    return jnp.where(values < 0, -size, size)


def _blocks_of_keys(values: Array) -> Array:
    keys = _sort_keys(values)
    keys = jnp.pad(keys, (0, -len(keys) % LANES), constant_values=jnp.iinfo(keys.dtype).max)
    return fusion_barrier(keys).reshape(-1, LANES)


def _count_below(blocks: Array, limits: Callable[[Array], Array], counts: Array) -> Array:
    """Count the keys below each of `limits(block)`. Unlike a sum over a table, this vectorizes."""

    def add_block(block: Array, counts: Array) -> Array:
        keys = lax.dynamic_index_in_dim(blocks, block, 0, False, allow_negative_indices=False)
        own = limits(block)
        return sum((key < own for key in keys), counts)

    return lax.fori_loop(0, len(blocks), add_block, counts).astype(jnp.int32)


def _ranks_by_counting(fitness: Array) -> Array:
    blocks = _blocks_of_keys(fitness)
    keys, index = blocks.ravel(), jnp.arange(blocks.size, dtype=blocks.dtype)
    # An equal key is ahead if it comes earlier: in its own block, or in one before.
    ties = (blocks[:, :, None] == blocks[:, None]) & (index[:LANES, None] < index[:LANES])
    ahead = fusion_barrier(ties.sum(axis=1, dtype=keys.dtype)).ravel()
    ahead = _count_below(blocks, lambda block: keys + (index >= (block + 1) * LANES), ahead)
    return ahead[: len(fitness)]


def count_up_to(ordered: Array, values: Array) -> Array:
    """How many of the `ordered` values are at most each of `values`."""
    if len(values) < LANES:
        return (ordered <= values[:, None]).sum(axis=1, dtype=jnp.int32)
    if _sorts(ordered):
        return jnp.searchsorted(ordered, values, "right", method="scan_unrolled").astype(jnp.int32)
    keys = _blocks_of_keys(values).ravel()
    counts = _count_below(_blocks_of_keys(ordered), lambda _: keys + 1, jnp.zeros_like(keys))
    return counts[: len(values)]


def members_at(rank: Array, places: Array) -> Array:
    """The members that hold the given places; member 0 for a place that does not exist."""
    exists = (places >= 0) & (places < len(rank))
    return jnp.where(exists, get_rows(invert_permutation(rank), places), 0)


def running_count(mask: Array) -> Array:
    """How many entries are true up to and including each, along the last axis."""
    *batch, size = mask.shape
    if size > _WORD**2 or not on_cpu():
        return jnp.cumsum(mask, axis=-1, dtype=jnp.int32)
    # Counting the bits of words is six times as fast as a CPU's cumsum.
    bit = jnp.arange(_WORD, dtype=jnp.uint32)
    bits = jnp.pad(mask, [(0, 0)] * len(batch) + [(0, -size % _WORD)]).reshape(*batch, -1, _WORD)
    words = fusion_barrier((bits.astype(bit.dtype) << bit).sum(axis=-1, dtype=bit.dtype))
    counts = lax.population_count(words[..., None] << (_WORD - 1 - bit))
    if size > _WORD:
        word = jnp.arange(words.shape[-1], dtype=jnp.int32)
        earlier = jnp.where(word < word[:, None], lax.population_count(words)[..., None, :], 0)
        counts += fusion_barrier(earlier.sum(axis=-1, dtype=bit.dtype))[..., None]
    return counts.reshape(*batch, -1)[..., :size].astype(jnp.int32)


def weighted_index(weights: Array, die: Array) -> Array:
    """Choose an index in proportion to the weights, by a uniform `die`.

    It finds a block and then a place in it, which is cheaper than a CPU's cumsum.
    """

    def choose(weights: Array, mark: Callable[[Array], Array]) -> tuple[Array, Array]:
        index = jnp.arange(len(weights), dtype=jnp.int32)
        earlier = jnp.where(index[:, None] < index, weights[:, None], 0)
        starts = fusion_barrier(earlier.sum(axis=0))
        own = mark(starts[-1] + weights[-1])
        chosen = jnp.where((starts < own) & (weights > 0), index, 0).max()
        return fusion_barrier((chosen, own - get_rows(starts, chosen)))

    blocks = jnp.pad(weights, (0, -len(weights) % LANES)).reshape(-1, LANES)
    block, left = choose(fusion_barrier(blocks.sum(axis=1)), lambda total: die * total)
    return block * LANES + choose(get_rows(blocks, block), lambda _: left)[0]


def order_of(fitness: Array) -> Array:
    """The members' indices, from the best to the worst."""
    if _sorts(fitness):
        return jnp.argsort(fitness).astype(jnp.int32)
    return invert_permutation(ranks(fitness))
