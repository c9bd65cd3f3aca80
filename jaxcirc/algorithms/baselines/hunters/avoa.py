import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.operators.elementary import cospi, quotient, sinpi
from jaxcirc.operators.levy import levy_steps
from jaxcirc.protocol import Algorithm, Context, Phase, Proposal, Random, Swarm, Trial, parameter
from jaxcirc.protocol.greedy import always

Leader = tuple[Array, Array]  # a point and its value


def _runner_up(old: Leader, record: Array, points: Array, values: Array) -> Leader:
    """The best point that was worse than the record when it came, so never a beaten record."""
    values = jnp.where(values > jnp.minimum(record, lax.cummin(values)), values, jnp.inf)
    row = values.argmin()
    return jnp.where(values[row] < old[1], points[row], old[0]), jnp.minimum(values[row], old[1])


def _gathering(x: Array, leader: Array, hunger: Array) -> Array:
    """At the formula's pole, which a bound of 0 or 1 can hit exactly, give the leader's place."""
    gap = leader - x**2
    return leader - jnp.where(gap == 0, 0, quotient(hunger * leader * x, gap))


class AVOA(Algorithm):
    """African vultures optimization algorithm: hunger picks one of six moves about two leaders.

    Abdollahzadeh, Gharehchopogh and Mirjalili (2021), Computers & Industrial Engineering 158,
    107408. In their code, `best_rate` is alpha, `disturbance` gamma, `approach_rate` p1,
    `gather_rate` p2 and `siege_rate` p3.
    """

    name = "avoa"

    pop_size: int = parameter(default=30, at_least=1)
    best_rate: float = parameter(default=0.8, at_least=0, at_most=1)
    disturbance: float = parameter(default=2.5, above=0)
    approach_rate: float = parameter(default=0.6, at_least=0, at_most=1)
    siege_rate: float = parameter(default=0.6, at_least=0, at_most=1)
    gather_rate: float = parameter(default=0.4, at_least=0, at_most=1)

    def first_memory(self, swarm: Swarm, context: Context) -> Leader:
        nothing = jnp.full_like(context.best_f, jnp.inf)
        return _runner_up((context.best_x, nothing), nothing, swarm.population, swarm.fitness)

    def phases(self) -> list[Phase]:
        return [always(self._fly, learn=self._learn)]

    def _hunger(self, progress: Array, random: Random) -> Array:
        """The paper's F, for each member."""
        h, r = random.uniform((2,))
        wave = sinpi(progress / 2) ** self.disturbance + cospi(progress / 2) - 1
        scale = (2 * r + 1) * (1 - progress) + (4 * h - 2) * wave
        return scale * random.uniform((self.pop_size, 1), -1, 1)

    def _fly(self, x: Array, swarm: Swarm, context: Context, random: Random) -> Proposal:
        best, second = context.best_x, swarm.memory[0]
        hunger = self._hunger(context.progress, random)
        r1, r2, choice, die = random.uniform((4, self.pop_size, 1))
        leader = jnp.where(choice < self.best_rate, best, second)
        distance = jnp.abs(2 * r1 * leader - x)

        roam = leader - hunger + r1 * (context.lower + r2 * context.widths)
        explore = jnp.where(die < self.approach_rate, leader - hunger * distance, roam)

        turn = r1 * cospi(x / jnp.pi) + r2 * sinpi(x / jnp.pi)
        circle = leader - leader * x / (2 * jnp.pi) * turn
        compete = jnp.where(die < self.siege_rate, distance * (hunger + r2) - (leader - x), circle)

        gather = (_gathering(x, best, hunger) + _gathering(x, second, hunger)) / 2
        attack = leader - jnp.abs(leader - x) * hunger * levy_steps(random, x.shape)
        fight = jnp.where(die < self.gather_rate, gather, attack)

        exploit = jnp.where(jnp.abs(hunger) >= 0.5, compete, fight)
        return Proposal(jnp.where(jnp.abs(hunger) >= 1, explore, exploit), note=context.best_f)

    def _learn(self, swarm: Swarm, trial: Trial, context: Context) -> Leader:
        return _runner_up(swarm.memory, trial.note, trial.points, trial.values)
