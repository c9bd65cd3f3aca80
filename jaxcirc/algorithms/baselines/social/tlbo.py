import jax.numpy as jnp
from jax import Array

from jaxcirc.operators.differential import distinct_partners
from jaxcirc.operators.population import best_of, population_mean, rows_at
from jaxcirc.protocol import Algorithm, Context, Phase, Random, Swarm, parameter
from jaxcirc.protocol.greedy import greedy
from jaxcirc.protocol.groups import in_turn


class TLBO(Algorithm):
    """Teaching–learning-based optimization: learn from the best member, and then from a classmate.

    Rao, Savsani and Vakharia (2011), Computer-Aided Design 43, 303–315. As in Rao's code, the
    learners take turns from best to worst, and each has both its lessons before the next one.
    """

    name = "tlbo"

    pop_size: int = parameter(default=50, at_least=2, reason="a learner needs a classmate")

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        """Sort the class. Its first member teaches for the whole generation."""
        return Swarm(*best_of(self.pop_size, (swarm.population, swarm.fitness)))

    def phases(self) -> list[Phase]:
        # A teacher phase for all, and then a learner phase for all, would converge more slowly.
        lessons = in_turn(lambda _, context: context.repetition // 2, turns=2 * self.pop_size)
        return [greedy(self._lesson, members=lessons)]

    def _lesson(self, x: Array, swarm: Swarm, context: Context, random: Random) -> Array:
        learner, teacher = context.members, swarm.population[0]
        teaching_factor = 1 + random.integers((1, 1), 2)
        from_teacher = teacher - teaching_factor * population_mean(swarm.population)

        (other,) = distinct_partners(random, self.pop_size, 1, learner)
        ahead = rows_at(swarm.fitness, learner) < rows_at(swarm.fitness, other)
        away = x - rows_at(swarm.population, other)
        from_classmate = jnp.where(ahead, away, -away)

        step = jnp.where(context.repetition % 2 == 0, from_teacher, from_classmate)
        return x + random.uniform(x.shape) * step
