"""Where a solution may lie, in the user's coordinates."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.engine.task import Task
from jaxcirc.model.constraints import Limits
from jaxcirc.model.problem import Problem, options_of


class Region(NamedTuple):
    lower: Any
    upper: Any
    is_integer: Any
    is_log: Any
    limits: Limits  # empty without constraints
    equality_tolerance: Any
    scales: Any  # of the variables with an infinite bound, if there are any

    def widths(self, x: Any, xp: Any = jnp) -> Any:
        """The box's, or along an infinite bound, those of a box that one might draw around x."""
        widths = self.upper - self.lower
        if self.scales is None:
            return widths
        size = xp.abs(lax.stop_gradient(x) if xp is jnp else x)
        return xp.where(self.scales > 0, 10 * (self.scales + size), widths)

    def equalities(self) -> Array:
        """Which limits are the thin band around an equality."""
        lower, upper = self.limits
        rounding = 4 * jnp.finfo(upper.dtype).eps * jnp.minimum(jnp.abs(lower), jnp.abs(upper))
        return upper - lower <= 2 * self.equality_tolerance + rounding


def region_of(task: Task, problem: Problem) -> Region:
    box: Any = task.coordinates or task
    empty = np.zeros((1, 0), task.lower.dtype)
    lower, upper = task.limits or (empty, empty)
    is_integer = np.zeros(problem.dim, bool) if task.coordinates is None else box.is_integer[0]
    options = options_of(problem)
    is_log = np.zeros(problem.dim, bool) if options.is_log is None else options.is_log
    limits, tolerance = Limits(lower[0], upper[0]), options.equality_tolerance
    scales = None if task.coordinates is None or box.scales is None else box.scales[0]
    return Region(box.lower[0], box.upper[0], is_integer, is_log, limits, tolerance, scales)
