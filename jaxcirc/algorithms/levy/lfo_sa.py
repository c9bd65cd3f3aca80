from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.levy.lfo_mls import LFOMLS
from jaxcirc.algorithms.levy.sa import SA
from jaxcirc.protocol import Context, Phase, Random, Swarm, parameter


class LFOSA(LFOMLS, SA):
    """`lfo_mls` for a share of the budget, and then `sa` from the best point that it found."""

    name = "lfo_sa"

    search_share: float = parameter(default=0.5, at_least=0, below=1)

    def first_memory(self, swarm: Swarm, context: Context) -> dict[str, Any]:
        stages = LFOMLS.first_memory(self, swarm, context) | SA.first_memory(self, swarm, context)
        return stages | {"annealing": False}

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        annealing = context.progress >= self.search_share
        begins = annealing & ~swarm.memory["annealing"]
        first_value = jnp.where(begins, context.best_f, swarm.memory["first_value"])
        return Swarm(
            jnp.where(begins, context.best_x, swarm.population),
            jnp.where(begins, context.best_f, swarm.fitness),
            swarm.memory | {"annealing": annealing, "first_value": first_value},
        )

    def phases(self) -> list[Phase]:
        def only_if(annealing: bool) -> Callable[[Swarm, Context], Array]:
            return lambda swarm, context: swarm.memory["annealing"] == annealing

        gradients = self.local_search.gradients
        return [
            Phase(
                self._propose_search, self._accept_search, only_if(False), gradients, most_rounds=1
            ),
            Phase(self._propose_annealing, self._accept_annealing, only_if(True), most_rounds=1),
        ]

    def _cooling(self, context: Context) -> Array:
        return (context.progress - self.search_share) / (1 - self.search_share)
