"""Curves against iterations, heat maps, and figures at a journal's widths."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import jaxcirc as jc
from jaxcirc import analysis
from jaxcirc.analysis.plots.iterations import iterations_at
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.experiments.storage.manifest import make_manifest
from jaxcirc.experiments.storage.results import Part

get = jc.algorithms.get


def made_up(algorithms, errors, nit=None):
    """Two runs of 1,000 evaluations on two problems, with each algorithm's error and iterations."""
    plan = make_plan(algorithms, ["classic/leon", "classic/matyas"], 2, 1_000, "float64")
    manifest, parts = make_manifest(plan, {}), []
    for a, p in itertools.product(range(len(errors)), range(2)):
        final = errors[a] * np.array([1, 3]) * 10**p
        history = final[:, None] * 1_000 / np.array(manifest["problems"][p]["checkpoints"])
        parts.append(Part(a, p, [0, 1], 0, final, final, 1_000, nit[a] if nit else 49, history))
    return jc.Results(manifest, parts)


def cells(panel):
    return {label.get_position(): float(label.get_text()) for label in panel.texts}


@pytest.mark.quick
def test_iterations_of_a_constant_cost_and_no_band():
    results = made_up(
        {"once": get("de", pop_size=20), "twice": get("tlbo", pop_size=40)}, [1, 2], [49, 12]
    )
    panel = analysis.plot_convergence(results, against="iterations", band=None).axes[0]
    for line, error, first, cost in zip(panel.lines, [2, 4], [20, 40], [20, 80], strict=True):
        nit, digits = line.get_data()
        np.testing.assert_allclose(10**digits, error * 1_000 / (first + cost * nit))
    assert not panel.collections
    assert len(analysis.plot_convergence(results).axes[0].collections) == 2


@pytest.mark.parametrize("first", [None, 100])
def test_iterations_of_a_shrinking_population(first):
    start = first or 18 * 2
    nfev = [start]
    while nfev[-1] < 1_000:
        nfev.append(nfev[-1] + round(start - (start - 4) * nfev[-1] / 1_000))
    runs = analysis.read_runs(made_up({"l": get("lshade", pop_size=first)}, [1], [len(nfev) - 1]))
    found = iterations_at(runs, "l", "classic/leon", np.array(nfev[:-1]))
    np.testing.assert_allclose(found.counts, range(len(nfev) - 1), atol=1)
    assert not found.is_even_guess


def test_unknown_and_uneven_iterations_are_named():
    results = made_up(["cma_es", "auto", "scipy/direct"], [1, 2, 3], [124, 301, 0])
    with pytest.warns(UserWarning, match="the iterations of") as caught:
        figure = analysis.plot_convergence(results, against="iterations")
    unknown, uneven = (str(warning.message) for warning in caught)
    assert "of scipy/direct are not known" in unknown
    assert "of auto may differ" in uneven
    assert [label.get_text() for label in figure.legends[0].texts] == ["cma_es", "auto"]
    with pytest.raises(ValueError, match="hold no iterations"):
        analysis.plot_convergence(results.select(algorithms="scipy/direct"), against="iterations")


def test_an_imported_history_has_a_curve_but_no_iterations():
    run = {"algorithm": "theirs", "problem": "classic/leon", "seed": 0, "fun": 0.01}
    run |= {"history": np.array([100, 1, 0.01]), "history_nfev": np.array([10, 100, 1_000])}
    data = [made_up({"ours": get("de", pop_size=20)}, [1]), pd.DataFrame([run])]
    theirs = analysis.plot_convergence(data).axes[0].lines[1]
    assert theirs.get_xydata().tolist() == [[10, 2], [100, 0], [1_000, -2]]
    with pytest.warns(UserWarning, match="iterations of theirs are not known"):
        assert len(analysis.plot_convergence(data, against="iterations").axes[0].lines) == 1


@pytest.mark.quick
@pytest.mark.parametrize("seed", range(2))
def test_each_setting_lands_in_its_cell_whatever_the_order(seed):
    random, rates, sizes = np.random.default_rng(seed), [0.1, 0.5, 0.9], [5, 10]
    places = [tuple(place) for place in random.permutation(list(np.ndindex(2, 3))).tolist()][:5]
    grid = [get("de", pop_size=sizes[x], mutation=rates[y]) for x, y in places]
    ranks = (1 + random.permutation(5)).tolist()
    results = made_up(["pso", *grid], [0.1, *ranks])
    (panel,) = analysis.plot_grid(results).axes
    assert cells(panel) == dict(zip(places, ranks, strict=True))
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("pop_size", "mutation")
    assert [tuple(np.add(frame.xy, 0.5)) for frame in panel.patches] == [places[ranks.index(1)]]
    turned = analysis.plot_grid(results, parameters=["mutation", "pop_size"], by="mean").axes[1]
    assert cells(turned) == {place[::-1]: 20 * r for place, r in zip(places, ranks, strict=True)}


def test_a_third_parameter_is_averaged_and_other_sweeps_are_refused():
    axes = {"pop_size": [5, 9], "mutation": [0.4, 0.8], "strategy": ["rand/1/bin", "best/1/bin"]}
    grid = [
        get("de", **dict(zip(axes, row, strict=True))) for row in itertools.product(*axes.values())
    ]
    results, two = made_up(grid, range(1, 9)), {"parameters": ["pop_size", "mutation"]}
    (panel,) = analysis.plot_grid(results, **two).axes
    assert cells(panel) == {(0, 0): 1.5, (0, 1): 3.5, (1, 0): 5.5, (1, 1): 7.5}
    assert "means over strategy" in panel.get_xlabel()
    for rows, given, message in [
        (range(8), {}, "choose two"),
        (range(7), two, "different values of strategy"),
        ([0, 6], {}, "no grid"),
        ([0, 1], {}, "two parameters of one algorithm"),
        (range(8), {"parameters": "mutation"}, "two different names"),
    ]:
        some = results.select(algorithms=[results.algorithms[row] for row in rows])
        with pytest.raises(ValueError, match=message):
            analysis.plot_grid(some, **given)


@pytest.mark.parametrize("kind", ["convergence", "boxes", "ecdf", "critical_difference"])
def test_twelve_algorithms_stay_within_a_column(kind):
    labels = ["A long label of an improved variant", *(f"WOA-{n}" for n in range(11))]
    results = made_up(dict.fromkeys(labels, "de"), range(1, 13))
    figure = getattr(analysis, f"plot_{kind}")(results, width=3.5)
    FigureCanvasAgg(figure).draw()
    drawn = figure.get_tightbbox()
    assert (figure.get_figwidth(), drawn.x0 >= 0, drawn.x1 <= 3.5) == (3.5, True, True)
    assert min(panel.bbox.width for panel in figure.axes) > 0.9 * figure.dpi
