import jax.numpy as jnp
import numpy as np
import pytest

import jaxcirc as jc
from jaxcirc import analysis
from jaxcirc.analysis.bias.variants import VARIANTS, make_variants
from jaxcirc.cli import main, studies

DRAWN_TO_THE_MIDDLE = """
import jaxcirc as jc
from jaxcirc.algorithms import Phase, Proposal

class Middling(jc.algorithms.Algorithm):
    pull: float = 0.5

    def phases(self):
        def propose(swarm, context, random):
            middle = (context.lower + context.upper) / 2
            return Proposal(swarm.population + self.pull * (middle - swarm.population))

        def accept(swarm, trial, context):
            return swarm.adopt(trial, trial.values < swarm.fitness)

        return [Phase(propose, accept)]
"""


@pytest.mark.parametrize(
    ("algorithm", "leans"), [("acsa", True), ("lf_acsa", True), ("de", False), ("cma_es", False)]
)
def test_origin_bias(algorithm, leans):
    table = analysis.audit(algorithm, seeds=5, budget=3_000, progress=False).table
    assert table.leans["origin"] == leans
    assert leans or abs(table.gain["origin"]) < 0.1


@pytest.mark.quick
def test_a_users_algorithm_that_leans_on_the_centre_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(studies, "use_compilation_cache", lambda: None)
    (tmp_path / "mine.py").write_text(DRAWN_TO_THE_MIDDLE)
    main(["audit", "mine.py:Middling(pull=0.7)", "--dim", "4", "--seeds", "5", "--budget", "500"])
    lines = capsys.readouterr().out.splitlines()
    assert [line.partition(":")[0] for line in lines[:4]] == [
        "middling(pull=0.7)",
        "It does not lean on the origin",
        "It leans on the centre",
        "It does not lean on the axes",
    ]
    assert (tmp_path / "audit-middling.png").read_bytes().startswith(b"\x89PNG")


def test_variants_differ_only_in_their_placement():
    ellipsoids = dict(zip(VARIANTS, make_variants(3)[len(VARIANTS) :], strict=False))
    step = np.array([1.0, 2, 3])
    for twin, problem in ellipsoids.items():
        value = float(problem(problem.x_opt + step))
        assert (value == pytest.approx(1 + 4e3 + 9e6)) == (twin != "rotated")
        assert (problem.x_opt == 0).all() == (twin in ("centred", "at the origin"))
        assert np.allclose(problem.x_opt, (problem.lower + problem.upper) / 2) == ("centre" in twin)
    shifted, moved = ellipsoids["shifted"], ellipsoids["at the origin"]
    np.testing.assert_allclose(moved.lower, shifted.lower - shifted.x_opt)


def test_the_search_history_ends_at_minimizes_best_point():
    problem = jc.Problem(lambda x: jnp.sum((x - 1) ** 2), [(-5, 5)] * 2, name="$bowl_{")
    figure = analysis.plot_search("de", problem, budget=300, seed=3)
    result = jc.minimize(problem, algorithm="de", budget=300, seed=3)
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_xydata()[-1], result.x)
    assert figure._repr_png_().startswith(b"\x89PNG")
