"""RC24: a robot's gripper, whose force should vary little over the stroke of its actuator."""

from typing import Any

from jaxcirc.problems.cec2020rw.brent import local_minimizer
from jaxcirc.problems.cec2020rw.stating import arccos, stated
from jaxcirc.problems.formulation import like, namespace, vector
from jaxcirc.runtime.traces.tracing import without_derivatives

_STROKE, _ACTUATOR_FORCE = 99.9999, 100
_UNDEFINED = 1e4  # the organisers' value of what they find complex


def _angles(x: Any, travel: Any) -> tuple[Any, Any, Any]:
    """The angles of the two links at each travel, and whether the links can meet there."""
    xp, (first, second, _, offset, _, length, _) = namespace(x), x
    diagonal, slant = xp.hypot(length - travel, offset), xp.arctan(offset / (length - travel))
    cosine1 = (first**2 + diagonal**2 - second**2) / (2 * first * diagonal)
    cosine2 = (second**2 + diagonal**2 - first**2) / (2 * second * diagonal)
    meet = (abs(cosine1) <= 1) & (abs(cosine2) <= 1)
    return arccos(cosine1) + slant, arccos(cosine2) - slant, meet


def _force(x: Any, travel: Any) -> Any:
    xp, (second, finger), (angle1, angle2, _) = namespace(x), x[1:3], _angles(x, travel)
    return _ACTUATOR_FORCE * second * xp.sin(angle1 + angle2) / (2 * finger * xp.cos(angle1))


def force_range(x: Any) -> Any:
    """As in the organisers' code, the extremes are those that a local search finds."""
    xp, held, ends = namespace(x), without_derivatives(x), like(x, [0, _STROKE])
    weakest = local_minimizer(lambda travel: _force(held, travel), ends[:1], ends[1:])
    strongest = local_minimizer(lambda travel: -_force(held, travel), ends[:1], ends[1:])
    spread = (_force(x, strongest) - _force(x, weakest))[0]
    # Where the links part, the code searches among complex forces. Octave then gives 0 if they
    # never meet, and otherwise anything. All these points are infeasible.
    (longest, shortest), (first, second) = xp.hypot(x[5] - ends, x[3]), x[:2]
    never_meet = (shortest > first + second) | (longest < abs(first - second))
    return xp.where(never_meet, 0, xp.where(_angles(x, ends)[2].all(), spread, _UNDEFINED))


def gripper_limits(x: Any) -> Any:
    xp, (first, second, finger, offset, height, length, bend) = namespace(x), x
    _, angles, (can_open, can_close) = _angles(x, like(x, [0, _STROKE]))
    opened, closed = 2 * (offset + height + finger * xp.sin(angles + bend))
    return vector(
        *xp.where(can_close, vector(closed - 50, -closed), _UNDEFINED),
        *xp.where(can_open, vector(100 - opened, opened - 150), _UNDEFINED),
        length**2 + offset**2 - (first + second) ** 2,
        second**2 - (first - offset) ** 2 - (length - _STROKE) ** 2,
        _STROKE - length,
    )


PROBLEMS = {
    "rc24": stated(
        "Robot gripper",
        2.5287918415,
        [(10, 150), (10, 150), (100, 200), (0, 50), (10, 150), (100, 300), (1, 3.14)],
        force_range,
        gripper_limits,
    )
}
