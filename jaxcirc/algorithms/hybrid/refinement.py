"""Any algorithm, with a last phase in which gradient descent refines some of its points."""

import abc
import dataclasses
from typing import Any, ClassVar, NamedTuple

from jax import Array

from jaxcirc.algorithms.descents.interface import Descent
from jaxcirc.algorithms.descents.optax_descent import OptaxDescent
from jaxcirc.algorithms.descents.optimizer import as_optimizer
from jaxcirc.algorithms.descents.sqp import SQP, suits_sqp
from jaxcirc.protocol import Algorithm, Change, Context, Phase, Proposal, Random, Swarm, Trial
from jaxcirc.protocol.algorithm import HasMean, initial_pop_size, mean_of
from jaxcirc.protocol.greedy import most_rounds


class Memory(NamedTuple):
    inner: Any
    own: Any


def inner_swarm(swarm: Swarm) -> Swarm:
    return swarm.replace(memory=swarm.memory.inner)


class WithRefinement(Algorithm, HasMean):
    """A wrapper that runs `algorithm`'s phases on their own memory, and then `_refinement`."""

    revision, oldest_memory = 2, 1

    pop_size: ClassVar[None] = None  # type: ignore[misc]
    algorithm: Algorithm
    optimizer: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["optimizer"] = as_optimizer("optimizer", self.optimizer)

    def fitted(self, dim: int, budget: int) -> Algorithm:
        return dataclasses.replace(self, algorithm=self.algorithm.fitted(dim, budget))

    def for_any_budget(self, dim: int) -> Algorithm:
        return dataclasses.replace(self, algorithm=self.algorithm.for_any_budget(dim))

    def usual_pop_size(self, dim: int) -> int:
        return initial_pop_size(self.algorithm, dim)

    def first_population(self, context: Context, random: Random) -> Array:
        return self.algorithm.first_population(self._inner_context(context), random)

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:
        memory = self.algorithm.first_memory(swarm, self._inner_context(context))
        return Memory(memory, self._own_memory(swarm, context))

    def memory_after(self, swarm: Swarm, change: Change, context: Context) -> Any:
        its_change = change.replace(old_memory=change.old_memory.inner)
        inner = self.algorithm.memory_after(
            inner_swarm(swarm), its_change, self._inner_context(context)
        )
        return swarm.memory._replace(inner=inner)

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        new = self.algorithm.prepare(inner_swarm(swarm), self._inner_context(context), random)
        return new.replace(memory=Memory(new.memory, swarm.memory.own))

    def mean_point(self, swarm: Swarm, context: Context) -> Array | None:
        return mean_of(self.algorithm, inner_swarm(swarm), context)

    def phases(self) -> list[Phase]:
        return [*map(self._wrap_phase, self.algorithm.phases()), self._refinement()]

    @abc.abstractmethod
    def _own_memory(self, swarm: Swarm, context: Context) -> Any: ...

    @abc.abstractmethod
    def _refinement(self) -> Phase: ...

    def _descent(self, context: Context) -> Descent:
        return SQP(context) if suits_sqp(context) else OptaxDescent(context, self.optimizer)

    def _inner_context(self, context: Context) -> Context:
        return context

    def _wrap_phase(self, phase: Phase) -> Phase:
        def propose(swarm: Swarm, context: Context, random: Random) -> Proposal:
            return phase.propose(inner_swarm(swarm), self._inner_context(context), random)

        def accept(swarm: Swarm, trial: Trial, context: Context) -> Swarm:
            new = phase.accept(inner_swarm(swarm), trial, self._inner_context(context))
            return new.replace(memory=Memory(new.memory, swarm.memory.own))

        def repeat_while(swarm: Swarm, context: Context) -> Array:
            assert phase.repeat_while is not None
            return phase.repeat_while(inner_swarm(swarm), self._inner_context(context))

        repeats = None if phase.repeat_while is None else repeat_while
        return dataclasses.replace(
            phase,
            propose=propose,
            accept=accept,
            repeat_while=repeats,
            most_rounds=most_rounds(phase, self.algorithm.pop_size),
        )
