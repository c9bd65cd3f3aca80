import shutil

import numpy as np
import pytest

import jaxcirc as jc
from jaxcirc.algorithms import Algorithm, greedy
from jaxcirc.cli import main
from jaxcirc.experiments.storage import fingerprints, store


def swept(out, f, seeds=2, **options):
    settings = {"mine": jc.algorithms.get("de", mutation=f), "rival": "de"}
    problems = ["classic/leon", "classic/matyas"]
    return jc.sweep(settings, problems, seeds=seeds, budget=200, out=out, progress=False, **options)


def test_only_the_named_label_is_made_anew(tmp_path):
    old, new = swept(tmp_path, 0.3), swept(None, 0.9)
    with pytest.raises(ValueError, match="name its label in replace"):
        swept(tmp_path, 0.9)
    with pytest.raises(ValueError, match="would lose its run of seed 1 on classic/leon"):
        swept(tmp_path, 0.9, seeds=1, replace="mine")
    with pytest.raises(ValueError, match="Did you mean 'mine'"):
        swept(tmp_path, 0.9, replace="mien")
    given = ["--problems", "classic/leon,classic/matyas", "--seeds", "2", "--budget", "200"]
    given += ["--out", str(tmp_path), "--quiet"]
    main(["run", "--algorithms", "mine=de(mutation=0.9)", "--replace", "mine", *given])
    found = jc.load(tmp_path)
    np.testing.assert_array_equal(found.history, new.history)
    np.testing.assert_array_equal(found.seconds[1], old.seconds[1])
    assert found.manifest["algorithms"] == new.manifest["algorithms"]
    assert not (tmp_path / "replacement").exists()


@pytest.mark.filterwarnings("ignore:.* lacks")
@pytest.mark.parametrize("writes", range(6))
def test_an_interruption_at_any_write_loses_nothing(writes, tmp_path, monkeypatch):
    expected = {0.3: swept(tmp_path, 0.3), 0.9: swept(None, 0.9)}
    left = iter(range(writes))

    def interrupting(write):
        def call(*arguments):
            if next(left, None) is None:
                raise KeyboardInterrupt
            write(*arguments)

        return call

    with monkeypatch.context() as patch:
        for name in ("write_part", "write_manifest"):
            patch.setattr(store, name, interrupting(getattr(store, name)))
        with pytest.raises(KeyboardInterrupt):
            swept(tmp_path, 0.9, replace="mine")
    found = jc.load(tmp_path)
    described = expected[found.manifest["algorithms"][0]["parameters"]["mutation"]]
    np.testing.assert_array_equal(found.fun[found.finished], described.fun[found.finished])
    assert found.finished.all() or jc.load(tmp_path / "replacement").finished.all()
    shutil.copytree(tmp_path, other := tmp_path.with_name(f"{tmp_path.name}-other"))
    np.testing.assert_array_equal(swept(tmp_path, 0.9, replace="mine").fun, expected[0.9].fun)
    np.testing.assert_array_equal(swept(other, 0.3, replace=["mine"]).fun, expected[0.3].fun)


def test_a_grid_of_floats_is_fingerprinted_by_one_trace(tmp_path, monkeypatch):
    class Walk(Algorithm):
        size: float = 1

        def phases(self):
            return [greedy(lambda x, *_: x * self.size)]

    traced, trace = [], fingerprints.digests_of
    monkeypatch.setattr(fingerprints, "digests_of", lambda task: traced.append(1) or trace(task))
    grid = [Walk(size=size) for size in (0.1, 0.2, 0.3)]
    results = jc.sweep(grid, "classic/leon", seeds=2, budget=40, out=tmp_path, progress=False)
    prints = [own["fingerprints"]["dim 2, budget 40"] for own in results.manifest["algorithms"]]
    assert (len(traced), len({own["data"] for own in prints})) == (1, 3)
