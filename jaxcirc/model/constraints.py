"""Constraints in our form and in SciPy's, and how far a point is from meeting them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcirc.common.checks import one_of, real_array, unmasked
from jaxcirc.common.text import short_repr
from jaxcirc.runtime.traces.tracing import array_module, is_traced

CEC_TOLERANCE = 1e-4  # of an equality, which no search hits exactly


class Constraint(NamedTuple):
    """The condition `lower ≤ c ≤ upper`, where c is `fun(x, *args)`, `matrix · x` or x.

    `guards` marks the conditions without which a host objective is not called.
    """

    lower: Any
    upper: Any
    fun: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()
    matrix: Any = None
    guards: Any = False


class Limits(NamedTuple):
    """The limits of all a problem's constraints. An equality has become a thin band."""

    lower: Any
    upper: Any


class StandardTerms(NamedTuple):
    """What `Problem.terms` gives. A feasible point has `inequalities` ≤ 0 and `equalities` = 0."""

    value: Any
    inequalities: Any
    equalities: Any


TOTAL_VIOLATION = Limits(np.array([-np.inf]), np.zeros(1))  # where all are given as one


def as_constraints(given: Any, dim: int) -> tuple[Constraint, ...]:
    listed = given if type(given) in (list, tuple) else [] if given is None else [given]
    return tuple(_constraint(f"constraints[{i}]", item, dim) for i, item in enumerate(listed))


def _constraint(name: str, item: Any, dim: int) -> Constraint:
    if isinstance(item, Mapping) and callable(item.get("fun")):
        equality = one_of(f"{name} type", item.get("type"), ["ineq", "eq"]) == "eq"
        limits = _limits(name, 0, 0 if equality else np.inf)
        return Constraint(*limits, item["fun"], tuple(item.get("args", ())))
    if hasattr(item, "lb") and hasattr(item, "ub"):
        matrix = _matrix(name, item.A, dim) if hasattr(item, "A") else None
        fun, guards = getattr(item, "fun", None), getattr(item, "keep_feasible", False)
        return Constraint(*_limits(name, item.lb, item.ub), fun, (), matrix, np.array(guards, bool))
    if callable(item):
        return Constraint(*_limits(name, -np.inf, 0), item)
    raise TypeError(
        f"{name} is {short_repr(item)}; pass a function g with g(x) ≤ 0, or one of SciPy's "
        "constraints"
    )


def _limits(name: str, lb: Any, ub: Any) -> tuple[Any, Any]:
    lower, upper = (real_array(f"{name}: a limit", limit).ravel() for limit in (lb, ub))
    if 1 not in (len(lower), len(upper)) and len(lower) != len(upper):
        raise ValueError(f"{name} has {len(lower)} lower and {len(upper)} upper limits; match them")
    if isinstance(fits := lower <= upper, np.ndarray) and not fits.all():
        raise ValueError(
            f"{name} has lb={short_repr(lb)} and ub={short_repr(ub)}; lb must not exceed ub"
        )
    return lower, upper


def _matrix(name: str, given: Any, dim: int) -> Any:
    matrix = real_array(f"{name}.A", given.toarray() if hasattr(given, "toarray") else given)
    if matrix.ndim != 2 or matrix.shape[1] != dim:
        raise ValueError(f"{name}.A has shape {matrix.shape}; give it {dim} columns, like bounds")
    return matrix


def excess(values: Any, lower: Any, upper: Any, xp: Any) -> Any:
    """The distance of `values` from their limits. NaN stays NaN."""
    inside = xp.minimum(xp.maximum(values, lower), upper)
    with np.errstate(invalid="ignore"):  # an infinite value may be within an infinite limit
        return xp.abs(xp.where(values == inside, 0, values - inside))


def constraint_values(
    constraints: Sequence[Constraint], x: Any, point: Callable[[], Any], xp: Any
) -> list[Any]:
    """Each constraint's values at the flat vector `x`. Functions receive it as `point()`."""
    found = []
    for index, (lower, upper, fun, args, matrix, _) in enumerate(constraints):
        if fun is not None:
            values = _real_vector(f"constraints[{index}]", fun(point(), *args), upper, xp)
        else:
            values = x if matrix is None else (matrix * x).sum(axis=1)
        if (count := max(len(lower), len(upper))) not in (1, len(values)):
            raise ValueError(
                f"constraints[{index}] gives {len(values)} values but has {count} limits"
            )
        found.append(values)
    return found


def limits_of(constraints: Sequence[Constraint], sizes: Sequence[int], tolerance: Any) -> Limits:
    """Join the limits of constraints that give so many values each."""
    pairs = [constraint[:2] for constraint in constraints]
    xp = array_module(pairs)
    lower, upper = (
        xp.concatenate([limit + xp.zeros(size) for limit, size in zip(side, sizes, strict=True)])
        for side in zip(*pairs, strict=True)
    )
    slack = tolerance * (lower == upper)
    return Limits(lower - slack, upper + slack)


def in_standard_form(
    value: Any, values: Any, constraints: Sequence[Constraint], sizes: Sequence[int]
) -> StandardTerms:
    """Measure the constraints' `values` from each finite limit, the lower one first."""
    if not constraints:
        return StandardTerms(value, *np.zeros((2, *value.shape, 0), value.dtype))
    limits = np.column_stack(limits_of(constraints, sizes, 0)).astype(values.dtype)
    is_equality = limits[:, 0] == limits[:, 1]
    places, sides = np.nonzero(np.isfinite(limits) & ~is_equality[:, None])
    gaps = values[..., places] - limits[places, sides]
    inequalities = array_module(gaps).where(sides == 0, 0 - gaps, gaps)
    return StandardTerms(value, inequalities, values[..., is_equality] - limits[is_equality, 0])


def may_be_equality(constraint: Constraint) -> bool:
    return is_traced(constraint[:2]) or bool(np.any(constraint.lower == constraint.upper))


def _real_vector(name: str, returned: Any, upper: Any, xp: Any) -> Any:
    values = None if returned is None else xp.asarray(unmasked(returned))
    if values is None or values.dtype.kind not in "iuf":
        got = "None" if values is None else values.dtype
        form = "b − a" if not is_traced(upper) and np.all(upper == np.inf) else "a − b"
        raise TypeError(f"{name} must return real numbers, got {got}; write a ≤ b as {form}")
    return values.ravel()
