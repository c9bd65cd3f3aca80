"""Step and frequency responses of small linear systems, in NumPy."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.polynomial import Polynomial

_DOUBLINGS = 14


class TransferFunction(NamedTuple):
    """A quotient of polynomials in s, of which the denominator has the higher degree."""

    numerator: Polynomial
    denominator: Polynomial

    def at(self, frequency: Any) -> Any:
        return self.numerator(1j * frequency) / self.denominator(1j * frequency)

    def is_stable(self) -> bool:
        return bool((self.denominator.roots().real < 0).all())

    def step(self, end: float) -> tuple[Any, Any]:
        """Even times from 0 to `end`, and the exact response to a unit step at each."""
        times, final = np.linspace(0, end, 2**_DOUBLINGS), self.at(0).real
        falling = self.denominator.coef[::-1]
        order = len(falling) - 1
        # The distance from the final value is a free motion, here in observer form.
        system = np.eye(order, k=1)
        system[:, 0] = -falling[1:] / falling[0]
        start = np.pad(self.numerator.coef, (0, order + 1 - len(self.numerator)))[::-1]
        states = (start - final * falling)[:-1, None] / falling[0]
        advance = scipy.linalg.expm(system * times[1])
        for _ in range(_DOUBLINGS):
            states, advance = np.hstack([states, advance @ states]), advance @ advance
        return times, final + states[0]

    def whole_step(self) -> tuple[Any, Any]:
        """A stable system's step response, sampled for the speed and for the decay of each pole."""
        poles: Any = self.denominator.roots()
        ends = 20 / np.unique([abs(poles), -poles.real])
        times, values = np.hstack([self.step(end) for end in ends])
        times, first = np.unique(times, return_index=True)
        return times, values[first]

    def frequencies_with_gain(self, gain: float) -> Any:
        top, bottom = (_times_conjugate(part, part).real for part in self)
        return _frequencies((Polynomial(top) - gain**2 * Polynomial(bottom)).coef[0::2])

    def margins(self) -> tuple[float, float]:
        """An open loop's gain margin in dB and phase margin in degrees, each nearest to 0."""
        real = self.at(_frequencies(_times_conjugate(*self).imag[1::2])).real
        gains = -20 * np.log10(-real[real < 0])
        phases = np.angle(-self.at(self.frequencies_with_gain(1)), deg=True)
        return min(gains, key=abs, default=math.inf), min(phases, key=abs, default=math.inf)


def _times_conjugate(one: Polynomial, other: Polynomial) -> Any:
    """The coefficients of one(jω)·other(−jω), as a polynomial in ω."""
    return (one(Polynomial([0, 1j])) * other(Polynomial([0, -1j]))).coef


def _frequencies(coefficients: Any) -> Any:
    """The positive roots ω of a polynomial in ω², in rising order."""
    roots = np.roots(coefficients[::-1])
    return np.sqrt(np.sort(roots[(roots.imag == 0) & (roots.real > 0)].real))


def first_time_at(times: Any, values: Any, level: float) -> float:
    """When a response that starts below a level first reaches it."""
    after = np.argmax(values >= level)
    return np.interp(level, values[after - 1 : after + 1], times[after - 1 : after + 1])


def settling_time(times: Any, errors: Any, band: float) -> float:
    """The time from which the errors stay within ±band."""
    if abs(errors[-1]) >= band:
        return math.inf
    return first_time_at(times[::-1], abs(errors[::-1]), band) if abs(errors).max() > band else 0.0
