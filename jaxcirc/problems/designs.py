"""Six mechanical designs. docs/problems.md says which variant each one is."""

import math
from typing import Any

from jaxcirc.problems.entry import formulation_entry
from jaxcirc.problems.formulation import Formulation, quotient_or_inf, vector

_PLATE = 0.0625  # steel is rolled in sixteenths of an inch
_ROOT_2 = math.sqrt(2)


def vessel_cost(x: Any) -> Any:
    (shell, head), (radius, length) = _PLATE * x[:2], x[2:]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + shell**2 * (3.1661 * length + 19.84 * radius)


def vessel_limits(x: Any) -> Any:
    (shell, head), (radius, length) = _PLATE * x[:2], x[2:]
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return vector(0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume, length - 240)


def beam_cost(x: Any) -> Any:
    weld, length, height, width = x
    return 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)


def weld_shear(x: Any, load: float, span: float, spread: Any) -> Any:
    """`spread` is the mean square of the distance from the middle of a weld."""
    weld, length, height, _ = x
    throat, arm = _ROOT_2 * weld * length, (weld + height) / 2
    polar_moment = 2 * throat * (spread + arm**2)
    twist = load * (span + length / 2) / polar_moment
    return ((load / throat + twist * length / 2) ** 2 + (twist * arm) ** 2) ** 0.5


def beam_limits(x: Any) -> Any:
    weld, length, height, width = x
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    shear = weld_shear(x, load, span, spread=length**2 / 12)
    bending = 6 * load * span / (width * height**2)
    deflection = 4 * load * span**3 / (young * height**3 * width)
    correction = 1 - height / (2 * span) * math.sqrt(young / (4 * rigidity))
    buckling_load = 4.013 * young * height * width**3 / (6 * span**2) * correction
    return vector(
        shear - 13600,
        bending - 30000,
        weld - width,
        0.10471 * weld**2 + 0.04811 * height * width * (span + length) - 5,
        0.125 - weld,
        deflection - 0.25,
        load - buckling_load,
    )


def spring_weight(x: Any) -> Any:
    wire, coil, turns = x
    return (turns + 2) * coil * wire**2


def spring_limits(x: Any) -> Any:
    wire, coil, turns = x
    shear = quotient_or_inf(coil * (4 * coil - wire), 12566 * wire**3 * (coil - wire))
    return vector(
        1 - coil**3 * turns / (71785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )


def reducer_weight(x: Any, per_cube: float = 7.4777) -> Any:
    (face, module, teeth), lengths, diameters = x[:3], x[3:5], x[5:]
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    return gears + (diameters**2 * (per_cube * diameters + 0.7854 * lengths - 1.508 * face)).sum()


def reducer_limits(x: Any) -> Any:
    face, module, teeth, length1, length2, diameter1, diameter2 = x
    pitch = module * teeth
    ratios = vector(
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        1.93 * length1**3 / (pitch * diameter1**4),
        1.93 * length2**3 / (pitch * diameter2**4),
        ((745 * length1 / pitch) ** 2 + 16.9e6) ** 0.5 / (110 * diameter1**3),
        ((745 * length2 / pitch) ** 2 + 157.5e6) ** 0.5 / (85 * diameter2**3),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * diameter1 + 1.9) / length1,
        (1.1 * diameter2 + 1.9) / length2,
    )
    return ratios - 1


def truss_volume(x: Any) -> Any:
    outer, middle = x
    return 100 * (2 * _ROOT_2 * outer + middle)


def truss_limits(x: Any) -> Any:
    outer, middle = x
    load, strength, stiffness = 2, 2, outer * (_ROOT_2 * outer + 2 * middle)
    stresses = vector(
        quotient_or_inf(_ROOT_2 * outer + middle, stiffness),
        quotient_or_inf(middle, stiffness),
        quotient_or_inf(1, outer + _ROOT_2 * middle),
    )
    return load * stresses - strength


def gear_error(x: Any) -> Any:
    return (1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) ** 2


SUITE = {
    "pressure_vessel": formulation_entry(
        "Pressure vessel",
        Formulation(
            vessel_cost,
            vessel_limits,
            integrality=[True, True, False, False],
            x_opt=[13, 7, 42.098445595854, 176.636595842452],
        ),
        [(1, 99), (1, 99), (10, 200), (10, 200)],
        6059.714335048436,
        ["shell (1/16 in)", "head (1/16 in)", "radius", "length"],
    ),
    "welded_beam": formulation_entry(
        "Welded beam",
        Formulation(
            beam_cost,
            beam_limits,
            x_opt=[0.20572963978608, 3.4704886656281, 9.0366239103577, 0.20572963978608],
        ),
        [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        1.724852308597,
        ["weld thickness", "weld length", "beam height", "beam width"],
    ),
    "spring": formulation_entry(
        "Tension and compression spring",
        Formulation(
            spring_weight, spring_limits, x_opt=[0.051689061, 0.356717737807926, 11.288965868397]
        ),
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        0.012665232788,
        ["wire diameter", "coil diameter", "active turns"],
    ),
    "speed_reducer": formulation_entry(
        "Speed reducer",
        Formulation(
            reducer_weight,
            reducer_limits,
            integrality=[False, False, True, False, False, False, False],
            x_opt=[3.5, 0.7, 17, 7.3, 7.7153199114784, 3.3502146660965, 5.2866544649803],
        ),
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        2994.4710661468,
        ["face width", "module", "teeth", "length 1", "length 2", "diameter 1", "diameter 2"],
    ),
    "three_bar_truss": formulation_entry(
        "Three-bar truss",
        Formulation(truss_volume, truss_limits, x_opt=[0.788675134595, 0.408248290464]),
        [(0, 1), (0, 1)],
        263.8958433764684,
        ["outer area", "middle area"],
    ),
    "gear_train": formulation_entry(
        "Gear train",
        Formulation(gear_error, integrality=[True] * 4, x_opt=[16, 19, 43, 49]),
        [(12, 60)] * 4,
        2.7008571488865134e-12,
        ["driver 1", "driver 2", "driven 1", "driven 2"],
    ),
}
