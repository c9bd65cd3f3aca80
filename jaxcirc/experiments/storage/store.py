"""The files of a result folder. docs/results-format.md describes them."""

import csv
import io
import json
import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from jaxcirc.common import files
from jaxcirc.experiments.storage.manifest import FORMAT, FORMAT_VERSION
from jaxcirc.experiments.storage.results import OPTIONAL, Part, Results, columns_of

MANIFEST, PARTS, RUNS, CHECKPOINTS = "manifest.json", "parts", "runs.csv", "checkpoints"


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    with files.atomic_write(folder / MANIFEST) as file:
        file.write(json.dumps(manifest, indent=1).encode())


def write_part(folder: Path, part: Part) -> None:
    name = f"a{part.algorithm}-p{part.problem}-s{part.seed[0]}.npz"
    arrays = {field: array for field, array in vars(part).items() if array is not None}
    files.write_arrays(folder / PARTS / name, arrays)


def write_runs(folder: Path, results: Results) -> None:
    """Without pandas, whose import would be a tenth of a short sweep."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return files.escape_formula(value)
        return "" if math.isnan(value) else value

    columns, text = columns_of(results), io.StringIO()
    cells = (map(cell, np.array(value, object)) for value in columns.values())
    csv.writer(text).writerows([columns, *zip(*cells, strict=True)])
    with files.atomic_write(folder / RUNS) as file:
        file.write(files.csv_bytes(text.getvalue()))


def load(path: str | os.PathLike[str]) -> Results:
    """The results that a sweep stored in a folder. It warns if the sweep did not finish.

    >>> _ = jc.sweep("de", "classic/leon", seeds=3, budget=5_000, out="runs", progress=False)
    >>> results = jc.load("runs")
    >>> results.algorithms, results.seeds, results.x[0, 0, 0].round(2).tolist()
    (['de'], [0, 1, 2], [1.0, 1.0])
    """
    folder = files.as_path("path", path, "folder")
    # Listed first, since a sweep that is under way extends the manifest before it adds parts.
    listed = part_files(folder)
    manifest = read_manifest(folder)
    results_of(folder, manifest, [])  # checks the manifest
    results = results_of(folder, manifest, [read_part(file, manifest) for file in listed])
    if missing := np.count_nonzero(~results.finished):
        warnings.warn(
            f"{folder} lacks {missing} of its {results.finished.size} runs, as the sweep did not "
            "finish; they are NaN, and False in `finished`. Run the sweep again to complete it",
            stacklevel=2,
        )
    return results


def results_of(folder: Path, manifest: dict[str, Any], parts: list[Part]) -> Results:
    try:
        return Results(manifest, parts)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"{folder / MANIFEST} does not describe the files in {folder / PARTS} ({error!r}); "
            "was it edited, or were two sweeps mixed?"
        ) from error


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise FileNotFoundError(f"there is no {path}; name the folder that a sweep wrote with out=")
    try:
        manifest = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is damaged: it is not JSON ({error})") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise ValueError(f"{path} is not the manifest of a jaxcirc sweep")
    if (version := manifest.get("format_version")) != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this jaxcirc reads version "
            f"{FORMAT_VERSION}; upgrade jaxcirc"
        )
    return manifest


def part_files(folder: Path) -> list[Path]:
    return sorted((folder / PARTS).glob("a*.npz"))


def read_part(path: Path, manifest: dict[str, Any]) -> Part:
    try:
        arrays = files.read_arrays(path)
        absent = {*OPTIONAL, "history_x"} - set(arrays)
        fields = [name for name in Part.__dataclass_fields__ if name not in absent]
        part = Part(**{name: arrays[name][()] for name in fields})
        problem, runs = manifest["problems"][part.problem], len(part.seed)
        shapes = {"x": (runs, problem["dim"]), "history": (runs, len(problem["checkpoints"]))}
        shapes["history_x"] = (*shapes["history"], problem["dim"])  # type: ignore[assignment]
        shapes |= dict.fromkeys(["fun", "error", "nfev", "nit", *OPTIONAL], (runs,))  # type: ignore[arg-type]
        if (
            any(arrays[name].shape != shape for name, shape in shapes.items() if name in fields)
            or not np.isin(part.seed, manifest["seeds"]).all()
            or not 0 <= part.algorithm < len(manifest["algorithms"])
        ):
            raise ValueError("it does not fit the manifest")
    except files.DAMAGED_FILE_ERRORS as error:
        raise ValueError(
            f"{path} is damaged ({type(error).__name__}: {error}); run the sweep again to redo it, "
            "or move it away to load the other runs"
        ) from error
    return part
