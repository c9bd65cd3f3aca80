"""What is known of a built-in problem before any of its data is read."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from jax import Array

from jaxcirc.model.objective import Objective
from jaxcirc.problems.formulation import Formulation


class Definition(NamedTuple):
    """A built problem: its objective without the bias, and a minimizer if one is known."""

    objective: Objective
    x_opt: Any = None
    bounds: tuple[Any, Any] | None = None  # replaces the entry's, if parameters change them
    minimum: float | None = None  # likewise its `f_opt`, and is then the bias too


@dataclasses.dataclass(frozen=True)
class Entry:
    """A problem of the catalog, built by `define(dim, **parameters)`. `dims[0]` is the default."""

    title: str
    dims: tuple[int, ...]
    bounds: Callable[[], tuple[Any, Any]]
    define: Callable[..., Definition | Formulation]
    f_opt: float | None = None
    bias: float = 0
    any_dim_from: int | None = None
    defined_outside_box: bool = False  # and never below f_opt there
    is_plain: bool = False  # built as a user's Problem is, not as a Benchmark
    budget: int | None = None  # a competition's, for a Formulation
    variables: Sequence[str] = ()  # their names in a table of designs


def formula_entry(
    title: str,
    formula: Callable[[Array], Array],
    dims: tuple[int, ...],
    bounds: tuple[Any, Any],
    f_opt: float | None = None,
    x_opt: Any = None,
    by_columns: bool = False,
    **details: Any,
) -> Entry:
    """The entry of a function that needs no data."""
    definition = Definition(Objective(lambda x, _: formula(x), by_columns=by_columns), x_opt)
    return Entry(title, dims, lambda: bounds, lambda _: definition, f_opt, **details)


def formulation_entry(
    title: str,
    formulation: Formulation,
    bounds: Sequence[tuple[float, float]],
    f_opt: float | None,
    variables: Sequence[str] = (),
) -> Entry:
    """The entry of a problem with constraints or integers. Each variable has its own bounds."""
    lower, upper = zip(*bounds, strict=True)
    return Entry(
        title,
        (len(bounds),),
        lambda: (lower, upper),
        lambda _: formulation,
        f_opt,
        is_plain=True,
        variables=variables,
    )
