import jax.numpy as jnp
from jax import Array

from jaxcirc.protocol import Algorithm, Context, Phase, Proposal, Random, Swarm, Trial, parameter
from jaxcirc.protocol.greedy import greedy
from jaxcirc.protocol.groups import in_turn


class Bat(Algorithm):
    """Bat algorithm: fly with a random frequency, or more and more often walk near the best point.

    Yang (2010), Nature Inspired Cooperative Strategies for Optimization, Studies in Computational
    Intelligence 284, 65–74. `loudness` is his first A, `loudness_decay` α, `pulse_rate` r⁰ and
    `pulse_growth` γ. A walk's standard deviation is `step_size` × A, in the units of x.
    """

    name = "bat"

    pop_size: int = parameter(default=20, at_least=1)
    loudness: float = parameter(default=1.0, above=0, at_most=1)
    loudness_decay: float = parameter(default=0.97, above=0, at_most=1)
    pulse_rate: float = parameter(default=1.0, at_least=0, at_most=1)
    pulse_growth: float = parameter(default=0.1, at_least=0)
    min_frequency: float = parameter(default=0.0, at_least=0)
    max_frequency: float = parameter(default=2.0, at_least=0)
    step_size: float = parameter(default=0.1, above=0)

    def first_memory(self, swarm: Swarm, context: Context) -> Array:
        """The velocities."""
        return jnp.zeros_like(swarm.population)

    def phases(self) -> list[Phase]:
        # The bats move in turn, since each walk must start where the last good one ended.
        return [greedy(self._fly, members=in_turn(), accept_if=_quiet_gain, learn=_new_velocity)]

    def _fly(self, x: Array, swarm: Swarm, context: Context, random: Random) -> Proposal:
        best, age = context.best_x, context.nit.astype(x.dtype)
        loudness = self.loudness * self.loudness_decay ** (age + 1)
        pulse_rate = self.pulse_rate * (1 - jnp.exp(-self.pulse_growth * age))
        r, pulse, noise = random.uniform((3,))
        frequency = self.min_frequency + r * (self.max_frequency - self.min_frequency)
        velocity = swarm.memory[context.members] + frequency * (x - best)
        walk = best + self.step_size * loudness * random.normal(x.shape)
        point = jnp.where(pulse < pulse_rate, walk, x + velocity)
        return Proposal(point, note=(velocity, noise > loudness))


def _quiet_gain(swarm: Swarm, trial: Trial, context: Context) -> Array:
    _, quiet = trial.note
    return quiet & (trial.values <= swarm.fitness[context.members])


def _new_velocity(swarm: Swarm, trial: Trial, context: Context) -> Array:
    velocity, _ = trial.note
    return swarm.memory.at[context.members[0]].set(velocity[0])
