from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.baselines.differential import jso, lshade_cnepsin, mlshade_phases, shrinking
from jaxcirc.operators import archives, differential, strategies, success_history
from jaxcirc.operators.archives import MAX_RATE, RATE_LIMIT, ExternalArchive
from jaxcirc.operators.population import row_of_either, rows_at
from jaxcirc.operators.repairs import midpoint_repair
from jaxcirc.operators.success_history import Controls, SuccessHistory
from jaxcirc.protocol import Context, Phase, Proposal, Random, Swarm, Trial, parameter
from jaxcirc.protocol.phase import first_rows


class Memory(NamedTuple):
    size: Array
    history: SuccessHistory
    frequencies: Array
    archive: ExternalArchive
    wave_outcomes: Array
    operator_shares: Array
    failures: Array
    polish: mlshade_phases.Polish


class Choices(NamedTuple):
    drawn: Controls
    frequency: Array
    wave: Array
    operator: Array
    polish_die: Array


class MLSHADERL(shrinking.Shrinking):
    """mLSHADE-RL: LSHADE-cnEpSin with three mutations, restarts of members, and local search.

    Chauhan, Trivedi and Shivani (2024), arXiv:2409.15994. `pop_size` defaults to 18 × dim.
    """

    name = "mlshade_rl"
    keeps_its_bits = False
    _learned = ("history", "frequencies", "wave_outcomes", "operator_shares")

    history_size: int = parameter(default=5, at_least=1)
    p_best: float = parameter(default=0.11, at_least=0, at_most=1)
    archive_rate: float = parameter(default=1.4, at_least=0, at_most=MAX_RATE, reason=RATE_LIMIT)
    eigen_rate: float = parameter(default=0.4, at_least=0, at_most=1)
    learning_period: int = parameter(default=20, at_least=1)
    restarts: bool = True
    local_search: bool = True

    def usual_pop_size(self, dim: int) -> int:
        return 18 * dim

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:
        history = success_history.new_history(self.history_size, 0.5, 0.5, swarm.fitness.dtype)
        return Memory(
            size=jnp.int32(len(swarm.fitness)),
            history=history,
            frequencies=history.f,
            archive=archives.empty(swarm.population),
            wave_outcomes=strategies.new_window(self.learning_period, 2, 2),
            operator_shares=jnp.full(3, 1 / 3, swarm.fitness.dtype),
            failures=jnp.zeros(len(swarm.fitness), jnp.int32),
            polish=mlshade_phases.no_polish(context),
        )

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        size, memory = self._size(context), swarm.memory
        swarm, order = shrinking.survivors(swarm, size)
        archive = archives.resize(memory.archive, random, self.archive_rate, size)
        return swarm.remember(size=size, archive=archive, failures=rows_at(memory.failures, order))

    def phases(self) -> list[Phase]:
        main = Phase(self._propose, self._accept)
        restart, polish = mlshade_phases.RESTART, mlshade_phases.POLISH
        return [main] + [restart] * self.restarts + [polish] * self.local_search

    def _choices(self, swarm: Swarm, context: Context, random: Random) -> Choices:
        waves = lshade_cnepsin.draw_waves(swarm, self.final_pop_size, context, random)
        die = random.uniform((len(swarm.fitness), 1))
        operator = jnp.sum(die > jnp.cumsum(swarm.memory.operator_shares[:2]), axis=1)
        return Choices(*waves, operator, random.uniform(()))

    def _mutants(self, swarm: Swarm, choices: Choices, context: Context, random: Random) -> Array:
        x, size, archive = swarm.population, swarm.memory.size, swarm.memory.archive
        targets, f = jnp.arange(len(x), dtype=jnp.int32), choices.drawn.f
        pbest = random.integers(f.shape, shrinking.p_best_pool(self.p_best, size))
        a, b, old = differential.distinct_indices(
            random, targets, [size, size, size + archive.used]
        )
        # The population is in order, so sorting the indices sorts the three by value.
        low, high = jnp.minimum(jnp.minimum(a, b), pbest), jnp.maximum(jnp.maximum(a, b), pbest)
        goal, plus, minus = jnp.select(
            [choices.operator == 0, choices.operator == 1],
            [jnp.stack([pbest, a, old]), jnp.stack([pbest, a, b])],
            jnp.stack([low, a + b + pbest - low - high, high]),
        )
        f = jnp.where(choices.operator == 1, f, jso.weighted_f(f, context.progress))
        step = (
            rows_at(x, goal) - x + rows_at(x, plus) - row_of_either(x, size, archive.points, minus)
        )
        return midpoint_repair(x + f[:, None] * step, x, *context.box)

    def _propose(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        x, size = swarm.population, swarm.memory.size
        choices = self._choices(swarm, context, random)
        mutants = self._mutants(swarm, choices, context, random)
        points = lshade_cnepsin.cross(swarm, mutants, choices.drawn.cr, self.eigen_rate, random)
        return first_rows(midpoint_repair(points, x, *context.box), size, choices)

    def _accept(self, swarm: Swarm, trial: Trial, context: Context) -> Swarm:
        memory, choices, won = swarm.memory, trial.note, trial.values < swarm.fitness
        gains = success_history.gains(swarm.fitness, trial.values)
        frequencies, outcome = lshade_cnepsin.learn_waves(memory, trial, won, gains)
        memory = memory._replace(
            history=success_history.learn(memory.history, choices.drawn, gains),
            frequencies=frequencies,
            archive=archives.add_parents(memory.archive, swarm.population, won),
            wave_outcomes=strategies.record_counts(memory.wave_outcomes, context.nit, outcome),
            operator_shares=_operator_shares(swarm, trial, context),
            failures=jnp.where(trial.mask & ~won, memory.failures + 1, 0),
        )
        swarm = swarm.adopt(trial, won).replace(memory=memory)
        return mlshade_phases.maybe_start_polish(swarm, context, choices.polish_die)


def _operator_shares(swarm: Swarm, trial: Trial, context: Context) -> Array:
    """Share the members by each operator's mean relative gain, or equally if one had none."""
    gain = jnp.maximum(swarm.fitness - trial.values, 0) / jnp.abs(trial.values + context.bias)
    used = (trial.note.operator == jnp.arange(3)[:, None]) & trial.mask
    means = jnp.where(used & jnp.isfinite(gain), gain, 0).sum(axis=1) / used.sum(axis=1)
    shares = means / means.sum()
    return jnp.where((shares > 0).all(), jnp.clip(shares, 0.1, 0.9), 1 / 3)
