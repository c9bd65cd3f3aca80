"""One batch of evaluations: clipping, bad values, the budget, the best and history.

A round is opened with a proposal and closed with its values, wherever those come from.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.engine.derivatives import (
    Outputs,
    derivatives_of,
    normal_equations_of,
    uses_autodiff,
    with_probes,
)
from jaxcirc.engine.history import record
from jaxcirc.engine.state import Gain, State
from jaxcirc.engine.task import Task
from jaxcirc.model.coordinates import Lattice
from jaxcirc.model.objective import score_of
from jaxcirc.operators.population import running_count
from jaxcirc.operators.random import Random, stream
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Context, Phase, Proposal, Swarm, Trial
from jaxcirc.protocol.phase import GRADIENT_COST
from jaxcirc.runtime.kernels.indexing import get_rows
from jaxcirc.runtime.kernels.loops import fusion_barrier
from jaxcirc.runtime.kernels.polynomials import clip
from jaxcirc.runtime.kernels.sorting import argmin_and_count
from jaxcirc.runtime.machine.devices import on_cpu


class Round(NamedTuple):
    """A batch that waits for values. `points` are decoded, and have any probes added."""

    proposal: Proposal
    points: Array
    noise: Array | None  # the raw data of each point's key
    counted: Array
    number: Array  # of each row's evaluation within the round, from 1
    active: Array  # which runs take part; in merged rounds, in how many
    nan_points: Array | None = None  # how many of each run's were proposed with a NaN


def context_of(task: Task, state: State, repetition: Array | int = 0) -> Context:
    def for_each_run(leaf: Array) -> Array:
        return jnp.broadcast_to(leaf, state.best_x.shape)

    lattice = Lattice(task.coordinates) if task.coordinates and task.kind.integers else None
    return Context(
        lower=for_each_run(task.lower),
        upper=for_each_run(task.upper),
        best_x=task.encode(state.best_x[:, None])[:, 0],
        best_f=state.unbiased_best,
        bias=state.bias,
        nfev=state.nfev,
        nit=state.nit,
        limit=None if task.is_endless else jnp.full_like(state.nfev, task.budget),
        repetition=jnp.full_like(state.nfev, repetition),
        rank=state.rank,
        x0=jax.tree.map(lambda x0: jnp.broadcast_to(x0, (len(state.nfev), *x0.shape)), task.x0),
        lattice=jax.tree.map(for_each_run, lattice),
        integers=task.kind.integers,
        by_differences=task.kind.by_differences,
        constrained=task.limits is not None,
        constraints=task.kind.constraints,
    )


def open_round(
    phase: Phase, task: Task, state: State, keys: Array, active: Array, repetition: Array | int
) -> Round:
    return pinned(task, propose_round(phase, task, state, keys, active, repetition))


def pinned(task: Task, pending: Round) -> Round:
    """Compute the points once, so that those that are evaluated are those that are kept."""
    if on_cpu():  # which has done so for each step of the proposal
        return pending
    kept, points = pending.proposal.points, pending.points
    if task.coordinates is None and points.shape == kept.shape:  # they are the same
        kept = points = fusion_barrier(points, on_any_device=True)
    else:
        kept, points = fusion_barrier((kept, points), on_any_device=True)
    return pending._replace(proposal=pending.proposal.replace(points=kept), points=points)


def propose_round(
    phase: Phase, task: Task, state: State, keys: Array, active: Array, repetition: Array | int
) -> Round:
    def one_run(swarm: Swarm, context: Context, raw_key: Array) -> tuple[Proposal, Any]:
        random = Random(raw_key, task.lower.dtype, task.loop.width and task.loop.width[:2])
        before = jax.tree.leaves(swarm)
        given = phase.propose(swarm, context, random)
        if list(map(id, jax.tree.leaves(swarm))) != list(map(id, before)):
            raise TypeError(
                f"{task.algorithm.name} writes to swarm.memory in a move or in propose, where the "
                "change is lost; return the new memory from greedy's learn=, or the new swarm "
                "from accept or prepare"
            )
        proposal = _check_and_clip(given, context)
        if not task.counts_nan:
            return proposal, None
        has_nan = jnp.isnan(given.points).any(axis=1)
        return proposal, jnp.sum(has_nan, dtype=jnp.int32, where=proposal.mask)

    raw_key, context = stream(keys, state.rounds), context_of(task, state, repetition)
    proposal, nan_points = jax.vmap(one_run)(state.swarm, context, raw_key)
    points, mask = fusion_barrier(proposal.points), proposal.mask
    proposal = proposal.replace(points=points, note=fusion_barrier(proposal.note))
    rows = jnp.arange(points.shape[1], dtype=jnp.uint32)
    if phase.gradients and not (uses_autodiff(phase, task) or proposal.values_only):
        probed = jax.vmap(functools.partial(with_probes, gauss_newton=phase.gauss_newton))
        points, group = probed(points, proposal.spacing, context.box), points.shape[2] + 1
        rows, mask = rows.repeat(group), None if mask is None else mask.repeat(group, axis=1)
        proposal = proposal.replace(block=proposal.block and proposal.block * group)
        if context.lattice is not None and not phase.gauss_newton:  # integers have no slope
            moves = jnp.pad(~context.lattice.is_integer, [(0, 0), (1, 0)], constant_values=True)
            mask = jnp.tile(moves, len(rows) // group) & (True if mask is None else mask)
            proposal = proposal.replace(gapless=False)
    if task.coordinates is not None:
        points = fusion_barrier(task.coordinates.decode(points))

    asked = active[:, None] if mask is None else active[:, None] & mask
    marked = jnp.ones((1, len(rows)), bool) if mask is None else mask
    place = numbers_of(marked, mask is None or proposal.gapless)
    number = 1 + (place - 1) * GRADIENT_COST if uses_autodiff(phase, task) else place
    counted = asked & (number <= (task.budget - state.nfev)[:, None])
    noise = stream(raw_key[:, None], rows) if task.kind.noisy else None
    nan_points = None if nan_points is None else nan_points * active
    return Round(proposal, points, noise, counted, number, active, nan_points)


def numbers_of(asked: Array, gapless: bool) -> Array:
    """Number each run's rows that are asked for, from 1."""
    if not gapless:
        return running_count(asked)
    return jnp.broadcast_to(jnp.arange(1, asked.shape[1] + 1, dtype=jnp.int32), asked.shape)


class Scores(NamedTuple):
    """A round's outputs, the values that algorithms compare, and the rows that were charged."""

    outputs: Outputs
    values: Array
    counted: Array


def close_round(
    phase: Phase, task: Task, state: State, pending: Round, outputs: Outputs
) -> tuple[State, Trial]:
    cost = GRADIENT_COST if uses_autodiff(phase, task) else None
    state, scores = count_round(task, state, pending, outputs, cost)
    return state, trial_of(phase, task, pending, scores)


def count_round(
    task: Task, state: State, pending: Round, outputs: Outputs, cost: Any
) -> tuple[State, Scores]:
    """Keep the books, which needs no proposal. A row costs one evaluation, or else `cost`."""
    counted = pending.counted
    outputs = fusion_barrier(outputs)
    values = score_of(outputs.terms, jax.tree.map(lambda leaf: leaf[:, None], task.limits))
    values = jnp.where(counted & ~jnp.isnan(values), values, jnp.inf)
    most = task.budget - state.nfev
    if task.optimum is not None:  # the evaluation that meets a target error is the last
        most = jnp.where(task.meets_target(values), pending.number, most[:, None]).min(axis=1)
        counted &= pending.number <= most[:, None]
        values = jnp.where(counted, values, jnp.inf)
    # Every kernel that reads the values would otherwise compute them again.
    outputs, values = fusion_barrier((outputs, values), on_any_device=True)
    counted = fusion_barrier(counted, on_any_device=True)  # with the values it would get a tangent
    lowest_row, spent = argmin_and_count(values, counted)
    if cost is not None:
        # A last row that only the value fits into ends the run, so its gradient is never used.
        spent = jnp.minimum(cost * spent, most)
    state = _record(task, state, pending, values, state.nfev + spent, lowest_row)
    return state, Scores(outputs, values, counted)


def trial_of(phase: Phase, task: Task, pending: Round, scores: Scores) -> Trial:
    proposal, (outputs, values, counted) = pending.proposal, scores
    if not phase.gradients or proposal.values_only:
        objective = (
            None if task.limits is None else jnp.where(counted, outputs.terms.value, jnp.inf)
        )
        return Trial(proposal.points, values, counted, proposal.note, objective=objective)
    group = pending.points.shape[1] // proposal.points.shape[1]
    trial = Trial(proposal.points, values[:, ::group], counted[:, ::group], proposal.note)
    if phase.gauss_newton:
        assert outputs.derivatives is not None
        given = pending.points, counted, outputs.derivatives.value
        gradients, curvatures = normal_equations_of(task.coordinates, *given)
        return trial.replace(gradients=gradients, curvatures=curvatures)
    gradients, linearization = derivatives_of(task, pending.points, counted, outputs)
    return trial.replace(gradients=gradients, linearization=linearization)


def _check_and_clip(proposal: Proposal, context: Context) -> Proposal:
    if not isinstance(proposal, Proposal):
        raise TypeError(f"propose must return a Proposal, got {type(proposal).__name__}")
    shape, dim = proposal.points.shape, len(context.lower)
    if len(shape) != 2 or shape[1] != dim or not shape[0]:
        raise ValueError(f"a proposal's points must have shape (k, {dim}), k ≥ 1, got {shape}")
    points = proposal.points.astype(context.lower.dtype)
    points = jnp.where(jnp.isnan(points), context.best_x, points)
    mask = proposal.mask
    return proposal.replace(
        points=clip(points, *context.box),
        mask=None if mask is None else jnp.broadcast_to(jnp.asarray(mask, bool), shape[:1]),
        gapless=proposal.gapless,
    )


def _record(
    task: Task, state: State, pending: Round, values: Array, nfev: Array, lowest_row: Array
) -> State:
    numbers = state.nfev[:, None] + pending.number
    counts = state.nfev, nfev
    history = record(state.history, task.checkpoints, state.unbiased_best, values, numbers, counts)
    if history.points is not None:
        in_time = jnp.where(numbers[:, None] <= task.checkpoints[:, None], values[:, None], jnp.inf)
        found = jax.vmap(get_rows)(pending.points, in_time.argmin(axis=2))
        is_better = in_time.min(axis=2) < state.unbiased_best[:, None]
        points = jnp.where(is_better[..., None], found, state.best_x[:, None])
        points = tree_where(task.checkpoints > state.nfev[:, None], points, history.points)
        history = history.replace(points=points)
    lowest_point, lowest = (
        jax.vmap(get_rows)(table, lowest_row) for table in (pending.points, values)
    )
    if state.nan_points is not None and pending.nan_points is not None:
        added = jnp.minimum(pending.nan_points, nfev - state.nfev)
        state = state.replace(nan_points=state.nan_points + added)
    state = state.replace(rounds=state.rounds + pending.active, history=history)
    return with_best(task, state, lowest_point, lowest, nfev)


def with_best(task: Task, state: State, point: Array, value: Array, nfev: Array) -> State:
    """Keep each run's point if it is the best so far, and see whether that ends the run."""
    best = jnp.minimum(state.unbiased_best, value)
    reached = task.meets_target(best[:, None])[:, 0]
    done, gain = state.done | (nfev >= task.budget) | reached, state.last_gain
    if gain is not None and task.patience is not None:
        gain = tree_where(best < gain.value - task.patience.min_gain, Gain(best, nfev), gain)
        done |= nfev - gain.nfev >= task.patience.evaluations
    # Without a finite value, the best is still a point that was evaluated: the first.
    is_first = (state.nfev == 0) & (nfev > 0) & (best == jnp.inf)
    best_x = tree_where((value < state.unbiased_best) | is_first, point, state.best_x)
    return state.replace(best_x=best_x, last_gain=gain, unbiased_best=best, nfev=nfev, done=done)
