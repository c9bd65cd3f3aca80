"""ACSA with groups that follow the search, and with elites that lead the others."""

import jax.numpy as jnp
from jax import Array

from jaxcirc.operators.differential import distinct_indices, distinct_partners
from jaxcirc.operators.elementary import root, sigmoid
from jaxcirc.operators.population import best_of, population_mean, rows_at
from jaxcirc.protocol import Algorithm, Context, Phase, Proposal, Random, Swarm, Trial, parameter
from jaxcirc.protocol.greedy import greedy
from jaxcirc.protocol.groups import in_turn

_NEURAL, _HORMONAL = (1.8, 0.002), (0.66, 0.33)  # ACSA's Ea and Es
_MOST_NEURAL = 0.45
_UNIFORM_SPREAD = 0.289  # the standard deviation of uniform points, in sides of the box
_TINY = 1e-12


class DECACSA(Algorithm):
    """Dynamic elite cooperative ACSA: the worst explore, most follow an elite, the elites refine.

    Özcan and Ghiloubi (2026), Engineering Proceedings 152, 4. Over the run, the neural share falls
    from `neural_max` to `neural_min`, the elites' share rises, and their step γ falls. `scale` is
    the authors' S, and `centroid_pull` their δ.
    """

    name = "dec_acsa"
    keeps_its_bits = False

    pop_size: int = parameter(default=100, at_least=4, reason="two elites and two other groups")
    scale: float = parameter(default=0.1, above=0, at_most=1)
    cooperation_rate: float = parameter(default=0.7, at_least=0, at_most=1)
    neural_min: float = parameter(default=0.1, at_least=0, at_most=_MOST_NEURAL)
    neural_max: float = parameter(default=0.3, at_least=0, at_most=1)
    diversity_gain: float = parameter(default=0.15, at_least=0)
    elite_min: float = parameter(default=0.1, at_least=0, at_most=1)
    elite_max: float = parameter(default=0.4, at_least=0, at_most=1)
    gamma_min: float = parameter(default=0.05, at_least=0)
    gamma_max: float = parameter(default=0.35, at_least=0)
    centroid_pull: float = parameter(default=0.25, at_least=0)

    def first_memory(self, swarm: Swarm, context: Context) -> Array:
        """How many of the best members are elites."""
        share = self.elite_min + (self.elite_max - self.elite_min) * context.progress
        return jnp.clip(jnp.round(share * self.pop_size).astype(jnp.int32), 2, self.pop_size - 2)

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        return self._regrouped(swarm, context)

    def phases(self) -> list[Phase]:
        worst_elite_first = in_turn(lambda swarm, context: swarm.memory - 1 - context.repetition)
        return [
            Phase(self._regulate, self._accept_regulated),
            greedy(self._refine, members=worst_elite_first),
        ]

    def _regrouped(self, swarm: Swarm, context: Context) -> Swarm:
        x, fitness = best_of(self.pop_size, (swarm.population, swarm.fitness))
        return Swarm(x, fitness, self.first_memory(swarm, context))

    def _neural_count(self, swarm: Swarm, context: Context) -> Array:
        x = swarm.population
        offsets = (x - population_mean(x)) / jnp.maximum(context.widths, _TINY)
        diversity = jnp.minimum(root(population_mean(offsets**2)).mean() / _UNIFORM_SPREAD, 1)
        share = self.neural_max - (self.neural_max - self.neural_min) * context.progress
        share = share + self.diversity_gain * (1 - diversity)
        count = jnp.round(jnp.clip(share, self.neural_min, _MOST_NEURAL) * self.pop_size)
        return jnp.clip(count.astype(jnp.int32), 1, self.pop_size - swarm.memory - 1)

    def _regulate(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        """Move the neural members, which come last, and the hormonal ones before them."""
        x, size, elites = swarm.population, self.pop_size, swarm.memory
        neural = jnp.arange(size)[:, None] >= size - self._neural_count(swarm, context)
        ea, es = (jnp.where(neural, *pair) for pair in zip(_NEURAL, _HORMONAL, strict=True))
        stimulation = self.scale * sigmoid(ea * (x - es))  # in sides of the box
        a, b = (rows_at(x, partner) for partner in distinct_partners(random, size, 2))
        elite = rows_at(x, random.integers((size,), elites))
        rand, (cooperates, stimulated) = random.uniform(x.shape), random.uniform((2, size, 1))

        inward = population_mean(x) - x
        inward /= root(jnp.sum(inward**2, axis=1, keepdims=True)) + _TINY
        alone = jnp.where(
            stimulated < 0.5,
            0.01 * (2 * rand - 1) * stimulation * context.widths,
            0.7 * inward + 0.05 * (a - b),
        )
        hormonal = jnp.where(cooperates < self.cooperation_rate, rand * (elite - x), alone)
        step = jnp.where(neural, (1 + rand) / 2 * stimulation * (a - b), hormonal)
        return Proposal(x + step, jnp.arange(size) >= elites)

    def _accept_regulated(self, swarm: Swarm, trial: Trial, context: Context) -> Swarm:
        return self._regrouped(swarm.adopt(trial, trial.values < swarm.fitness), context)

    def _refine(self, elite: Array, swarm: Swarm, context: Context, random: Random) -> Array:
        """One elite steps from the best point, which the elite before it may just have found."""
        x, elites, member = swarm.population, swarm.memory, context.members
        weights = jnp.maximum(elites - jnp.arange(self.pop_size), 0).astype(x.dtype)
        centroid = population_mean(weights[:, None] * x) / weights.mean()
        pool = jnp.where(elites > 2, elites, self.pop_size)
        a, b = (rows_at(x, other) for other in distinct_indices(random, member, [pool, pool]))
        gamma = self.gamma_max - (self.gamma_max - self.gamma_min) * context.progress
        return context.best_x + gamma * (a - b) + self.centroid_pull * (centroid - elite)
