"""The values of a round, from an objective that JAX has traced."""

import contextlib
import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.engine.derivatives import Outputs, Wants, wants
from jaxcirc.engine.rounds import Round
from jaxcirc.engine.task import Task
from jaxcirc.model.normal_equations import values_and_products
from jaxcirc.model.objective import Objective, Terms
from jaxcirc.protocol import Phase
from jaxcirc.runtime.loops import block_rows, map_blocks


def evaluate(phase: Phase, task: Task, pending: Round) -> Outputs:
    """Evaluate a round within the search's own program."""
    block = pending.proposal.block
    if task.traits.widths:  # the start and all widths then share the objective's kernels
        block = block_rows(task.traits.widths[0])
    return outputs_at(
        task.objective,
        (pending.points, pending.noise, pending.counted),
        block,
        wants(phase, task),
        task.traits.duplicated,
    )


def outputs_at(
    objective: Objective,
    batch: tuple[Array, Array | None, Array],
    block: int | None,
    wanted: Wants,
    duplicated: bool,
) -> Outputs:
    """Evaluate points with their noise, `block` rows at a time up to the last that counts."""
    *inputs, counted = jax.tree.map(lambda leaf: leaf[:1], batch) if duplicated else batch
    function = functools.partial((_without_slopes, _with_slopes, _with_products)[wanted], objective)
    block = counted.shape[1] if wanted == Wants.PRODUCTS else block or counted.shape[1]
    block += -block % (objective.lanes // math.gcd(objective.lanes, len(counted)))  # no padding
    outputs = map_blocks(function, inputs, counted, block)
    if duplicated:
        return jax.tree.map(lambda leaf: leaf.repeat(len(batch[0]), 0), outputs)
    return outputs


def _without_slopes(objective: Objective, points: Array, noise: Array | None) -> Outputs:
    return Outputs(objective(points, noise))


def _with_products(objective: Objective, points: Array, noise: Array | None) -> Outputs:
    return Outputs(*map(Terms, values_and_products(objective, points)))


def _with_slopes(objective: Objective, points: Array, noise: Array | None) -> Outputs:
    def value(x: Array) -> tuple[Array, Terms]:
        terms = objective(x, noise)
        return terms.value, terms

    # Apart from the constraints, so that a NaN in their derivatives does not spread to it.
    values, pull_back, terms = jax.vjp(value, points, has_aux=True)
    (gradients,) = pull_back(jnp.ones_like(values))
    if terms.constraints is None:
        return Outputs(terms, Terms(gradients))
    jacobians = _jacobians(lambda x: objective(x, noise).constraints, points)
    return Outputs(terms, Terms(gradients, jacobians))


def _jacobians(function: Callable[[Array], Array], points: Array) -> Array:
    """Differentiate each row's values by its point, in the mode that takes fewer passes."""
    values, pull_back = jax.vjp(function, points)

    def passes(one: Callable[[Array], Array], like: Array, axis: int) -> Array:
        basis = jnp.eye(like.shape[-1], dtype=points.dtype)
        return jax.vmap(lambda row: one(jnp.broadcast_to(row, like.shape)), 0, axis)(basis)

    if values.shape[-1] > points.shape[-1]:
        with contextlib.suppress(TypeError):  # a `custom_vjp` has no forward mode
            return passes(lambda tangent: jax.jvp(function, (points,), (tangent,))[1], points, 3)
    return passes(lambda cotangent: pull_back(cotangent)[0], values, 2)
