import shlex

import numpy as np
import pytest

import jaxcirc as jc
from jaxcirc.cli import main, run
from jaxcirc.experiments.planning.command import UNKNOWN_SOURCE, command_of
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.experiments.running import sweep
from jaxcirc.experiments.storage.fingerprints import add_fingerprints
from jaxcirc.experiments.storage.manifest import make_manifest
from jaxcirc.experiments.storage.results import Results

pytestmark = pytest.mark.quick

MINE = """
import jax.numpy as jnp
import jaxcirc as jc

def bowl(x):
    return jnp.sum((x - 1) ** 2)

def bowls(dim):
    return [jc.Problem(bowl, [(0, top)] * dim, name=f"to {top}") for top in (2, 3)]

tiny = jc.algorithms.get("de", pop_size=5)
"""
EXPERIMENT = """
seeds = [3, 4, 9]
budget = 1e2
dim = 3
out = "runs"
problems = [
    "classic/leon",
    {name = "basic/sphere", shift = 4},
    {name = "mine.py:bowl", bounds = [-5, 5], dim = 2, f_opt = 0, label = "my bowl"},
    {name = "mine.py:bowls", grid.dim = [2]},
]

[[algorithms]]
name = "mine.py:tiny"
mutation = 0.6

[[algorithms]]
name = "de"
label = "small"
pop_size = 5
grid = {mutation = [0.4, 0.6], recombination = [0.9]}
"""


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run, "use_compilation_cache", lambda: None)
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "mine.py").write_text(MINE)


def manifest_of(plan):
    manifest = make_manifest(plan, {})
    add_fingerprints(manifest, plan)
    return manifest


def assert_its_command_plans_the_same(manifest, monkeypatch):
    planned = []

    def only_plan(plan, *_, **__):
        planned.append(manifest_of(plan))
        return Results(planned[0], [])

    monkeypatch.setattr(sweep, "run_plan", only_plan)
    main([*shlex.split(command_of(manifest))[1:], "--quiet"])
    assert (planned[0] | {"created": manifest["created"]}).items() <= manifest.items()


def test_a_file_with_grids_and_own_code(tmp_path, monkeypatch):
    (tmp_path / "study" / "e.toml").write_text(EXPERIMENT, encoding="utf-16")
    main(["run", "study/e.toml", "--budget", "60", "--quiet"])
    results = jc.load("study/runs")
    assert results.algorithms == [
        "de(pop_size=5,mutation=0.6)",
        "small(mutation=0.4,recombination=0.9)",
        "small(mutation=0.6,recombination=0.9)",
    ]
    assert results.problems == [
        "classic/leon",
        "shifted(basic/sphere,4)",
        "my bowl",
        "to 2",
        "to 3",
    ]
    assert (results.dims, results.seeds, results.nfev.max()) == ([2, 3, 2, 2, 2], [3, 4, 9], 60)
    np.testing.assert_array_equal(results.fun[0], results.fun[2])
    np.testing.assert_allclose(results.error[:, 2], ((results.x[:, 2, :, :2] - 1) ** 2).sum(-1))
    assert_its_command_plans_the_same(results.manifest, monkeypatch)


@pytest.mark.parametrize("seeds", [[7], [5, 0, 1, 2], 3])
def test_the_command_repeats_a_sweep_from_python(seeds, monkeypatch):
    get = jc.problems.get
    algorithms = {
        "<b>=1+1_%": "de",
        ' it\'s "odd", (is it\n': jc.algorithms.get("lfo_ls", **{"local_search.patience": 3}),
        "lshade": jc.algorithms.get("lshade", p_best=1 / 3),
    }
    problems = [
        "classic",
        get("basic/sphere", dim=3),
        jc.problems.rotated(jc.problems.shifted(get("basic/ackley", dim=4), 1, wrap=True), 2),
        get("engineering/beamforming", nodes=3),
    ]
    manifest = manifest_of(make_plan(algorithms, problems, seeds, None, "float32"))
    assert "classic," in command_of(manifest)
    assert_its_command_plans_the_same(manifest, monkeypatch)


def test_the_command_admits_what_it_cannot_know():
    impostor = jc.Problem(lambda x: x[0], [(0, 1)], name="classic/leon")
    manifest = make_manifest(make_plan("de", impostor, 1, 9, "float64"), {})
    assert f"--problems {UNKNOWN_SOURCE}:CLASSIC_LEON " in command_of(manifest)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgte", "unknown key 'budgte'. Did you mean 'budget'?"),
        ("pop_size", "popsize", "Did you mean 'pop_size'?"),
        ('label = "small"', 'lable = "small"', "Did you mean 'label'?"),
        ("bounds =", "f_optt = 1, bounds =", "Did you mean 'f_opt'?"),
        ("pop_size = 5", "pop_size = [5, 6]", "write grid.pop_size"),
        ("pop_size = 5", "seeds = 5", "move it above the first"),
        ("pop_size = 5", "mutation = 1", "both fixed and in its grid"),
        ("[0.9]", "0.9", "must be a list"),
        ("mine.py:tiny", "mine.py:tinny", "Did you mean 'tiny'?"),
        ("mine.py:tiny", "yours.py:tiny", "there is no file"),
        ("mine.py:tiny", "mine.py", "write study/mine.py:name"),
        ("bounds = [-5, 5], dim = 2, f_opt = 0, ", "", "an objective needs bounds"),
        ("out =", "out", "is not valid TOML"),
    ],
)
def test_mistakes_are_named(old, new, message, tmp_path, capsys):
    (tmp_path / "study" / "e.toml").write_text(EXPERIMENT.replace(old, new))
    with pytest.raises(SystemExit, match="2"):
        main(["run", "study/e.toml"])
    assert message in capsys.readouterr().err
    assert not (tmp_path / "study" / "runs").exists()


def test_an_error_in_the_users_file_names_its_line(tmp_path, capsys):
    (tmp_path / "bad.py").write_text("import math\nmath.log(0)\n")
    with pytest.raises(SystemExit, match="2"):
        main(["run", "--algorithms", "bad.py:x", "--problems", "classic"])
    assert "bad.py, line 2 failed: ValueError" in capsys.readouterr().err
