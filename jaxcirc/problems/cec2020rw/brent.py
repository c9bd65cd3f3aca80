"""Brent's search for a local minimum on an interval, with the steps of `fminbnd`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcirc.problems.formulation import namespace, quotient_or_inf

_GOLDEN = (3 - math.sqrt(5)) / 2
_TOLERANCE = 1e-4 / 3
_MOST_STEPS = 500


class _Search(NamedTuple):
    low: Any
    high: Any
    points: Any  # the best so far, the second best, and the second best before that
    values: Any
    step: Any
    earlier_step: Any
    count: Any


def local_minimizer(function: Callable[[Any], Any], low: Any, high: Any) -> Any:
    """The bounds are arrays of shape (1,), of NumPy or of JAX, and `function` takes such."""
    xp = namespace(low)

    def goes_on(s: _Search) -> Any:
        is_wide = xp.maximum(s.points[0] - s.low, s.high - s.points[0]) > 2 * _TOLERANCE
        return is_wide & (s.count < _MOST_STEPS)

    def advance(s: _Search) -> _Search:
        step, earlier_step = _next_step(s, xp)
        best, second, third = s.points
        new = best + xp.where(step < 0, -1, 1) * xp.maximum(abs(step), _TOLERANCE)
        value = function(new[None])[0]
        is_best = value < s.values[0]
        is_second = (value <= s.values[1]) | (second == best)
        is_third = (value <= s.values[2]) | (third == best) | (third == second)
        place = xp.where(is_best, 0, xp.where(is_second, 1, xp.where(is_third, 2, 3)))
        points, values = (
            xp.where(
                xp.arange(3) < place, old, xp.where(xp.arange(3) == place, one, xp.roll(old, 1))
            )
            for old, one in ((s.points, new), (s.values, value))
        )
        end, is_low_end = xp.where(is_best, best, new), is_best != (new < best)
        bracket = xp.where(is_low_end, end, s.low), xp.where(is_low_end, s.high, end)
        return _Search(*bracket, points, values, step, earlier_step, s.count + 1)

    start, zero = low + _GOLDEN * (high - low), 0 * low[0]
    search = _Search(low[0], high[0], start.repeat(3), function(start).repeat(3), zero, zero, 0)
    if xp is not np:
        return jax.lax.while_loop(goes_on, advance, search).points[:1]
    while goes_on(search):
        search = advance(search)
    return search.points[:1]


def _next_step(s: _Search, xp: Any) -> tuple[Any, Any]:
    """Go to the lowest point of a parabola if that is safe, and else take a golden section."""
    best, middle = s.points[0], (s.low + s.high) / 2
    (to_second, to_third), (gain2, gain3) = best - s.points[1:], s.values[0] - s.values[1:]
    denominator = 2 * (to_third * gain2 - to_second * gain3)
    numerator = to_second**2 * gain3 - to_third**2 * gain2
    jump = quotient_or_inf(numerator, denominator)
    room = xp.minimum(best + jump - s.low, s.high - best - jump)
    is_safe = (abs(s.earlier_step) > xp.maximum(_TOLERANCE, 2 * abs(jump))) & (room > 0)
    is_safe &= to_second != to_third  # or a fused multiply-add could make a parabola of rounding
    jump = xp.where(room < 2 * _TOLERANCE, xp.where(middle < best, -_TOLERANCE, _TOLERANCE), jump)
    larger_part = xp.where(best >= middle, s.low, s.high) - best
    return xp.where(is_safe, jump, _GOLDEN * larger_part), xp.where(is_safe, s.step, larger_part)
