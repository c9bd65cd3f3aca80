"""The covariance of a fit's parameters, and which of them the data leave open."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.model.residuals import Loss
from jaxcirc.operators.positive_definite import invert_positive
from jaxcirc.runtime.linalg import dot, singular_directions
from jaxcirc.solve.region import Region


class Linearized(NamedTuple):
    """A fit at x. Its residuals are flat, and no loss has softened them."""

    x: Any
    residuals: Any
    constraints: Any
    jacobian: Any
    normals: Any  # of the constraints


class Uncertainty(NamedTuple):
    covariance: Array
    standard_errors: Array
    at_bound: Array
    identifiable: Array
    has_freedom: Array  # whether there are more residuals than the parameters can absorb


def uncertainty(fit: Linearized, region: Region, loss: Loss, exact: bool) -> Uncertainty:
    """s² (JᵀJ)⁻¹ along the active bounds and constraints. Without `exact`, J is by differences."""
    eps, widths = float(jnp.finfo(fit.x.dtype).eps), region.widths(fit.x)
    usable = jnp.isfinite(fit.jacobian).all(axis=0)
    jacobian = jnp.where(usable, fit.jacobian, 0)
    lengths = jnp.linalg.norm(lax.stop_gradient(jacobian), axis=0)
    on_bound, on_limit = _resting(fit, region, lengths)
    free = ~(on_bound | region.is_integer) & (widths > 0)
    scales = jnp.where(lengths > 0, 1 / lengths, 1)
    jacobian = jnp.where(free, jacobian * scales, 0)
    normals = jnp.where((on_limit | region.equalities())[:, None] & free, fit.normals * scales, 0)

    least = eps ** (2 / 3) if exact else 10 * eps**0.5
    basis, unseen = _whitening(jacobian, normals, free, least)
    is_used = (basis != 0).any(axis=0)
    # This matrix is the identity but for rounding. It carries the derivatives, which an SVD with
    # equal singular values has not.
    whitened = dot(jacobian, basis)
    inverse, _ = invert_positive(dot(whitened.T, whitened) + jnp.diag(~is_used))
    basis, rank = basis * scales[:, None], is_used.sum().astype(fit.x.dtype)
    covariance = _variance(fit.residuals, loss, rank) * dot(basis, dot(inverse, basis.T))

    variances = jnp.diagonal(covariance)
    at_bound = on_bound | (on_limit[:, None] & (fit.normals != 0) & free).any(axis=0)
    is_open = free & ~at_bound & ((unseen > least**0.5) | (variances > widths**2))
    unknown = at_bound | region.is_integer | is_open
    covariance = jnp.where(unknown | unknown[:, None], jnp.nan, covariance)
    errors = jnp.where(variances == 0, 0, jnp.sqrt(jnp.where(variances == 0, 1, variances)))
    return Uncertainty(
        jnp.where(jnp.diag(is_open), jnp.inf, covariance),
        jnp.select([is_open, unknown], [jnp.inf, jnp.nan], errors),
        at_bound,
        ~is_open,
        len(fit.residuals) > rank,
    )


def _resting(fit: Linearized, region: Region, lengths: Array) -> tuple[Array, Array]:
    """The variables and the inequalities that are nearer to a limit than the data can tell."""
    x, widths = fit.x, region.widths(fit.x)
    blur = jnp.sqrt(jnp.mean(fit.residuals**2)) / lengths
    margins = jnp.fmin(blur / 100 + 64 * jnp.finfo(x.dtype).eps * jnp.abs(x), widths / 10_000)
    on_bound = jnp.minimum(x - region.lower, region.upper - x) <= margins
    lower, upper = region.limits
    slack = jnp.minimum(fit.constraints - lower, upper - fit.constraints)
    on_limit = slack <= dot(jnp.abs(fit.normals), margins)
    return on_bound & (widths > 0), on_limit & ~region.equalities()


def _whitening(jacobian: Array, normals: Array, free: Array, least: float) -> tuple[Array, Array]:
    """Columns that the Jacobian makes orthonormal, and each variable's share in what it misses."""
    along = jnp.diag(free).astype(jacobian.dtype)
    if len(normals):
        normals /= jnp.maximum(lax.stop_gradient(jnp.abs(normals).max(axis=1)), 1e-30)[:, None]
        root, _ = _inverse_root(normals, least)
        along -= dot(root, dot(root.T, dot(lax.stop_gradient(normals).T, normals)))
        jacobian = dot(jacobian, along)
    basis, missed = _inverse_root(jacobian, least)
    return dot(along, basis), jnp.linalg.norm(dot(lax.stop_gradient(along), missed), axis=1)


def _inverse_root(matrix: Array, least: float) -> tuple[Array, Array]:
    """V / σ for the singular values above `least`, and V for the rest. Other columns are 0."""
    values, directions = singular_directions(jnp.nan_to_num(lax.stop_gradient(matrix)))
    kept = values > least
    return jnp.where(kept, directions / values, 0), jnp.where(kept, 0, directions)


def _variance(residuals: Array, loss: Loss, rank: Array) -> Array:
    """Huber's estimate (Robust Statistics, 1981, section 7.6). For squares it is Σr² / (m − p)."""
    influence = jax.grad(lambda own: jnp.sum(loss.soften(own, jnp) ** 2) / 2)
    pulls, stiffness = jax.jvp(influence, (residuals,), (jnp.ones_like(residuals),))
    count, mean = len(residuals), stiffness.mean()
    correction = 1 + rank / count * stiffness.var() / mean**2
    variance = jnp.sum(pulls**2) / (count - rank) * (correction / mean) ** 2
    return jnp.where((count > rank) & (mean > 0), variance, jnp.nan)
