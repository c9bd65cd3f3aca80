"""BFGS that takes its own differences, a few coordinates in a round, so that memory stays linear.

A step that fails costs one evaluation, since only a step that gains is probed.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.descents import bfgs
from jaxcirc.algorithms.descents.interface import Descent, Evaluated
from jaxcirc.operators.differences import nudged, slopes
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Proposal, Trial
from jaxcirc.protocol.phase import own_probes

_ROWS = 64  # of a round, for each descent


class Probing(NamedTuple):
    inner: bfgs.Iterate
    at: Evaluated  # the inner trial, with the slopes that are known so far
    next_coordinate: Array  # -1 while the trial's own value is wanted

    @property
    def value(self) -> Array:
        return self.inner.value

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
        return Probing(inner, Evaluated(x, inner.value, inner.gradient), jnp.int32(-1))

    def propose_all(self, lanes: Probing, running: Array, spacing: Array | None) -> Proposal:
        def rows(old: Probing, spacing: Array | None) -> tuple[Array, Array]:
            x, probed = old.inner.trial, self._probed(old)
            points = jnp.where(probed, nudged(x, *self.context.box, spacing), x)
            return points, probed.any(axis=1) | (jnp.arange(_ROWS) == 0)

        points, mask = jax.vmap(rows)(lanes, spacing)
        mask = (mask & running[:, None]).ravel()
        return own_probes(points.reshape(len(mask), -1), mask)

    def update_all(self, lanes: Probing, trial: Trial, slight: Array | None = None) -> Probing:
        points = trial.points.reshape(-1, _ROWS, trial.points.shape[1])
        at = Evaluated(points, trial.values.reshape(-1, _ROWS), lanes.at.gradient, slight=slight)
        return jax.vmap(self.update)(lanes, at)

    def update(self, old: Probing, rows: Evaluated) -> Probing:
        """`rows` holds a round's points and values, of the trial alone or of some probes."""
        probed, is_trial = self._probed(old), old.next_coordinate < 0
        rises = jnp.where(probed, rows.value[:, None] - old.at.value, 0).sum(axis=0)
        found = slopes(rises, jnp.where(probed, rows.x - old.at.x, 0).sum(axis=0))
        at = old.at._replace(gradient=jnp.where(probed.any(axis=0), found, old.at.gradient))
        at = tree_where(is_trial, at._replace(x=rows.x[0], value=rows.value[0]), at)
        following = jnp.where(is_trial, 0, old.next_coordinate + _ROWS)
        goes_on = (at.value < old.value) & (following < len(at.x))
        # Without slopes, BFGS shortens a failed step and learns nothing from it.
        known = at._replace(gradient=jnp.where(is_trial, jnp.nan, at.gradient), slight=rows.slight)
        inner = bfgs.BFGS(self.context).update(old.inner, known)
        return Probing(tree_where(goes_on, old.inner, inner), at, jnp.where(goes_on, following, -1))

    def _probed(self, old: Probing) -> Array:
        """Which coordinate each row of the round moves, as a mask `(row, dim)`."""
        coordinates = old.next_coordinate + jnp.arange(_ROWS)[:, None]
        return (coordinates == jnp.arange(len(self.context.lower))) & (old.next_coordinate >= 0)
