"""Tuning the PID speed control of a DC motor."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import Polynomial

from jaxcirc.common.checks import check_order, positive
from jaxcirc.model.objective import Objective
from jaxcirc.problems.engineering.transfer_functions import TransferFunction
from jaxcirc.problems.entry import Definition, Entry
from jaxcirc.problems.linear_systems import matrix_expm1, product, square_minus_identity

_GAINS = (0.001, 20)
_DOUBLINGS = (5, 6)  # the response is sampled on a table of 2⁵ × 2⁶ times
_SAMPLES = 2 ** sum(_DOUBLINGS)


def _orbit(columns: Array, change: Array, doublings: int) -> tuple[Array, Array]:
    """The 2^doublings columns v, Mv, M²v, …, and the next power of M; each matrix less I."""
    for _ in range(doublings):
        columns = jnp.hstack([columns, columns + product(change, columns)])
        change = square_minus_identity(change)
    return columns, change


@dataclasses.dataclass(frozen=True)
class _Itae:
    squarings: int

    def __call__(self, gains: Array, motor: dict[str, Any]) -> Array:
        """∫ t·|e(t)| dt for a unit step, with gains (Kp, Ki, Kd)."""
        (a1, a0), (kp, ki, kd), h = motor["plant"], motor["gain"] * gains, motor["step"]
        # E(s) = (s² + a₁s + a₀) / (s³ + (a₁ + kd)s² + (a₀ + kp)s + ki), in observer form.
        system = jnp.eye(3, k=1, dtype=gains.dtype).at[:, 0].set(-jnp.stack([a1 + kd, a0 + kp, ki]))
        first = jnp.stack([jnp.ones_like(a1), a1, a0])[:, None]
        near, stride = _orbit(first, matrix_expm1(system * h, self.squarings), _DOUBLINGS[0])
        far, _ = _orbit(jnp.eye(3, 1, dtype=gains.dtype), stride.T, _DOUBLINGS[1])
        error = product(far.T, near).ravel()
        weights = np.arange(_SAMPLES, dtype=gains.dtype)
        weights[-1] /= 2
        # The trapezoid rule, with Euler–Maclaurin's correction for the slope of 1 at t = 0.
        return h**2 * (jnp.sum(weights * jnp.abs(error)) + 1 / 12)


def _define(
    dim: int,
    *,
    resistance: float = 0.4,
    inductance: float = 2.7,
    inertia: float = 0.0004,
    friction: float = 0.0022,
    torque_constant: float = 0.015,
    emf_constant: float = 0.05,
    horizon: float = 2.0,
    min_gain: float = _GAINS[0],
    max_gain: float = _GAINS[1],
) -> Definition:
    ra, la = positive("resistance", resistance, or_zero=True), positive("inductance", inductance)
    j, b = positive("inertia", inertia), positive("friction", friction, or_zero=True)
    k = positive("torque_constant", torque_constant)
    kb = positive("emf_constant", emf_constant, or_zero=True)
    bounds = positive("min_gain", min_gain, or_zero=True), positive("max_gain", max_gain)
    check_order("min_gain", min_gain, "max_gain", max_gain)
    plant, gain = np.array([la * b + ra * j, ra * b + k * kb]) / (la * j), np.array(k / (la * j))
    step = np.array(positive("horizon", horizon) / (_SAMPLES - 1))
    norm = step * (1 + plant.sum() + 3 * gain * bounds[1])
    kernel = _Itae(squarings=6 + 4 * max(0, math.ceil(math.log(norm, 16))))
    motor = {"plant": plant, "gain": gain, "step": step}
    return Definition(Objective(kernel, motor), bounds=bounds)


class Loop(NamedTuple):
    """How a controlled motor's speed answers the error, the set point and a load's torque."""

    open: TransferFunction
    closed: TransferFunction
    load: TransferFunction


def loop_of(gains: Any, motor: dict[str, float]) -> Loop:
    """`motor` has all the parameters of the problem."""
    (kp, ki, kd), torque = gains, motor["torque_constant"]
    armature = Polynomial([motor["resistance"], motor["inductance"]])
    rotor = Polynomial([motor["friction"], motor["inertia"]])
    plant = armature * rotor + torque * motor["emf_constant"]
    # Without Ki there is no integrator, whose pole at 0 would count as unstable.
    controller, integrator = ([ki, kp, kd], [0, 1]) if ki else ([kp, kd], [1])
    forward, lag = torque * Polynomial(controller), plant * Polynomial(integrator)
    return Loop(
        TransferFunction(forward, lag),
        TransferFunction(forward, lag + forward),
        TransferFunction(-armature * Polynomial(integrator), lag + forward),
    )


ENTRY = Entry("DC-motor PID tuning", (3,), lambda: _GAINS, _define, variables=("Kp", "Ki", "Kd"))
