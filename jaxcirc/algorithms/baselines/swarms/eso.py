"""The enhanced snake optimizer. Equation numbers are its paper's, as its source cites them."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxcirc.operators.elementary import cospi, sinpi
from jaxcirc.operators.population import population_mean, ranks, take
from jaxcirc.protocol import Algorithm, Context, Phase, Proposal, Random, Swarm, Trial, parameter
from jaxcirc.protocol.greedy import greedy

_EGGS = 4  # of each sex, laid in the place of its worst
_MOST_EXPONENT = 50  # already leaves any box, and does not overflow


class ESO(Algorithm):
    """Enhanced snake optimizer; biased to the origin and the centre.

    Yao, Yuan, Tsai et al. (2023), doi:10.1016/j.eswa.2023.120594, through a third party's code. The
    first half of the population is male.
    """

    name = "eso"
    keeps_its_bits = False

    pop_size: int = parameter(default=50, at_least=2, reason="it needs both sexes")
    food_threshold: float = parameter(default=0.25, at_least=0, at_most=1)
    heat_threshold: float = parameter(default=0.6, at_least=0, at_most=1)
    fight_rate: float = parameter(default=0.4, at_least=0, at_most=1)

    def phases(self) -> list[Phase]:
        return [Phase(self._mirror, self._accept_images), greedy(self._move), greedy(self._mutate)]

    @property
    def _males(self) -> int:
        return (self.pop_size + 1) // 2

    def _of_own_sex(self, statistic: Callable[[Array], Array], rows: Array) -> Array:
        """A statistic of each member's sex."""
        sexes = jnp.split(rows, [self._males])
        return jnp.concatenate([jnp.broadcast_to(statistic(sexe), sexe.shape) for sexe in sexes])

    def _leaders(self, swarm: Swarm) -> Array:
        males, females = jnp.split(swarm.fitness, [self._males])
        return jnp.stack([males.argmin(), self._males + females.argmin()]).astype(jnp.int32)

    def _mirror(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        centre, leaders = context.lower + context.widths / 2, self._leaders(swarm)
        lens = 10 * (1 - 2 * context.progress**2)  # (19)
        return Proposal(centre + (centre - take(swarm.population, leaders)) / lens)  # (20)

    def _accept_images(self, swarm: Swarm, trial: Trial, context: Context) -> Swarm:
        return swarm.adopt(trial, trial.values < swarm.fitness.min(), self._leaders(swarm))

    def _move(self, x: Array, swarm: Swarm, context: Context, random: Random) -> Array:
        t, (a, b, coin) = context.progress, random.uniform((3,))
        c1, c2 = 0.5 + 0.1 * sinpi(a**4 / 2), 0.05 + 0.001 * cospi(b**4 / 2)  # (14), (15)
        c3 = 2 - 2 * sinpi(t**4 / 2)  # (16)
        heat, food = jnp.exp(-t), c1 * jnp.exp(t - 1)  # (4), (5)
        values, reach = swarm.fitness + context.bias, c3 * random.uniform(x.shape)

        side = jnp.where(random.chance((len(x), 1), 0.5), 1, -1)
        feeding = context.best_x + side * heat * reach * (context.best_x - x)

        is_male, everyone = jnp.arange(len(x)) < self._males, jnp.arange(len(x), dtype=jnp.int32)
        mates = jnp.where(
            is_male, jnp.minimum(everyone + self._males, len(x) - 1), everyone - self._males
        )
        fights, (male, female) = coin < self.fight_rate, self._leaders(swarm)
        others = jnp.where(fights, jnp.where(is_male, female, male), mates)
        pull = reach * _ability(values[others], values)[:, None] * (food * take(x, others) - x)
        meeting = x * jnp.where(fights, self._tremor(is_male, context), 1)[:, None] + pull
        is_replaced = ~fights & (self._of_own_sex(lambda values: ranks(-values), values) < _EGGS)
        eggs = context.lower + random.uniform((len(x), 1)) * context.widths
        meeting = jnp.where(is_replaced[:, None], eggs, meeting)

        fed = jnp.where(heat > self.heat_threshold, feeding, meeting)
        roaming = self._roam(x, values, c2, context, random)
        return jnp.where(food < self.food_threshold, roaming, fed)

    def _roam(self, x: Array, values: Array, c2: Array, context: Context, random: Random) -> Array:
        """Each coordinate starts from that of another snake of the same sex."""
        is_male = jnp.arange(len(x))[:, None] < self._males
        count = jnp.where(is_male, self._males, len(x) - self._males)
        guides = random.integers(x.shape, count) + jnp.where(is_male, 0, self._males)
        step = c2 * _ability(values[guides], values[:, None]) * random.between(len(x), *context.box)
        start = jnp.take_along_axis(x, guides, axis=0)
        return start + jnp.where(random.chance(x.shape, 0.5), step, -step)

    def _tremor(self, is_male: Array, context: Context) -> Array:
        """The factor on a fighter's position. It fades with the generations that are left."""
        number = (context.nit + 1).astype(context.lower.dtype)
        left = (context.budget - context.nfev).astype(number.dtype) / (2 * self.pop_size + 2)
        slow, fast = 0.2 * number, 0.3 * number
        wave = jnp.where(is_male, sinpi(slow) + cospi(fast), cospi(slow) + sinpi(fast))
        return 1 + 1e-4 * wave * jnp.exp(jnp.minimum(jnp.pi / 400 * left, _MOST_EXPONENT))

    def _mutate(self, x: Array, swarm: Swarm, context: Context, random: Random) -> Array:
        is_good = swarm.fitness < self._of_own_sex(population_mean, swarm.fitness)
        # The tent map of a uniform number is uniform.
        place, jitter = random.uniform((2, len(x), 1))
        low = self._of_own_sex(lambda points: points.min(axis=0), x)
        high = self._of_own_sex(lambda points: points.max(axis=0), x)
        chaotic = low + (high - low) * (place + jitter / (self._males * x.shape[1]))  # (25)
        scaled = x * (1 + random.cauchy((len(x), 1)))  # (28)
        return jnp.where(is_good[:, None], scaled, (x + chaotic) / 2)


def _ability(other: Array, mine: Array) -> Array:
    """exp(−other/own), where two values that are both 0 or +inf count as equal."""
    ratio = other / mine
    return jnp.exp(jnp.minimum(-jnp.where(jnp.isnan(ratio), 1, ratio), _MOST_EXPONENT))
