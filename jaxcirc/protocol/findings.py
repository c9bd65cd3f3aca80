"""What an algorithm can tell of its run besides the best point. Only the outermost one is asked."""

import abc
from typing import NamedTuple

from jax import Array

from jaxcirc.protocol.algorithm import Algorithm
from jaxcirc.protocol.phase import Swarm


class Scored(NamedTuple):
    """Points in rows, and their values. A value of +inf marks a row that is not in use."""

    points: Array
    values: Array


class FindsMinima(abc.ABC):
    """A mixin for an algorithm whose phases of gradients run local descents."""

    @abc.abstractmethod
    def new_minima(self, swarm: Swarm) -> Scored:
        """Where descents have converged in the last such round."""


class HasNoisyVariant(abc.ABC):
    """A mixin for an algorithm that runs another in its place if the objective is noisy."""

    @abc.abstractmethod
    def fitted_to_noise(self, dim: int, budget: int) -> Algorithm: ...


class Remeasures(abc.ABC):
    """A mixin for an algorithm that chooses its answer by evaluating points again."""

    @abc.abstractmethod
    def estimate(self, swarm: Swarm) -> Scored:
        """One row: the chosen point, and the mean of values that had no part in the choice."""
