"""What the suite's problems share: their entries, rounding, and tables of options."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcirc.problems.entry import Entry, formulation_entry
from jaxcirc.problems.formulation import Formula, Formulation, namespace

BINARY = -0.51, 1.49  # the organisers' bounds of a variable that is 0 or 1


def stated(
    title: str,
    best_known: float,
    bounds: Sequence[tuple[float, float]],
    objective: Formula,
    inequalities: Formula | None = None,
    equalities: Formula | None = None,
    integers: Sequence[int] = (),
) -> Entry:
    """`integers` are the places of the variables that the organisers' code rounds."""
    formulas: list[Any] = [objective, inequalities, equalities]
    mask = np.isin(np.arange(len(bounds)), integers)
    if integers:  # a search rounds them anyway, but a direct call must agree with that code too
        formulas = [f and functools.partial(_at_rounded, f, mask) for f in formulas]
    formulation = Formulation(*formulas)._replace(integrality=mask)
    return formulation_entry(title, formulation, bounds, best_known)


def _at_rounded(formula: Formula, mask: Any, x: Any) -> Any:
    xp = namespace(x)
    return formula(xp.where(mask, xp.floor(x + 0.5), x))


def chosen(options: Sequence[float], number: Any) -> Any:
    """The options with these numbers, counted from 1."""
    xp = namespace(number[None])
    return xp.take(xp.asarray(options, dtype=number.dtype), number.astype(int) - 1, mode="clip")


def arccos(cosine: Any) -> Any:
    """It is constant from ±1 on, where its slope would be infinite and then its value complex."""
    xp, inside = namespace(cosine[None]), abs(cosine) < 1
    flat = xp.where(cosine < 0, math.pi, xp.zeros_like(cosine))
    return xp.where(inside, xp.arccos(xp.where(inside, cosine, 0)), flat)
