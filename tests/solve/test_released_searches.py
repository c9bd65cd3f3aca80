"""Searches that the releases saved, in every phase of every algorithm, open and go on.

Beside each, its archive holds what that release then reported, and the next points that it asked
for. All are of `rugged` in float64, and most have 12 members and the box [-3, 5] × [-2, 2].
"""

import io

import numpy as np
import optax
import pytest
from helpers import SEARCHES, with_quick
from numpy.testing import assert_allclose, assert_array_equal

import jaxcirc as jc

get = jc.algorithms.get
INNER, ADAM = get("lf_acsa", pop_size=12, nh_rate=0.45), optax.adam(0.1)
NOT_IN_A_FILE = {
    "hybrid": jc.hybrid(INNER, ADAM, steps=3, every=2),
    "auto_in_a_hybrid": jc.hybrid("auto", ADAM, steps=3, every=2, top=20),
    "lbfgs_in_a_hybrid": jc.hybrid(get("de", pop_size=12), optax.lbfgs(), steps=6, every=2, top=2),
    "adam_in_lfo": get("lfo_ls", pop_size=12, local_search=ADAM),
}


def rugged(points):
    return ((points - 0.7) ** 2).sum(axis=1) + np.abs(points[:, 0] * points[:, 1])


@pytest.mark.parametrize(
    "case", with_quick(SEARCHES, "first/lf_acsa/phase_0", "first/lf_acsa/phase_1")
)
@pytest.mark.full("auto", "de")
def test_it_opens_whole_and_asks_for_the_same_points(case, tmp_path):
    archive, name = SEARCHES[case], case.partition("/")[2]
    expected = np.load(io.BytesIO(archive.read(f"{name}.expected.npz")))
    algorithm = NOT_IN_A_FILE.get(name.partition("/")[0])
    search = jc.AskTell.load(archive.extract(f"{name}.npz", tmp_path), algorithm=algorithm)
    assert_array_equal(search.ask(), expected["pending"])
    for field in ("x", "fun", "nfev", "nit"):
        assert_array_equal(getattr(search.result(), field), expected[field])

    if name.startswith("auto"):
        result = assert_it_runs_to_its_end(search, algorithm, tmp_path)
        has_patience = name.startswith("auto_with_options")
        assert result.message.startswith("No gain" if has_patience else "The budget is spent.")
        if case.startswith("first"):  # some of the others were saved at their minimum
            assert result.fun < expected["fun"]
        return
    asked, count = [], len(expected["next_points"])
    while sum(map(len, asked)) < count:
        asked.append(search.ask())
        search.tell(rugged(asked[-1]))
    # Differences amplify another machine's rounding.
    assert_allclose(np.concatenate(asked)[:count], expected["next_points"], atol=1e-4)


def assert_it_runs_to_its_end(search, algorithm, folder):
    """The release's `auto` was another algorithm, so the later points are new."""
    before, told = search.result(), []
    search.save(folder / "carried.npz")
    pending, search = search.ask(), jc.AskTell.load(folder / "carried.npz", algorithm=algorithm)
    assert_array_equal(search.ask(), pending)
    while not search.done:
        told.extend(values := rugged(search.ask()))
        search.tell(values)
    result = search.result()
    assert (result.nfev, result.success) == (before.nfev + len(told), True)
    assert result.fun == min(before.fun, *told)
    assert len(told) > len(pending)
    known = before.history_nfev < before.nfev
    assert_array_equal(result.history[known], before.history[known])
    return result


def test_carried_points_on_a_log_scale_become_members(tmp_path):
    name = "auto_with_options/phase_2"
    search = jc.AskTell.load(SEARCHES[f"second/{name}"].extract(f"{name}.npz", tmp_path))
    search.tell(rugged(pending := search.ask()))
    members = search._task.coordinates.decode(search._stepper.state.population[:1], np)[0]
    assert np.isclose(pending[:, None], members).all(axis=2).any(axis=1).all()


@pytest.mark.parametrize("name, is_kept", [("auto", True), ("auto_with_an_integer", False)])
def test_auto_keeps_its_memory_unless_it_lacks_the_walks(name, is_kept, tmp_path):
    path = SEARCHES[f"third/{name}/phase_2"].extract(f"{name}/phase_2.npz", tmp_path)
    jc.AskTell.load(path).save(tmp_path / "again.npz")
    old, new = np.load(path), np.load(tmp_path / "again.npz")
    assert np.array_equal(old["state.swarm.population"], new["state.swarm.population"]) == is_kept


def test_a_new_file_has_the_entries_that_the_manual_names(tmp_path):
    old = np.load(SEARCHES["first/de/phase_0"].extract("de/phase_0.npz", tmp_path))
    jc.AskTell.load(tmp_path / "de/phase_0.npz").save(tmp_path / "again.npz")
    assert set(np.load(tmp_path / "again.npz")) == set(old)
