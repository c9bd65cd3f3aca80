"""Fitting diode models to the measured currents of a solar cell and a module."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.model.objective import Objective
from jaxcirc.problems.entry import Definition, Entry
from jaxcirc.problems.formulation import quotient_or_inf
from jaxcirc.problems.tables import table

_VOLTS_PER_KELVIN = 1.3806503e-23 / 1.60217646e-19  # k/q, with the field's customary digits
_VARIABLES = "Iph (A)", "I0 (μA)", "Rs (Ω)", "Rsh (Ω)", "n", "I02 (μA)", "n2"


def _rmse(x: Array, device: dict[str, Array]) -> Array:
    """Of the circuit's equation at the measured points, for (Iph, I₀, Rs, Rsh, n, I₀₂, n₂)."""
    photocurrent, series, shunt = x[0], x[2], x[3]
    junction = device["voltage"] + device["current"] * series
    residual = photocurrent - device["current"] - quotient_or_inf(junction, shunt)
    for microamperes, ideality in [(x[1], x[4]), *x[5:].reshape(-1, 2)]:
        residual -= 1e-6 * microamperes * jnp.expm1(junction / (ideality * device["thermal"]))
    # A residual reaches 1e272 in the module's box, where its square would overflow.
    largest = lax.stop_gradient(jnp.abs(residual).max())
    rmse = largest * jnp.sqrt(jnp.mean((residual / largest) ** 2))
    return jnp.where(jnp.isfinite(largest), rmse, jnp.inf)


def _entry(
    title: str, device: str, celsius: float, bounds: list[Any], f_opt: float, x_opt: Any
) -> Entry:
    def define(_: int) -> Definition:
        thermal = np.array(_VOLTS_PER_KELVIN * (celsius + 273.15))
        data = table("engineering", device) | {"thermal": thermal}
        return Definition(Objective(_rmse, data), x_opt)

    lower, upper = zip(*bounds, strict=True)
    names = _VARIABLES[: len(bounds)]
    return Entry(title, (len(bounds),), lambda: (lower, upper), define, f_opt, variables=names)


_CELL = [(0, 1), (0, 1), (0, 0.5), (0, 100), (1, 2)]
_MODULE = [(0, 2), (0, 50), (0, 2), (0, 2000), (1, 50)]

ENTRIES = {
    "pv_single_diode": _entry(
        "Solar cell, single diode",
        "rtc_france",
        33,
        _CELL,
        9.86021877892e-04,
        (0.7607755303, 0.3230208115, 0.03637709266, 53.71852439, 1.481183591),
    ),
    "pv_double_diode": _entry(
        "Solar cell, double diode",
        "rtc_france",
        33,
        [*_CELL, (0, 1), (1, 2)],
        9.82484851785e-04,
        (0.7607810791, 0.2259743668, 0.03674042952, 55.48543817, 1.451016803, 0.7493466677, 2),
    ),
    "pv_module": _entry(
        "Solar module, single diode",
        "pwp201",
        45,
        _MODULE,
        2.42507486810e-03,
        (1.030514299, 3.48226277, 1.201271013, 981.982205, 48.64283471),
    ),
}
