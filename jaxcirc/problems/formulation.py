"""Problems stated as a user would state them: an objective, and constraints apart from it.

Their formulas compute with the library of their argument, so that `host=True` runs them in NumPy.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxcirc.model.box import Box
from jaxcirc.model.constraints import CEC_TOLERANCE
from jaxcirc.model.problem import Problem, as_built_in, with_options

Formula = Callable[[Any], Any]


class Formulation(NamedTuple):
    """Minimize `objective(x)` subject to `inequalities(x)` ≤ 0 and `equalities(x)` = 0."""

    objective: Callable[..., Any]
    inequalities: Formula | None = None
    equalities: Formula | None = None
    integrality: Any = None
    x_opt: Any = None
    noisy: bool = False

    def problem(self, name: str, box: Box, f_opt: float | None, budget: int | None) -> Problem:
        constraints: list[Any] = [self.inequalities] if self.inequalities else []
        if self.equalities:
            constraints.append({"type": "eq", "fun": self.equalities})
        problem = Problem(
            self.objective,
            box,
            constraints=constraints,
            equality_tolerance=CEC_TOLERANCE,
            integrality=self.integrality,
            noisy=self.noisy,
            name=name,
            f_opt=f_opt,
            x_opt=self.x_opt,
        )
        return as_built_in(with_options(problem, budget=budget))


def namespace(x: Any) -> Any:
    """`numpy` or `jax.numpy`, whichever made x."""
    return x.__array_namespace__()


def vector(*entries: Any) -> Any:
    xp = namespace(entries[0][None])  # in NumPy 2.0, a scalar has no namespace
    return xp.stack(entries)


def like(x: Any, table: Any) -> Any:
    """A table of constants in the library and the precision of x."""
    return namespace(x).asarray(table, dtype=x.dtype)


def quotient_or_inf(numerator: Any, denominator: Any) -> Any:
    """The quotient, or +inf with a gradient of 0 where it is undefined."""
    xp, undefined = namespace(denominator[None]), denominator == 0
    return xp.where(undefined, math.inf, numerator / xp.where(undefined, 1, denominator))


def power(x: Any, exponent: float) -> Any:
    """A fractional power of an array x ≥ 0, with gradient 0 in place of an infinite one at 0."""
    xp = namespace(x)
    return xp.where(x == 0, 0, xp.where(x == 0, 1, x) ** exponent)
