"""Four cooperating evolutionary algorithms with eigen crossover."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.baselines.differential import ea4eig_parts as parts
from jaxcirc.algorithms.baselines.differential import jso, lshade
from jaxcirc.algorithms.baselines.differential.shrinking import Shrinking, living, survivors
from jaxcirc.operators import archives, success_history
from jaxcirc.operators.differential import crossover_mask, eigen_crossover
from jaxcirc.operators.population import order_of, row_of_either, when
from jaxcirc.operators.repairs import reflect, resample_outside
from jaxcirc.operators.success_history import Controls
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Change, Context, Phase, Proposal, Random, Swarm, Trial, parameter
from jaxcirc.protocol.phase import first_rows

COBIDE, IDE, CMA, JSO = range(4)
_FIRST_SUCCESSES = 2
_CR_SPREAD = math.sqrt(0.1)
_LEAST_SHARE = 1 / 20
_WHY_FIVE = "IDE needs four partners"


class Memory(NamedTuple):
    successes: Array
    turn: Array  # which of the four makes this generation
    cobide: parts.Cobide
    ide: parts.Ide
    cma: parts.Cma
    jso: lshade.Memory


class EA4eig(Shrinking):
    """EA4eig: CoBiDE, IDE, CMA-ES and jSO share a population, and take turns by their success.

    Bujok and Kolenovský (2022), doi:10.1109/CEC55065.2022.9870433.
    """

    name = "ea4eig"
    keeps_its_bits = False
    _learned = ("successes", "cobide", "cma")

    pop_size: int = parameter(default=100, at_least=5, reason=_WHY_FIVE)
    final_pop_size: int = parameter(default=10, at_least=5, reason=_WHY_FIVE)
    eigen_rate: float = parameter(default=0.4, at_least=0, at_most=1)
    eigen_share: float = parameter(default=0.5, at_least=0, at_most=1)

    def first_memory(self, swarm: Swarm, context: Context) -> Memory:
        archive = archives.empty(swarm.population)
        history = jso.first_history(5, swarm.fitness)
        return Memory(
            jnp.full(4, _FIRST_SUCCESSES, jnp.int32),
            jnp.int32(0),
            parts.first_cobide(swarm),
            parts.first_ide(swarm, context),
            parts.first_cma(swarm),
            lshade.Memory(jnp.int32(self.pop_size), history, archive),
        )

    def memory_after(self, swarm: Swarm, change: Change, context: Context) -> Any:
        memory = super().memory_after(swarm, change, context)
        return memory._replace(jso=memory.jso._replace(history=change.old_memory.jso.history))

    def prepare(self, swarm: Swarm, context: Context, random: Random) -> Swarm:
        size, memory = self._size(context), swarm.memory
        swarm, order = survivors(swarm, size)
        successes = memory.successes.astype(swarm.fitness.dtype)
        lopsided = successes.min() < _LEAST_SHARE * successes.sum()
        archive = archives.resize(memory.jso.archive, random, 2.6, size)
        return swarm.remember(
            successes=jnp.where(lopsided, _FIRST_SUCCESSES, memory.successes),
            turn=random.roulette(1, successes)[0],
            cobide=parts.renew_cobide(memory.cobide, order, random),
            jso=memory.jso._replace(size=size, archive=archive),
        )

    def phases(self) -> list[Phase]:
        return [Phase(self._propose, self._accept)]

    def _propose(self, swarm: Swarm, context: Context, random: Random) -> Proposal:
        x, memory, box = swarm.population, swarm.memory, context.box
        size, turn = memory.jso.size, memory.turn
        mutants, cr, controls = self._mutate(x, memory, context, random)

        # As in the authors' code, eigen crossover always uses CoBiDE's CR.
        rotated = random.chance((), self.eigen_rate) & (turn != CMA)
        cr = jnp.where(rotated, memory.cobide.cr, cr)
        elite = living(x, jnp.maximum(jnp.round(self.eigen_share * size), 2))
        mask = crossover_mask(random, x.shape, cr[:, None])
        crossed = jnp.where(mask, mutants, x)
        crossed = when(rotated, lambda _: eigen_crossover(x, mutants, mask, elite), crossed)

        def sample(_: Array) -> Array:
            return parts.cma_samples(x, size, memory.cma, context, random)

        def resample(_: Array) -> Array:
            return resample_outside(random, crossed, *box)

        points = when(turn == CMA, sample, reflect(crossed, *box))
        return first_rows(when((turn == IDE) & ~rotated, resample, points), size, controls)

    def _mutate(
        self, x: Array, memory: Memory, context: Context, random: Random
    ) -> tuple[Array, Array, Controls]:
        """Return the mutants and CR of the DE whose turn it is, and jSO's controls."""
        size, turn, cr = memory.jso.size, memory.turn, memory.cobide.cr

        def cobide(_: Array) -> Array:
            return reflect(parts.cobide_mutants(x, size, memory.cobide, random), *context.box)

        def ide(_: tuple[Array, Array]) -> tuple[Array, Array]:
            return parts.ide_mutants(x, size, memory.ide, context, random)

        def to_pbest(drawn: tuple[Array, Controls]) -> tuple[Array, Controls]:
            return jso.mutate(x, memory.jso, drawn[1], 0.25, context.progress, random)

        mutants, cr = when(turn == IDE, ide, (when(turn == COBIDE, cobide, x), cr))
        controls = success_history.draw_controls(memory.jso.history, random, len(x), _CR_SPREAD)
        mutants, controls = when(turn == JSO, to_pbest, (mutants, controls))
        return mutants, jnp.where(turn == JSO, controls.cr, cr), controls

    def _accept(self, swarm: Swarm, trial: Trial, context: Context) -> Swarm:
        memory, turn, (size, history, archive) = swarm.memory, swarm.memory.turn, swarm.memory.jso
        won = trial.mask & (trial.values <= swarm.fitness)
        jso_won = (turn == JSO) & (trial.values < swarm.fitness)
        gains = jso_won * success_history.gains(swarm.fitness, trial.values)

        def after_cma(old: tuple[Swarm, Array, parts.Cma]) -> tuple[Swarm, Array, parts.Cma]:
            """Its samples replace the worst members, not their own rows."""
            values = jnp.append(swarm.fitness, trial.values)
            kept = order_of(values)[: self.pop_size]
            points = row_of_either(swarm.population, self.pop_size, trial.points, kept)
            cma = parts.adapt_cma(swarm.population, size, old[2], trial, context)
            return Swarm(points, values[kept]), living(kept, size) & (kept >= self.pop_size), cma

        after_de = (
            swarm.replace(memory=None).adopt(trial, won),
            jnp.where(turn == JSO, jso_won, won),
        )
        selected, entered, cma = when(turn == CMA, after_cma, (*after_de, memory.cma))
        wins = entered.sum(dtype=jnp.int32)
        memory = Memory(
            memory.successes + wins * (jnp.arange(4) == turn),
            turn,
            memory.cobide._replace(failed=(turn == COBIDE) & ~won),
            tree_where(turn == IDE, parts.advance_ide(memory.ide, wins), memory.ide),
            cma,
            lshade.Memory(
                size,
                jso.learn(history, trial.note, gains),
                archives.add_parents(archive, swarm.population, jso_won),
            ),
        )
        return selected.replace(memory=memory)
