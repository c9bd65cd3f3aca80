"""The shifts, rotations and minima of BBOB's instances, from the generator of its 2009 code."""

from typing import Any

import numpy as np

_MODULUS, _SLOTS = 2**31 - 1, 32
_SAME_SEED = {4: 3, 18: 17}  # these two are variants of the function before them


def seed_of(function: int, instance: int) -> int:
    return _SAME_SEED.get(function, function) + 10_000 * instance


def uniform(count: int, seed: int) -> Any:
    """Park and Miller's minimal standard, with the shuffle of Bays and Durham."""
    warm = [seed := seed * 16_807 % _MODULUS for _ in range(_SLOTS + 8)]
    slots, drawn = warm[::-1][:_SLOTS], [warm[-1]]
    for _ in range(count):
        slot = drawn[-1] // (2**26 + 1)
        drawn.append(slots[slot])
        slots[slot] = seed = seed * 16_807 % _MODULUS
    return np.array(drawn[1:]) / _MODULUS


def normal(count: int, seed: int) -> Any:
    radii, angles = uniform(2 * count, seed).reshape(2, count)
    return np.sqrt(-2 * np.log(radii)) * np.cos(2 * np.pi * angles)


def rotation(dim: int, seed: int) -> Any:
    """Normal columns, made orthonormal in their order."""
    q, r = np.linalg.qr(normal(dim * dim, seed).reshape(dim, dim).T)
    return q * np.sign(np.diag(r))


def shift(dim: int, seed: int) -> Any:
    """A point of a grid within ±4, with no coordinate at 0."""
    point = 8 * np.floor(1e4 * uniform(dim, seed)) / 1e4 - 4
    return np.where(point == 0, -1e-5, point)


def minimum(seed: int) -> float:
    """A Cauchy number with a scale of 100, in hundredths, within ±1,000."""
    ratio = normal(1, seed)[0] / normal(1, seed + 1)[0]
    return float(np.clip(np.floor(1e4 * ratio + 0.5) / 100, -1000, 1000))
