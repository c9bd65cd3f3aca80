"""The replaceable local search of Lévy-flight optimization and of the hybrids."""

import abc
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxcirc.protocol import Context, Random, Trial, parameter
from jaxcirc.protocol.parameters import Configurable


class LocalSearch(Configurable, abc.ABC):
    """A greedy search from each of `k` particles, one trial point at a time.

    Its memory is a pytree whose arrays have a leading axis of length `k`. A particle moves to its
    trial point if that is better.

    >>> class Halve(jc.algorithms.LocalSearch):
    ...     def start(self, x, context): return jnp.ones(len(x), bool)
    ...     def propose(self, x, gaining, context, random): return x / 2
    ...     def update(self, gaining, improved): return improved
    ...     def finished(self, gaining): return ~gaining
    >>> lfo = jc.algorithms.get("lfo_mls", local_search=Halve())
    >>> jc.minimize(jnp.sum, (0, 8), x0=[8], algorithm=lfo, budget=4).x.tolist()
    [1.0]
    """

    gradients: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if (type(self).update, type(self).learn) == (LocalSearch.update, LocalSearch.learn):
            raise TypeError(
                f"{type(self).__name__} never changes its memory, so it could never finish; "
                "define update(memory, improved), or learn"
            )

    @abc.abstractmethod
    def start(self, x: Array, context: Context) -> Any:
        """The memory of searches that begin at the points `x`, of shape `(k, dim)`."""

    @abc.abstractmethod
    def propose(self, x: Array, memory: Any, context: Context, random: Random) -> Array:
        """A trial point for each particle."""

    def update(self, memory: Any, improved: Array) -> Any:
        """The memory after the trials."""
        return memory

    def learn(self, memory: Any, trial: Trial, improved: Array, context: Context) -> Any:
        """Update the memory, in a search that needs values or gradients."""
        return self.update(memory, improved)

    @abc.abstractmethod
    def finished(self, memory: Any) -> Array:
        """The mask of the searches that have ended."""


class AdaptiveStep(LocalSearch):
    """Normal steps whose size follows the one-fifth rule, until `patience` fail in a row."""

    name = "adaptive_step"

    step: float = parameter(default=0.01, above=0)
    patience: int = parameter(default=20, at_least=1)

    def start(self, x: Array, context: Context) -> tuple[Array, Array]:
        return jnp.full(len(x), self.step, x.dtype), jnp.zeros(len(x), jnp.int32)

    def propose(self, x: Array, memory: Any, context: Context, random: Random) -> Array:
        return x + memory[0][:, None] * context.widths * random.normal(x.shape)

    def update(self, memory: Any, improved: Array) -> tuple[Array, Array]:
        step, failures = memory
        step = jnp.minimum(step * jnp.where(improved, 1.5, 1.5**-0.25), 1)
        return step, jnp.where(improved, 0, failures + 1)

    def finished(self, memory: Any) -> Array:
        return memory[1] >= self.patience
