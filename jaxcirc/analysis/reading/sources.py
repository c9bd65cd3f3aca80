"""Sweeps, other programs' files and data frames, joined into one table of runs."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.analysis.reading import cec_entries, ioh_logs, mealpy_tables
from jaxcirc.analysis.reading.names import RUN, algorithm_labels, problem_names
from jaxcirc.analysis.reading.user_tables import HISTORY, read_table
from jaxcirc.common.files import as_path
from jaxcirc.common.text import short_repr
from jaxcirc.experiments.storage.results import Results, places
from jaxcirc.experiments.storage.store import MANIFEST, PARTS, load

Source = Results | pd.DataFrame | str | os.PathLike[str]
_OF_EACH_RUN = ["seconds", "clipped", "failure"]  # only a sweep has them
_NUMBERS = ["fun", "error", "nfev", "violation", "seconds", "clipped", "target_error"]
_FORMATS = [
    (ioh_logs.files_in, ioh_logs.read_ioh),
    (mealpy_tables.files_in, mealpy_tables.read_mealpy),
    (cec_entries.files_in, cec_entries.read_cec),
]


def join_sources(data: Source | Iterable[Source]) -> tuple[pd.DataFrame, list[Results]]:
    """One table of all runs, and the sweeps among the sources. An unknown dim is 0.

    A run's `history` holds its best values, or its errors if it ends in its `error`, after the
    evaluations `history_nfev`. With `every_gain`, it did not improve between them.
    """
    frames, sweeps = [], []
    for name, source in _open_sources(data):
        if isinstance(source, Results):
            sweeps.append(source)
            frames.append(_table_of_sweep(source).assign(place=name, foreign=False))
        else:
            frames.append(source.assign(foreign=True))
    if not sum(map(len, frames)):
        raise ValueError("there is no finished run to analyse")
    columns = [*RUN, *_NUMBERS, *HISTORY, "failure", "caveat", "place", "foreign"]
    frame = pd.concat([one.reindex(columns=columns).astype(object) for one in frames])
    frame = frame.astype({**dict.fromkeys(_NUMBERS, float), "foreign": bool})
    frame = frame.reset_index(drop=True)
    ends = [np.max(counts, initial=0) for counts in frame.history_nfev[frame.nfev.isna()]]
    frame.loc[frame.nfev.isna(), "nfev"] = ends
    frame["problem"] = problem_names(frame)
    frame["dim"] = _fill_dims(frame)
    frame["algorithm"] = algorithm_labels(frame)
    _refuse_duplicates(frame)
    if (negative := frame.violation < 0).any():
        run = frame[negative].iloc[0]
        raise ValueError(f"{run.place}: violation is {run.violation:g}; write 0 for a feasible run")
    return frame, sweeps


def _table_of_sweep(sweep: Results) -> pd.DataFrame:
    counts = list(sweep.history_nfev)
    return sweep.to_frame().assign(
        **{field: getattr(sweep, field)[sweep.finished] for field in _OF_EACH_RUN},
        target_error=sweep.manifest.get("target_error"),
        history=list(sweep.history[sweep.finished]),
        history_nfev=[counts[p] for p in np.nonzero(sweep.finished)[1]],
    )


def selected(
    frame: pd.DataFrame, sweeps: list[Results], **chosen: Any
) -> tuple[pd.DataFrame, list[Results]]:
    """Do what `Results.select` does, for the runs of all the sources together."""
    kept = {}
    for what, column in {"algorithms": "algorithm", "problems": "problem", "seeds": "seed"}.items():
        known = list(frame[column].unique())
        order = {known[i]: rank for rank, i in enumerate(places(what, chosen.get(what), known))}
        frame = frame[frame[column].isin(order)]
        kept[what] = order
    for what, column in [("problems", "problem"), ("algorithms", "algorithm")]:
        frame = frame.iloc[frame[column].map(kept[what]).argsort(kind="stable")]
    each = [
        {what: [x for x in kept[what] if x in getattr(sweep, what)] for what in kept}
        for sweep in sweeps
    ]
    pairs = zip(sweeps, each, strict=True)
    return frame, [
        sweep.select(**selection) for sweep, selection in pairs if all(selection.values())
    ]


def _open_sources(data: Any) -> Iterator[tuple[str, Results | pd.DataFrame]]:
    several = isinstance(data, list | tuple)
    for number, source in enumerate(data if several else [data], start=1):
        name = f"source {number}" if several else "the data"
        if isinstance(source, Results):
            yield name, source
        elif isinstance(source, pd.DataFrame):
            yield name, read_table(source, name)
        elif isinstance(source, str | os.PathLike):
            yield str(source), _open_path(as_path("data", source, "folder or CSV file"))
        else:
            raise TypeError(
                f"data must be Results, a folder, a CSV file, a DataFrame or a list of them, got "
                f"{short_repr(source)}"
            )


def _open_path(path: Path) -> Results | pd.DataFrame:
    if not path.exists():
        raise FileNotFoundError(f"there is no {path}; name a folder of results or a CSV file")
    if (path / MANIFEST).exists() or (path / PARTS).exists():
        return load(path)
    if path.suffix.lower() in (".zip", ".rar"):
        raise ValueError(f"{path} is an archive; unpack it, and name its folder")
    for files_in, read in _FORMATS:
        if files_in(path):
            runs = read(path)
            whose = runs.algorithm + " on " + runs.problem + ", seed " + runs.seed.astype(str)
            return runs.assign(place=f"{path}: " + whose)
    if path.is_dir():
        raise FileNotFoundError(
            f"there is no {path / MANIFEST}; name the folder that a sweep wrote with out=, or one "
            "with a CEC entry's files, IOHprofiler's logs or mealpy's tables"
        )
    return read_table(path, str(path))


def _fill_dims(frame: pd.DataFrame) -> list[int]:
    stated = frame.dropna(subset="dim").groupby("problem").dim.unique().to_dict()
    dims = []
    for place, problem, dim in zip(frame.place, frame.problem, frame.dim, strict=True):
        choices = stated.get(problem, [0]) if pd.isna(dim) else [dim]
        if len(choices) > 1:
            raise ValueError(
                f"{place} is ambiguous: {problem} was run at dim "
                f"{' and '.join(map(str, choices))}; add a column dim"
            )
        dims.append(int(choices[0]))
    return dims


def _refuse_duplicates(frame: pd.DataFrame) -> None:
    if (again := frame.duplicated(RUN)).any():
        run = frame[again].iloc[0]
        first = frame[(frame[RUN] == run[RUN]).all(axis=1)].iloc[0]
        raise ValueError(
            f"{run.place} is a duplicate: {first.place} already has seed {run.seed} of "
            f"{run.algorithm!r} on {run.problem}; delete one, or give it another seed or label"
        )
