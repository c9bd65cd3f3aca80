"""The stages of a run, between which an objective is evaluated.

They work on a batch of runs and vmap the algorithm. So the objective sees one large batch, and a
branch that no run takes is really skipped.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.engine.derivatives import Outputs
from jaxcirc.engine.findings import no_findings, with_findings
from jaxcirc.engine.first_population import first_phase
from jaxcirc.engine.history import empty_history
from jaxcirc.engine.rounds import (
    Round,
    close_round,
    context_of,
    numbers_of,
    open_round,
    pinned,
    propose_round,
)
from jaxcirc.engine.state import Gain, State
from jaxcirc.engine.task import Task, for_each_setting
from jaxcirc.model.objective import Terms
from jaxcirc.operators.population import ranks
from jaxcirc.operators.random import Random, stream
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Context, Phase, Proposal, Swarm, Trial
from jaxcirc.protocol.greedy import greedy_step
from jaxcirc.protocol.groups import QUEUE_ROUNDS
from jaxcirc.runtime.programs.store import program


def first_state(task: Task, runs: int, xp: Any = jnp) -> State:
    """The state before any evaluation, whose swarm has no members."""
    dim, dtype = task.lower.shape[-1], task.lower.dtype
    zero, worst = xp.zeros(runs, np.int32), xp.full(runs, np.inf, dtype)
    history = empty_history(runs, len(task.checkpoints), dtype, xp)
    if task.keeps_points:
        history = history.replace(points=xp.zeros((*history.values.shape, dim), dtype))
    return State(
        best_x=xp.broadcast_to(task.lower, (runs, dim)),
        nfev=zero,
        nit=zero,
        done=xp.zeros(runs, bool),
        swarm=Swarm(xp.zeros((runs, 0, dim), dtype), xp.zeros((runs, 0), dtype)),
        unbiased_best=worst,
        bias=xp.broadcast_to(task.bias, runs),
        rounds=zero.astype(np.uint32),
        history=history,
        constrained=task.limits is not None,
        last_gain=None if task.patience is None else Gain(worst, zero),
        nan_points=zero if task.counts_nan else None,
        **no_findings(task, runs, xp),
    )


def blank_state(task: Task, keys: Array) -> State:
    """That state with the shapes of a later one. Its members are no points that have a value."""
    shapes = state_shapes(task, keys)
    swarm, rank = jax.tree.map(jnp.zeros_like, (shapes.swarm, shapes.rank))
    inside = jnp.clip(swarm.population, task.lower[:, None], task.upper[:, None])
    swarm = swarm.replace(population=inside, fitness=swarm.fitness + jnp.inf)
    return first_state(task, len(keys)).replace(swarm=swarm, rank=rank)


def propose_first(task: Task, state: State, keys: Array) -> Round:
    """Draw the first population of each run. `keys` has shape `(run, 2)`."""
    return open_round(first_phase(task), task, state, keys, ~state.done, 0)


def state_shapes(task: Task, keys: Any) -> State:
    """The shapes of any state after the first population."""
    return program(_shapes, task.replace(objective=None, warm=None), keys).returned()


def _shapes(task: Task, keys: Any) -> State:
    def started(task: Task, keys: Array) -> State:
        state = first_state(task, len(keys))
        first = propose_first(task, state, keys)
        values = jnp.zeros(first.counted.shape, task.lower.dtype)
        constraints = task.limits and values[..., None] + task.limits.lower[:, None]
        return accept_first(task, state, first, Outputs(Terms(values, constraints)))

    shapes = jax.eval_shape(functools.partial(for_each_setting, started), task, keys)
    return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), shapes)


def accept_first(task: Task, state: State, first: Round, outputs: Outputs) -> State:
    return with_first_trial(task, *close_round(first_phase(task), task, state, first, outputs))


def with_first_trial(task: Task, state: State, trial: Trial) -> State:
    swarm = jax.vmap(first_phase(task).accept)(state.swarm, trial, context_of(task, state))
    # The cast drops weak types, which would make the first step compile a second time.
    return _with_ranks(task, state.replace(swarm=jax.tree.map(_cast_like, swarm, swarm)))


def begin_generation(task: Task, state: State, keys: Array) -> State:
    def prepare(swarm: Swarm, context: Context, raw_key: Array) -> Swarm:
        return task.algorithm.prepare(swarm, context, Random(raw_key, task.lower.dtype))

    raw_key = stream(keys, ~state.rounds)  # counts down, away from the streams of the rounds
    state = with_swarm(state, jax.vmap(prepare)(state.swarm, context_of(task, state), raw_key))
    return _with_ranks(task, state)


def _with_ranks(task: Task, state: State) -> State:
    if not any(phase.ranked for phase in task.algorithm.phases()):
        return state
    return state.replace(rank=jax.vmap(ranks)(state.swarm.fitness))


def wants_round(phase: Phase, task: Task, state: State, repetition: Array | int) -> Array:
    """Ask which runs take part in this round of the phase."""
    if phase.repeat_while is None:
        return ~state.done
    asked = jax.vmap(phase.repeat_while)(state.swarm, context_of(task, state, repetition))
    most = task.budget if phase.most_rounds is None else phase.most_rounds
    return asked & ~state.done & (repetition < most)


def open_merged_rounds(phase: Phase, task: Task, state: State, keys: Array) -> Round:
    """Propose all rounds of a queue as one batch, each with the draws that it would have had."""

    def one_round(repetition: Array) -> Round:
        later = state.replace(rounds=state.rounds + repetition.astype(jnp.uint32))
        active = wants_round(phase, task, state.replace(done=jnp.array(False)), repetition)
        pending = propose_round(phase, task, later, keys, active, repetition)
        bare = Proposal(pending.proposal.points, gapless=pending.proposal.gapless)
        return pending._replace(proposal=bare)

    each = jax.vmap(one_round, out_axes=1)(jnp.arange(QUEUE_ROUNDS, dtype=jnp.int32))
    proposal, points, noise, asked = jax.tree.map(lambda x: lax.collapse(x, 1, 3), each[:4])
    number = numbers_of(asked, proposal.gapless)
    counted = asked & ~state.done[:, None] & (number <= (task.budget - state.nfev)[:, None])
    rounds = each.active.sum(axis=1, dtype=jnp.uint32) * ~state.done
    nan_points = None if each.nan_points is None else each.nan_points.sum(1, dtype=jnp.int32)
    return pinned(task, Round(proposal, points, noise, counted, number, rounds, nan_points))


def accept_round(
    phase: Phase,
    task: Task,
    state: State,
    pending: Round,
    outputs: Outputs,
    repetition: Array | int,
) -> State:
    """Count the round's `outputs`, its values and gradients, and hand them to the algorithm."""
    state, trial = close_round(phase, task, state, pending, outputs)
    return with_trial(phase, task, state, trial, pending.active, repetition)


def with_trial(
    phase: Phase, task: Task, state: State, trial: Trial, active: Array, repetition: Array | int
) -> State:
    """A run that is done keeps its result, but its swarm may drift: to freeze it costs a copy."""
    context = context_of(task, state, repetition)
    after = with_swarm(state, jax.vmap(phase.accept)(state.swarm, trial, context))
    after = with_findings(phase, task, after, active)
    step = greedy_step(phase)
    if phase.repeat_while is None or (step and step.learn is None):
        return after
    kept = tree_where(active, after.swarm, state.swarm)
    return with_swarm(after, after.swarm.replace(memory=kept.memory) if step else kept)


def end_generation(task: Task, state: State, took_part: Array) -> State:
    nit = state.nit + took_part
    # An algorithm that masks every row would otherwise never end.
    return state.replace(nit=nit, done=state.done | (nit >= task.budget))


def _cast_like(old: Array, new: Array) -> Array:
    if new.shape != old.shape:
        raise ValueError(
            f"the swarm must keep its shapes, but {old.shape[1:]} became {new.shape[1:]}"
        )
    return new.astype(old.dtype)


def with_swarm(state: State, swarm: Swarm) -> State:
    old: Any = jax.tree.structure(state.swarm)
    if old != (new := jax.tree.structure(swarm)):
        raise ValueError(
            f"the swarm must keep its structure, but {old} became {new}; return the memory from "
            "learn, and the swarm from accept and prepare"
        )
    return state.replace(swarm=jax.tree.map(_cast_like, state.swarm, swarm))
