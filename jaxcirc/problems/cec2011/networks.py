"""F8 and F9: planning and pricing a power network, by DC power flow."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.problems.tables import table

_GENERATION = (0.5, 0, 1.65, 0, 0, 5.45)
_LOAD = (0.8, 2.4, 0.4, 1.6, 2.4, 0)


def _buses(numbers: Any, count: int) -> Any:
    """A one-hot row for each bus. Bus 1 is the reference, and has no column."""
    return np.eye(count)[numbers.astype(int) - 1, 1:]


def _incidence(lines: dict[str, Any], count: int) -> Any:
    return _buses(lines["start"], count) - _buses(lines["end"], count)


def expansion_tables() -> dict[str, Any]:
    old, new = table("cec2011", "expansion_existing"), table("cec2011", "expansion_candidates")
    lines = {name: np.append(old[name], new[name]) for name in old}
    return {
        "incidence": _incidence(lines, 6),
        "reactance": lines["reactance"],
        "capacity": lines["capacity"],
        "cost": new["cost"],
        "injection": np.subtract(_GENERATION, _LOAD)[1:],
    }


def network_expansion(x: Array, tables: dict[str, Array]) -> Array:
    """The cost of the lines that ⌈x⌉ picks, plus penalties for overloads and a fourth copy."""
    kinds = len(tables["cost"])
    built = (jnp.clip(jnp.ceil(x), 1, kinds)[:, None] == jnp.arange(1, kinds + 1)).sum(axis=0)
    copies = jnp.pad(built, (len(tables["capacity"]) - kinds, 0), constant_values=1).astype(x.dtype)
    incidence, reactance = tables["incidence"], tables["reactance"]
    admittance = jnp.dot(incidence.T * (copies / reactance), incidence, precision="highest")
    angles = jnp.linalg.solve(admittance, tables["injection"])
    flow = jnp.abs(jnp.dot(incidence, angles, precision="highest")) / reactance
    overload = flow - tables["capacity"]
    penalty = 5000 * jnp.sum(copies * jnp.maximum(overload, 0))
    penalty += 1000 * jnp.sum(built > 3, dtype=x.dtype)
    return 30 + jnp.sum(copies[-kinds:] * tables["cost"]) + penalty


def _pricing_parties() -> tuple[dict[str, Any], dict[str, Any], Any]:
    """Generators, loads, and the power already contracted between each pair."""
    generators, loads = table("cec2011", "pricing_generators"), table("cec2011", "pricing_loads")
    contracted = np.zeros((len(generators["bus"]), len(loads["bus"])))
    for generator, load, power in zip(*table("cec2011", "pricing_contracts").values(), strict=True):
        contracted[generators["bus"] == generator, loads["bus"] == load] = power
    return generators, loads, contracted


def pricing_bounds() -> tuple[Any, Any]:
    generators, loads, contracted = _pricing_parties()
    return 0, (np.minimum.outer(generators["power"], loads["power"]) - contracted).round(3).ravel()


def pricing_tables() -> dict[str, Any]:
    generators, loads, contracted = _pricing_parties()
    lines = table("cec2011", "pricing_lines")
    incidence = _incidence(lines, 30)
    conductance = incidence.T / lines["reactance"]
    flow_per_injection = np.linalg.solve(conductance @ incidence, conductance)
    transfers = _buses(generators["bus"], 30)[:, None] - _buses(loads["bus"], 30)
    usage = np.abs(transfers @ flow_per_injection).reshape(contracted.size, -1)
    unsold = generators["power"] - contracted.sum(axis=1)
    unbought = loads["power"] - contracted.sum(axis=0)
    return {
        "usage": usage,
        "contracted_flow": contracted.ravel() @ usage,
        "line_cost": 100 * lines["reactance"] / lines["reactance"].sum(),
        "free": (unsold, unbought),
        "rate": (generators["rate"], loads["rate"]),
    }


def transmission_pricing(x: Array, tables: dict[str, Any]) -> Array:
    """The trades `x[generator, load]`, scored by how far they miss each party's rate and power."""
    flow = jnp.dot(jnp.abs(x), tables["usage"], precision="highest") + tables["contracted_flow"]
    tariff = tables["line_cost"] / jnp.maximum(flow, 1e-12)
    trades = x.reshape(len(tables["free"][0]), -1)
    charges = trades * jnp.dot(tables["usage"], tariff, precision="highest").reshape(trades.shape)
    total = jnp.zeros((), x.dtype)
    for axis, free, rate in zip((1, 0), tables["free"], tables["rate"], strict=True):
        rate_miss = (charges.sum(axis) / free - rate) ** 2
        total += jnp.sum(rate_miss + 5e5 * jnp.abs(trades.sum(axis) - free))
    return total
