"""Algorithms that take turns as the legs of one run."""

import abc
import dataclasses
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.operators.population import forward_only
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Algorithm, Change, Context, Phase, Proposal, Random, Swarm, Trial


class Leg(Algorithm):
    """An algorithm of one phase that begins a new turn whenever it is prepared with `nit` at 0.

    Its context shows the turn as a run of its own, but with the best point of the whole run.
    """

    rounds: ClassVar[int] = 1  # in a generation of the relay

    @abc.abstractmethod
    def has_ended(self, memory: Any) -> Array:
        """Whether the turn can hand back what is left of its budget."""

    def is_gaining(self, memory: Any) -> Array:
        """Whether the turn still improves on the best point, and so may exceed its allowance."""
        return jnp.array(False)


class Turn(NamedTuple):
    number: Array  # counts skipped turns too, so it says which leg runs, and in which lap
    began: Array  # the evaluation counts at which it started, and at which it must end
    until: Array
    generations: Array


class Memory(NamedTuple):
    turn: Turn
    legs: tuple[Any, ...]


class Relay(Algorithm):
    """Runs `legs` in laps, each until it ends, or has spent its allowance and gains no more."""

    pop_size: ClassVar[None] = None  # type: ignore[misc]

    @abc.abstractmethod
    def legs(self) -> list[Leg]: ...

    @abc.abstractmethod
    def allowances(self, lap: Array, context: Context) -> list[Array]:
        """The most that each leg may spend if its turn starts now. 0 skips it, but not all."""

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:
        zero = jnp.int32(0)
        memories = tuple(leg.first_memory(swarm, context) for leg in self.legs())
        return Memory(Turn(zero - 1, zero, zero, zero), memories)

    def memory_after(self, swarm: Swarm, change: Change, context: Context) -> Any:
        def of_leg(index: int, leg: Leg) -> Any:
            its_change = change.replace(old_memory=change.old_memory.legs[index])
            view, seen = own_view(index, swarm, context)
            return leg.memory_after(view, its_change, seen)

        legs = tuple(of_leg(index, leg) for index, leg in enumerate(self.legs()))
        return swarm.memory._replace(legs=legs)

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        old, legs = swarm.memory.turn, self.legs()
        goes_on = jnp.stack([self._runs(i, swarm.memory, context) for i in range(len(legs))]).any()
        same = old._replace(generations=old.generations + 1)
        turn = tree_where(goes_on, same, self._next_turn(old, context))
        swarm = swarm.remember(turn=turn)
        for index, leg in enumerate(legs):
            prepared = leg.prepare(*own_view(index, swarm, context), random)
            swarm = tree_where(
                turn.number % len(legs) == index, _back(index, swarm, prepared), swarm
            )
        return forward_only(swarm, "has line searches")

    def phases(self) -> list[Phase]:
        return [self._phase(index, leg) for index, leg in enumerate(self.legs())]

    def _next_turn(self, old: Turn, context: Context) -> Turn:
        count = len(self.legs())
        numbers = old.number + 1 + jnp.arange(count, dtype=jnp.int32)
        each = jnp.stack(jnp.broadcast_arrays(*self.allowances(numbers // count, context)))
        allowed = jnp.where(numbers % count == jnp.arange(count)[:, None], each, 0).sum(axis=0)
        first = (allowed > 0).argmax()
        until = context.nfev + allowed[first].astype(jnp.int32)
        return Turn(numbers[first], context.nfev, until, jnp.int32(0))

    def _runs(self, index: int, memory: Memory, context: Context) -> Array:
        legs, turn, leg_memory = self.legs(), memory.turn, memory.legs[index]
        in_overtime = legs[index].is_gaining(leg_memory) & (
            context.nfev - turn.began < _longest(context)
        )
        has_time = (context.nfev < turn.until) | in_overtime
        return (turn.number % len(legs) == index) & has_time & ~legs[index].has_ended(leg_memory)

    def _phase(self, index: int, leg: Leg) -> Phase:
        (phase,) = leg.phases()

        def propose(swarm: Swarm, context: Context, random: Random) -> Proposal:
            return phase.propose(*own_view(index, swarm, context), random)

        def accept(swarm: Swarm, trial: Trial, context: Context) -> Swarm:
            view, seen = own_view(index, swarm, context)
            return _back(index, swarm, phase.accept(view, trial, seen))

        def repeats(swarm: Swarm, context: Context) -> Array:
            return self._runs(index, swarm.memory, context)

        methods: dict[str, Any] = {"propose": propose, "accept": accept, "repeat_while": repeats}
        return dataclasses.replace(phase, most_rounds=leg.rounds, **methods)


def _longest(context: Context) -> int:
    """What a turn may spend while it gains: about what learning a narrow valley takes."""
    dim = len(context.lower)
    return min(20 * dim * (dim + 30), 2**31 - 1)


def own_view(index: int, swarm: Swarm, context: Context) -> tuple[Swarm, Context]:
    turn, memories = swarm.memory
    budget = jnp.maximum(turn.until - turn.began, 1)
    nfev = jnp.minimum(context.nfev - turn.began, budget)
    seen = context.replace(nfev=nfev, limit=budget, nit=turn.generations)
    return swarm.replace(memory=memories[index]), seen


def _back(index: int, swarm: Swarm, view: Swarm) -> Swarm:
    turn, old = swarm.memory
    return view.replace(memory=Memory(turn, (*old[:index], view.memory, *old[index + 1 :])))
