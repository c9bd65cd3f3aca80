"""A folder must not hand out its runs for a sweep that would compute something else."""

import json
import shutil
import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import optax
import pytest
from helpers import STORED_SWEEP, assert_same_runs

import jaxcirc as jc
from jaxcirc.analysis.reading.runs import runs_of
from jaxcirc.runtime import versions

SQUARE = [(-3, 3)] * 2


def sweep(algorithm, problem, out, seeds=2):
    return jc.sweep(algorithm, problem, seeds=seeds, budget=200, out=out, progress=False)


SCHEDULED = """
import sys, optax, jaxcirc as jc
schedule = optax.piecewise_constant_schedule(0.1, {40: float(sys.argv[2])})
algorithm = jc.hybrid("random_search", optax.adam(schedule), every=1)
jc.sweep(algorithm, "classic/leon", seeds=2, budget=200, out=sys.argv[1], progress=False)
"""


@pytest.mark.full
def test_a_schedule_is_compared_across_processes(tmp_path):
    def complaint(factor):
        command = [sys.executable, "-c", SCHEDULED, tmp_path, factor]
        return subprocess.run(command, capture_output=True, text=True).stderr

    assert [complaint("0.5"), complaint("0.5")] == ["", ""]
    assert "now computes with other" in complaint("0.25")


@pytest.mark.full
def test_a_folder_without_fingerprints_still_resumes(tmp_path):
    algorithm = jc.hybrid("random_search", optax.sgd(lambda count: 0.1 / (1 + count)), every=1)
    first = sweep(algorithm, "classic/leon", tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    del manifest["algorithms"][0]["fingerprints"]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    assert_same_runs(sweep(algorithm, "classic/leon", tmp_path), first)


def test_changed_data_is_noticed_where_the_stored_points_do_not_show_it(tmp_path):
    wall = np.array([2.9])

    def fun(x):
        return jnp.sum(x**2) - 100 * (x[0] > wall[0] + 1)

    problem = jc.Problem(fun, SQUARE)
    first = sweep("random_search", problem, tmp_path)
    assert_same_runs(sweep("random_search", problem, tmp_path), first)
    wall[0] = 1.5
    with pytest.raises(ValueError, match="fun reads other numbers"):
        sweep("random_search", problem, tmp_path)
    with pytest.raises(ValueError, match="integrality was None"):
        sweep("random_search", jc.Problem(fun, SQUARE, integrality=[1, 0]), tmp_path)


def stepping(wide_step):
    class Stepping(jc.algorithms.Algorithm):
        def phases(self):
            return [jc.algorithms.greedy(self.move)]

        def move(self, x, swarm, context, random):
            return x + (1.0 if x.shape[1] < 3 else wide_step) * random.normal(x.shape)

    return Stepping()


@pytest.mark.parametrize("later_dims", [(2, 3), (4,)])
@pytest.mark.full
def test_an_edit_is_noticed_at_any_dimension_that_is_asked_or_stored(later_dims, tmp_path):
    def run(step, dims):
        problems = [jc.problems.get("basic/sphere", dim=dim) for dim in dims]
        return sweep(stepping(step), problems, tmp_path)

    assert_same_runs(run(0.1, (2, 3)), run(0.1, (2, 3)))
    with pytest.raises(ValueError, match="stepping now computes with other data"):
        run(5.0, later_dims)


def test_changed_data_is_noticed_beneath_a_shift(tmp_path):
    def problem(wall):
        plain = jc.Problem(lambda x: jnp.sum(x**2) - 100 * (x[0] > wall), SQUARE)
        return jc.problems.shifted(plain)

    sweep("random_search", problem(3.5), tmp_path)
    with pytest.raises(ValueError, match="reads other numbers"):
        sweep("random_search", problem(2.999), tmp_path)


def test_a_function_on_the_host_is_called_again_at_the_stored_points(tmp_path):
    centre, log = np.zeros(2), []

    def simulator(x):
        log.append(x)
        return np.sum((x - centre) ** 2)

    def run():
        return sweep("random_search", jc.Problem(simulator, SQUARE, host=True), tmp_path)

    first = run()
    log.clear()
    assert_same_runs(run(), first)
    np.testing.assert_array_equal(log, first.x[0, 0])
    log.append("other data, and the same values")
    assert_same_runs(run(), first)
    centre += 1
    with pytest.raises(ValueError, match=r"simulator was .* at a stored point and is now"):
        run()


OUTSIDE = """
import functools, types, numpy as np
SHARE, TABLE, SETTINGS = 0.5, np.ones(2), types.SimpleNamespace(share=0.5)
def helper(x):
    return x * 1
class Search:
    share = 0.5
    def __call__(self, x):
        return self.share * x
def make(held):
    def optimizer(fun, bounds, budget, seed, default=1):
        fun(Search()(helper(bounds[:, 0])) * SHARE * TABLE * SETTINGS.share * held * default)
    return functools.partial(optimizer)
optimizer = make(1)
"""


def own_optimizer(source):
    exec(source, names := {"__name__": "__main__"})
    return jc.algorithms.outside(names["optimizer"], name="own")


def test_an_edit_of_whatever_an_outside_optimizer_reads_is_noticed(tmp_path):
    first = sweep(own_optimizer(OUTSIDE), "classic/leon", tmp_path)
    assert_same_runs(
        sweep(own_optimizer("# a comment\n" + OUTSIDE), "classic/leon", tmp_path), first
    )
    for old, new in [
        ("= 0.5, np", "= 0.25, np"),
        ("ones", "zeros"),
        ("share=0.5", "share=0.25"),
        ("x * 1", "x / 2"),
        ("share = 0.5", "share = 0.25"),
        ("self.share * x", "self.share + x"),
        ("default=1", "default=0"),
        ("make(1)", "make(0)"),
    ]:
        with pytest.raises(ValueError, match="own now computes with other"):
            sweep(own_optimizer(OUTSIDE.replace(old, new)), "classic/leon", tmp_path)


@pytest.mark.full
def test_runs_of_an_earlier_auto_are_read_but_not_extended(tmp_path):
    problem = jc.Problem(lambda x: np.sum(x**2), SQUARE, host=True)
    first = sweep("auto", problem, tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    del manifest["algorithms"][0]["revision"], manifest["algorithms"][0]["parameters"]["gradients"]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    again = sweep("auto", problem, tmp_path)
    assert_same_runs(again, first)
    assert "revision" not in again.manifest["algorithms"][0]
    today = jc.algorithms.get("auto").revision
    with pytest.raises(ValueError, match=f"auto ran as revision 1, and is now revision {today}"):
        sweep("auto", problem, tmp_path, seeds=3)
    assert sweep({"new auto": "auto"}, problem, tmp_path).finished.all()


def test_runs_of_an_earlier_hybrid_are_not_extended(tmp_path):
    hybrid = {"mixed": jc.hybrid("random_search", optax.sgd(0.1), every=1)}
    sweep(hybrid, "classic/leon", tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    del manifest["algorithms"][0]["revision"]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(ValueError, match="mixed ran as revision 1, and is now revision 2"):
        sweep(hybrid, "classic/leon", tmp_path, seeds=3)


def test_a_report_says_who_used_gradients(tmp_path):
    hybrid = jc.hybrid("random_search", optax.sgd(0.1), every=1)
    sweep({"sloped": hybrid, "blind": "random_search"}, "classic/leon", tmp_path)
    notes = " ".join(runs_of(tmp_path).notes)
    assert "sloped used exact gradients" in notes
    assert "blind did not" in notes
    assert "gradients" not in " ".join(runs_of(sweep("random_search", "classic/leon", None)).notes)


@pytest.mark.quick
def test_a_host_function_whose_file_has_changed_is_refused(tmp_path):
    (centre := tmp_path / "centre").write_text("1")
    problem = jc.Problem(lambda x: np.sum((x - float(centre.read_text())) ** 2), SQUARE, host=True)
    sweep("random_search", problem, tmp_path / "runs")
    sweep("random_search", problem, tmp_path / "runs", seeds=3)
    centre.write_text("-2")
    with pytest.raises(ValueError, match="at a stored point and is now"):
        sweep("random_search", problem, tmp_path / "runs", seeds=4)


def test_a_simulator_that_never_repeats_a_value_still_resumes(tmp_path):
    problem = jc.Problem(lambda x: x[0] + np.random.default_rng().random(), SQUARE, host=True)
    first = sweep("random_search", problem, tmp_path)
    assert_same_runs(sweep("random_search", problem, tmp_path), first)


def test_other_code_of_ours_is_noticed_and_recorded(tmp_path, monkeypatch):
    sweep("random_search", "classic/leon", tmp_path)
    monkeypatch.setitem(versions.VERSIONS, "jaxcirc_code", "edited")
    with pytest.warns(UserWarning, match="was begun with other code"):
        later = sweep("random_search", "classic/leon", tmp_path, seeds=3)
    assert later.manifest["continued_with"][0]["versions"]["jaxcirc_code"] == "edited"


def test_an_edit_changes_the_digest_of_our_code_and_a_line_ending_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr(jc, "__file__", str(tmp_path / "__init__.py"))
    digests = []
    for code in (b"a = 1\n", b"a = 1\r\n", b"a = 2\n"):
        (tmp_path / "a.py").write_bytes(code)
        digests.append(versions.source_digest())
    assert digests[0] == digests[1] != digests[2]


def test_a_released_folder_opens_but_lucky_values_and_wide_tolerances_get_no_company(tmp_path):
    folder = shutil.copytree(STORED_SWEEP.with_name("format_1_third_release"), tmp_path / "runs")
    stored = [[0.4999013256504532, 0.4999234929542509], [-3.3283065173226603, -3.5218045628968215]]
    assert jc.load(folder).fun[0].tolist() == stored

    def resume(fun=lambda x: (x**2).sum(), **options):
        problem = jc.Problem(fun, SQUARE, **options)
        return jc.sweep("de", problem, seeds=2, budget=2_000, out=folder, progress=False)

    line = {"name": "line", "constraints": {"type": "eq", "fun": lambda x: x[0] + x[1] - 1}}
    assert resume(**line, equality_tolerance=1e-4).fun[0, 0].tolist() == stored[0]
    with pytest.raises(ValueError, match=r"equality_tolerance was 0\.0001 and is now 'scaled'"):
        resume(**line)
    with pytest.raises(ValueError, match="measured_again was None"):
        resume(lambda x, key: (x**2).sum(), name="noisy", noisy=True)
