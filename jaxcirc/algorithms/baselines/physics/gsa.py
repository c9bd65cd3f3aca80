import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.algorithms.baselines.physics.values import finite
from jaxcirc.operators.elementary import root
from jaxcirc.operators.population import ranks
from jaxcirc.operators.repairs import resample_outside
from jaxcirc.protocol import Algorithm, Context, Phase, Proposal, Random, Swarm, parameter
from jaxcirc.protocol.greedy import always

SOFTENING = 2.0**-52  # the paper's ε


def masses_of(fitness: Array) -> Array:
    """Shares in proportion to each member's lead over the worst, or equal ones if none leads."""
    values = finite(fitness)
    lead = values.max() - values
    scale = lax.stop_gradient(lead.max())  # it cancels, and its derivative could overflow
    masses = jnp.where(scale > 0, lead / jnp.where(scale > 0, scale, 1), 1)
    return masses / masses.sum()


class GSA(Algorithm):
    """Gravitational search algorithm: ever fewer of the best agents attract all, by their masses.

    Rashedi, Nezamabadi-pour and Saryazdi (2009), Information Sciences 179, 2232–2248. `gravity` is
    their G₀, in the units of x, and `decay` their α. Kbest falls to `last_share` of the agents.
    """

    name = "gsa"
    keeps_its_bits = False

    pop_size: int = parameter(default=50, at_least=2, reason="an agent does not attract itself")
    gravity: float = parameter(default=100.0, above=0)
    decay: float = parameter(default=20.0, at_least=0)
    last_share: float = parameter(default=0.02, at_least=0, at_most=1)

    def first_memory(self, swarm: Swarm, context: Context) -> Array:
        return jnp.zeros_like(swarm.population)  # the velocities

    def phases(self) -> list[Phase]:
        return [always(self._fall, learn=lambda swarm, trial, context: trial.note)]

    def _fall(self, x: Array, swarm: Swarm, context: Context, random: Random) -> Proposal:
        kbest = jnp.floor(len(x) * (1 - (1 - self.last_share) * context.progress) + 0.5)
        masses = jnp.where(ranks(swarm.fitness) < kbest, masses_of(swarm.fitness), 0)

        def add_pull(agent: Array, field: Array) -> Array:
            offsets = x[agent] - x
            squares = jnp.sum(offsets**2, axis=1, keepdims=True)
            strengths = jnp.where(squares > 0, masses[agent] / (root(squares) + SOFTENING), 0)
            return field + random.fork(agent).uniform(x.shape) * strengths * offsets

        # One agent at a time, since a table of all pairs would hold pop_size² × dim numbers.
        field = lax.fori_loop(0, len(x), add_pull, jnp.zeros_like(x))
        gravity = self.gravity * jnp.exp(-self.decay * context.progress)
        velocity = random.uniform(x.shape) * swarm.memory + gravity * field
        return Proposal(resample_outside(random, x + velocity, *context.box), note=velocity)
