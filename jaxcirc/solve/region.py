"""Where a solution may lie, in the user's coordinates."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcirc.engine.task import Task
from jaxcirc.model.constraints import Limits, limits_of
from jaxcirc.model.problem import Problem, options_of
from jaxcirc.model.residuals import in_constraint_units
from jaxcirc.model.traced_objective import user_kernel


class Region(NamedTuple):
    lower: Any
    upper: Any
    is_integer: Any
    is_log: Any
    limits: Limits  # empty without constraints
    is_equality: Any  # which limits are the thin band around one
    scales: Any  # of the variables with an infinite bound, if there are any

    def widths(self, x: Any, xp: Any = jnp) -> Any:
        """The box's, or along an infinite bound, those of a box that one might draw around x."""
        widths = self.upper - self.lower
        if self.scales is None:
            return widths
        size = xp.abs(lax.stop_gradient(x) if xp is jnp else x)
        return xp.where(self.scales > 0, 10 * (self.scales + size), widths)

    def sizes(self, x: Any, xp: Any = jnp) -> Any:
        """A large change of each variable, which carries its unit and no derivative."""
        widths = self.widths(x, xp)
        # Where the box spans many powers of ten above 0, its width says nothing about x.
        sizes = xp.where((self.lower > 0) | (self.upper < 0), xp.minimum(abs(x), widths), widths)
        sizes = xp.where(sizes > 0, sizes, 1).astype(x.dtype)
        return lax.stop_gradient(sizes) if xp is jnp else sizes


def exact_limits(task: Task, problem: Problem) -> Limits:
    """The limits as they were given, before an equality became a band."""
    sizes, options = (user_kernel(task.objective) or task.objective).sizes, options_of(problem)
    return in_constraint_units(options.loss, limits_of(options.constraints, sizes, 0))


def region_of(task: Task, problem: Problem) -> Region:
    box: Any = task.coordinates or task
    empty = np.zeros((1, 0), task.lower.dtype)
    lower, upper = task.limits or (empty, empty)
    is_integer = np.zeros(problem.dim, bool) if task.coordinates is None else box.is_integer[0]
    options = options_of(problem)
    is_log = np.zeros(problem.dim, bool) if options.is_log is None else options.is_log
    limits, exact = Limits(lower[0], upper[0]), task.limits and exact_limits(task, problem)
    is_equality = exact.lower == exact.upper if exact else np.zeros(0, bool)
    scales = None if task.coordinates is None or box.scales is None else box.scales[0]
    return Region(box.lower[0], box.upper[0], is_integer, is_log, limits, is_equality, scales)
