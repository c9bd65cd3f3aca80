"""The groups of members that a greedy phase can move."""

import dataclasses
import math
import numbers
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcirc.common.checks import whole_number
from jaxcirc.common.text import short_repr
from jaxcirc.operators.population import members_at, running_count
from jaxcirc.protocol.phase import Context, Swarm

Rule = Callable[[Swarm, Context], Array]

QUEUE_ROUNDS = 10


@dataclasses.dataclass(frozen=True)
class Subset:
    """The members in a mask. All rows are computed, so it suits a group that is most of them."""

    mask: Rule | None
    ranked: bool = False

    def select(self, swarm: Swarm, context: Context) -> tuple[None, Array | None]:
        return None, self.mask and self.mask(swarm, context)


@dataclasses.dataclass(frozen=True)
class Queue:
    """The members whose distinct `places` are below `length`, which suits a small group.

    They move a tenth of the population at a time. So few rows are wasted, although shapes are fixed
    and the length is not. `places` is read before and after a round, and must not change.
    """

    places: Rule
    length: Rule
    ranked: bool = False

    def select(self, swarm: Swarm, context: Context, rows: int = 0) -> tuple[Array, Array]:
        """Return this round's members, or the next `rows`, and the mask of those in the queue."""
        served = self._served(swarm, context, rows)
        return members_at(self.places(swarm, context), served), served < self.length(swarm, context)

    def has_more(self, swarm: Swarm, context: Context) -> Array:
        return self._served(swarm, context)[0] < self.length(swarm, context)

    def _served(self, swarm: Swarm, context: Context, rows: int = 0) -> Array:
        per_round = math.ceil(len(swarm.fitness) / QUEUE_ROUNDS)
        return context.repetition * per_round + jnp.arange(rows or per_round, dtype=jnp.int32)


@dataclasses.dataclass(frozen=True)
class Turns:
    """One member in each round."""

    whose: Rule
    turns: int | None
    ranked: bool = False

    def select(self, swarm: Swarm, context: Context) -> tuple[Array, Array]:
        member, size = jnp.asarray(self.whose(swarm, context)), len(swarm.fitness)
        if member.size != 1 or not jnp.issubdtype(member.dtype, jnp.integer):
            raise TypeError(
                "in_turn's function must return the index of one member, such as "
                f"order[context.repetition], got {member.dtype} of shape {member.shape}"
            )
        member = member.reshape(1).astype(jnp.int32)
        return member, (member >= 0) & (member < size) & (context.repetition < (self.turns or size))

    def has_more(self, swarm: Swarm, context: Context) -> Array:
        return self.select(swarm, context)[1][0]


def _in_order(swarm: Swarm, context: Context) -> Array:
    return context.repetition % len(swarm.fitness)


def in_turn(whose: Rule = _in_order, *, turns: int | None = None) -> Turns:
    """Members move one at a time. Each sees the moves, and the best point, of those before it.

    Args:
        whose: `whose(swarm, context)` returns the index of the member that moves in the turn
            `context.repetition`, or −1 to end the phase. By default they move in their order.
        turns: The most turns in a generation. By default it is the number of members.

    >>> def follow(x, swarm, context, random): return context.best_x[None] - 1
    >>> class Relay(jc.algorithms.Algorithm):
    ...     def phases(self): return [jc.algorithms.greedy(follow, members=jc.algorithms.in_turn())]
    >>> run = {"x0": [[8], [8], [8]], "algorithm": Relay(pop_size=3), "budget": 6}
    >>> jc.minimize(jnp.sum, [(0, 8)], **run).x.tolist()  # together, all three would go to 7
    [5.0]
    """
    if not callable(whose):
        raise TypeError(
            "in_turn takes a function of (swarm, context) that returns a member's index, got "
            f"{short_repr(whose)}; for a number of turns, pass turns="
        )
    return Turns(whose, None if turns is None else whole_number("turns", turns, at_least=1))


def _engine_rank(swarm: Swarm, context: Context) -> Array:
    if context.rank is None:
        raise ValueError("a phase with a worst group was rebuilt; use dataclasses.replace on it")
    return context.rank


def worst(share: float, rank: Rule = _engine_rank) -> Queue:
    """The ⌊share × pop_size⌋ members that were worst when the generation began.

    >>> phase = jc.algorithms.greedy(lambda x, *_: x / 2, members=jc.algorithms.worst(0.25))
    >>> class Halve(jc.algorithms.Algorithm):
    ...     def phases(self): return [phase]
    >>> search = jc.AskTell(Halve(pop_size=4), [(0, 8)], x0=[8])
    >>> search.tell(search.ask()[:, 0])  # so the member at 8 is the worst of the four
    >>> search.ask().tolist()
    [[4.0]]
    """

    def places(swarm: Swarm, context: Context) -> Array:
        return len(swarm.fitness) - 1 - rank(swarm, context)

    return Queue(places, _count_of(share), ranked=rank is _engine_rank)


def all_but_worst(share: float, rank: Rule = _engine_rank) -> Subset:
    """The members that are not in `worst(share)`.

    >>> phase = jc.algorithms.greedy(lambda x, *_: x / 2, members=jc.algorithms.all_but_worst(0.75))
    >>> class Halve(jc.algorithms.Algorithm):
    ...     def phases(self): return [phase]
    >>> search = jc.AskTell(Halve(pop_size=4), [(0, 8)], x0=[6])
    >>> search.tell(abs(search.ask()[:, 0] - 6))  # so the member at 6 is the best of the four
    >>> search.ask().tolist()
    [[3.0]]
    """
    group: Any = worst(share, rank)
    return Subset(lambda swarm, c: group.places(swarm, c) >= group.length(swarm, c), group.ranked)


def few(mask: Rule) -> Queue:
    """The members in a mask that is mostly false."""

    def places(swarm: Swarm, context: Context) -> Array:
        chosen = mask(swarm, context)
        ahead = running_count(chosen)
        return jnp.where(chosen, ahead - 1, ahead[-1] + jnp.arange(len(chosen)) - ahead)

    return Queue(places, lambda swarm, context: mask(swarm, context).sum())


def _count_of(share: float) -> Rule:
    if isinstance(share, numbers.Real) and not 0 <= share <= 1:
        raise ValueError(f"share is a part of the population, from 0 to 1, got {share}")

    def count(swarm: Swarm, context: Context) -> Array:
        # The nudge keeps ⌊0.29 × 100⌋ at 29, although the product rounds to just below it.
        size = len(swarm.fitness)
        return jnp.minimum(jnp.floor(share * size * (1 + 3e-7)).astype(jnp.int32), size)

    return count
