"""RC44: where to put 15 wind turbines. The variables are each one's east and north, in metres."""

import functools
from typing import Any

import numpy as np

from jaxcirc.problems.entry import Entry, formulation_entry
from jaxcirc.problems.formulation import Formulation, like, namespace, power
from jaxcirc.problems.tables import table

_TURBINES, _SIDE, _RADIUS = 15, 2000, 40
_RATED_POWER = 1500  # kW
_CUT_IN, _RATED_SPEED, _CUT_OUT = 3.5, 14, 25  # m/s
_THRUST, _SPREAD = 0.8, 0.01


def _power_curve() -> tuple[Any, Any]:
    """The curve as a staircase: the speeds at which the power changes, and by how much."""
    speeds = np.linspace(_CUT_IN, _RATED_SPEED, 36)
    middles = (speeds[:-1] + speeds[1:]) / 2
    shares = 1 / (1 + 5 * np.exp(7.5 - middles))
    return np.append(speeds, _CUT_OUT), _RATED_POWER * np.diff([0, *shares, 1, 0])


def _speed_deficit(x: Any, angles: Any) -> Any:
    """The share of the wind that Jensen's wakes take, by [direction, turbine]."""
    xp = namespace(x)
    east, north = (place[:, None] - place for place in (x[0::2], x[1::2]))
    cos, sin = (like(x, part(angles))[:, None, None] for part in (np.cos, np.sin))
    downwind, across = cos * east + sin * north, cos * north - sin * east
    wake_radius = _RADIUS + _SPREAD * downwind
    is_in_wake = (downwind > 0) & (xp.abs(across) < wake_radius + _RADIUS)
    deficit = (1 - (1 - _THRUST) ** 0.5) * (_RADIUS / wake_radius) ** 2
    return power(xp.where(is_in_wake, deficit**2, 0).sum(axis=2), 0.5)


def _negative_power(x: Any) -> Any:
    """The mean power in kW, negated. In each direction, the speed is Weibull's with shape 2."""
    rose, (speeds, changes) = _wind_rose(), _power_curve()
    deficit = _speed_deficit(x, np.radians(rose["degrees"]))
    scale = like(x, rose["scale"])[:, None] * (1 - deficit)
    chance_above = namespace(x).exp(-like(x, speeds**2) * scale[..., None] ** -2)
    return -(like(x, np.outer(rose["frequency"], changes))[:, None] * chance_above).sum()


@functools.cache
def _wind_rose() -> dict[str, Any]:
    return table("cec2020rw", "wind_rose")


def _crowding(x: Any) -> Any:
    """Turbines must be five radii apart. The organisers' code leaves out the last turbine."""
    places, (one, other) = x.reshape(-1, 2), np.triu_indices(_TURBINES - 1, 1)
    return 5 * _RADIUS - power(((places[one] - places[other]) ** 2).sum(axis=1), 0.5)


PROBLEMS: dict[str, Entry] = {
    "rc44": formulation_entry(
        "Wind farm layout",
        Formulation(_negative_power, _crowding),
        [(_RADIUS, _SIDE - _RADIUS)] * 2 * _TURBINES,
        -6273.1715,
    )
}
