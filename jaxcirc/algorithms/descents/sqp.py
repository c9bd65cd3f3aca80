"""Sequential quadratic programming, for constraints that are known one by one.

It follows Nocedal and Wright (2006), chapter 18: damped BFGS, a line search on the ℓ1 merit
function, and a second-order correction. It works in shares of the box's sides. Its iterates may be
infeasible, so it ends with restoration steps, which seek only the nearest feasible point.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.descents.interface import Descent, Evaluated
from jaxcirc.algorithms.descents.steps import armijo_holds, backtrack, is_stationary
from jaxcirc.operators.elementary import cholesky, times
from jaxcirc.operators.linearization import Linearization
from jaxcirc.operators.quadratic_program import Rows, solve_quadratic_program
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Context, Trial
from jaxcirc.protocol.findings import Scored

_FIRST_STEP, _GROWTH = 0.3, 4
_MOST_PENALTY = 1e4  # times the objective's slope; a row that needs more is left violated
_FORESIGHT = 10  # whole steps converge fast, so one may gain more and still be slight
_PATIENCE, _MOST_RESTORATIONS = 20, 8
MOST_SQP_DIMS = 100  # each step factors a dim × dim matrix
_MOST_WITH_MANY_CONSTRAINTS = 200


class Line(NamedTuple):
    """An iterate, and the step from it that the line search is trying."""

    x: Array
    value: Array  # +inf before the start has been evaluated
    constraints: Array
    step: Array
    multipliers: Array
    lagrangian_gradient: Array
    weights: Array  # of the violations in the merit function
    slope: Array  # the change of merit that the whole step promises
    rounding: Array  # of the merit
    is_elastic: Array  # the linearized constraints could not all be met


class Iterate(NamedTuple):
    trial: Array  # the point to evaluate next
    line: Line
    hessian: Array  # zero until the first step
    share: Array  # of the line's step
    corrects: Array  # the trial is a second-order correction
    idle: Array  # trials without progress
    restorations: Array
    moved: Array  # whether any step has succeeded
    ended: Array

    @property
    def value(self) -> Array:
        return self.line.value


def most_sqp_dims(constraints: int) -> int:
    """A penalty cannot follow a constraint for every second variable, so SQP goes further there."""
    return min(max(2 * constraints, MOST_SQP_DIMS), _MOST_WITH_MANY_CONSTRAINTS)


def suits_sqp(context: Context) -> bool:
    return context.constraints > 0 and len(context.lower) <= most_sqp_dims(context.constraints)


class SQP(Descent):
    def start(self, x: Array) -> Iterate:
        zero, no, count = jnp.zeros((), x.dtype), jnp.array(False), jnp.int32(0)
        flat, each = jnp.zeros_like(x), jnp.zeros(self.context.constraints, x.dtype)
        line = Line(x, zero + jnp.inf, each, flat, each, flat, each, zero, zero, no)
        return Iterate(x, line, jnp.outer(flat, flat), zero + 1, no, count, count, no, no)

    def update(self, old: Iterate, evaluated: Evaluated) -> Iterate:
        point, at, box = evaluated.x, evaluated.linearization, self.context.box
        line, widths, eps = old.line, box[1] - box[0], float(jnp.finfo(point.dtype).eps)
        rounding = eps * (jnp.abs(at.constraints) + times(jnp.abs(at.jacobian), jnp.abs(point)))
        at = at._replace(gradient=at.gradient * widths, jacobian=at.jacobian * widths)
        before, violations = _violations(line.constraints, at), _violations(at.constraints, at)
        known, is_start = jnp.isfinite(violations).all(), jnp.isinf(line.value)
        finite = known & jnp.isfinite(at.value)

        rise, slope = at.value - line.value, old.share * line.slope
        change = rise + jnp.sum(line.weights * (violations - before))
        taken = finite & (is_start | armijo_holds(0 * change, change, slope))
        # Maratos's effect: a good step fails only because it leaves a curved constraint.
        was_good = rise + jnp.sum(line.multipliers * (at.constraints - line.constraints)) < 0
        corrects = finite & ~taken & ~old.corrects & (old.share == 1) & was_good & violations.any()
        restores = (old.restorations > 0) | (is_start & ~finite)

        s = (point - line.x) / jnp.where(widths > 0, widths, 1)
        y = at.gradient + times(at.jacobian.T, line.multipliers) - line.lagrangian_gradient
        learns = finite & ~is_start & ~line.is_elastic
        hessian, factor = _factored(
            jnp.where(learns, _damped_bfgs(old.hessian, s, y), old.hessian), at
        )
        new = _line_from(point, at, old, (hessian, factor), rounding, restores, box)
        solved = jnp.isfinite(new.step).all() & jnp.isfinite(new.slope)

        reach = jnp.where(old.share < 1, _GROWTH * jnp.abs(s).max(), 1)
        retreat = jnp.where(old.corrects, 0.3, jnp.where(finite, backtrack(slope, change), 0.5))
        share = jnp.where(corrects, 1, retreat * old.share)
        share = jnp.where(taken, jnp.minimum(1, reach / jnp.abs(new.step).max()), share)
        gained = (-change > 1e-3 * jnp.sum(line.weights * before)) & (change < 0.01 * line.slope)
        idle = jnp.where(taken & (is_start | gained), 0, old.idle + 1)
        line = tree_where(taken & solved & ~restores, new, line)
        vanishes = (-share * line.slope <= line.rounding) | (
            share * jnp.abs(line.step).max() < eps**0.9
        )
        stalled = (vanishes | (idle > _PATIENCE) | (taken & ~solved)) & ~(is_start & ~finite)

        along = line.x + jnp.where(stalled, 0, share) * widths * line.step
        trial = jnp.where((restores | corrects) & solved, point + widths * new.step, along)
        restorations = jnp.where(restores | stalled, old.restorations + 1, 0)
        restored = ~violations.any() | ~known | (restorations > _MOST_RESTORATIONS)
        ended = jnp.where(restores, restored, stalled & ~_violations(line.constraints, at).any())
        if evaluated.slight is not None:
            is_whole = taken & ~is_start & (old.share == 1)
            ended |= is_whole & (jnp.maximum(-line.slope, -change) < _FORESIGHT * evaluated.slight)
        hessian, moved = jnp.where(taken, hessian, old.hessian), old.moved | (taken & ~is_start)
        state = Iterate(
            trial.clip(*box), line, hessian, share, corrects, idle, restorations, moved, ended
        )
        return tree_where(old.ended, old, state)

    def minima(self, descents: Iterate, trial: Trial, slight: Array, relief: Array) -> Scored:
        line, box = descents.line, self.context.box
        pull = jnp.abs(trial.linearization.gradient * self.context.widths).max(axis=1)
        scale = (relief + jnp.abs(line.value) + pull)[:, None]
        rests = is_stationary(line.x, line.lagrangian_gradient, scale, *box) & ~line.is_elastic
        rests &= is_stationary(line.x, -line.step, jnp.ones_like(scale), *box)
        restored = descents.restorations > 1
        x, value = tree_where(restored, (trial.points, trial.values), (line.x, line.value))
        return Scored(x, jnp.where(rests, value, jnp.inf))


def _violations(constraints: Array, at: Linearization) -> Array:
    inside = jnp.clip(constraints, at.lower, at.upper)
    return jnp.where(constraints == inside, 0, jnp.abs(constraints - inside))


def _damped_bfgs(hessian: Array, s: Array, y: Array) -> Array:
    """Powell's update, which stays positive definite where the Lagrangian is not convex."""
    bs = times(hessian, s)
    sbs, sy = jnp.sum(s * bs), jnp.sum(s * y)
    theta = jnp.where(sy >= 0.2 * sbs, 1, 0.8 * sbs / (sbs - sy))
    r = theta * y + (1 - theta) * bs
    new = hessian - jnp.outer(bs, bs / sbs) + jnp.outer(r, r / jnp.sum(s * r))
    return jnp.where(jnp.isfinite(new).all(), new, hessian)


def _factored(hessian: Array, at: Linearization) -> tuple[Array, Array]:
    """The Hessian and its Cholesky factor, begun anew if rounding has spoilt them."""
    eps, size = float(jnp.finfo(hessian.dtype).eps), jnp.abs(at.gradient).max()
    identity = jnp.eye(len(hessian), dtype=hessian.dtype)
    hessian += jnp.diag(10 * eps * jnp.diagonal(hessian))
    factor = cholesky(hessian + eps**0.5 * size * identity)
    first = jnp.where(size > 0, size, 1) / _FIRST_STEP * identity
    usable = jnp.isfinite(factor).all() & hessian.any()
    return tree_where(usable, (hessian, factor), (first, jnp.sqrt(first)))


def _line_from(
    x: Array,
    at: Linearization,
    old: Iterate,
    curvature: tuple[Array, Array],
    rounding: Array,
    restores: Array,
    box: tuple[Array, Array],
) -> Line:
    """Solve the quadratic model at `x` for a step."""
    (hessian, factor), (lower, upper), g, a = curvature, box, at.gradient, at.jacobian
    eps, unit = float(jnp.finfo(x.dtype).eps), jnp.where(upper > lower, upper - lower, 1)
    # Aiming a few roundings inside the limits makes the last iterates truly feasible.
    margin = jnp.minimum(4 * rounding * 3.0**old.restorations, (at.upper - at.lower) / 2)
    norms, size = jnp.abs(a).max(axis=1), jnp.abs(g).max() + jnp.diagonal(hessian).max()
    penalty = _MOST_PENALTY * size / jnp.where(norms > 0, norms, jnp.inf)
    matters = (g != 0) | a.any(axis=0)  # an integer variable does not
    rows = Rows(
        normals=jnp.concatenate([a, jnp.eye(len(x), dtype=x.dtype)]),
        lower=jnp.concatenate([at.lower - at.constraints + margin, matters * (lower - x) / unit]),
        upper=jnp.concatenate([at.upper - at.constraints - margin, matters * (upper - x) / unit]),
        penalty=jnp.concatenate([penalty, jnp.full_like(x, jnp.inf)]),
        tolerance=jnp.concatenate([margin / 2, eps * jnp.abs(x) / unit]),
    )
    step, multipliers = solve_quadratic_program(factor, jnp.where(restores, 0, g), rows)
    step, multipliers = jnp.where(matters, step, 0), multipliers[: len(a)]
    is_elastic = ((jnp.abs(multipliers) >= penalty) & (penalty > 0)).any()
    needed, earlier = 1.5 * jnp.abs(multipliers), old.line.weights * ~old.line.is_elastic
    weights = jnp.where(is_elastic, penalty, jnp.maximum(needed, (needed + earlier) / 2))
    relief = _violations(at.constraints + times(a, step), at) - _violations(at.constraints, at)
    return Line(
        x=x,
        value=at.value,
        constraints=at.constraints,
        step=step,
        multipliers=multipliers,
        lagrangian_gradient=g + times(a.T, multipliers),
        weights=weights,
        slope=jnp.sum(g * step) + jnp.sum(weights * relief),
        rounding=eps * jnp.abs(at.value) + jnp.sum(jnp.abs(multipliers) * rounding),
        is_elastic=is_elastic,
    )
