"""Derivatives of a solution, by the implicit function theorem on its KKT conditions.

A row is a variable or a constraint's value. Its side is -1 or 1 where it rests on its lower or
upper limit, and 0 elsewhere. Steps and slopes are in widths of the box.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxcirc.model.objective import NO_DERIVATIVE, Objective
from jaxcirc.operators.positive_definite import invert_positive
from jaxcirc.runtime.linalg import dot
from jaxcirc.runtime.programs import tuned_jit
from jaxcirc.runtime.settings import own_settings
from jaxcirc.solve.region import Region


class Statement(NamedTuple):
    """Everything that a solution depends on."""

    objective: Objective
    region: Region
    noise: tuple[Any, ...]  # the words of any key, if the objective takes one

    def rows(self, x: Array) -> tuple[Array, Array]:
        value, constraints, _ = self.objective.at(x, *self.noise)
        return value, x if constraints is None else jnp.concatenate([x, constraints])

    def limits(self) -> Array:
        return jnp.hstack([jnp.stack(self.region[:2]), jnp.stack(self.region.limits)])

    def widths(self) -> Array:
        widths = lax.stop_gradient(self.region.upper - self.region.lower)
        return jnp.where(widths > 0, widths, 1)

    def pinned(self) -> Array:
        """The rows that stay where they are, whatever the sign of their multiplier."""
        fixed = self.region.is_integer | (self.region.lower == self.region.upper)
        return jnp.concatenate([fixed, self.region.equalities()])

    def gaps(self, rows: Array, side: Array) -> Array:
        lower, upper = self.limits()
        gaps = jnp.where(side == 0, 0, rows - jnp.where(side < 0, lower, upper))
        return gaps - lax.stop_gradient(jnp.where(self.pinned(), gaps, 0))


class _Newton(NamedTuple):
    """Newton's method on the KKT conditions of some active rows, at one point."""

    step: Array
    multipliers: Array  # after the step; likewise rows
    rows: Array
    normals: Array
    hessian: Array  # of the Lagrangian
    inverse: Array  # of the Hessian, along the active rows
    pivot: Array
    response: Callable[[Statement], Array] | None  # moves as x and the value do


def _newton(jacobian: Any, statement: Statement, x: Array, side: Array) -> _Newton:
    widths, active, eye = statement.widths(), side != 0, jnp.eye(len(x), dtype=x.dtype)
    gradient, normals = (own * widths for own in jacobian(statement.rows)(x))
    held = jnp.where(active[:, None], normals, 0)
    gram, independence = invert_positive(dot(held, held.T) + jnp.diag(~active))
    onto = dot(held.T, gram)
    along, multipliers = eye - dot(onto, held), -dot(gradient, onto)

    def lagrangian(x: Array, statement: Statement = statement) -> Array:
        value, rows = statement.rows(x)
        return value + jnp.sum(multipliers * statement.gaps(rows, side))

    hessian = jacobian(jacobian(lagrangian))(x) * jnp.outer(widths, widths)
    # A variable on its bound may have an infinite curvature there, as x ** 1.5 has at 0.
    bound = active[: len(x)] | active[: len(x), None]
    hessian = jnp.where(jnp.isfinite(hessian), hessian, hessian.T)
    hessian = jnp.where(bound & (eye > 0) & ~jnp.isfinite(hessian), 0, hessian)
    along = jnp.where(bound, 0, along)
    size = lax.stop_gradient(jnp.abs(hessian).max())
    reduced = dot(along, dot(hessian, along)) + jnp.where(size > 0, size, 1) * (eye - along)
    inverse, curvature = invert_positive(reduced)
    inverse = dot(along, dot(inverse, along))

    def solved(gradient: Array, gaps: Array) -> Array:
        across = -dot(onto, gaps)
        return across - dot(inverse, gradient + dot(hessian, across))

    def response(changed: Statement) -> Array:
        slopes = jacobian(lagrangian)(x, changed) * widths
        step = solved(slopes, changed.gaps(changed.rows(x)[1], side))
        return jnp.append(step * widths, lagrangian(x, changed))

    rows = statement.rows(x)[1]
    step = solved(gradient + dot(multipliers, held), statement.gaps(rows, side))
    after = multipliers - dot(dot(hessian, step), onto), rows + dot(normals, step)
    pivot = jnp.minimum(independence, curvature)
    return _Newton(step, *after, normals, hessian, inverse, pivot, response)


def _active_rows(jacobian: Any, statement: Statement, x: Array) -> tuple[Array, _Newton]:
    """Hold the rows near a limit, then free those that pull away and hold those that pass one."""
    (lower, upper), rows = statement.limits(), statement.rows(x)[1]
    nearest = jnp.where(rows - lower <= upper - rows, -1, 1)
    spans = dot(jnp.abs(jacobian(statement.rows)(x)[1]), statement.widths())

    def revised(side: Array, _: None) -> tuple[Array, tuple[Array, _Newton]]:
        newton = _newton(jacobian, statement, x, side)._replace(response=None)
        passes = (newton.rows < lower) | (newton.rows > upper)
        holds = jnp.where(side == 0, passes, ~(newton.multipliers * side <= 0))
        return nearest * (holds | statement.pinned()), (side, newton)

    near = jnp.minimum(rows - lower, upper - rows) <= _reach(x) * spans
    _, tried = lax.scan(revised, nearest * (near | statement.pinned()), length=4)
    return jax.tree.map(lambda own: own[-1], tried)


def _reach(x: Array) -> float:
    """How far from a stationary point the returned one may lie."""
    return max(1e-4, float(jnp.finfo(x.dtype).eps) ** (1 / 3))


def _is_regular(statement: Statement, x: Array, value: Array, side: Array, *steps: _Newton) -> Any:
    """Whether two Newton steps from x show a strict minimum next to it, whose active rows stay."""
    (first, second), eps, (lower, upper) = steps, jnp.finfo(x.dtype).eps, statement.limits()
    blur = 8 * eps * (jnp.abs(x) / statement.widths() + 1)
    drift = dot(first.inverse, second.hessian - first.hessian)
    before, after = (jnp.abs(dot(own.step, dot(first.hessian, own.step))) for own in steps)
    rounding = dot(blur, dot(jnp.abs(first.hessian), blur)) + 8 * eps * jnp.abs(value)
    forces = second.multipliers[:, None] * second.normals
    doubt = dot(jnp.abs(second.hessian), blur) + 8 * eps * jnp.abs(forces).sum(axis=0)
    presses = (second.multipliers * side > 0) & (jnp.abs(forces) > doubt).any(axis=1)
    slack = jnp.minimum(second.rows - lower, upper - second.rows)
    is_clear = slack > 8 * eps * dot(jnp.abs(second.normals), jnp.abs(x) / statement.widths())
    return (
        jnp.isfinite(value)
        & (not statement.noise)
        & (jnp.abs(first.step).max() <= _reach(x))
        & (second.pivot > 32 * eps)
        & (jnp.sum(drift * drift.T) < 0.01)  # not so in a flat minimum
        & (after <= before / 4 + rounding)  # not so at a kink
        & (statement.pinned() | jnp.where(side == 0, is_clear, presses)).all()
    )


@jax.custom_jvp
def _solution(statement: Statement, x: Array, values: Array) -> tuple[Array, Array]:
    return x, values


@functools.partial(_solution.defjvp, symbolic_zeros=True)
@own_settings()  # a caller's `grad` may come to this rule later
def _solution_jvp(primals: Any, tangents: Any) -> Any:
    statement, (x, values) = primals[0], _solution(*primals)  # for higher derivatives
    fixed, found, value = lax.stop_gradient((statement, x, values[0]))
    leaves, structure = jax.tree.flatten(statement)
    given = enumerate(jax.tree.leaves(tangents[0]))
    moved = {index: own for index, own in given if not isinstance(own, SymbolicZero)}
    moved = {index: own for index, own in moved.items() if own.dtype != jax.float0}
    varied = {index: leaves[index] for index in moved}

    def changed(some: dict[int, Array]) -> Statement:
        return jax.tree.unflatten(structure, (dict(enumerate(leaves)) | some).values())

    jacobian: Any = jax.jacfwd
    with contextlib.suppress(*NO_DERIVATIVE):  # as in a `while_loop`
        jax.eval_shape(jax.jacrev(lambda x, some: changed(some).rows(x), (0, 1)), found, varied)
        jacobian = jax.jacrev
    side, first = _active_rows(jacobian, fixed, found)
    refined = jnp.clip(found + first.step * fixed.widths(), *fixed.region[:2])
    second: Any = _newton(jacobian, statement, refined + (x - found), side)
    regular = _is_regular(fixed, found, value, side, first, second)

    slopes = jacobian(lambda some: second.response(changed(some)))(varied)
    change = total = jnp.zeros(len(x) + 1, x.dtype)
    for index, tangent in moved.items():
        matrix = jnp.where(regular, slopes[index], 0).reshape(len(change), -1)
        change += dot(matrix, tangent.ravel()).real.astype(x.dtype)
        total += tangent.sum().real.astype(x.dtype)
    change += _nan_unless(regular, total)
    return (x, values), (change[:-1], jnp.full_like(values, change[-1]))


def _nan_unless(regular: Array, tangent: Array) -> Array:
    """A linear map to 0 or NaN. Backward, a solution that nothing uses spoils no gradient."""
    return lax.custom_linear_solve(
        lambda own: own,
        tangent,
        solve=lambda _, own: jnp.where(regular, jnp.zeros_like(own), jnp.nan),
        transpose_solve=lambda _, own: jnp.where(
            regular | (own == 0), jnp.zeros_like(own), jnp.nan
        ),
    )


@tuned_jit
def with_derivatives(statement: Statement, x: Array, values: Array) -> tuple[Array, Array]:
    """Return each run's x and values as they are. All of its values change as the minimum does."""
    return jax.vmap(_solution, (None, 0, 0))(statement, x, values)
