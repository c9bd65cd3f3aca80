"""The commonest phases: move a group of members, and keep what improved, or all."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcirc.common.text import short_repr
from jaxcirc.operators.population import take
from jaxcirc.operators.random import Random
from jaxcirc.protocol.groups import QUEUE_ROUNDS, Queue, Rule, Subset, Turns
from jaxcirc.protocol.phase import Context, Phase, Proposal, Swarm, Trial
from jaxcirc.runtime.kernels.indexing import get_rows

Move = Callable[[Array, Swarm, Context, Random], Array | Proposal]
Learn = Callable[[Swarm, Trial, Context], Any]
AcceptIf = Callable[[Swarm, Trial, Context], Array]
Group = Subset | Queue | Turns


def greedy(
    move: Move,
    *,
    members: Group | Rule | None = None,
    accept_ties: bool = False,
    accept_if: AcceptIf | None = None,
    learn: Learn | None = None,
) -> Phase:
    """Make a phase in which members try new points, and each keeps its own if it is better.

    Args:
        move: `move(x, swarm, context, random)` returns a new point for each row of `x`, or a
            `Proposal` of them. The rows belong to the members `context.members`.
        members: `worst(share)`, `all_but_worst(share)`, `in_turn()`, or a function of
            `(swarm, context)` that returns a mask. By default everyone moves, at once.
        accept_ties: Whether a member also moves to a point that is as good as its own.
        accept_if: `accept_if(swarm, trial, context)` returns the mask of the rows that are kept,
            in place of the comparison with their members' values.
        learn: `learn(swarm, trial, context)` returns the next memory. Nobody has moved yet.

    >>> class Down(jc.algorithms.Algorithm):
    ...     def phases(self):
    ...         return [jc.algorithms.greedy(lambda x, swarm, context, random: x - 2)]
    >>> result = jc.minimize(lambda x: x @ x, (-9, 9), x0=[6], algorithm=Down(pop_size=1), budget=9)
    >>> result.x.tolist()  # from 6 to 4, 2 and 0, but not to -2
    [0.0]
    """
    if accept_ties and accept_if is not None:
        raise TypeError("accept_if also decides on ties, so leave out accept_ties")
    group = Subset(members) if members is None or callable(members) else members
    if not isinstance(group, Group):
        raise TypeError(
            "members must be worst(share), all_but_worst(share), in_turn() or a function of "
            f"(swarm, context) that returns a mask, got {short_repr(members)}"
        )
    step = Greedy(move, group, accept_ties, accept_if, learn)
    repeat_while = None if isinstance(group, Subset) else group.has_more
    return Phase(step.propose, step.accept, repeat_while, ranked=group.ranked)


def always(move: Move, *, members: Group | Rule | None = None, learn: Learn | None = None) -> Phase:
    """Make a phase like `greedy`'s, in which members take their new points, better or not.

    >>> class Up(jc.algorithms.Algorithm):
    ...     def phases(self): return [jc.algorithms.always(lambda x, *_: x + 1)]
    >>> init, step = jc.bind(Up(pop_size=1), jnp.sum, [(0, 8)], x0=[2])
    >>> state = step(init(jax.random.key(0)), jax.random.key(1))
    >>> state.members.tolist(), state.x.tolist()
    ([[3.0]], [2.0])
    """
    return greedy(move, members=members, accept_if=_any_value, learn=learn)


def _any_value(swarm: Swarm, trial: Trial, context: Context) -> Array:
    return jnp.ones_like(trial.mask)


@dataclasses.dataclass(frozen=True)
class Greedy:
    move: Move
    group: Group
    accept_ties: bool
    accept_if: AcceptIf | None
    learn: Learn | None

    def propose(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        members, mask = self.group.select(swarm, context)
        x = swarm.population if members is None else take(swarm.population, members)
        moved = self.move(x, swarm, _with_members(context, swarm, members), random)
        proposal = moved if isinstance(moved, Proposal) else Proposal(moved)
        if (shape := getattr(proposal.points, "shape", None)) != x.shape:
            raise ValueError(f"move must return an array of x's shape, {x.shape}, got {shape}")
        if mask is not None and jnp.result_type(mask) != jnp.bool:
            raise TypeError(f"members must return a boolean mask, got {jnp.result_type(mask)}")
        if isinstance(self.group, Turns):  # the trial may change whose turn it seems to be
            proposal = proposal.replace(note=(members, proposal.note))
        if proposal.mask is None:
            return proposal.replace(mask=mask, gapless=members is not None)
        moving = proposal.mask
        return proposal.replace(mask=moving if mask is None else jnp.logical_and(mask, moving))

    def accept(self, swarm: Swarm, trial: Trial, context: Context) -> Swarm:
        members = None
        if isinstance(self.group, Queue):
            members, _ = self.group.select(swarm, context, len(trial.values))
        elif isinstance(self.group, Turns):
            members, trial = trial.note[0], trial.replace(note=trial.note[1])
        context = _with_members(context, swarm, members)
        if self.accept_if is None:
            old = swarm.fitness if members is None else get_rows(swarm.fitness, members)
            kept = trial.values <= old if self.accept_ties else trial.values < old
        else:
            kept = jnp.asarray(self.accept_if(swarm, trial, context))
            if kept.dtype != jnp.bool or kept.shape not in ((), trial.mask.shape):
                raise TypeError(
                    f"accept_if must return a boolean mask of shape {trial.mask.shape}, got "
                    f"{kept.dtype} of shape {kept.shape}; the values of the members that moved "
                    "are swarm.fitness[context.members]"
                )
        if self.learn is not None:
            swarm = swarm.replace(memory=self.learn(swarm, trial, context))
        return swarm.adopt(trial, kept, members)


def _with_members(context: Context, swarm: Swarm, members: Array | None) -> Context:
    everyone = jnp.arange(len(swarm.fitness), dtype=jnp.int32)
    return context.replace(members=everyone if members is None else members)


def greedy_step(phase: Phase) -> Greedy | None:
    """That of a greedy phase, which moves only the members whose rows counted."""
    step = getattr(phase.accept, "__self__", None)
    return step if isinstance(step, Greedy) else None


def _group_of(phase: Phase) -> Any:
    return getattr(phase.repeat_while, "__self__", None)


def most_rounds(phase: Phase, members: int | None) -> int | None:
    """How often a phase can repeat, if there is a limit."""
    if isinstance(group := _group_of(phase), Turns):
        return group.turns or members
    return QUEUE_ROUNDS if isinstance(group, Queue) else phase.most_rounds


def can_merge_rounds(phase: Phase) -> bool:
    """Whether the phase serves a queue, and can accept all its rounds as one trial."""
    if (step := greedy_step(phase)) is None or not isinstance(_group_of(phase), Queue):
        return False
    # Merged rounds have no notes, which only `always` is sure not to read.
    return step.learn is None and step.accept_if in (None, _any_value) and not phase.gradients
