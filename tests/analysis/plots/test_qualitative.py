"""The plots of a new run, against a search whose every population is known."""

import io
import math

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats

import jaxcirc as jc
from jaxcirc.algorithms import Algorithm, Phase, Proposal
from jaxcirc.analysis.plots.recording import diversity
from jaxcirc.cli import main


class Halve(Algorithm):
    """Starts on the box's diagonal, halves each member, and drops the last one at half time."""

    pop_size: int = 4

    def first_population(self, context, random):
        return context.lower + context.widths * jnp.array([[1], [0.75], [0.25], [0]])

    def phases(self):
        def accept(swarm, trial, context):
            dropped = (jnp.arange(4) == 3) & (context.nfev > 10)
            fitness = jnp.where(dropped, jnp.inf, trial.values)
            return swarm.replace(population=trial.points, fitness=fitness)

        return [Phase(lambda swarm, *_: Proposal(swarm.population / 2), accept)]


def by_title(figure):
    figure.savefig(io.BytesIO(), dpi=20)
    return {panel.get_title(): panel for panel in figure.axes}


def curve(panel):
    return panel.lines[0].get_ydata()


def test_each_panel_by_hand_with_a_constraint_and_a_shrinking_population():
    bounds = [(0, 0), *[(-8, 8)] * 3]
    problem = jc.Problem(lambda x: x @ x + 5, bounds, f_opt=5, constraints=lambda x: x[1] - 3)
    figure = jc.analysis.plot_qualitative(Halve(), problem, budget=20, against="iterations")
    panels, starts = by_title(figure), np.array([8, 4, -4, -8])
    members = [starts[: 4 if step < 2 else 3] / 2**step for step in range(5)]
    assert panels["First member"].get_ylabel() == "x₂"
    assert panels["First member"].lines[0].get_xydata().tolist() == [
        [step, 8 / 2**step] for step in range(5)
    ]
    means = [np.mean(3 * x[x <= 3] ** 2) for x in members]
    np.testing.assert_allclose(curve(panels["Mean of the feasible"]), means)
    np.testing.assert_allclose(curve(panels["Convergence"]), 48 / 4 ** np.arange(5))
    spread = [100 * np.mean(abs(x - np.median(x))) / 16 for x in members]
    np.testing.assert_allclose(curve(panels["Diversity"]), spread)
    history, everyone = panels["Search history"], np.concatenate(members)
    assert history.collections[-1].get_offsets()[:, 1].tolist() == everyone[everyone <= 3].tolist()
    assert history.lines[-1].get_xdata().tolist() == [8, 4, 4]  # the infeasible ones
    # The slice goes through the best point, whose last variable is ±1/4.
    assert panels["Landscape (a slice)"].zz_dataLim.intervalx[0] == pytest.approx(5.0625, abs=0.01)


@pytest.mark.full
def test_one_logarithmic_variable_of_a_function_that_jax_cannot_trace():
    bounds = {"rate": (math.exp(-8), math.exp(8))}
    problem = jc.Problem(lambda p: math.log(p["rate"]) ** 2, bounds, log_scale=True, host=True)
    panels = by_title(jc.analysis.plot_qualitative(Halve(), problem, budget=8, width=3.5))
    np.testing.assert_allclose(curve(panels["First member"]), np.exp([8, 4]))
    x, y = panels["Landscape"].lines[0].get_data()
    np.testing.assert_allclose(y, np.log(x) ** 2, atol=1e-12)
    x, y = panels["Search history"].collections[0].get_offsets().T
    np.testing.assert_allclose(y, np.log(x) ** 2)
    assert (panels["Landscape"].get_xlabel(), panels["Landscape"].get_xscale()) == ("rate", "log")


@pytest.mark.full
def test_the_command_draws_a_row_for_each_problem(tmp_path, capsys):
    command = ["plot", "qualitative", "--algorithm", "de", "--out", str(tmp_path / "rows.svg")]
    command += ["--problems", "classic/leon,classic/himmelblau", "--budget", "300"]
    main([*command, "--show", "convergence,diversity", "--width", "4"])
    picture = (tmp_path / "rows.svg").read_text("utf-8")
    assert 'width="288pt"' in picture
    assert [picture.count(f"<!-- {text} -->") for text in ("Diversity", "Landscape")] == [2, 0]
    for option, message in [("--show=divers", "'diversity'?"), ("--width=85", "inches")]:
        with pytest.raises(SystemExit, match="2"):
            main([*command, option])
        assert message in capsys.readouterr().err


@pytest.mark.quick
def test_diversity_by_hand():
    members = np.array([[0, 0, 7], [1, 10, 7], [5, 20, 7]])
    assert diversity(members, np.array([5, 20, 0])) == pytest.approx((5 / 5 + 20 / 20) / 6)


def test_the_lengths_beside_the_walks_are_theirs():
    *walks, lengths = jc.analysis.plot_levy_walk(beta=[0.8, 3], steps=20_000).axes
    drawn = zip([0.8, 3], walks, lengths.lines[::2], lengths.lines[1::2], strict=True)
    for beta, walk, law, histogram in drawn:
        steps = np.hypot(*np.diff(walk.lines[0].get_xydata(), axis=0).T)
        assert scipy.stats.lomax(beta).sf(steps.max()) > 1e-7  # seed 0 starts with no freak jump
        x, density = law.get_data()
        np.testing.assert_allclose(density, scipy.stats.lomax(beta).pdf(x))
        x, density = histogram.get_xydata()[:3].T
        np.testing.assert_allclose(density, scipy.stats.lomax(beta).pdf(x), rtol=0.25)
