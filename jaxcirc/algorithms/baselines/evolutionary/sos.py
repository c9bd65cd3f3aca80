import jax.numpy as jnp
from jax import Array

from jaxcirc.operators.differential import distinct_partners, some_coordinates
from jaxcirc.operators.population import rows_at
from jaxcirc.protocol import Algorithm, Context, Phase, Proposal, Random, Swarm, parameter
from jaxcirc.protocol.greedy import greedy
from jaxcirc.protocol.phase import accept_better


class SOS(Algorithm):
    """Symbiotic organisms search: mutualism, commensalism and parasitism between random pairs.

    Cheng and Prayogo (2014), Computers & Structures 139, 98–112. `pop_size` is their ecosystem's
    size, and a generation costs four evaluations for each organism.
    """

    name = "sos"

    pop_size: int = parameter(default=50, at_least=2, reason="an organism needs a partner")

    def phases(self) -> list[Phase]:
        def has_turns(swarm: Swarm, context: Context) -> Array:
            return context.repetition < self.pop_size

        # The pairs of mutualism take turns, since together they converge more slowly.
        return [
            Phase(self._mutualism, accept_better, has_turns, most_rounds=self.pop_size),
            greedy(self._commensalism),
            Phase(self._parasitism, accept_better),
        ]

    def _mutualism(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        organism = context.repetition[None]
        pair = jnp.concatenate([organism, *distinct_partners(random, self.pop_size, 1, organism)])
        x, benefit_factor = rows_at(swarm.population, pair), 1 + random.integers((2, 1), 2)
        gap = context.best_x - benefit_factor * (x[0] + x[1]) / 2
        return Proposal(x + random.uniform(x.shape) * gap, note=pair)

    def _commensalism(self, x: Array, swarm: Swarm, context: Context, random: Random) -> Array:
        (partner,) = distinct_partners(random, self.pop_size, 1)
        return x + random.uniform(x.shape, -1, 1) * (context.best_x - rows_at(x, partner))

    def _parasitism(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        x = swarm.population
        (host,) = distinct_partners(random, self.pop_size, 1)
        redrawn = some_coordinates(random, x.shape)
        return Proposal(jnp.where(redrawn, random.uniform(x.shape, *context.box), x), note=host)
