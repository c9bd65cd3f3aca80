"""F11 to F17: sharing a demand among generators, for one hour or for 24."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.operators.elementary import sinpi
from jaxcirc.problems.tables import table


def _violation(power: Array, low: Array, high: Array) -> Array:
    return 2 * jnp.sum(jnp.maximum(low - power, 0) + jnp.maximum(power - high, 0))


@dataclasses.dataclass(frozen=True)
class Dispatch:
    """Fuel cost plus weighted penalties. Without a `demand`, it follows the hourly table."""

    units: int
    demand: float | None = None
    fixed_loss: float | None = None  # None for a system without losses
    balance_weight: float = 1e3
    capacity_weight: float = 1e3
    ramp_weight: float = 1e5
    zone_weight: float = 1e5

    @property
    def dim(self) -> int:
        return self.units * (1 if self.demand else 24)

    def bounds(self) -> tuple[Any, Any]:
        units = table("cec2011", f"units_{self.units}")
        # F12's tenth unit is fixed at 55 MW. Its official range has this slack, at a penalty.
        upper = np.maximum(units["max"], units["min"] + 0.1)
        return np.resize(units["min"], self.dim), np.resize(upper, self.dim)

    def tables(self) -> dict[str, Any]:
        tables = table("cec2011", f"units_{self.units}")
        demand = self.demand or table("cec2011", "hourly_demand")[f"units_{self.units}"]
        tables["demand"] = np.atleast_1d(demand) * 1.0
        if self.fixed_loss is not None:
            linear, *quadratic = table("cec2011", f"losses_{self.units}").values()
            tables["losses"] = (1e-5 * linear, 1e-5 * np.array(quadratic))
        return tables

    def __call__(self, x: Array, t: dict[str, Any]) -> Array:
        power = x.reshape(-1, self.units)
        fuel = (t["quadratic"] * power + t["linear"]) * power + t["constant"]
        if "valve_height" in t:
            ripple = sinpi(t["valve_rate"] / math.pi * (t["min"] - power))
            fuel += jnp.abs(t["valve_height"] * ripple)
        shortfall = t["demand"] + self._loss(power, t) - power.sum(axis=1)
        return (
            fuel.sum()
            + self.balance_weight * jnp.abs(shortfall).sum()
            + self.capacity_weight * _violation(power, t["min"], t["max"])
            + self.ramp_weight * self._ramp_violation(power, t)
            + self.zone_weight * self._zone_violation(power, t)
        )

    def _loss(self, power: Array, t: dict[str, Any]) -> Array | float:
        if self.fixed_loss is None:
            return 0.0
        linear, quadratic = t["losses"]
        loss = jnp.sum((jnp.dot(power, quadratic, precision="highest") + linear) * power, axis=1)
        return jnp.round(loss + self.fixed_loss, 4)  # as the official code does

    def _ramp_violation(self, power: Array, t: dict[str, Any]) -> Array | float:
        if "ramp_up" not in t:
            return 0.0
        before, after = (t["initial"], power) if "initial" in t else (power[:-1], power[1:])
        low = jnp.maximum(t["min"], before - t["ramp_down"])
        return _violation(after, low, jnp.minimum(t["max"], before + t["ramp_up"]))

    def _zone_violation(self, power: Array, t: dict[str, Any]) -> Array | float:
        zones = [(t[f"zone{k}_low"], t[f"zone{k}_high"]) for k in (1, 2, 3) if f"zone{k}_low" in t]
        depths = (jnp.minimum(power - low, high - power) for low, high in zones)
        return sum(jnp.maximum(depth, 0).sum() for depth in depths)
