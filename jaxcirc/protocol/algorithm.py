"""The base classes of algorithms."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar

from jax import Array

from jaxcirc.common.checks import one_of
from jaxcirc.operators.random import Random
from jaxcirc.protocol.parameters import Configurable, parameter
from jaxcirc.protocol.phase import Change, Context, Phase, Swarm


class Algorithm(Configurable, abc.ABC):
    """An optimizer that proposes points and accepts their values, but never calls the objective.

    A subclass defines `phases`, and declares its parameters as annotated fields. Those annotated
    `float` can change and be vmapped without recompiling. The others are static.

    >>> class Shrink(jc.algorithms.Algorithm):
    ...     factor: float = 0.5
    ...     def phases(self):
    ...         return [jc.algorithms.greedy(lambda x, swarm, context, random: self.factor * x)]
    >>> jc.minimize(jnp.sum, (0, 8), x0=[8], algorithm=Shrink(pop_size=1), budget=4).x.tolist()
    [1.0]
    """

    revision: ClassVar[int] = 1  # rises when a release changes what a built-in name runs
    oldest_memory: ClassVar[int | None] = None  # an earlier revision whose memory it can go on with
    _learned: ClassVar[tuple[str, ...]] = ()  # the entries of the memory that outlast its values
    # Whether a built-in one rounds alike on a CPU if the objective has a program of its own.
    keeps_its_bits: ClassVar[bool] = True
    # Of a first population with another size than `pop_size`, the "best" or "all" become members.
    first_members: ClassVar[str | None] = None

    pop_size: int = parameter(default=20, at_least=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.first_members is not None:
            one_of("first_members", self.first_members, ["best", "all"])

    def fitted(self, dim: int, budget: int) -> "Algorithm":
        """Choose the algorithm that runs in this one's place on a problem of this size."""
        return self

    def for_any_budget(self, dim: int) -> "Algorithm":
        """Give a fitted algorithm shapes that serve every budget, without changing its runs."""
        return self

    def usual_pop_size(self, dim: int) -> int:
        """The size that None stands for, where a subclass declares `pop_size: int | None`."""
        raise NotImplementedError(f"{self.name} allows pop_size=None, so it needs usual_pop_size")

    def first_population(self, context: Context, random: Random) -> Array:
        """The points that start a run: uniform in the box, unless overridden."""
        return random.between(initial_pop_size(self, len(context.lower)), *context.box)

    def first_memory(self, swarm: Swarm, context: Context) -> Any:
        """`Swarm.memory` at the start, given the evaluated first population."""
        return None

    def memory_after(self, swarm: Swarm, change: Change, context: Context) -> Any:
        """`Swarm.memory` after a warm start, a change of the objective, or `state.inject`.

        The swarm already has its new members. Its memory is the default: that of `first_memory` if
        `change.revalued`, and else the one before, which is `change.old_memory` in both cases.
        """
        old = change.old_memory
        kept = {
            name: old[name] if type(old) is dict else getattr(old, name) for name in self._learned
        }
        return swarm.remember(**kept).memory if kept else swarm.memory

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        """Bookkeeping at the start of each generation."""
        return swarm

    @abc.abstractmethod
    def phases(self) -> Sequence[Phase]:
        """The phases of one generation, in order."""


class IgnoresDroppedRows(abc.ABC):
    """A mixin for a shrinking population whose rows after the living members have no effect."""

    @abc.abstractmethod
    def living_count(self, swarm: Swarm) -> Array: ...


class HasMean(abc.ABC):
    """A mixin for an algorithm that samples around one point."""

    @abc.abstractmethod
    def mean_point(self, swarm: Swarm, context: Context) -> Array | None:
        """That point, inside the box."""


def mean_of(algorithm: Algorithm, swarm: Swarm, context: Context) -> Array | None:
    return algorithm.mean_point(swarm, context) if isinstance(algorithm, HasMean) else None


def initial_pop_size(algorithm: Algorithm, dim: int) -> int:
    return algorithm.pop_size or algorithm.usual_pop_size(dim)


def revision_of(algorithm: Algorithm) -> int:
    """The latest revision of an algorithm and of those that it wraps."""
    return max(part.revision for part in _with_parts(algorithm))


def memory_fits(algorithm: Algorithm, revision: int) -> bool:
    """Whether it can go on with the memory that it had in this revision."""
    oldest = max(part.oldest_memory or part.revision for part in _with_parts(algorithm))
    return oldest <= revision <= revision_of(algorithm)


def _with_parts(algorithm: Algorithm) -> list[Algorithm]:
    parts = (value for value in vars(algorithm).values() if isinstance(value, Algorithm))
    return [algorithm, *(inner for part in parts for inner in _with_parts(part))]
