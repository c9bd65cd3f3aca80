import csv
import json
import os
import shutil
import zipfile
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import BOUNDS, SECOND_SWEEP, STORED_SWEEP, bowl, contents

import jaxcirc as jc
from jaxcirc.common.files import read_arrays, write_arrays
from jaxcirc.experiments.storage import store

pytestmark = pytest.mark.quick

# pandas 2 drops the last digits of a float.
EXACTLY = dict.fromkeys(["fun", "error"], lambda text: float(text or "nan"))


def run(out, algorithms=("de",), **given):
    problems = ["classic/leon", jc.Problem(bowl, BOUNDS)]
    return jc.sweep(algorithms, problems, seeds=3, budget=120, out=out, progress=False, **given)


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(STORED_SWEEP, tmp_path / "stored"))


def test_everything_comes_back(tmp_path, dtype):
    results = run(tmp_path / "new" / "folder", dtype=dtype)
    np.testing.assert_equal(vars(jc.load(str(tmp_path / "new" / "folder"))), vars(results))
    table = pd.read_csv(tmp_path / "new" / "folder" / "runs.csv", converters=EXACTLY)
    pd.testing.assert_frame_equal(table, results.to_frame(), check_dtype=False, rtol=1e-15, atol=0)
    assert not list(tmp_path.rglob("*.tmp"))


def test_the_manifest_describes_the_sweep(tmp_path):
    run(tmp_path, {"mine": jc.algorithms.get("de", mutation=0.7)})
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    parameters = {"pop_size": 50, "mutation": 0.7, "recombination": 0.9, "strategy": "rand/1/bin"}
    assert manifest["algorithms"] == [{"label": "mine", "name": "de", "parameters": parameters}]
    assert manifest["problems"][1]["lower"] == [-3, 0.5, -20]
    assert [manifest[key] for key in ("format_version", "seeds", "budget")] == [1, [0, 1, 2], 120]
    assert manifest["versions"]["jax"] == jax.__version__
    assert manifest["device"]["platform"] == jax.default_backend()


def test_a_version_1_folder_opens_whole():
    results = jc.load(STORED_SWEEP)
    table = pd.read_csv(STORED_SWEEP / "runs.csv", converters=EXACTLY)
    pd.testing.assert_frame_equal(results.to_frame(), table, rtol=1e-15, atol=0)
    assert (results.algorithms, results.seeds, results.dims) == (
        ["lf_acsa", "small"],
        [0, 7],
        [2, 3],
    )
    leon = jc.problems.get("classic/leon")
    np.testing.assert_allclose(leon(results.x[:, 0, :, :2]), results.fun[:, 0])
    np.testing.assert_array_equal(results.history[..., -1], results.fun)
    assert results.history_nfev[:, -1].tolist() == [200, 200]


def test_a_folder_with_the_optional_entries_opens_whole():
    results = jc.load(SECOND_SWEEP)
    table = pd.read_csv(SECOND_SWEEP / "runs.csv", converters=EXACTLY)
    pd.testing.assert_frame_equal(results.to_frame(), table, rtol=1e-15, atol=0)
    assert (results.algorithms, results.manifest["algorithms"][0]["revision"]) == (
        ["auto", "de"],
        2,
    )
    spring = jc.problems.get("designs/spring")
    np.testing.assert_allclose(spring(results.x[:, 0]), results.fun[:, 0])


def test_labels_stay_text_in_the_csv(tmp_path):
    labels = ["=1+1", " @cmd", "-2", "'quoted", 'Lévy, "ours"\nagain', "a\r=1", "../up"]
    run(tmp_path, dict.fromkeys(labels, "de"))
    with (tmp_path / "runs.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = list(dict.fromkeys(row["algorithm"] for row in csv.DictReader(file)))
    assert cells == [f"'{label}" for label in labels[:4]] + labels[4:]
    assert jc.load(tmp_path).algorithms == labels


def test_results_are_never_overwritten(stored):
    before = contents(stored)
    with pytest.raises(ValueError, match="already holds results of another sweep"):
        run(stored)
    with pytest.raises(ValueError, match="which is a file"):
        run(stored / "runs.csv")
    assert contents(stored) == before


def test_another_programs_manifest_is_never_overwritten(tmp_path):
    (tmp_path / "manifest.json").write_text("{}")
    with pytest.raises(ValueError, match="choose another folder"):
        run(tmp_path)
    assert contents(tmp_path) == {tmp_path / "manifest.json": b"{}"}


def test_an_interrupted_sweep_keeps_its_finished_parts(tmp_path, monkeypatch):
    whole = run(None)
    write_part = store.write_part

    def interrupt_the_second(folder, part):
        if list(folder.glob("parts/*")):
            raise KeyboardInterrupt
        write_part(folder, part)

    monkeypatch.setattr(store, "write_part", interrupt_the_second)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path)
    with pytest.warns(UserWarning, match=r"lacks \d of its 6 runs"):
        kept = jc.load(tmp_path)
    np.testing.assert_array_equal(kept.fun, np.where(kept.finished, whole.fun, np.nan))
    assert 0 < kept.finished.sum() == len(pd.read_csv(tmp_path / "runs.csv"))


def test_a_failed_write_leaves_no_half_file(stored, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    before = contents(stored)
    results = jc.load(stored)
    results.fun[:] = 0
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        store.write_runs(stored, results)
    assert contents(stored) == before


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("manifest.json", lambda data: data[:50], "manifest.json is damaged"),
        ("manifest.json", lambda data: b"[]", "is not the manifest of a jaxcirc sweep"),
        ("manifest.json", lambda d: d.replace(b'version": 1', b'version": 2'), "2.*upgrade"),
        ("manifest.json", lambda d: d.replace(b'"seeds"', b'"other"'), "does not describe"),
        ("parts/a0-p0-s0.npz", lambda data: data[:-99], "a0-p0-s0.npz is damaged"),
        ("parts/a0-p0-s0.npz", lambda data: b"", "a0-p0-s0.npz is damaged"),
        ("parts/a0-p0-s0.npz", lambda d: d[:-1500] + b"x" * 9 + d[-1491:], "npz is damaged"),
    ],
)
def test_damage_is_named(stored, name, damage, message):
    (stored / name).write_bytes(damage((stored / name).read_bytes()))
    with pytest.raises(ValueError, match=message):
        jc.load(stored)


def test_a_folder_without_results_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"there is no .*manifest\.json"):
        jc.load(tmp_path)


def test_archives_hold_their_arrays_alone_and_never_a_pickle(tmp_path):
    path = tmp_path / "arrays.npz"
    write_arrays(path, {"a": [1, 2]})
    assert list(np.load(path)) == ["a"]
    with pytest.raises(TypeError, match="b holds Python objects"):
        write_arrays(path, {"b": [None]})
    with zipfile.ZipFile(path, "a") as archive, archive.open("allow_pickle.npy", "w") as entry:
        np.save(entry, False)  # as the first release did under NumPy 2.1
    assert list(read_arrays(path)) == ["a"]
