"""What `least_squares` returns: a Result, and what the Jacobian at its x says."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.engine.task import Task
from jaxcirc.model.box import layout_of
from jaxcirc.model.host_objective import HostObjective
from jaxcirc.model.objective import Objective
from jaxcirc.model.problem import Problem, box_of, options_of
from jaxcirc.model.residuals import Loss, stacked
from jaxcirc.runtime.precision import using_dtype
from jaxcirc.runtime.programs import tuned_jit
from jaxcirc.runtime.tracing import is_traced
from jaxcirc.solve.region import Region, region_of
from jaxcirc.solve.result import Result
from jaxcirc.solve.uncertainty import Linearized, Uncertainty, uncertainty

_CAVEATS = (
    " Some parameters are not identifiable, so their standard errors are infinite.",
    " Some parameters rest on a bound or a constraint, so their standard errors are NaN.",
    " No residuals are left to estimate the noise from, so the standard errors are NaN.",
)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class FitResult(Result):
    """The Result of a fit. `covariance` is of the flat vector; the others are shaped like `x`."""

    standard_errors: Any
    at_bound: Any
    identifiable: Any
    covariance: Any = dataclasses.field(repr=False)
    residuals: Any = dataclasses.field(repr=False)
    _caveats: Any = dataclasses.field(repr=False)

    @property
    def message(self) -> Any:
        """Why the run ended, and why a standard error is missing."""
        notes = np.moveaxis(np.where(self._caveats, _CAVEATS, ""), -1, 0)
        texts = functools.reduce(np.char.add, notes, np.asarray(super().message))
        return texts if np.ndim(texts) else str(texts)


def jacobian_cost(dim: int, exact: bool) -> int:
    """The evaluations that `fit_result` makes for each run."""
    return 1 + dim * (1 if exact else 2)


def fit_result(problem: Problem, task: Task, exact: bool, result: Result, x: Any) -> FitResult:
    region, loss = region_of(task, problem), options_of(problem).loss
    assert loss is not None
    if task.traits.host:
        residuals, fits = _linearize_on_host(task.objective, region, x)
        with using_dtype(x.dtype):
            found = _uncertainties(fits, region, loss)
    else:
        residuals, found = (_exactly if exact else _by_differences)(task.objective, region, loss, x)
    xp = jnp if is_traced((result, found)) else np
    residuals, found = jax.tree.map(xp.array, (residuals, found))
    solved = xp.isfinite(result.fun)[:, None]
    caveats = ~found.identifiable.all(axis=1), found.at_bound.any(axis=1), ~found.has_freedom
    nfev, shaped = result.nfev + jacobian_cost(problem.dim, exact), layout_of(box_of(problem))
    counts = {"nfev": nfev, "history_nfev": xp.column_stack([result.history_nfev[:, :-1], nfev])}
    return FitResult(
        **vars(result) | counts,
        standard_errors=shaped.unflatten(xp.where(solved, found.standard_errors, np.nan)),
        at_bound=shaped.unflatten(solved & found.at_bound),
        identifiable=shaped.unflatten(solved & found.identifiable),
        covariance=xp.where(solved[..., None], found.covariance, np.nan),
        residuals=residuals,
        _caveats=solved & xp.stack(caveats, axis=1),
    )


def _outputs(objective: Objective, x: Array) -> tuple[tuple[Array, Array], Any]:
    _, constraints, residuals = objective.kernel(x, objective.data)
    return (residuals.flat, x[:0] if constraints is None else constraints), residuals.returned


@tuned_jit
def _exactly(objective: Objective, region: Region, loss: Loss, points: Array) -> Any:
    def one(x: Array) -> tuple[Any, Uncertainty]:
        values, returned = _outputs(objective, x)
        slopes = jax.jacfwd(lambda own: _outputs(objective, own)[0])(x)
        return returned, uncertainty(Linearized(x, *values, *slopes), region, loss, exact=True)

    return lax.map(one, points)


@tuned_jit
def _by_differences(objective: Objective, region: Region, loss: Loss, points: Array) -> Any:
    def one(x: Array) -> tuple[Any, Uncertainty]:
        stencil = _stencil(x, region, jnp)
        (flat, constraints), returned = jax.vmap(functools.partial(_outputs, objective))(stencil)
        fit = _differenced(stencil, flat, constraints, jnp)
        return jax.tree.map(lambda own: own[0], returned), uncertainty(fit, region, loss, False)

    return lax.map(one, points)


@tuned_jit
def _uncertainties(fits: Linearized, region: Region, loss: Loss) -> Uncertainty:
    return lax.map(lambda fit: uncertainty(fit, region, loss, exact=False), fits)


def _linearize_on_host(objective: HostObjective, region: Region, x: Any) -> tuple[Any, Linearized]:
    stencils = np.stack([_stencil(own, region, np) for own in x])
    given = objective.evaluations(stencils.reshape(-1, x.shape[1]).astype(float), None)
    found = sorted(given, key=lambda own: own.rows)
    flat = stacked([own.residuals and own.residuals.flat for own in found])
    constraints = np.array([() if own.constraints is None else own.constraints for own in found])
    flat, limited = (
        own.reshape(*stencils.shape[:2], -1).astype(x.dtype) for own in (flat, constraints)
    )
    with np.errstate(all="ignore"):
        fits = [_differenced(*own, np) for own in zip(stencils, flat, limited, strict=True)]
    # A run that found no finite value may have none in the usual form, either.
    centres = [own.residuals for own in found[:: stencils.shape[1]]]
    usual = [own if own and len(own.flat) == flat.shape[2] else None for own in centres]
    blank = jax.tree.map(
        lambda own: own * np.nan, next((u.returned for u in usual if u), flat[0, 0])
    )
    returned = [own.returned if own else blank for own in usual]
    return jax.tree.map(lambda *own: np.stack(own), *zip(returned, fits, strict=True))


def _stencil(x: Any, region: Region, xp: Any) -> Any:
    """x, then a step up in each variable, and then a step down, all within the box."""
    share, widths = np.finfo(x.dtype).eps ** (1 / 3), region.widths(x, xp)
    # Where the box spans many powers of ten above 0, its width says nothing about x.
    least = xp.where(region.lower * region.upper > 0, 0, share * widths)
    steps = xp.diag(share * xp.minimum(xp.maximum(xp.abs(x), least), widths) * ~region.is_integer)
    stencil = xp.clip(xp.vstack([x, x + steps, x - steps]), region.lower, region.upper)
    return stencil.astype(x.dtype)


def _differenced(stencil: Any, residuals: Any, constraints: Any, xp: Any) -> Linearized:
    """Central differences, or one-sided ones where a probe has failed."""
    dim = stencil.shape[1]

    def slopes(values: Any) -> Any:
        usable = xp.isfinite(values).all(axis=1, keepdims=True)
        points, values = (xp.where(usable, own, own[0]) for own in (stencil, values))
        steps = xp.diagonal(points[1 : dim + 1] - points[dim + 1 :])
        return (values[1 : dim + 1] - values[dim + 1 :]).T / xp.where(steps > 0, steps, 1)

    values = residuals, constraints
    return Linearized(stencil[0], *(own[0] for own in values), *map(slopes, values))
