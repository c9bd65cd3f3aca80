"""Histories in IOHprofiler's format, which IOHanalyzer and iohinspector read."""

import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

import jaxcirc
from jaxcirc.analysis.reading.ioh_logs import OUR_SUITE
from jaxcirc.analysis.reading.namesakes import check_namesakes
from jaxcirc.analysis.reading.sources import Source, join_sources
from jaxcirc.common.files import as_path, atomic_write
from jaxcirc.experiments.storage.results import Results

_HEADER = "evaluations raw_y\n"

Run = tuple[dict[str, Any], str]  # its entry, and its lines


def export_ioh(data: Source | list[Source], out: str | os.PathLike[str]) -> Path:
    """Write the histories of one or more sweeps into a new folder, and return its path.

    They are errors where the minimum is known, and values elsewhere. A seed is an instance.

    >>> results = jc.sweep("de", "classic/leon", seeds=3, budget=5_000, progress=False)
    >>> folder = jc.analysis.export_ioh(results, "ioh")
    >>> sorted(path.name for path in folder.rglob("*.*"))
    ['IOHprofiler_f1.json', 'IOHprofiler_f1_DIM2.dat']
    """
    folder, (frame, sweeps) = as_path("out", out, "folder"), join_sources(data)
    if frame.foreign.any():
        raise ValueError("only sweeps can be exported; leave out the results from elsewhere")
    check_namesakes(sweeps)
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise ValueError(f"{folder} is in use, and old files would mix in; name a new folder")
    runs: dict[tuple[str, str], dict[int, list[Run]]] = {}
    for sweep in sweeps:
        for a, p, s in np.argwhere(sweep.finished):
            by_dim = runs.setdefault((sweep.algorithms[a], sweep.problems[p]), {})
            by_dim.setdefault(sweep.dims[p], []).append(_run(sweep, a, p, s))
    labels, names = (list(dict.fromkeys(column)) for column in zip(*runs, strict=True))
    for (label, name), by_dim in runs.items():
        # Files are numbered, since a label may hold any character.
        place, number = folder / f"algorithm_{labels.index(label) + 1}", names.index(name) + 1
        scenarios = []
        for dim, at_dim in by_dim.items():
            path = f"data_f{number}/IOHprofiler_f{number}_DIM{dim}.dat"
            _write(place / path, "".join(_HEADER + lines for _, lines in at_dim))
            scenarios.append(
                {"dimension": dim, "path": path, "runs": [entry for entry, _ in at_dim]}
            )
        info = {
            "version": "0.3.18",  # of the format
            "suite": OUR_SUITE,
            "function_id": number,
            "function_name": name,
            "maximization": False,
            "algorithm": {"name": label, "info": f"jaxcirc {jaxcirc.__version__}"},
            "attributes": _HEADER.split(),
            "scenarios": scenarios,
        }
        _write(place / f"IOHprofiler_f{number}.json", json.dumps(info, indent=1))
    return folder


def _run(sweep: Results, a: int, p: int, s: int) -> Run:
    spent, minimum = max(int(sweep.nfev[a, p, s]), 1), sweep.manifest["problems"][p]["f_opt"]
    counts, first = np.unique(np.minimum(sweep.history_nfev[p], spent), return_index=True)
    values = sweep.history[a, p, s, first].astype(float)
    if minimum is not None:
        # The stored error has the digits that the bias rounds away.
        values = np.where(values == values[-1], float(sweep.error[a, p, s]), values - minimum)
        values = np.minimum.accumulate(np.where(values > -1e-8, np.maximum(values, 0), values))
    values = np.clip(values, -sys.float_info.max, sys.float_info.max)  # JSON has no infinity
    x = np.nan_to_num(sweep.x[a, p, s, : sweep.dims[p]]).tolist()
    best = {"evals": int(counts[values.argmin()]), "y": values[-1], "x": x}
    lines = "".join(f"{count} {value:.17g}\n" for count, value in zip(counts, values, strict=True))
    entry = {"instance": sweep.seeds[s] % 2**16, "evals": spent, "best": best}
    # The format has no place for these, which `read_ioh` needs. Other readers skip them.
    return entry | {"seed": sweep.seeds[s], "minimum": minimum}, lines


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        file.write(text.encode())
