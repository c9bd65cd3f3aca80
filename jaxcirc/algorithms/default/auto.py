"""What `auto` runs for a dimension and a budget. docs/algorithms/auto.md has the measurements."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.default.adaptation import MOST_FACTORED_DIMS, Adaptation
from jaxcirc.algorithms.default.descents import Descents, affordable_lanes
from jaxcirc.algorithms.default.evolution import Evolution
from jaxcirc.algorithms.default.relay import Leg, Relay
from jaxcirc.protocol import Algorithm, Context, Phase, Random, parameter


class Auto(Algorithm):
    """The default: local descents, CMA-ES and adaptive DE in turn. It may change between releases.

    `pop_size` is the first size of the DE's population. By default it follows the budget. Without
    `gradients`, descents take differences even where JAX could differentiate.
    """

    name = "auto"
    revision = 3

    pop_size: int | None = parameter(default=None, at_least=4)  # type: ignore[assignment]
    gradients: bool = True

    def fitted(self, dim: int, budget: int) -> Algorithm:
        size = self.pop_size or max(10, min(round(0.55 * math.sqrt(budget)), _most_members(dim)))
        lanes = min(affordable_lanes(budget // 25, dim), _most_lanes(dim))
        descents = Descents(lanes=lanes, most_used=lanes, gradients=self.gradients)
        return Schedule(descents=descents, evolution=Evolution.of_size(size, size), dim=dim)

    def phases(self) -> list[Phase]:
        raise TypeError("auto has no phases of its own; call fitted(dim, budget) first")


def _most_members(dim: int) -> int:
    return min(max(40, 20 * dim), 400)


def _most_lanes(dim: int) -> int:
    return max(1, min(16, 40_000 // dim**2))


class Schedule(Relay):
    """A few descents and a short CMA-ES, which solve easy problems, and then the evolution.

    Later laps refine the best point and look for other basins. The other legs' points never join
    the population, which would then converge too early.
    """

    compiles_apart = True

    descents: Descents
    evolution: Evolution
    dim: int

    def legs(self) -> list[Leg]:
        return [self.descents, Adaptation(), self.evolution]

    def allows_overtime(self) -> bool:
        return self.dim > MOST_FACTORED_DIMS  # where the evolution is far the slowest

    def allowances(self, lap: Array, context: Context) -> list[Array]:
        left, dim = jnp.maximum(context.budget - context.nfev, 1), self.dim
        if self.descents.is_exact(context):
            descents = jnp.clip(15 * (dim + 2), left // 10, left // 2), left - left // 7
            opening_cma = left // 16
        else:
            descents, opening_cma = (left // 20, left // 2), left // 10
        cma = jnp.minimum(opening_cma, 300 * dim), left - left // 5
        reserve = jnp.minimum(left // 5, 1000 * dim)
        restarts = left > context.budget // 7
        evolution = left - reserve, restarts * (left - reserve)
        pairs = descents, cma, evolution
        return [jnp.where(lap == 0, opening, later) for opening, later in pairs]

    def usual_pop_size(self, dim: int) -> int:
        return self.evolution.usual_pop_size(dim)

    def first_population(self, context: Context, random: Random) -> Any:
        return self.evolution.first_population(context, random)

    def for_any_budget(self, dim: int) -> Algorithm:
        rows = max(self.usual_pop_size(dim), _most_members(dim))
        evolution = Evolution.of_size(self.evolution.de.first_size, rows)
        descents = dataclasses.replace(self.descents, lanes=_most_lanes(dim))
        return dataclasses.replace(self, descents=descents, evolution=evolution)
