"""The papers' pictures of a problem or a move."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from matplotlib.axes import Axes

from jaxcirc.analysis.plots.landscape import as_problem, draw_profile, draw_surface, landscape_of
from jaxcirc.analysis.reading.runs import Data, runs_of
from jaxcirc.common.checks import positive, real_array, whole_number
from jaxcirc.common.keys import MAX_SEED, raw_keys_of_seeds
from jaxcirc.common.plot_style import (
    Figure,
    add_legend,
    colour,
    figure_width,
    line_style,
    panels,
    style_panel,
)
from jaxcirc.experiments.planning.specs import parse_spec
from jaxcirc.model.problem import Problem
from jaxcirc.operators.levy import flight_lengths
from jaxcirc.operators.random import Random, stream
from jaxcirc.problems.engineering.beamforming import beam_pattern
from jaxcirc.runtime.settings import default_dtype

_BEAMFORMING = "engineering/beamforming"


def plot_surface(problem: str | Problem, *, width: float | None = None) -> Figure:
    """A problem's values over its first two free variables, or a curve if it has only one.

    The others stay at a known minimum, or else in the middle of the box.

    >>> figure = jc.analysis.plot_surface(jc.Problem(jnp.sum, [(0, 1), (2, 4)]))
    >>> figure.axes[0].zz_dataLim.intervalx.round(3).tolist()  # the lowest and highest value
    [2.0, 5.0]
    """
    problem, inches = as_problem(problem), figure_width(width, 7)
    ground = landscape_of(problem)
    if not ground.has_extent:
        raise ValueError(f"{problem.name} has no region of finite, feasible values in this plane")
    figure = Figure(figsize=(inches, 0.8 * inches), layout="constrained")
    panel = figure.add_subplot(projection="3d" if ground.values.ndim == 2 else None)
    remark = f", {ground.remark} at dim {problem.dim}" * bool(ground.remark)
    style_panel(panel, problem.name + remark, inches - 0.3)
    if ground.values.ndim == 2:
        draw_surface(panel, ground, is_small=inches < 5)
    else:
        draw_profile(panel, ground)
    return figure


def plot_beam_pattern(data: Data, *, width: float | None = None) -> Figure:
    """The beam of each algorithm's best run on `engineering/beamforming`.

    >>> results = jc.sweep("de", "engineering/beamforming", seeds=3, budget=500, progress=False)
    >>> figure = jc.analysis.plot_beam_pattern(results)
    >>> degrees, decibels = figure.axes[0].lines[0].get_data()
    >>> bool(np.isclose(decibels[abs(degrees) >= 30].max(), results.fun.min(), atol=0.1))
    True

    The highest sidelobe in the picture is the best run's value.
    """
    runs = runs_of(data)
    best: dict[tuple[str, str], tuple[float, Any]] = {}
    for sweep in runs.sweeps:
        for a, p, s in np.argwhere(np.isfinite(sweep.fun)):
            cell, x = (sweep.problems[p], sweep.algorithms[a]), sweep.x[a, p, s, : sweep.dims[p]]
            if (
                cell[0].startswith(_BEAMFORMING)
                and sweep.fun[a, p, s] < best.get(cell, [np.inf])[0]
            ):
                best[cell] = sweep.fun[a, p, s], x
    if not (names := list(dict.fromkeys(name for name, _ in best))):
        raise ValueError(f"a beam pattern needs the best points of a sweep on {_BEAMFORMING}")
    figure, axes = panels(names, width=8, height=3.5, columns=1, page=width)
    styles = {}
    for (name, algorithm), (level, x) in best.items():
        angles, decibels = beam_pattern(x, **parse_spec("a problem", name).parameters)
        index, panel = runs.algorithms.index(algorithm), axes[names.index(name)]
        panel.plot(np.degrees(angles), decibels, **line_style(index))
        panel.set(xlabel="Degrees from the main direction", ylabel="dB", ylim=(-40, None))
        styles[algorithm + f": {level:.2f} dB" * (len(names) == 1)] = index
    add_legend(figure, styles)
    return figure


def plot_levy_walk(
    *,
    beta: float | Sequence[float] = 1.5,
    steps: int = 1_000,
    seed: int = 0,
    width: float | None = None,
) -> Figure:
    """A walk with the jumps of the Lévy-flight algorithms, uncapped, for each `beta`.

    The last panel has their lengths l: the density β(1 + l)^(−1−β) as a line, and the walk's own
    histogram as marks.

    >>> walk = jc.analysis.plot_levy_walk(steps=100).axes[0].lines[0].get_xydata()
    >>> walk[0].tolist(), len(np.unique(walk, axis=0))  # the start, and 100 more places
    ([0.0, 0.0], 101)
    """
    betas = [positive("beta", one) for one in real_array("beta", beta).ravel()]
    if not betas:
        raise ValueError("beta is empty; give at least one")
    steps = whole_number("steps", steps, 1, 10**7)
    raw_key = raw_keys_of_seeds(whole_number("seed", seed, 0, MAX_SEED))
    titles = [*(f"β = {one:g}" for one in betas), "Step lengths"]
    columns = 3 if len(titles) % 3 == 0 else 2
    figure, (*axes, spread) = panels(titles, height=3.2, columns=columns, page=width)
    for index, (panel, one) in enumerate(zip(axes, betas, strict=True)):
        # The key of seed 0 has no bit set, so its own first number would be next to 0.
        random = Random(stream(jnp.asarray(raw_key), jnp.uint32(index + 1)), default_dtype())
        lengths = np.asarray(flight_lengths(random, steps, one), float)
        if not np.isfinite(lengths).all():
            raise ValueError(f"with beta={one:g}, a flight is too long to draw; raise beta")
        turns = np.asarray(random.uniform((steps,)), float)
        path = np.append(0, np.cumsum(lengths * np.exp(2j * np.pi * turns)))
        panel.plot(path.real, path.imag, color=colour(index), linewidth=0.7)
        panel.plot(0, 0, "ko", markersize=4)
        panel.set(xlabel="x₁", ylabel="x₂")
        panel.set_aspect("equal", "datalim")
        panel.ticklabel_format(scilimits=(-2, 4), useMathText=True)
        _draw_lengths(spread, lengths, one, index)
    spread.set(xscale="log", yscale="log", xlabel="Length", ylabel="Density")
    spread.minorticks_off()
    if len(betas) > 1:
        add_legend(figure, {f"β = {one:g}": index for index, one in enumerate(betas)})
    return figure


def _draw_lengths(panel: Axes, lengths: Any, beta: float, index: int) -> None:
    edges = np.geomspace(min(0.05, lengths.max() / 10), 1.01 * lengths.max(), 13)
    density = np.histogram(lengths, edges)[0] / len(lengths) / np.diff(edges)
    smooth = np.geomspace(edges[0], edges[-1], 200)
    law = beta * (1 + smooth) ** (-1 - beta)
    panel.plot(smooth, law, **line_style(index, marker="", linewidth=1))
    middles, marks = np.sqrt(edges[:-1] * edges[1:]), {"markevery": None, "markersize": 3.5}
    panel.plot(
        middles[density > 0], density[density > 0], **line_style(index, linestyle="", **marks)
    )
