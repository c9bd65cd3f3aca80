"""BFGS that takes its own differences.

A gradient then costs as much as dim values, so each step is first refined by a line search. A round
probes only a few coordinates, so that memory stays linear in the dimension.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.descents import bfgs
from jaxcirc.algorithms.descents.interface import Descent, Evaluated
from jaxcirc.algorithms.descents.inverse_hessians import Split, blank_estimate, padded_times
from jaxcirc.algorithms.descents.line_search import MOST_TRIES, Line, after_trying, new_line
from jaxcirc.operators.differences import nudged, slopes
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Proposal, Trial
from jaxcirc.protocol.findings import Scored
from jaxcirc.protocol.phase import own_probes

_MOST_ROWS = 64  # of a round, for each descent
_FIRST_RADIUS = 0.3  # a step that fails costs only one value


class Probing(NamedTuple):
    inner: bfgs.Iterate
    line: Line
    at: Evaluated  # the line's best point, with the slopes that are known so far
    next_coordinate: Array  # -1 during the line search

    @property
    def value(self) -> Array:
        return jnp.minimum(self.inner.value, self.at.value)

    @property
    def curvature(self) -> Array:
        return self.inner.curvature

    @property
    def moved(self) -> Array:
        return self.inner.moved

    @property
    def ended(self) -> Array:
        return self.inner.ended


class ByDifferences(Descent):
    def start(self, x: Array) -> Probing:
        inner = bfgs.BFGS(self.context).start(x)
        inner = inner._replace(
            inverse_hessian=blank_estimate(x, Split),
            radius=jnp.full_like(inner.radius, _FIRST_RADIUS),
        )
        return Probing(
            inner, new_line(x.dtype), Evaluated(x, inner.value, inner.gradient), jnp.int32(-1)
        )

    def propose_all(self, descents: Probing, running: Array, spacing: Array | None) -> Proposal:
        def rows(old: Probing, spacing: Array | None) -> tuple[Array, Array]:
            inner, probed = old.inner, self._probed(old)
            on_line = inner.x + old.line.length * (inner.trial - inner.x)
            x = jnp.where(old.next_coordinate < 0, on_line, old.at.x)
            # Short probes err less in a narrow valley. After a stall, rounding is the suspect.
            fine = (inner.curvature > 0) & (inner.stalled_at == jnp.inf)
            points = jnp.where(probed, nudged(x, *self.context.box, spacing, fine), x)
            return points, probed.any(axis=1) | (jnp.arange(self._rows) == 0) & ~probed.any()

        points, mask = jax.vmap(rows)(descents, spacing)
        mask = (mask & running[:, None]).ravel()
        return own_probes(points.reshape(len(mask), -1), mask)

    def update_all(self, descents: Probing, trial: Trial, slight: Array | None = None) -> Probing:
        points = trial.points.reshape(-1, self._rows, trial.points.shape[1])
        values = trial.values.reshape(-1, self._rows)
        return jax.vmap(self.update)(
            descents, Evaluated(points, values, descents.at.gradient, slight=slight)
        )

    def update(self, old: Probing, rows: Evaluated) -> Probing:
        """`rows` holds a round's points and values, of one point on the line or of some probes."""
        inner, searches = old.inner, old.next_coordinate < 0
        widths, dim = self.context.widths, len(inner.x)
        step = (inner.trial - inner.x) / jnp.where(widths > 0, widths, 1)
        line = after_trying(
            old.line, padded_times(inner.gradient, step), rows.value[0] - inner.value
        )
        line = line._replace(ended=line.ended | (inner.value == jnp.inf))
        # Without slopes, BFGS shortens a failed step and learns nothing from it.
        tried = Evaluated(rows.x[0], rows.value[0], jnp.full_like(step, jnp.nan))
        kept = ~searches | (old.at.value < jnp.minimum(tried.value, inner.value))
        at = tree_where(kept, old.at._replace(gradient=self._gradient(old, rows)), tried)
        following = jnp.where(searches, line.ended - 1, old.next_coordinate + self._rows)
        has_slopes = self.context.integers < dim
        goes_on = (following < 0) | (at.value < inner.value) & (following < dim) & has_slopes
        # The radius follows the last step. Each try counts as a trial, and a failed line stalls.
        idle = inner.idle + jnp.where(at.value < inner.value, MOST_TRIES - 1, bfgs.PATIENCE)
        before = inner._replace(radius=inner.radius * (inner.value == jnp.inf), idle=idle)
        stepped = bfgs.BFGS(self.context).update(before, at._replace(slight=rows.slight))
        finished = Probing(stepped, new_line(step.dtype), at, jnp.int32(-1))
        return tree_where(goes_on, Probing(inner, line, at, following), finished)

    def minima(self, descents: Probing, trial: Trial, slight: Array, relief: Array) -> Scored:
        return bfgs.BFGS(self.context).minima(descents.inner, trial, slight, relief)

    @property
    def _rows(self) -> int:
        return min(len(self.context.lower), _MOST_ROWS)

    def _probed(self, old: Probing) -> Array:
        """Which coordinate each row of the round moves, as a mask `(row, dim)`."""
        coordinates = old.next_coordinate + jnp.arange(self._rows)[:, None]
        probed = (coordinates == jnp.arange(len(self.context.lower))) & (old.next_coordinate >= 0)
        return probed & ~self.context.lattice.is_integer if self.context.integers else probed

    def _gradient(self, old: Probing, rows: Evaluated) -> Array:
        probed, at = self._probed(old), old.at
        rises = jnp.where(probed, rows.value[:, None] - at.value, 0).sum(axis=0)
        found = slopes(rises, jnp.where(probed, rows.x - at.x, 0).sum(axis=0))
        found = jnp.where(probed.any(axis=0), found, at.gradient)
        return (
            jnp.where(self.context.lattice.is_integer, 0, found) if self.context.integers else found
        )
