"""The responses of the DC motor under PID controllers."""

from typing import Any

import numpy as np

from jaxcirc.analysis.statistics.motor import LOAD, SCENARIOS, loops_of, measures_of
from jaxcirc.common.checks import real_number
from jaxcirc.common.plot_style import Figure, add_legend, draw_line, panels
from jaxcirc.problems.engineering.dc_motor import Loop
from jaxcirc.problems.engineering.transfer_functions import TransferFunction


def _duration(loop: Loop, load: float, measure: str) -> float:
    """Long enough to see the response settle, or grow."""
    settled, poles = measures_of(loop, load)[measure], loop.closed.denominator.roots()
    if 0 < settled < np.inf:
        return 2 * settled
    return 5 / np.abs(poles).min() if loop.closed.is_stable() else 20 / abs(poles[-1])


def _step(system: TransferFunction, end: float) -> tuple[Any, Any]:
    """An unstable response is cut short, before it dwarfs the others."""
    return system.step(end / max(1, end * system.denominator.roots().real.max()))


def _frequencies(loops: list[Loop]) -> Any:
    """From a decade below the poles of the open and the closed loops, to a decade above."""
    poles = [part.denominator.roots() for loop in loops for part in (loop.open, loop.closed)]
    corners = np.abs(np.concatenate(poles))
    return np.geomspace(corners[corners > 0].min() / 10, corners.max() * 10, 1000)


def plot_motor(gains: Any, *, load: float = LOAD, **parameters: float) -> Figure:
    """The responses behind `motor_table`, which has the same arguments.

    The panels show a step of the set point, a step of the load, the open loop's Bode diagram, and
    the step with a changed resistance and torque constant.

    >>> figure = jc.analysis.plot_motor({"tuned": [20, 5.34, 3.54], "by hand": [5, 5, 0.5]})
    >>> [line.get_ydata().max().round(2).item() for line in figure.axes[0].lines]  # the peaks
    [1.0, 1.12]
    """
    load, loops = real_number("load", load), loops_of(gains, parameters)
    nominal = {name: loop for (name, scenario), loop in loops.items() if scenario == "nominal"}
    titles = ["Step", f"A load of {load:g} N·m", "Open loop: gain", "Open loop: phase"]
    titles += [f"Step with {scenario}" for scenario in list(SCENARIOS)[1:]]
    figure, (step, loaded, gain, phase, *changed) = panels(titles, 4.2, 2.4, columns=2)
    for panel in changed:
        panel.sharey(step)
    steps = dict(zip(SCENARIOS, [step, *changed], strict=True))
    step_end = max(_duration(loop, load, "settling (s)") for loop in nominal.values())
    load_end = max(_duration(loop, load, "load recovery (s)") for loop in nominal.values())
    frequencies = _frequencies(list(nominal.values()))
    for index, (name, loop) in enumerate(nominal.items()):
        for scenario, panel in steps.items():
            draw_line(panel, *_step(loops[name, scenario].closed, step_end), index)
            panel.set(xlabel="Seconds", ylabel="Speed (rad/s)")
        times, per_torque = _step(loop.load, load_end)
        draw_line(loaded, times, load * per_torque, index)
        response = loop.open.at(frequencies)
        draw_line(gain, frequencies, 20 * np.log10(abs(response)), index)
        draw_line(phase, frequencies, np.degrees(np.unwrap(np.angle(response))), index)
    loaded.set(xlabel="Seconds", ylabel="Change of speed (rad/s)")
    for panel, unit, critical in [(gain, "dB", 0), (phase, "Degrees", -180)]:
        panel.axhline(critical, color="0.5", linewidth=0.8, zorder=1)
        panel.set(xscale="log", xlabel="Frequency (rad/s)", ylabel=unit)
    add_legend(figure, {name: index for index, name in enumerate(nominal)})
    return figure
