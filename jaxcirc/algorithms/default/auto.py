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
from jaxcirc.algorithms.default.relay import Leg, own_view
from jaxcirc.algorithms.descents.sqp import MOST_SQP_DIMS, suits_sqp
from jaxcirc.model.feasibility import violation_of_score
from jaxcirc.protocol import Algorithm, Context, Phase, Random, Swarm, parameter
from jaxcirc.protocol.findings import FindsMinima, HasNoisyVariant, Scored
from jaxcirc.protocol.phase import GRADIENT_COST

_AMPLE = 3_000  # evaluations per dimension
_MOST_NIMBLE_DIMS = 50  # of SQP
_FEW_DIMS = 4  # up to here differences are cheap, and descents list the other minima
_EVOLUTION = 2  # its place among the legs


class Auto(Algorithm, HasNoisyVariant):
    """The default: local descents, CMA-ES and adaptive DE in turn. It may change between releases.

    `pop_size` is the first size of the DE's population. By default it follows the budget. Without
    `gradients`, descents take differences even where JAX could differentiate.
    """

    name = "auto"
    revision, oldest_memory = 6, 3

    pop_size: int | None = parameter(default=None, at_least=4)  # type: ignore[assignment]
    gradients: bool = True

    def fitted(self, dim: int, budget: int) -> Algorithm:
        cost = GRADIENT_COST if self.gradients else dim + 1
        slots = min(affordable_slots(budget // (8 * cost), dim), _most_slots(dim))
        spare = slots == 1 < _most_slots(dim)  # a lone slot would round unlike one of several
        descents = Descents(slots=slots + spare, most_used=slots, gradients=self.gradients)
        evolution = Evolution.of_size(size := self._members(0.55, dim, budget), size)
        if budget >= _AMPLE * dim:
            evolution = evolution.with_rdex(self._members(0.9, dim, budget), budget)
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
        descents = self._for_descents(left, context)
        cma = (
            jnp.minimum(left // (100 if self._are_quick(context) else 16), 250 * dim),
            jnp.where(left < 100 * dim, left, left - left // 5),
        )
        reserve = jnp.minimum(left // 5, 700 * dim)
        restart = (left > context.budget // 5) * (left - reserve)
        if self.evolution.restarts_in_part(context):
            # Between short restarts, an allowance of 1 lets a descent refine a new best point.
            spare = left - jnp.minimum(context.budget // 8, 700 * dim)
            restart = (spare > context.budget // 16) * jnp.minimum(spare, context.budget // 6)
            cma = cma[0], jnp.where(restart > 0, 0, cma[1])
            if dim > _FEW_DIMS and not self.descents.is_exact(context):
                descents = descents[0], jnp.where(restart > 0, 1, descents[1])
        pairs = descents, cma, (left - reserve, restart)
        return [jnp.where(lap == 0, opening, later) for opening, later in pairs]

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        if self.evolution.restarts_in_part(context):
            descents, cma, de = swarm.memory.legs
            settled = _has_settled(*own_view(_EVOLUTION, swarm, context), opening=cma.best)
            swarm = swarm.remember(legs=(descents, cma, de._replace(ended=de.ended | settled)))
        return super().prepare(swarm, context, random)

    def _for_descents(self, left: Array, context: Context) -> tuple[Array, Array]:
        """In the first lap, and in later ones."""
        dim, is_exact = len(context.lower), self.descents.is_exact(context)
        if context.integers == dim:  # a walk costs only one value a step
            return left // max(50 // dim, 2) + 1, left // 3 + 1
        # In many dimensions SQP's steps are slow, so it gets only as many as differences afford.
        afforded = GRADIENT_COST * (left // (dim + 1)) if is_exact else left
        if is_exact and not (dim > MOST_SQP_DIMS and suits_sqp(context)):
            least = left // (25 if self._are_quick(context) else 10)
            first, later = jnp.clip(15 * (dim + 2), least, left // 2), left - left // 7
        else:
            first, later = afforded // 25 + 1, afforded // 3 + 1
        if suits_sqp(context):
            # If no first member is feasible, the region is thin, and SQP follows it better than DE.
            most = jnp.maximum(first, left if dim <= _MOST_NIMBLE_DIMS else afforded)
            first = jnp.where(violation_of_score(context.best_f) > 0, most, first)
        return first, later

    def _are_quick(self, context: Context) -> bool:
        """Whether the descents do the work of a first CMA-ES, so that the DE can have more."""
        return self.descents.is_exact(context) and not context.constrained

    def new_minima(self, swarm: Swarm) -> Scored:
        return swarm.memory.legs[0].minima

    def for_any_budget(self, dim: int) -> Self:
        descents = dataclasses.replace(self.descents, slots=_most_slots(dim))
        return dataclasses.replace(super().for_any_budget(dim), descents=descents)


def _has_settled(swarm: Swarm, context: Context, opening: Array) -> Array:
    """Whether the DE has chosen its well, early enough in its turn to pay for a restart.

    Half of its coordinates and half of its values must agree. An offset makes any values agree, so
    they are also measured by their distance from `opening`, the best value before the DE began.
    """
    x, values, best = swarm.population, swarm.fitness, swarm.fitness.min()
    alive = (values < jnp.inf)[:, None]
    extent = x.max(0, where=alive, initial=-jnp.inf) - x.min(0, where=alive, initial=jnp.inf)
    tolerance = jnp.minimum(1e-4 * jnp.abs(best), 1e-3 * jnp.abs(opening - best))
    tolerance += 0.03 * (best - context.best_f)  # a worse well needs no precision
    is_narrow = 2 * jnp.sum(extent < 0.01 * context.widths) >= len(extent)
    is_flat = 2 * jnp.sum(values <= best + tolerance) >= alive.sum()
    return is_narrow & is_flat & (context.progress < 0.7)
