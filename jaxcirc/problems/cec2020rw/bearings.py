"""RC25 and RC28: a hydrostatic thrust bearing and a ball bearing."""

import math
from typing import Any, NamedTuple

from jaxcirc.problems.cec2020rw.stating import stated
from jaxcirc.problems.formulation import namespace, quotient_or_inf, vector

_OIL_DENSITY = 0.0307  # pounds in a cubic inch
_GUARD = 1e-5  # which the organisers' code puts in three denominators
_OUTSIDE, _BORE, _WIDTH = 160, 90, 30  # of the ball bearing, in millimetres


class Oil(NamedTuple):
    warming: Any
    friction_loss: Any
    film: Any  # its thickness
    pressure: Any  # at the inlet


def _oil(x: Any) -> Oil:
    xp, (radius, recess, viscosity, flow) = namespace(x), x
    exponent = (10.04 - xp.log10(xp.log10(8.122e6 * viscosity + 0.8))) / 3.55
    warming = 2 * (10**exponent - 560)
    friction_loss = 9336 * flow * _OIL_DENSITY * 0.5 * warming
    spin = 2 * math.pi * 750 / 60
    film = spin**2 * math.pi * viscosity * (radius**4 - recess**4) / (2 * friction_loss) - _GUARD
    pressure = 6 * viscosity * flow / (math.pi * film**3) * xp.log(radius / recess)
    return Oil(warming, friction_loss, film, pressure)


def thrust_power_loss(x: Any) -> Any:
    oil, flow = _oil(x), x[3]
    return (flow * oil.pressure / 0.7 + oil.friction_loss) / 12


def thrust_limits(x: Any) -> Any:
    oil, (radius, recess, _, flow) = _oil(x), x
    area = math.pi * (radius**2 - recess**2)
    load = oil.pressure * area / (2 * (namespace(x).log(radius / recess) - _GUARD))
    exit_speed = flow / (2 * math.pi * radius * oil.film)
    return vector(
        101000 - load,
        oil.pressure - 1000,
        oil.warming - 50,
        0.001 - oil.film,
        recess - radius,
        quotient_or_inf(_OIL_DENSITY * exit_speed, 386.4 * oil.pressure) - 0.001,
        load / (area + _GUARD) - 5000,
    )


def load_capacity(x: Any) -> Any:
    """`inner` and `outer` are the radii of the grooves, in ball diameters."""
    pitch, ball, balls, inner, outer = x[:5]
    ratio = ball / pitch
    conformity = inner * (2 * outer - 1) / (outer * (2 * inner - 1))
    races = 1.04 * ((1 - ratio) / (1 + ratio)) ** 1.72 * conformity**0.41
    shape = ratio**0.3 * (1 - ratio) ** 1.39 / (1 + ratio) ** (1 / 3)
    factor = 37.91 * (1 + races ** (10 / 3)) ** -0.3 * shape * (2 * inner / (2 * inner - 1)) ** 0.41
    size = namespace(x).where(ball > 25.4, 3.647 * ball**1.4, ball**1.8)
    return factor * balls ** (2 / 3) * size


def ball_limits(x: Any) -> Any:
    xp = namespace(x)
    pitch, ball, balls, inner, outer, least_ball, most_ball, ring, mobility, of_width = x
    gap, total = _OUTSIDE - _BORE, _OUTSIDE + _BORE
    rings = gap - 2 * ball
    # For assembly the inner ring is pushed aside. The triangle that this makes is isosceles.
    base, side = gap / 2 - 0.75 * rings, _BORE / 2 + rings / 4
    filled_angle = 2 * math.pi - 2 * xp.arccos(base / (2 * side))
    return vector(
        balls - 1 - filled_angle / (2 * xp.arcsin(ball / pitch)),
        least_ball * gap - 2 * ball,
        2 * ball - most_ball * gap,
        of_width * _WIDTH - ball,
        total / 2 - pitch,
        pitch - (0.5 + mobility) * total,
        ring * ball - (_OUTSIDE - pitch - ball) / 2,
        0.515 - inner,
        0.515 - outer,
    )


PROBLEMS = {
    "rc25": stated(
        "Hydrostatic thrust bearing",
        1616.1197651,
        [(1, 16), (1, 16), (1e-6, 16e-6), (1, 16)],
        thrust_power_loss,
        thrust_limits,
    ),
    "rc28": stated(
        "Rolling element bearing",
        14614.135715,
        [
            *[(125, 150), (10.5, 31.5), (4.51, 50.49), (0.515, 0.6), (0.515, 0.6)],
            *[(0.4, 0.5), (0.6, 0.7), (0.3, 0.4), (0.02, 0.1), (0.6, 0.85)],
        ],
        load_capacity,
        ball_limits,
        integers=[2],
    ),
}
