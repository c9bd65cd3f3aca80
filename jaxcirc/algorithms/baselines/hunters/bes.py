import jax.numpy as jnp
from jax import Array

from jaxcirc.operators.elementary import cospi, sinpi
from jaxcirc.operators.population import population_mean, rows_at
from jaxcirc.protocol import Algorithm, Context, Phase, Proposal, Random, Swarm, parameter
from jaxcirc.protocol.greedy import greedy
from jaxcirc.protocol.groups import in_turn
from jaxcirc.protocol.phase import accept_better


def _scaled(column: Array) -> Array:
    return column / jnp.abs(column).max()


class BES(Algorithm):
    """Bald eagle search: select a place near the best point, search in a spiral, and swoop.

    Alsattar, Zaidan and Zaidan (2020), Artificial Intelligence Review 53, 2237–2264. `step_size` is
    their α, `spiral_angle` a, `spiral_radius` R, and `intensity` both c₁ and c₂. As in their
    code, each search and each swoop is made by a random eagle.
    """

    name = "bes"
    keeps_its_bits = False

    pop_size: int = parameter(default=80, at_least=2, reason="an eagle searches with another")
    step_size: float = parameter(default=2.0, above=0)
    spiral_angle: float = parameter(default=10.0, at_least=0.01)
    spiral_radius: float = parameter(default=1.5, at_least=0)
    intensity: float = parameter(default=2.0, at_least=0)

    def first_memory(self, swarm: Swarm, context: Context) -> Array:
        """The mean point when the generation began."""
        return population_mean(swarm.population)

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        return swarm.replace(memory=population_mean(swarm.population))

    def phases(self) -> list[Phase]:
        # Selecting converges much faster if each eagle starts from the latest best point.
        return [
            greedy(self._select, members=in_turn()),
            Phase(self._search, accept_better),
            Phase(self._swoop, accept_better),
        ]

    def _select(self, x: Array, swarm: Swarm, context: Context, random: Random) -> Array:
        return context.best_x + self.step_size * random.uniform(x.shape) * (swarm.memory - x)

    def _search(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        eagles = random.integers((self.pop_size,), self.pop_size)
        x, mean = rows_at(swarm.population, eagles), population_mean(swarm.population)
        r1, r2 = random.uniform((2, self.pop_size, 1))
        angle = self.spiral_angle * r1  # in half turns
        radius = jnp.pi * angle + self.spiral_radius * r2
        sine, cosine = _scaled(radius * sinpi(angle)), _scaled(radius * cospi(angle))
        shift = 1 + random.integers((self.pop_size,), self.pop_size - 1)
        other = rows_at(swarm.population, (eagles + shift) % self.pop_size)
        return Proposal(x + cosine * (x - other) + sine * (x - mean), note=eagles)

    def _swoop(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        eagles = random.integers((self.pop_size,), self.pop_size)
        x, mean = rows_at(swarm.population, eagles), population_mean(swarm.population)
        angle = self.spiral_angle * jnp.pi * jnp.exp(random.uniform((self.pop_size, 1)))
        # The scaling cancels a common factor, without which sinh and cosh overflow float32.
        up, down = jnp.exp(angle - angle.max()), jnp.exp(-angle - angle.max())
        sinh, cosh = _scaled(angle * (up - down)), _scaled(angle * (up + down))
        best, c = context.best_x, self.intensity
        points = random.uniform(x.shape) * best + sinh * (x - c * mean) + cosh * (x - c * best)
        return Proposal(points, note=eagles)
