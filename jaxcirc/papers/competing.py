"""What the competitions share: a sweep that takes more entries, their times, and their files."""

import dataclasses
import io
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcirc.analysis.reports.formats import format_table
from jaxcirc.analysis.statistics.complexity import measure_complexity
from jaxcirc.common.files import as_path, atomic_write
from jaxcirc.experiments.planning.plan import Plan, refuse_repeats
from jaxcirc.experiments.running.sweep import run_plan
from jaxcirc.experiments.storage.results import Results
from jaxcirc.experiments.storage.store import load

_TIMES = "complexity.json"  # beside the submission, whose tables a user may edit
_README = """\
Algorithm: {label}
Software: {versions}
Device: {device}

{layout}

T1 and T2 are the seconds of {timed:,} evaluations, without and with the algorithm. They are
means over the problems, without compiling. Each run is timed alone, and T1 evaluates
100 points at a time.
T1 = {0:.3g}
T2 = {1:.3g}
(T2 - T1)/T1 = {2:.3g}
"""


class Entry(NamedTuple):
    results: Results  # of all entries so far; likewise the tables
    complexity: pd.DataFrame
    folder: Path  # with a folder of files for each algorithm
    timed_budget: int
    score: pd.DataFrame | None = None  # if there are several entries

    def folder_of(self, label: str) -> Path:
        return self.folder / _file_name(label)

    def write_matrix(self, label: str, ending: str, matrix: Any) -> None:
        table = io.StringIO()
        np.savetxt(table, matrix, "%.17g", "\t")
        _write(self.folder_of(label) / f"{_file_name(label)}_{ending}.txt", table.getvalue())

    def write_readme(self, label: str, layout: str) -> None:
        facts = {"label": label, "layout": layout, "timed": self.timed_budget}
        for key in ("versions", "device"):
            facts[key] = ", ".join(map(" ".join, self.results.manifest[key].items()))
        text = _README.format(*self.complexity.loc[label], **facts)
        _write(self.folder_of(label) / "Readme.txt", text)


def run(plan: Plan, timed_budget: int, out: Any, executor: Any, replace: Any) -> Entry:
    """Run the plan as a sweep in `out`, and time its algorithms."""
    path = as_path("--out", out, "folder")
    times = _earlier_times(path)
    names = [_file_name(label).casefold() for label in {**times, **plan.algorithms}]
    refuse_repeats("the files' names", names, "write label=name")
    run_plan(plan, path, True, executor=executor, replace=replace)
    timed = dataclasses.replace(plan, budgets=[timed_budget] * len(plan.budgets), seeds=[0])
    by_dim = measure_complexity(timed, True, executor)
    # The protocols average over problems, and this table has averaged those of each dim.
    means = by_dim.loc[[problem.dim for problem in plan.problems], ["T1", "T2"]]
    means = means.groupby("algorithm", sort=False).mean()
    times |= means.assign(**{"(T2 - T1)/T1": means.T2 / means.T1 - 1}).to_dict("index")
    _write(path / _TIMES, json.dumps(times, indent=1))
    complexity = pd.DataFrame(times).T[["T1", "T2", "(T2 - T1)/T1"]].rename_axis("algorithm")
    write_tables(path / "submission" / "complexity", complexity, digits=3)
    results = load(path).select(algorithms=list(times), problems=plan.names, seeds=plan.seeds)
    return Entry(results, complexity, path / "submission", timed_budget)


def write_tables(stem: Path, table: pd.DataFrame, digits: int) -> None:
    for style, suffix in {"csv": ".csv", "latex": ".tex"}.items():
        _write(stem.with_suffix(suffix), format_table(table, style, digits=digits))


def _earlier_times(path: Path) -> dict[Any, Any]:
    """T1, T2 and their ratio for each entry that an earlier command has timed."""
    if not (file := path / _TIMES).exists():
        return {}
    try:
        return json.loads(file.read_bytes())
    except ValueError:
        raise ValueError(f"{file} is damaged; delete it, and name all entries again") from None


def _file_name(label: str) -> str:
    return re.sub(r"[^\w-]+", "_", label).strip("_") or "entry"


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        file.write(text.encode())
