"""The mechanical designs that need no module of their own. Several are also in `designs`."""

import math
from typing import Any

from jaxcirc.problems import designs
from jaxcirc.problems.cec2006 import g01_to_g12
from jaxcirc.problems.cec2020rw.stating import chosen, stated
from jaxcirc.problems.formulation import like, namespace, vector

# Inches. The organisers' 25th gauge is 0.0105, where 0.105 would continue the series.
_WIRE_GAUGES = (
    *(0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.02),
    *(0.023, 0.025, 0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.08, 0.092, 0.0105),
    *(0.12, 0.135, 0.148, 0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331),
    *(0.362, 0.394, 0.4375, 0.5),
)
_PULLEY_INPUT, _PULLEY_OUTPUTS = 350, (750, 450, 250, 150)  # revolutions a minute
_SHAFT_DISTANCE = 3


def refrigeration_cost(x: Any) -> Any:
    """The report does not say what the variables are."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, _, x14 = x

    def vessel(a: Any, b: Any, c: Any, d: Any) -> Any:
        return a * d * (63098.88 * b + 5441.5 * a) + c * (115055.5 * a**1.664 + 6172.27 * a**2)

    quadratic = 140.53 * x1 * x11 + 281.29 * x3 * (x11 + x1 + x3) + 70.26 * x1**2
    first = 14437 * x8**1.8812 * x12**0.3424 * x10 * x7 / (x14 * x9)
    second = 20470.2 * x7**2.893 * x11**0.316
    return vessel(x1, x3, x5, x11) + vessel(x2, x4, x6, x12) + quadratic + x1**2 * (first + second)


def refrigeration_limits(x: Any) -> Any:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14 = x
    ratios = vector(
        1.524 / x7,
        1.524 / x8,
        0.07789 * x1 - 2 * x9 / x7,
        7.05305 * x1**2 * x10 / (x9 * x8 * x2 * x14),
        0.0833 * x14 / x13,
        0.04771 * x10 * x8**1.8812 * x12**0.3424,
        0.0488 * x9 * x7**1.893 * x11**0.316,
        0.0099 * x1 / x3,
        0.0193 * x2 / x4,
        0.0298 * x1 / x5,
        47.136 * x2**0.333 * x12 / x10 + x13**2.1195 * (62.08 * x8**0.2 / (x12 * x10) - 1.333 * x8),
        0.056 * x2 / x6,
        2 / x9,
        2 / x10,
        x12 / x11,
    )
    return ratios - 1


def beam_limits(x: Any) -> Any:
    weld, length, height, width = x
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    bending = 6 * load * span / (width * height**2)
    correction = 1 - height / (2 * span) * math.sqrt(young / (4 * rigidity))
    buckling_load = 4.013 * young * height * width**3 / (math.sqrt(30) * span**2) * correction
    return vector(
        designs.weld_shear(x, load, span, spread=length**2 / 4) - 13600,
        bending - 30000,
        weld - width,
        bending * span**2 / young - 0.25,
        load - buckling_load,
    )


def brake_mass(x: Any) -> Any:
    inner, outer, thickness, _, surfaces = x
    return 7.8e-6 * math.pi * (outer**2 - inner**2) * thickness * (surfaces + 1)


def brake_limits(x: Any) -> Any:
    inner, outer, thickness, force, surfaces = x
    squares, cubes, spin = outer**2 - inner**2, outer**3 - inner**3, 250 * math.pi / 30
    pressure = force / (math.pi * squares)
    sliding_speed = spin * 2 / 3 * cubes / (outer * inner) ** 2  # `squares` would give a radius
    torque = 2 / 3 * 0.6 * force * surfaces * cubes / squares
    stopping_time = 55 * spin / (torque + 3)
    return vector(
        inner - outer + 20,
        (surfaces + 1) * (thickness + 0.5) - 30,
        pressure - 1,
        pressure * sliding_speed - 10,
        sliding_speed - 10,
        stopping_time - 15,
        1.5 * 40 - torque,
        -stopping_time,
    )


def _pulley(x: Any) -> tuple[Any, Any, Any]:
    """The steps' diameters and width in metres, and their ratios of speed."""
    return x[:4] / 1000, x[4] / 1000, like(x, _PULLEY_OUTPUTS) / _PULLEY_INPUT


def pulley_weight(x: Any) -> Any:
    diameters, width, ratios = _pulley(x)
    return 7200 * width * math.pi / 4 * (diameters**2 * (1 + ratios**2)).sum()


def pulley_limits(x: Any) -> Any:
    xp, (diameters, width, ratios) = namespace(x), _pulley(x)
    wrap = math.pi - 2 * xp.arcsin((ratios - 1) * diameters / (2 * _SHAFT_DISTANCE))
    tension_ratios, tension = xp.exp(0.35 * wrap), 1.75e6 * 0.008 * width
    belt_speeds = math.pi * diameters * like(x, _PULLEY_OUTPUTS) / 60
    watts = tension * (1 - 1 / tension_ratios) * belt_speeds
    return xp.concatenate([2 - tension_ratios, 0.75 * 745.6998 - watts])


def pulley_belt_gaps(x: Any) -> Any:
    """One belt must fit all steps. Its two straight runs are the same for each, and left out."""
    diameters, _, ratios = _pulley(x)
    slant = ((ratios - 1) * diameters) ** 2 / (4 * _SHAFT_DISTANCE)
    lengths = math.pi * diameters / 2 * (1 + ratios) + slant
    return lengths[0] - lengths[1:]


def pipeline_cost(x: Any) -> Any:
    distance, compression, diameter, flow_term = x
    stations = 8.61e5 * compression * (distance / flow_term) ** 0.5 / diameter ** (2 / 3)
    return stations + 3.69e4 * diameter + (7.72e8 * compression**0.219 - 765.43e6) / distance


def pipeline_limit(x: Any) -> Any:
    _, compression, _, flow_term = x
    return vector((flow_term + 1) / compression**2 - 1)


def spring_volume(x: Any) -> Any:
    turns, coil, gauge = x
    return math.pi**2 / 4 * designs.spring_weight((chosen(_WIRE_GAUGES, gauge), coil, turns))


def spring_limits(x: Any) -> Any:
    turns, coil, gauge = x
    wire = chosen(_WIRE_GAUGES, gauge)
    index, preload, load = coil / wire, 300, 1000
    wahl_factor = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    compliance = 8 * turns * coil**3 / (11.5e6 * wire**4)
    return vector(
        8 * load * wahl_factor * coil / (math.pi * wire**3) - 189000,
        load * compliance + 1.05 * (turns + 2) * wire - 14,
        0.2 - wire,
        coil - 3,
        3 - index,
        preload * compliance - 6,
        0 * coil,  # the code compares the free length with itself, which leaves rounding errors
        1.25 - (load - preload) * compliance,
    )


PROBLEMS = {
    "rc16": stated(
        "Industrial refrigeration system",
        0.032213000814,
        [(0.001, 5)] * 14,
        refrigeration_cost,
        refrigeration_limits,
    ),
    "rc17": stated(
        "Tension and compression spring 1",
        0.012665232788,
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        designs.spring_weight,
        designs.spring_limits,
    ),
    "rc18": stated(
        "Pressure vessel",
        5885.3327736,
        [(0.51, 99.49), (0.51, 99.49), (10, 200), (10, 200)],
        designs.vessel_cost,
        designs.vessel_limits,
        integers=[0, 1],
    ),
    "rc19": stated(
        "Welded beam",
        1.6702177263,
        [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        designs.beam_cost,
        beam_limits,
    ),
    "rc20": stated(
        "Three-bar truss", 263.89584338, [(0, 1)] * 2, designs.truss_volume, designs.truss_limits
    ),
    "rc21": stated(
        "Multiple-disc clutch brake",
        0.2352424579,
        [(60, 80), (90, 110), (1, 3), (0, 1000), (2, 9)],
        brake_mass,
        brake_limits,
    ),
    "rc23": stated(
        "Step-cone pulley",
        16.069868725,
        [(0, high) for high in (60, 60, 90, 90, 90)],
        pulley_weight,
        pulley_limits,
        pulley_belt_gaps,
    ),
    "rc29": stated(
        "Gas transmission compressor",
        2964895.4173,
        [(20, 50), (1, 10), (20, 50), (0.1, 60)],
        pipeline_cost,
        pipeline_limit,
    ),
    "rc30": stated(
        "Tension and compression spring 2",
        2.6138840583,
        [(0.51, 70.49), (0.6, 3), (0.51, 42.49)],
        spring_volume,
        spring_limits,
        integers=[0, 2],
    ),
    "rc32": stated(
        "Himmelblau's problem",
        -30665.538672,
        [(78, 102), (33, 45), *[(27, 45)] * 3],
        g01_to_g12.f04,
        g01_to_g12.g04,
    ),
}
