"""What `auto` runs for a dimension and a budget. docs/algorithms/auto.md has the measurements."""

import dataclasses
import math
from typing import Self

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.default.adaptation import Adaptation
from jaxcirc.algorithms.default.descents import Descents, affordable_slots
from jaxcirc.algorithms.default.evolution import Evolution, RelayWithEvolution
from jaxcirc.algorithms.default.noise import NoisySchedule
from jaxcirc.algorithms.default.relay import Leg
from jaxcirc.algorithms.descents.sqp import MOST_SQP_DIMS, suits_sqp
from jaxcirc.protocol import Algorithm, Context, Phase, Swarm, parameter
from jaxcirc.protocol.findings import FindsMinima, HasNoisyVariant, Scored
from jaxcirc.protocol.phase import GRADIENT_COST

_AMPLE = 3_000  # evaluations per dimension


class Auto(Algorithm, HasNoisyVariant):
    """The default: local descents, CMA-ES and adaptive DE in turn. It may change between releases.

    `pop_size` is the first size of the DE's population. By default it follows the budget. Without
    `gradients`, descents take differences even where JAX could differentiate.
    """

    name = "auto"
    revision, oldest_memory = 5, 3

    pop_size: int | None = parameter(default=None, at_least=4)  # type: ignore[assignment]
    gradients: bool = True

    def fitted(self, dim: int, budget: int) -> Algorithm:
        cost = GRADIENT_COST if self.gradients else dim + 1
        slots = min(affordable_slots(budget // (8 * cost), dim), _most_slots(dim))
        spare = slots == 1 < _most_slots(dim)  # a lone slot would round unlike one of several
        descents = Descents(slots=slots + spare, most_used=slots, gradients=self.gradients)
        evolution = Evolution.of_size(size := self._members(0.55, dim, budget), size)
        if budget >= _AMPLE * dim:
            evolution = evolution.with_rdex(self._members(0.9, dim, budget))
        return Schedule(
            descents=descents,
            adaptation=Adaptation(hope=100 * (budget < _AMPLE * dim), gradients=self.gradients),
            evolution=evolution,
        )

    def fitted_to_noise(self, dim: int, budget: int) -> Algorithm:
        size = self._members(0.3, dim, budget)
        return NoisySchedule(evolution=Evolution.of_size(size, size))

    def phases(self) -> list[Phase]:
        raise TypeError("auto has no phases of its own; call fitted(dim, budget) first")

    def _members(self, factor: float, dim: int, budget: int) -> int:
        most = Evolution.most_members(dim)
        return self.pop_size or max(10, min(round(factor * math.sqrt(budget)), most))


def _most_slots(dim: int) -> int:
    return max(1, min(16, 40_000 // dim**2))


class Schedule(RelayWithEvolution, FindsMinima):
    """A few descents and a short CMA-ES, which solve easy problems, and then the evolution.

    Later laps refine the best point and look for other basins. The other legs' points never join
    the population, which would then converge too early.
    """

    descents: Descents
    adaptation: Adaptation

    def legs(self) -> list[Leg]:
        return [self.descents, self.adaptation, self.evolution]

    def allowances(self, lap: Array, context: Context) -> list[Array]:
        left, dim = jnp.maximum(context.budget - context.nfev, 1), len(context.lower)
        # Exact descents do the work of a first CMA-ES, so the DE can have more of the budget.
        are_quick = self.descents.is_exact(context) and not context.constrained
        if context.integers == dim:  # a walk costs only one value a step
            descents = left // max(50 // dim, 2) + 1, left // 3 + 1
        elif not self.descents.is_exact(context):
            descents = left // 25 + 1, left // 3 + 1
        elif dim > MOST_SQP_DIMS and suits_sqp(context):
            # Its steps are slow, so it gets only as many as differences would afford.
            steps = left // (dim + 1)
            descents = GRADIENT_COST * (steps // 25) + 1, GRADIENT_COST * (steps // 3) + 1
        else:
            first = jnp.clip(15 * (dim + 2), left // (25 if are_quick else 10), left // 2)
            descents = first, left - left // 7
        cma = (
            jnp.minimum(left // (100 if are_quick else 16), 250 * dim),
            jnp.where(left < 100 * dim, left, left - left // 5),
        )
        reserve = jnp.minimum(left // 5, 700 * dim)
        restarts = left > context.budget // 5
        evolution = left - reserve, restarts * (left - reserve)
        pairs = descents, cma, evolution
        return [jnp.where(lap == 0, opening, later) for opening, later in pairs]

    def new_minima(self, swarm: Swarm) -> Scored:
        return swarm.memory.legs[0].minima

    def for_any_budget(self, dim: int) -> Self:
        descents = dataclasses.replace(self.descents, slots=_most_slots(dim))
        return dataclasses.replace(super().for_any_budget(dim), descents=descents)
