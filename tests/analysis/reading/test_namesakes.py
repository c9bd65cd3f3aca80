import jax.numpy as jnp
import numpy as np
import pytest
from helpers import STORED_SWEEP

import jaxcirc as jc
from jaxcirc.analysis import read_runs
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.experiments.storage.fingerprints import add_fingerprints
from jaxcirc.experiments.storage.manifest import make_manifest
from jaxcirc.experiments.storage.results import Part

pytestmark = pytest.mark.quick


def bowl(centre=(0.0, 0.1), bounds=((-1.1, 1.1),) * 2, outer=jnp.sum, **options):
    centre = np.array(centre)
    return jc.Problem(lambda x: outer((x - centre) ** 2), bounds, name="f", **options)


def swept(label, problem, dtype="float64"):
    """A sweep's description, with one made-up run."""
    plan = make_plan({label: "de"}, problem, 1, 200, dtype)
    add_fingerprints(manifest := make_manifest(plan, {}), plan)
    return jc.Results(manifest, [Part(0, 0, [0], 0, np.ones(1), 1, 200, 0, 1)])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"bounds": [(-1.1, 2)] * 2}, "upper is"),
        ({"f_opt": -1}, "f_opt is 0.0 in one and -1.0 in the other"),
        ({"integrality": [True, False], "bounds": [(-1.1, 1.1)] * 2}, "(lower is|they have other)"),
        ({"constraints": [lambda x: x[0]]}, "only one has constraints"),
        ({"outer": jnp.max}, "they compute with other code"),
        ({"centre": (0.5, 0.5)}, "they compute with other data"),
    ],
)
def test_problems_that_share_only_a_name_are_refused(other, message):
    with pytest.raises(ValueError, match=f"'a' and 'b' ran on different .* named 'f': {message}"):
        read_runs([swept("a", bowl(f_opt=0)), swept("b", bowl(**other))])


def test_one_problem_joins_across_precisions_software_and_releases():
    elsewhere = swept("c", bowl())
    elsewhere.manifest["problems"][0]["fingerprint"] = dict.fromkeys(["software", "code", "data"])
    runs = read_runs([swept("a", bowl()), swept("b", bowl(f_opt=0), "float32"), elsewhere])
    assert (runs.problems, runs.unknown_minimum) == (["f"], [])
    assert read_runs([STORED_SWEEP, swept("a", "classic/leon")]).problems == ["classic/leon"]


def test_a_function_that_counts_its_calls_joins_with_a_note():
    calls = []
    problem = jc.Problem(lambda x: calls.append(1) or x.sum(), [(0, 1)], name="f", host=True)
    first = swept("a", problem)
    calls.append(1)
    assert "only a log or a counter" in read_runs([first, swept("b", problem)]).notes[0]
