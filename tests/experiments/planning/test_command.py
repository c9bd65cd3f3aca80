"""The command that repeats a sweep of a user's own code."""

import runpy
import shlex

import numpy as np
import pytest

import jaxcirc as jc
from jaxcirc.cli import main, run
from jaxcirc.experiments.planning import specs
from jaxcirc.experiments.planning.command import UNKNOWN_SOURCE, command_of
from jaxcirc.experiments.planning.experiment import Experiment
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.experiments.storage.manifest import make_manifest

STUDY = """
import jax.numpy as jnp
import optax
import jaxcirc as jc
from jaxcirc.algorithms import Algorithm, greedy

class Mine(Algorithm):
    step: float = 0.1
    weights: tuple = (1, 1)
    mode: str = "plain"

    def phases(self):
        def move(x, swarm, context, random):
            return x + self.step * jnp.array(self.weights) * random.normal(x.shape)
        return [greedy(move)]

def bowl(x, centre):
    return jnp.sum((x - centre) ** 2)

def mixed(rate=0.1, patience=20, **given):
    inner = jc.algorithms.get("lfo_ls", **{"local_search.patience": patience})
    return jc.hybrid(inner, optax.sgd(rate), **given)

def probe(fun, bounds, budget, seed, at=(0, 0), options=None):
    fun(at)

slow, fast, outside = mixed(), mixed(0.5), jc.algorithms.outside(probe)
near, far = (jc.Problem(bowl, [(-9, 9)] * 2, args=(centre,)) for centre in (1, 5))
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run, "use_compilation_cache", lambda: None)
    (tmp_path / "study.py").write_text(STUDY)
    return runpy.run_path("study.py")


def filled_in(manifest, **names):
    """The command's arguments, once a user has replaced the placeholders."""
    command = command_of(manifest).replace(UNKNOWN_SOURCE, "study.py")
    for placeholder in sorted(names, reverse=True):
        command = command.replace(f":{placeholder}", f":{names[placeholder]}")
    return shlex.split(command, comments=True)[1:]


def test_the_printed_command_makes_the_same_runs(study):
    algorithms = {"base": study["Mine"](), "variant": study["Mine"](step=0.75)}
    problems = [study["near"], study["far"]]
    first = jc.sweep(algorithms, problems, seeds=2, budget=100, progress=False)
    main([*filled_in(first.manifest, MINE="Mine", BOWL="near", BOWL_2="far"), "--quiet"])
    again = jc.load("runs/again")
    assert (again.algorithms, again.problems) == (["base", "variant"], ["bowl", "bowl#2"])
    np.testing.assert_array_equal(again.history, first.history)
    assert len(np.unique(first.fun)) == first.fun.size


def test_nested_and_odd_parameters_and_moved_problems_are_kept(study):
    algorithms = {
        "odd": study["Mine"](weights=(2, (0.5,)), mode='a, "b" = (1', pop_size=7),
        "number": study["Mine"](mode="1"),
        "deep": study["mixed"](patience=3, every=2),
        "other rate": study["mixed"](0.5, top=2),
        "out": study["outside"].with_options({"at": (1, 2), "options": {"tol": [1e-3, "x,y"]}}),
        "scipy": jc.algorithms.get("scipy/differential_evolution", mutation=(0.3, 0.6)),
    }
    problems = [jc.problems.shifted(study["near"], 7), study["near"]]
    manifest = make_manifest(make_plan(algorithms, problems, 1, 99, "float64"), {})
    assert "HYBRID_2 by the name of your algorithm" in command_of(manifest)
    names = {"MINE": "Mine", "HYBRID": "slow", "HYBRID_2": "fast", "PROBE": "outside"}
    arguments = filled_in(manifest, **names, BOWL="near")
    given = (specs.parse_specs("", arguments[place]) for place in (2, 4))
    plan = Experiment(*given).plan()
    assert plan.names == ["shifted(bowl,7)", "bowl"]
    assert plan.algorithms["odd"].weights == (2, (0.5,))
    for old, new in zip(manifest["algorithms"], make_manifest(plan, {})["algorithms"], strict=True):
        assert (old["label"], old["parameters"]) == (new["label"], new["parameters"])


@pytest.mark.quick
def test_any_value_is_read_as_it_was_written():
    random = np.random.default_rng(0)

    def value(depth):
        kind = random.integers(6 if depth else 3)
        if kind < 3:
            text = "".join(random.choice(list("a1 ,=()[]{}\"'\\\né."), random.integers(4)))
            plain = [None, True, 3, -1e-300, np.inf, "none", "1e3"][random.integers(7)]
            return text if kind else plain
        items = [value(depth - 1) for _ in range(random.integers(3))]
        return [items, tuple(items), {str(item): item for item in items}][kind - 3]

    for _ in range(500):
        spec = specs.Spec("f.py:name", {"a": value(2), "b.c": value(2)}, "it's {")
        assert repr(specs.parse_specs("", f"{spec},{spec}")) == repr([spec, spec])
