"""A problem's options beyond its function and its bounds."""

import dataclasses
from typing import Any, Self

from jaxcirc.common.checks import positive, truth_value
from jaxcirc.common.text import short_repr
from jaxcirc.model.box import Box
from jaxcirc.model.constraints import Constraint, as_constraints
from jaxcirc.model.coordinates import integer_mask, log_mask
from jaxcirc.model.residuals import Loss


@dataclasses.dataclass(frozen=True, eq=False)
class Options:
    constraints: tuple[Constraint, ...] = ()
    equality_tolerance: float | None = None  # None follows the scale of each equality
    is_integer: Any = None
    is_log: Any = None
    noisy: bool = False
    host: bool | None = None  # None leaves it to whether JAX can trace the function
    vectorized: bool = False
    executor: Any = None
    loss: Loss | None = None  # of a fit
    budget: int | None = None  # the default, if a suite has its own

    def __post_init__(self) -> None:
        if self.executor is None:
            return
        if not callable(getattr(self.executor, "map", None)) or isinstance(self.executor, type):
            raise TypeError(
                f"executor must have a map method, got {short_repr(self.executor)}; pass for "
                "example concurrent.futures.ThreadPoolExecutor(4)"
            )
        if not self.host:
            raise ValueError("executor calls fun outside JAX, so pass host=True as well")
        if self.vectorized:
            raise ValueError("executor calls fun with one point at a time, so drop vectorized=True")

    def updated(
        self,
        box: Box,
        *,
        constraints: Any = None,
        equality_tolerance: Any = None,
        integrality: Any = None,
        log_scale: Any = None,
        noisy: bool = False,
        host: bool | None = None,
        vectorized: bool = False,
        executor: Any = None,
        loss: Loss | None = None,
        budget: int | None = None,
    ) -> Self:
        """These options with a user's keywords on top. Constraints add up."""
        tolerance = self.equality_tolerance if equality_tolerance is None else equality_tolerance
        if host is None:
            host = self.host if executor is None else True
        return type(self)(
            self.constraints + as_constraints(constraints, box.dim),
            None if tolerance is None else positive("equality_tolerance", tolerance, or_zero=True),
            self.is_integer if integrality is None else integer_mask(integrality, box),
            self.is_log if log_scale is None else log_mask(log_scale, box),
            truth_value("noisy", noisy) or self.noisy,
            None if host is None else truth_value("host", host) or bool(self.host),
            truth_value("vectorized", vectorized) or self.vectorized,
            self.executor if executor is None else executor,
            loss or self.loss,
            budget or self.budget,
        )
