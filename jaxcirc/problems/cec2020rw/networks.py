"""The three electrical networks of RC34 to RC43, in per-unit values."""

import functools
from typing import Any, NamedTuple

import numpy as np

from jaxcirc.problems.tables import table

_BASE_OHMS = 4.16**2 / 10  # 4.16 kV and 10 MVA
_MILES_PER_FOOT = 0.000189393939
_ABSENT_PHASE = 1e10  # ohms a mile


class Network(NamedTuple):
    """A node is a bus, or one phase of a bus. A load is `active + j·reactive` at a voltage of 1."""

    admittance: Any
    nodes: dict[str, Any]
    lines: dict[str, Any]
    incidence: Any  # [line, bus]: 1 at its start and −1 at its end


def _read(name: str) -> tuple[dict[str, Any], dict[str, Any], Any]:
    nodes, lines = (table("cec2020rw", f"{name}_{part}") for part in ("buses", "lines"))
    buses = np.unique(nodes["bus"])
    return nodes, lines, 1.0 * (lines["start"][:, None] == buses) - (lines["end"][:, None] == buses)


def _as_published(admittance: Any) -> Any:
    """The organisers' matrices have 8 digits, and the equalities are sensitive to the ninth."""
    rounded = np.vectorize(lambda part: float(f"{part:.8g}"))
    return rounded(admittance.real) + 1j * rounded(admittance.imag)


@functools.cache
def single_phase(name: str) -> Network:
    """The transmission network "grid30", or the distribution network "feeder38"."""
    nodes, lines, incidence = _read(name)
    series = incidence.T / (lines["resistance"] + 1j * lines["reactance"]) @ incidence
    shunt = 1j * np.eye(len(series)) * nodes.get("susceptance", 0)
    return Network(_as_published(series + shunt), nodes, lines, incidence)


@functools.cache
def three_phase() -> Network:
    """The IEEE 13-node feeder, reduced to 10 buses."""
    nodes, lines, incidence = _read("feeder13")
    kinds = table("cec2020rw", "feeder13_configurations")
    pairs = [["aa", "ab", "ac"], ["ab", "bb", "bc"], ["ac", "bc", "cc"]]
    per_mile = np.array([[kinds[f"r_{p}"] + 1j * kinds[f"x_{p}"] for p in row] for row in pairs])
    admittance = np.diag(nodes["conductance"]).astype(complex)
    for ends, feet, kind in zip(incidence, lines["feet"], lines["configuration"], strict=True):
        ohms = per_mile[..., kinds["configuration"].tolist().index(kind)]
        ohms = ohms + np.diag(_ABSENT_PHASE * (ohms.diagonal() == 0))
        impedance = ohms * feet * _MILES_PER_FOOT / _BASE_OHMS
        admittance += np.kron(np.outer(ends, ends), np.linalg.inv(impedance))
    return Network(_as_published(admittance), nodes, lines, incidence)
