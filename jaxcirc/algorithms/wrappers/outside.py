"""An outside optimizer, in the form that a sweep takes."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, NoReturn, Self

from jaxcirc.algorithms.wrappers.wrapped import Wrapped, checked_name
from jaxcirc.common.text import short_repr
from jaxcirc.protocol import Algorithm, parameter

TIMEOUT = 60.0


class Outside(Wrapped):
    """`optimizer(fun, bounds, budget, seed, **options)`."""

    optimizer: Callable[..., Any]
    options: dict[str, Any]
    timeout: float = parameter(default=TIMEOUT, above=0)

    def described(self) -> dict[str, Any]:
        return dict(sorted(self.options.items()))

    def with_options(self, given: dict[str, Any]) -> Self:
        options = self.options | given
        timeout = options.pop("timeout", self.timeout)
        try:
            inspect.signature(self.optimizer).bind("fun", "bounds", "budget", "seed", **options)
        except TypeError as error:
            raise TypeError(
                f"{self.name} cannot be called with (fun, bounds, budget, seed) and the options "
                f"{short_repr(options)}: {error}"
            ) from None
        return dataclasses.replace(self, options=options, timeout=timeout)

    def phases(self) -> NoReturn:
        raise ValueError(
            f"{self.name} is an outside optimizer, which calls the function itself; run it with "
            "sweep, or choose one of jaxcirc.algorithms.names()"
        )


def outside(
    optimizer: Callable[..., Any],
    *,
    name: str | None = None,
    timeout: float = TIMEOUT,
    **options: Any,
) -> Algorithm:
    """Let `optimizer(fun, bounds, budget, seed, **options)` run in a sweep.

    `bounds` has a row `(low, high)` for each variable. `fun` takes a point, or rows of points. It
    keeps the best one, and ends the run when the budget is spent. A run fails if the optimizer
    raises an error, or does not call `fun` for `timeout` seconds.

    >>> @jc.algorithms.outside
    ... def centre(fun, bounds, budget, seed):
    ...     fun(bounds.mean(axis=1))
    >>> results = jc.sweep(centre, "classic/himmelblau", seeds=1, progress=False)
    >>> results.fun.item(), results.nfev.item()  # 11² + 7² at the origin
    (170.0, 1)
    """
    if not callable(optimizer):
        raise TypeError(f"optimizer must be a function, got {short_repr(optimizer)}")
    title = checked_name(name, getattr(optimizer, "__name__", type(optimizer).__name__).strip("<>"))
    wrapped = Outside(title=title, optimizer=optimizer, options={}, timeout=timeout)
    return wrapped.with_options(options)
