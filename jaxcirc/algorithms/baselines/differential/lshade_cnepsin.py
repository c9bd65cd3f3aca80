"""L-SHADE with sine waves for F and a crossover along principal axes. mLSHADE-RL shares both."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.baselines.differential import lshade, shade, shrinking
from jaxcirc.operators import archives, differential, strategies, success_history
from jaxcirc.operators.archives import MAX_RATE, RATE_LIMIT, ExternalArchive
from jaxcirc.operators.elementary import sinpi
from jaxcirc.operators.population import ranks, when
from jaxcirc.operators.repairs import midpoint_repair
from jaxcirc.operators.success_history import Controls, SuccessHistory
from jaxcirc.protocol import Context, Phase, Proposal, Random, Swarm, Trial, parameter
from jaxcirc.protocol.greedy import greedy
from jaxcirc.protocol.phase import first_rows


class Memory(NamedTuple):
    size: Array
    history: SuccessHistory
    frequencies: Array
    archive: ExternalArchive
    wave_outcomes: Array


class Waves(NamedTuple):
    drawn: Controls
    frequency: Array
    wave: Array


def draw_waves(swarm: Swarm, final_size: int, context: Context, random: Random) -> Waves:
    """Draw F and CR. Until midway, F follows the better of two sine waves."""
    memory, rows, dtype = swarm.memory, len(swarm.fitness), swarm.fitness.dtype
    drawn = success_history.draw_controls(memory.history, random, rows)
    frequency = success_history.cauchy_around(random, memory.frequencies, drawn.slots)
    rates = strategies.success_rates(memory.wave_outcomes, context.nit, frequency)
    learning = context.nit < len(memory.wave_outcomes)
    wave = jnp.where(learning, random.integers((), 2), rates[1] >= rates[0])

    last = min(final_size, rows)
    mean_size = (rows - last) / math.log(rows / last) if rows > last else rows
    generation = (context.nit + 1).astype(dtype)
    swing = sinpi(2 * frequency * generation) * generation * mean_size / context.budget
    # The authors' other wave has the frequency ½, so it is 0 at every whole generation.
    f = jnp.where(context.progress <= 0.5, 0.5 + 0.5 * wave * swing, drawn.f)
    return Waves(drawn._replace(f=f), frequency, wave)


def learn_waves(memory: Any, trial: Trial, won: Array, gains: Array) -> tuple[Array, Array]:
    """The next frequencies, and each wave's wins and losses in this generation."""
    frequency, wave = trial.note.frequency, trial.note.wave
    mean = success_history.lehmer_mean(frequency, gains, otherwise=0.5)
    # The wave that was not used is credited with one win and one loss.
    outcome = strategies.count_outcomes(wave, 2, won, trial.mask & ~won)
    outcome += jnp.arange(2) != wave
    return success_history.write_slot(memory.frequencies, memory.history, mean, gains), outcome


def cross(swarm: Swarm, mutants: Array, cr: Array, eigen_rate: float, random: Random) -> Array:
    """Cross over a sorted swarm; in a share `eigen_rate` of the generations, along other axes."""
    x, size = swarm.population, swarm.memory.size
    mask = differential.crossover_mask(random, x.shape, cr[:, None])

    def along_axes(_: Array) -> Array:
        """Use the axes of the half that is nearest to the best member."""
        distances = jnp.sum((x - x[0]) ** 2, axis=1)
        near = ranks(jnp.where(shrinking.living(x, size), distances, jnp.inf)) < (size + 1) // 2
        return differential.eigen_crossover(x, mutants, mask, near)

    return when(random.chance((), eigen_rate), along_axes, jnp.where(mask, mutants, x))


class LSHADEcnEpSin(shrinking.Shrinking):
    """LSHADE-cnEpSin: L-SHADE with sinusoidal F, and a crossover that learns from a neighbourhood.

    Awad, Ali and Suganthan (2017), IEEE Congress on Evolutionary Computation. `eigen_rate` is their
    code's pb, and `learning_period` its LP. `pop_size` defaults to 18 × dim.
    """

    name = "lshade_cnepsin"
    keeps_its_bits = False
    _learned = ("history", "frequencies", "wave_outcomes")

    history_size: int = parameter(default=5, at_least=1)
    p_best: float = parameter(default=0.11, at_least=0, at_most=1)
    archive_rate: float = parameter(default=1.4, at_least=0, at_most=MAX_RATE, reason=RATE_LIMIT)
    eigen_rate: float = parameter(default=0.4, at_least=0, at_most=1)
    learning_period: int = parameter(default=20, at_least=1)

    def usual_pop_size(self, dim: int) -> int:
        return 18 * dim

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:
        x, outcomes = swarm.population, strategies.new_window(self.learning_period, 2, 2)
        history = success_history.new_history(self.history_size, 0.5, 0.5, x.dtype)
        return Memory(jnp.int32(len(x)), history, history.f, archives.empty(x), outcomes)

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        size = self._size(context)
        archive = archives.resize(swarm.memory.archive, random, self.archive_rate, size)
        return shrinking.survivors(swarm, size)[0].remember(size=size, archive=archive)

    def phases(self) -> list[Phase]:
        return [greedy(self._trial, learn=self._learn)]

    def _trial(self, x: Array, swarm: Swarm, context: Context, random: Random) -> Proposal:
        waves = draw_waves(swarm, self.final_pop_size, context, random)
        f, cr, _ = waves.drawn
        v = lshade.current_to_pbest(x, swarm.memory, random, self.p_best, f, f)
        u = cross(swarm, midpoint_repair(v, x, *context.box), cr, self.eigen_rate, random)
        return first_rows(u, swarm.memory.size, (waves, random.uniform(f.shape)))

    def _learn(self, swarm: Swarm, trial: Trial, context: Context) -> Memory:
        memory, (waves, dice), won = swarm.memory, trial.note, trial.values < swarm.fitness
        gains = success_history.gains(swarm.fitness, trial.values)
        frequencies, outcome = learn_waves(memory, trial.replace(note=waves), won, gains)
        return Memory(
            size=memory.size,
            history=shade.learn_for_good(memory.history, waves.drawn, gains),
            frequencies=frequencies,
            archive=shade.archive_some(swarm, won, dice),
            wave_outcomes=strategies.record_counts(memory.wave_outcomes, context.nit, outcome),
        )
