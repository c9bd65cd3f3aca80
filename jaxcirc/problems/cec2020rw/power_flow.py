"""RC34 to RC43: power flow, and the sizing and control of generators.

The variables begin with the real and then the imaginary parts of the voltages, at all nodes but the
substation's. The equalities say that a node's power and voltage give the current that its lines
carry away. Nodes are numbered from 1, and powers are complex: active + j·reactive.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxcirc.problems.cec2020rw.networks import Network, single_phase, three_phase
from jaxcirc.problems.entry import Entry, formulation_entry
from jaxcirc.problems.formulation import Formulation, like, namespace, power, quotient_or_inf

_GRID = functools.partial(single_phase, "grid30")
_FEEDER = functools.partial(single_phase, "feeder38")
_PHASES = np.exp(-2j * np.pi / 3 * np.arange(3))
_FEEDER_GENERATORS = (34, 35, 36, 37, 38)
_DROOP_GAINS = 1 / np.array(
    [0.005102, 0.001502, 0.004506, 0.002253, 0.002253, 0.05, 0.03, 0.05, 0.01, 0.1]
)
_FUEL_LINEAR = (2, 1.75, 1, 3.25, 3, 3)  # of the substation, and then of each generator
_FUEL_QUADRATIC = (0.02, 0.0175, 0.0625, 0.00834, 0.025, 0.0025)


class _Flow(NamedTuple):
    """The state of some nodes. The current and the power go into the network."""

    voltage: Any
    current: Any
    power: Any

    def current_mismatch(self) -> Any:
        squared = _parts(self.voltage).reshape(2, -1) ** 2
        drawn = _parts(self.power.conj() * self.voltage).reshape(2, -1)
        return _parts(self.current) - quotient_or_inf(drawn, squared.sum(axis=0)).ravel()

    def squared_power_mismatch(self) -> Any:
        return (_parts(self.power - self.voltage * self.current.conj()) ** 2).sum()


def _complex(parts: Any) -> Any:
    return parts[: len(parts) // 2] + 1j * parts[len(parts) // 2 :]


def _parts(numbers: Any) -> Any:
    return namespace(numbers).concatenate([numbers.real, numbers.imag])


def _times(matrix: Any, vector: Any) -> Any:
    return like(vector, matrix) @ vector


def _placed(values: Any, nodes: tuple[int, ...], count: int) -> Any:
    """The values at those nodes, and 0 at the others."""
    return _times(np.eye(count)[:, np.subtract(nodes, 1)], values)


def _magnitude(voltage: Any, exponent: Any = 1) -> Any:
    return power(voltage.real**2 + voltage.imag**2, exponent / 2)


def _load(network: Network, voltage: Any) -> Any:
    """Each node's load, which may follow a power of its voltage."""

    def part(name: str) -> Any:
        nominal = like(voltage.real, network.nodes[name])
        exponent = network.nodes.get(f"{name}_exponent")
        return nominal * (1 if exponent is None else _magnitude(voltage, like(nominal, exponent)))

    return part("active") + 1j * part("reactive")


class _Operation(NamedTuple):
    """A network that a substation feeds."""

    supply: Any  # the substation's current in each phase
    flow: _Flow  # at the other nodes
    generation: Any  # of each generator
    balance: Any  # generation less load, at the other nodes


@dataclasses.dataclass(frozen=True)
class _Sizing:
    """After the voltages come each node's power, and then each generator's."""

    network: Callable[[], Network]
    generators: tuple[int, ...]
    phases: int = 1
    has_reactive_power: bool = True

    def operation(self, x: Any) -> _Operation:
        network, xp = self.network(), namespace(x)
        count, first = len(network.admittance), self.phases
        voltages, powers, outputs = xp.split(x, [2 * (count - first), 4 * (count - first)])
        free = _complex(voltages)
        voltage = xp.concatenate([like(free, _PHASES[:first]), free])
        current = _times(network.admittance, voltage)
        generation = _complex(outputs) if self.has_reactive_power else outputs
        balance = _placed(generation, self.generators, count) - _load(network, voltage)
        flow = _Flow(free, current[first:], _complex(powers))
        return _Operation(current[:first], flow, generation, balance[first:])

    def equalities(self, x: Any) -> Any:
        _, flow, _, balance = self.operation(x)
        return namespace(x).concatenate([flow.current_mismatch(), _parts(flow.power - balance)])

    def unbalance(self, x: Any) -> Any:
        """Three times the sum of the zero-sequence and negative-sequence currents."""
        return _magnitude(_times([np.ones(3), _PHASES], self.operation(x).supply)).sum()

    def _loss(self, x: Any) -> Any:
        operation = self.operation(x)
        return operation.supply[0].conj() + operation.flow.power.sum()

    def active_loss(self, x: Any) -> Any:
        return self._loss(x).real

    def mean_loss(self, x: Any) -> Any:
        loss = self._loss(x)
        return (loss.real + loss.imag) / 2

    def fuel_cost(self, x: Any, loss_weight: float = 0) -> Any:
        operation = self.operation(x)
        output = namespace(x).concatenate([operation.supply.real, operation.generation.real])
        cost = (like(x, _FUEL_LINEAR) + like(x, _FUEL_QUADRATIC) * output) * output
        return cost.sum() + loss_weight * (output[0] + operation.balance.real.sum())

    def fuel_cost_and_loss(self, x: Any) -> Any:
        return self.fuel_cost(x, loss_weight=0.75)


def _connected(x: Any) -> _Flow:
    """The microgrid with fixed generators, and a substation for the rest."""
    network, free = _FEEDER(), _complex(x)
    voltage = namespace(x).concatenate([like(free, [1]), free])
    generation = _placed(like(free, [0.2 + 0.18j] * 5), _FEEDER_GENERATORS, len(voltage))
    balance = generation - _load(network, voltage)
    return _Flow(free, _times(network.admittance[1:], voltage), balance[1:])


def _islanded(x: Any) -> _Flow:
    """The microgrid alone, whose generators answer a droop in frequency and in voltage.

    After the voltages come the frequency, the first bus's voltage, and any gains of the droops.
    """
    network, xp = _FEEDER(), namespace(x)
    voltages, frequency, first, gains = xp.split(x, [74, 75, 76])
    voltage = xp.concatenate([first + 1e-5, _complex(voltages)])
    resistance, reactance = (like(x, network.lines[name]) for name in ("resistance", "reactance"))
    line_current = _times(network.incidence, voltage) / (resistance + 1j * frequency * reactance)
    gain = _complex(gains if len(gains) else like(x, _DROOP_GAINS))
    gain = _placed(gain, _FEEDER_GENERATORS, len(voltage))
    generation = gain.real * (1 - frequency) + 1j * gain.imag * (1 - _magnitude(voltage))
    current = _times(network.incidence.T, line_current)
    return _Flow(voltage, current, generation - _load(network, voltage))


def _microgrid(flow: Callable[[Any], _Flow], cost: Callable[[_Flow], Any]) -> Formulation:
    return Formulation(lambda x: cost(flow(x)), equalities=lambda x: flow(x).current_mismatch())


def _sizing(system: _Sizing, cost: Callable[[_Sizing, Any], Any]) -> Formulation:
    return Formulation(lambda x: cost(system, x), equalities=system.equalities)


_BALANCING = _Sizing(three_phase, (9, 16, 21, 24, 30), phases=3)
_ACTIVE_ONLY = _Sizing(_FEEDER, _FEEDER_GENERATORS, has_reactive_power=False)
_WITH_CAPACITORS = _Sizing(_FEEDER, _FEEDER_GENERATORS)
_DISPATCH = _Sizing(_GRID, (2, 13, 22, 23, 27))

_UNIT = [(-1.0, 1.0)]
_DISPATCH_BOUNDS = _UNIT * 116 + [(0, 1)] * 10
_ISLAND_BOUNDS = _UNIT * 74 + [(0, 2)] * 2
_DROOP_BOUNDS = _ISLAND_BOUNDS + [(0, 500)] * 10

PROBLEMS: dict[str, Entry] = {
    "rc34": formulation_entry(
        "Generators that balance the phases", _sizing(_BALANCING, _Sizing.unbalance), _UNIT * 118, 0
    ),
    "rc35": formulation_entry(
        "Generators for the least active loss",
        _sizing(_ACTIVE_ONLY, _Sizing.active_loss),
        _UNIT * 153,
        0.079963854,
    ),
    "rc36": formulation_entry(
        "Generators and capacitors for the least loss",
        _sizing(_WITH_CAPACITORS, _Sizing.mean_loss),
        _UNIT * 158,
        0.047733529,
    ),
    "rc37": formulation_entry(
        "Optimal power flow: active loss",
        _sizing(_DISPATCH, _Sizing.active_loss),
        _DISPATCH_BOUNDS,
        0.018593563,
    ),
    "rc38": formulation_entry(
        "Optimal power flow: fuel cost",
        _sizing(_DISPATCH, _Sizing.fuel_cost),
        _DISPATCH_BOUNDS,
        2.7139366,
    ),
    "rc39": formulation_entry(
        "Optimal power flow: fuel cost and active loss",
        _sizing(_DISPATCH, _Sizing.fuel_cost_and_loss),
        _DISPATCH_BOUNDS,
        2.7515909,
    ),
    "rc40": formulation_entry(
        "Power flow of an islanded microgrid",
        _microgrid(_islanded, _Flow.squared_power_mismatch),
        _ISLAND_BOUNDS,
        0,
    ),
    "rc41": formulation_entry(
        "Power flow of a connected microgrid",
        _microgrid(_connected, _Flow.squared_power_mismatch),
        _UNIT * 74,
        0,
    ),
    "rc42": formulation_entry(
        "Droop control for the least active loss",
        _microgrid(_islanded, lambda flow: flow.power.real.sum()),
        _DROOP_BOUNDS,
        0.077027102,
    ),
    "rc43": formulation_entry(
        "Droop control for the least loss",
        _microgrid(_islanded, lambda flow: _parts(flow.power).sum() / 2),
        _DROOP_BOUNDS,
        0.07983597,
    ),
}
