"""RC15, RC22, RC26 and RC31: a speed reducer and three trains of gears."""

import functools
import math
from typing import Any

import numpy as np

from jaxcirc.problems import designs
from jaxcirc.problems.cec2020rw.stating import arccos, chosen, stated
from jaxcirc.problems.formulation import like, namespace, vector

_UNDEFINED = 1e6  # the organisers' value of a constraint that has none
_PLANETS, _MODULES = (3, 4, 5), (1.75, 2, 2.25, 2.5, 2.75, 3)
_FACE_WIDTHS = 3.175, 5.715, 8.255, 12.7
_SHAFT_PLACES = 12.7, 25.4, 38.1, 50.8, 63.5, 76.2, 88.9, 101.6, 114.3
_HOUSING, _INPUT_SPEED = 127, 5000
_SINE, _COSINE = math.sin(math.radians(20)), math.cos(math.radians(20))  # of the pressure angle
# For each face width, the fewest and the most teeth in a stage, by the distance of its shafts.
_FEWEST_TEETH, _MOST_TEETH = (0.945, 0.646, 0.504, 0), (1.812, 0.945, 0.646, 0.504)


def reducer_limits(x: Any) -> Any:
    face, module, teeth, length1, length2, diameter1, diameter2 = x
    pitch = module * teeth
    return vector(
        27 - face * module * pitch,
        397.5 - face * pitch**2,
        1.93 - pitch * diameter1**4 / length1**3,
        1.93 - pitch * diameter2**4 / length2**3,
        10 * ((745 * length1 / pitch) ** 2 + 16.91e6) ** 0.5 / diameter1**3 - 1100,
        10 * ((745 * length2 / pitch) ** 2 + 157.5e6) ** 0.5 / diameter2**3 - 850,
        pitch - 40,
        5 - face / module,
        face / module - 12,
        1.5 * diameter1 + 1.9 - length1,
        1.1 * diameter2 + 1.9 - length2,
    )


def planetary_error(x: Any) -> Any:
    """The most by which a ratio exceeds its aim. One that falls short costs nothing."""
    sun1, planet2, planet3, sun4, _, ring = x[:6]
    second = ring * (sun1 * planet3 + planet2 * sun4) / (sun1 * planet3 * (ring - sun4))
    reverse = -planet2 * ring / (sun1 * planet3)
    return vector(ring / sun4 - 3.11, second - 1.84, reverse + 3.11).max()


def planetary_limits(x: Any) -> Any:
    xp, (sun1, planet2, planet3, sun4, planet5, ring) = namespace(x), x[:6]
    (module1, module2), half_sector = chosen(_MODULES, x[7:]), math.pi / chosen(_PLANETS, x[6])
    # The diameters of the circles on which the planets' centres lie, in modules.
    orbit2, orbit3, orbit5 = sun1 + planet2, ring - planet3, sun4 + planet5
    squares, product, mesh = orbit3**2 + orbit5**2, 2 * orbit3 * orbit5, planet3 + planet5
    can_mesh = abs(squares - mesh**2) <= abs(product)
    angle = arccos((squares - mesh**2) / xp.where(can_mesh, product, 1))
    overlap = (mesh + 2.5) ** 2 - (squares - product * xp.cos(2 * half_sector - angle))
    return vector(
        module2 * (ring + 2.5) - 220,
        module1 * (orbit2 + planet2 + 2) - 220,
        module2 * (orbit5 + planet5 + 2) - 220,
        abs(module1 * orbit2 - module2 * orbit3) - module1 - module2,
        planet2 + 2.5 - orbit2 * xp.sin(half_sector),
        planet3 + 2.5 - orbit3 * xp.sin(half_sector),
        planet5 + 2.5 - orbit5 * xp.sin(half_sector),
        xp.where(can_mesh, overlap, _UNDEFINED),
        2 * planet3 + sun4 + 5 - ring,
        2 * planet5 + sun4 + 5 - ring,
    )


def planetary_assembly(x: Any) -> Any:
    sun4, ring = x[3], x[5]
    return vector((ring - sun4) % chosen(_PLANETS, x[6]))


def _stages(x: Any) -> tuple[Any, ...]:
    """The teeth of pinions and gears, the face widths, the shafts' places, and the distances."""
    shafts = chosen(_SHAFT_PLACES, x[12:]).reshape(2, 5)  # x and y, of the input and of each gear
    offsets = shafts[:, 1:] - shafts[:, :1]  # the code measures every stage from the input
    distances = namespace(x).sqrt((offsets**2).sum(axis=0))
    return x[0:8:2], x[1:8:2], chosen(_FACE_WIDTHS, x[8:12]), shafts, distances


def gearbox_volume(x: Any) -> Any:
    pinion, gear, width, _, distance = _stages(x)
    return (
        math.pi / 1000 * (width * distance**2 * (pinion**2 + gear**2) / (pinion + gear) ** 2).sum()
    )


def gearbox_limits(x: Any) -> Any:
    xp, (pinion, gear, width, shafts, distance) = namespace(x), _stages(x)
    teeth, speeds = pinion + gear, _INPUT_SPEED * xp.cumprod(pinion) / xp.cumprod(gear)
    module = 2 * distance / teeth
    pinion_speeds = xp.concatenate([like(x, [_INPUT_SPEED]), speeds[:-1]])
    load, service = 366000 / (math.pi * pinion_speeds) + module * pinion, 55.9 * 1.5 * 1.6
    bending = load / (width * xp.where(distance > 0, module, 1) ** 2 * pinion)
    stresses = [
        bending - 2090 * 0.2 / (0.0167 * service),
        bending * teeth / (gear * pinion)
        - (3290 / 464) ** 2 * _SINE * _COSINE / (0.0334 * service),
    ]
    contact = sum((n**2 * _SINE**2 / 4 + n + 1) ** 0.5 for n in (pinion, gear)) - _SINE * teeth / 2
    # The code puts each later pinion on the shaft of its own gear.
    pinion_shafts, gear_shafts = shafts[:, np.array([0, 2, 3, 4])], shafts[:, 1:]
    walls = [
        overhang
        for places, n in ((pinion_shafts, pinion), (gear_shafts, gear))
        for place in places
        for overhang in _overhangs(place, (n + 2) * distance / teeth)
    ]
    rows = [
        *(xp.where(distance > 0, stress, _UNDEFINED) for stress in stresses),
        1.4 * math.pi * _COSINE - contact,
        25.4 - 2 * distance * pinion / teeth,
        25.4 - 2 * distance * gear / teeth,
        *walls,
        *_pitch_limits(pinion, gear, width, distance),
        vector(245 - speeds[-1], speeds[-1] - 255),
    ]
    return xp.concatenate(rows)


def _overhangs(place: Any, radius: Any) -> tuple[Any, Any]:
    return place + radius - _HOUSING, radius - place


def _pitch_limits(pinion: Any, gear: Any, width: Any, distance: Any) -> list[Any]:
    """Each limit has a factor that is positive for its own face width, and 0 for the others."""
    factors = [
        abs(math.prod(width - other for other in _FACE_WIDTHS if other != own))
        for own in _FACE_WIDTHS
    ]
    teeth = pinion + gear
    slipped = pinion[np.array([0, 1, 1, 2])] + gear  # the code takes two wrong pinions in one row
    counted = teeth, teeth, slipped, teeth
    return [
        *(f * (low * distance - teeth) for f, low in zip(factors, _FEWEST_TEETH, strict=True)),
        *(f * (n - up * distance) for f, n, up in zip(factors, counted, _MOST_TEETH, strict=True)),
    ]


PROBLEMS = {
    "rc15": stated(
        "Speed reducer",
        2994.4244658,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        functools.partial(designs.reducer_weight, per_cube=7.477),
        reducer_limits,
    ),
    "rc22": stated(
        "Planetary gear train",
        0.52576870748,
        [
            *[(16.51, 96.49), (13.51, 54.49), (13.51, 51.49), (16.51, 46.49), (13.51, 51.49)],
            *[(47.51, 124.49), (0.51, 3.49), (0.51, 6.49), (0.51, 6.49)],
        ],
        planetary_error,
        planetary_limits,
        planetary_assembly,
        integers=range(9),
    ),
    "rc26": stated(
        "Four-stage gearbox",
        35.359231973,
        [(6.51, 76.49)] * 8 + [(0.51, 4.49)] * 4 + [(0.51, 9.49)] * 10,
        gearbox_volume,
        gearbox_limits,
        integers=range(22),
    ),
    "rc31": stated("Gear train", 0, [(12, 60)] * 4, designs.gear_error),
}
