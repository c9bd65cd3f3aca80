"""How well a PID controller runs the DC motor, also under a load and with changed parameters."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.common.checks import real_array, real_number
from jaxcirc.common.text import short_repr
from jaxcirc.problems import catalog
from jaxcirc.problems.engineering import dc_motor
from jaxcirc.problems.engineering.dc_motor import Loop
from jaxcirc.problems.engineering.transfer_functions import first_time_at, settling_time

LOAD = 0.01  # N·m
_BAND = 0.02
# Factors on the resistance and the torque constant. They are ours: we lack the LF-ACSA paper's.
SCENARIOS = {
    "nominal": (1, 1),
    "Ra -50%, K -40%": (0.5, 0.6),
    "Ra -50%, K +40%": (0.5, 1.4),
    "Ra +50%, K -40%": (1.5, 0.6),
    "Ra +50%, K +40%": (1.5, 1.4),
}
_COLUMNS = [
    "overshoot (%)",
    "rise (s)",
    "settling (s)",
    "load error (rad/s)",
    "load recovery (s)",
    "bandwidth (rad/s)",
    "gain margin (dB)",
    "phase margin (deg)",
]


def _checked_gains(gains: Any) -> Any:
    found = real_array("gains", gains).astype(float)
    if (
        found.shape != (3,)
        or not np.isfinite(found).all()
        or found.min() < 0
        or not found[:2].any()
    ):
        raise ValueError(
            "gains must be (Kp, Ki, Kd), or a dict of such: finite, at least 0, and with Kp or Ki "
            f"above 0; got {short_repr(gains)}"
        )
    return found


def loops_of(gains: Any, parameters: dict[str, Any]) -> dict[tuple[str, str], Loop]:
    """The loop of each controller in each scenario."""
    catalog.get("engineering/dc_motor_pid", **parameters)  # which checks them
    motor = {k: float(v) for k, v in (catalog.defaults_of(dc_motor.ENTRY) | parameters).items()}
    named = gains if isinstance(gains, Mapping) and gains else {"PID": gains}
    loops = {}
    for name, given in named.items():
        for scenario, factors in SCENARIOS.items():
            changed = zip(("resistance", "torque_constant"), factors, strict=True)
            values = motor | {key: motor[key] * factor for key, factor in changed}
            loops[str(name), scenario] = dc_motor.loop_of(_checked_gains(given), values)
    return loops


def measures_of(loop: Loop, load: float) -> dict[str, float]:
    if not loop.closed.is_stable():
        return dict(zip(_COLUMNS, [math.nan] * 6 + [*loop.open.margins()], strict=True))
    final, (times, speed) = loop.closed.at(0).real, loop.closed.whole_step()
    load_times, per_torque = loop.load.whole_step()
    measures = [
        100 * max(speed.max() / final - 1, 0),
        first_time_at(times, speed, 0.9 * final) - first_time_at(times, speed, 0.1 * final),
        settling_time(times, speed / final - 1, _BAND),
        abs(load * per_torque).max(),
        settling_time(load_times, load * per_torque, _BAND),
        loop.closed.frequencies_with_gain(final * 10 ** (-3 / 20))[0],
        *loop.open.margins(),
    ]
    return dict(zip(_COLUMNS, measures, strict=True))


def motor_table(gains: Any, *, load: float = LOAD, **parameters: float) -> pd.DataFrame:
    """The step, load and frequency response of a controller for `engineering/dc_motor_pid`.

    `gains` is (Kp, Ki, Kd), such as a result's `x`, or a dict of them by name. `load` is a step of
    torque in N·m, and `parameters` are the problem's. There is a row for the motor as it is, and
    four for a changed resistance and torque constant. An unstable loop has only its margins.

    >>> table = jc.analysis.motor_table([20, 5.34428, 3.5409])
    >>> table.loc[("PID", "nominal"), ["rise (s)", "settling (s)"]].round(4).tolist()
    [0.0447, 0.0795]
    """
    load, loops = real_number("load", load), loops_of(gains, parameters)
    index = pd.MultiIndex.from_tuples(loops, names=["controller", "scenario"])
    return pd.DataFrame([measures_of(loop, load) for loop in loops.values()], index)
