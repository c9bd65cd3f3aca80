"""Integer, logarithmic and unbounded variables.

Algorithms search a continuous box, in which a logarithmic variable is its logarithm. Points are
decoded to be evaluated.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.common.text import short_repr
from jaxcirc.model import open_bounds
from jaxcirc.model.box import Box, layout_of
from jaxcirc.model.magnitudes import units_for
from jaxcirc.runtime.traces.tracing import array_module, is_traced, without_derivatives


class Coordinates(NamedTuple):
    """Masks of the integer and the logarithmic variables, and the limits of decoded points.

    All have the shape `(run, dim)`. The methods take points `(run, row, dim)`.
    """

    is_integer: Any
    is_log: Any  # None if no variable is
    lower: Any
    upper: Any
    scales: Any = None  # of the variables with an infinite bound, and 0 for the others
    units: Any = None  # powers of two in which the variables are searched

    def _where_open(self, function: Any, points: Any, otherwise: Any, xp: Any) -> Any:
        if self.scales is None:
            return otherwise
        is_open = (self.scales > 0) if self.is_log is None else (self.scales > 0) & ~self.is_log
        is_open, scales = is_open[:, None], xp.where(is_open, self.scales, 1)[:, None]
        return xp.where(is_open, function(xp.where(is_open, points, 0), scales, xp), otherwise)

    def decode(self, points: Any, xp: Any = jnp) -> Any:
        if self.units is not None:
            points = points * self.units[:, None]
        points = self._where_open(open_bounds.expanded, points, points, xp)
        if self.is_log is not None:
            is_log = self.is_log[:, None]
            points = xp.where(is_log, xp.exp(xp.where(is_log, points, 0)), points)
        points = xp.where(self.is_integer[:, None], xp.round(points), points)
        return xp.clip(points, self.lower[:, None], self.upper[:, None])

    def encode(self, points: Any, xp: Any = jnp) -> Any:
        points = self._where_open(open_bounds.contracted, points, points, xp)
        if self.units is not None:
            points = points / self.units[:, None]
        if self.is_log is None:
            return points
        is_log = self.is_log[:, None]
        return xp.where(is_log, xp.log(xp.where(is_log & (points > 0), points, 1)), points)

    def stretch(self, decoded: Array) -> Array:
        """The derivative of `decode`, at the points that it gave."""
        factors = 1 if self.is_log is None else jnp.where(self.is_log[:, None], decoded, 1)
        factors = self._where_open(open_bounds.expansion, decoded, factors, jnp)
        if self.units is not None:
            factors *= self.units[:, None]
        return jnp.where(self.is_integer[:, None], 0, factors * jnp.ones_like(decoded))

    def search_box(self) -> tuple[Any, Any]:
        """The box, half a step wider so that the end integers get as much room as the others."""
        xp = array_module(self.lower, self.upper)
        margin = (self.is_integer & (self.lower < self.upper)).astype(self.lower.dtype) / 2
        corners = self.encode(xp.stack([self.lower - margin, self.upper + margin], axis=1), xp)
        return corners[:, 0], corners[:, 1]


class Lattice(NamedTuple):
    """The integer variables of one run. The methods take points of the search, `(..., dim)`."""

    coordinates: Coordinates  # without the axis of runs

    @property
    def is_integer(self) -> Array:
        return self.coordinates.is_integer

    @property
    def spans(self) -> Array:
        return self.coordinates.upper - self.coordinates.lower

    def integers(self, points: Array) -> Array:
        """Their values, with 0 for the other variables."""
        return jnp.where(self.is_integer, self._applied(Coordinates.decode, points), 0)

    def room(self, x: Array) -> Array:
        """Which can fall and which can rise, as a mask `(2, dim)`."""
        at, limits = self.integers(x), self.coordinates
        return self.is_integer & jnp.stack([at > limits.lower, at < limits.upper])

    def fits(self, x: Array, step: Array) -> Array:
        return self._is_inside(self.integers(x) + step).all()

    def moved(self, points: Array, steps: Array) -> Array:
        """Add whole steps. One that would leave the bounds goes the other way."""
        at, limits = self.integers(points), self.coordinates
        new = jnp.where(self._is_inside(at + steps), at + steps, at - steps)
        new = jnp.clip(new, limits.lower, limits.upper)
        return jnp.where(self.is_integer, self._applied(Coordinates.encode, new), points)

    def _is_inside(self, values: Array) -> Array:
        limits = self.coordinates
        return ~self.is_integer | (limits.lower <= values) & (values <= limits.upper)

    def _applied(self, method: Any, points: Array) -> Array:
        batch = jax.tree.map(lambda leaf: leaf[None], self.coordinates)
        return method(batch, points.reshape(1, -1, points.shape[-1])).reshape(points.shape)


def make_coordinates(
    is_integer: Any, is_log: Any, scales: Any, lower: Any, upper: Any, squares: bool = False
) -> Coordinates | None:
    """With `squares`, the search needs the square of a step to be within the dtype's range."""
    units = _units(lower, upper, (is_integer, is_log, scales)) if squares else None
    if is_integer is None and is_log is None and scales is None and units is None:
        return None
    xp = array_module(lower, upper)
    is_integer = np.zeros(len(lower), bool) if is_integer is None else is_integer
    lower = xp.where(is_integer, xp.ceil(lower), lower)
    upper = xp.where(is_integer, xp.floor(upper), upper)
    parts = is_integer, is_log, lower, upper, scales, units
    return Coordinates(*(None if part is None else part[None] for part in parts))


def _units(lower: Any, upper: Any, others: tuple[Any, ...]) -> Any:
    """Units for the variables that are none of the `others`, or None if all can do without."""
    if lower.dtype != np.float32:
        return None
    xp, widths = array_module(lower, upper), without_derivatives(upper - lower)
    for mask in others:
        widths = widths if mask is None else xp.where(mask > 0, 0, widths)
    return units_for(widths)


def integer_mask(integrality: Any, box: Box) -> Any:
    """A flat mask, or None if no variable is an integer."""
    unfit = is_traced((box.lower, box.upper)) or np.ceil(box.lower) > box.upper
    return _mask("integrality", integrality, box, unfit, "hold no integer; widen them")


def log_mask(log_scale: Any, box: Box) -> Any:
    """A flat mask, or None if no variable is logarithmic."""
    unfit = is_traced((box.lower, box.upper)) or box.lower <= 0
    return _mask("log_scale", log_scale, box, unfit, "have no logarithm; both must be above 0")


def _mask(argument: str, given: Any, box: Box, unfit: Any, fault: str) -> Any:
    mask = layout_of(box).flat_mask(argument, given)
    if not is_traced((box.lower, box.upper)) and (mask & unfit).any():
        i = (mask & unfit).argmax()
        raise ValueError(
            f"{argument} is {short_repr(given)}, but the bounds of variable "
            f"{layout_of(box).name_of(i)}, ({box.lower[i]}, {box.upper[i]}), {fault}"
        )
    return mask if mask.any() else None
