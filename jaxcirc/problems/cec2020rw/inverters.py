"""RC45 to RC50: synchronous optimal pulse-width modulation of multilevel inverters.

The variables are the angles at which the voltage steps by a level, in degrees of a quarter wave.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from jaxcirc.problems.entry import Entry, formulation_entry
from jaxcirc.problems.formulation import Formulation, like, namespace, power

# Symmetry cancels the even harmonics, and three phases the multiples of 3. The code omits 89.
_HARMONICS = np.array([k for k in range(5, 98, 2) if k % 3 and k != 89], float)
_LEAST_GAP = 1e-6


@dataclasses.dataclass(frozen=True)
class _Inverter:
    levels: int
    modulation_index: float
    steps: str  # up or down at each angle

    def _amplitudes(self, angles: Any, orders: Any) -> Any:
        """Each harmonic's voltage times its order, as a share of the highest level."""
        signs = np.array([1 if step == "+" else -1 for step in self.steps]) / (self.levels // 2)
        phases = like(angles, orders)[:, None] * (math.pi / 180 * angles)
        return (like(angles, signs) * namespace(angles).cos(phases)).sum(axis=1)

    def distortion(self, angles: Any) -> Any:
        """The harmonic current, relative to that of a square wave."""
        weights = like(angles, _HARMONICS**-4 / np.sum(_HARMONICS**-4))
        squares = weights * self._amplitudes(angles, _HARMONICS) ** 2
        return power(squares.sum(keepdims=True), 0.5)[0]

    def fundamental_error(self, angles: Any) -> Any:
        return self.levels // 2 * (self._amplitudes(angles, [1]) - self.modulation_index)


def _disorder(angles: Any) -> Any:
    return angles[:-1] - angles[1:] + _LEAST_GAP


def _entry(levels: int, modulation_index: float, steps: str, f_opt: float) -> Entry:
    inverter = _Inverter(levels, modulation_index, steps)
    formulation = Formulation(inverter.distortion, _disorder, inverter.fundamental_error)
    title = f"Pulse-width modulation with {levels} levels"
    return formulation_entry(title, formulation, [(0, 90)] * len(steps), f_opt)


PROBLEMS: dict[str, Entry] = {
    "rc45": _entry(3, 0.32, "+-+-+-+-+-+-+-+-+-+-+-+-+", 0.03073936),
    "rc46": _entry(5, 0.32, "+-++-+-+--+-++-+-+--+-++-", 0.020240335),
    "rc47": _entry(7, 0.36, "+-+++---++--+++---++--+++", 0.012783068),
    "rc48": _entry(9, 0.32, "++++-+---+--++++-+---+--++++-+", 0.016787535766),
    "rc49": _entry(11, 0.3333, "+-+++---++++--+---++++-++--+--", 0.00931187418),
    "rc50": _entry(13, 0.32, "+++-+-+-++++----+-+-++++---+-+", 0.01505147),
}
