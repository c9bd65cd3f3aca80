from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.operators.levy import levy_steps
from jaxcirc.operators.population import population_mean, rows_at
from jaxcirc.protocol import Algorithm, Context, Phase, Proposal, Random, Swarm, Trial, parameter
from jaxcirc.protocol.greedy import greedy


class Dives(NamedTuple):
    points: Array  # before clipping
    failed: Array


class HHO(Algorithm):
    """Harris hawks optimization: perch while the prey has energy, then besiege it or dive at it.

    Heidari, Mirjalili, Faris, Aljarah, Mafarja and Chen (2019), Future Generation Computer Systems
    97, 849–872. As in their code, a Lévy step lacks the paper's factor of 0.01.
    """

    name = "hho"
    keeps_its_bits = False

    pop_size: int = parameter(default=30, at_least=1)

    def first_memory(self, swarm: Swarm, context: Context) -> Dives:
        return Dives(swarm.population, jnp.zeros(self.pop_size, bool))

    def phases(self) -> list[Phase]:
        return [
            Phase(self._hunt, self._accept),
            greedy(self._zigzag, members=lambda swarm, _: swarm.memory.failed),
        ]

    def _hunt(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        x, prey, mean = swarm.population, context.best_x, population_mean(swarm.population)
        r0, r1, r2, die = random.uniform((4, self.pop_size, 1))
        energy = 2 * (1 - context.progress) * (2 * r0 - 1)
        exploring, soft = jnp.abs(energy) >= 1, jnp.abs(energy) >= 0.5

        other = rows_at(x, random.integers((self.pop_size,), self.pop_size))
        by_family = other - r1 * jnp.abs(other - 2 * r2 * x)
        on_tree = prey - mean - r1 * (context.lower + r2 * context.widths)
        perch = jnp.where(die < 0.5, by_family, on_tree)

        jumped = 2 * (1 - r1) * prey
        soft_siege = prey - x - energy * jnp.abs(jumped - x)
        siege = jnp.where(soft, soft_siege, prey - energy * jnp.abs(prey - x))
        dive = prey - energy * jnp.abs(jumped - jnp.where(soft, x, mean))

        diving = ~exploring & (die < 0.5)
        points = jnp.where(exploring, perch, jnp.where(diving, dive, siege))
        return Proposal(points, note=(points, diving[:, 0]))

    def _accept(self, swarm: Swarm, trial: Trial, context: Context) -> Swarm:
        """Only a dive has to improve."""
        points, diving = trial.note
        failed = diving & (trial.values >= swarm.fitness)
        return swarm.adopt(trial, ~failed).replace(memory=Dives(points, failed))

    def _zigzag(self, x: Array, swarm: Swarm, context: Context, random: Random) -> Array:
        return swarm.memory.points + random.uniform(x.shape) * levy_steps(random, x.shape)
