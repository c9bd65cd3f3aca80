"""The protocol of the CEC 2026 competition on bound-constrained optimization, and its files.

Ban et al., "Evaluation criteria for CEC 2026 competition and special session on bound constrained
single and multi-objective optimization considering both accuracy and speed", December 2025.
"""

import dataclasses
import io
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxcirc.algorithms.wrappers.outside import Outside
from jaxcirc.analysis.reading.scales import SUITE_FLOOR
from jaxcirc.analysis.reports.formats import format_table
from jaxcirc.analysis.statistics.complexity import measure_complexity
from jaxcirc.common.files import as_path, atomic_write
from jaxcirc.engine.stages import first_state, propose_first
from jaxcirc.experiments.planning.experiment import Experiment
from jaxcirc.experiments.planning.plan import Plan, refuse_repeats
from jaxcirc.experiments.planning.specs import Spec
from jaxcirc.experiments.running.sweep import run_plan
from jaxcirc.experiments.storage.results import Results
from jaxcirc.experiments.storage.store import load
from jaxcirc.runtime.settings import using_dtype

PROTOCOL = Experiment(
    problems=[Spec("cec2017", {})], dim=[30], seeds=25, budget=300_000, black_box=True
)
_TIMED_BUDGET = 10_000
_TIMES = "complexity.json"  # beside the submission, whose tables a user may edit
_README = """\
Algorithm: {label}
Software: {versions}
Device: {device}

Each file has a column for each of {runs} runs, and a row for each of {rows} sampling points:
the best error of the first {first} evaluations, and then after every {interval}.
Errors under 1e-8 are 0. The files are numbered in this order: {problems}.

T1 and T2 are the seconds of {timed:,} evaluations, without and with the algorithm. They are
means over the problems, without compiling. Each run is timed alone, and T1 evaluates
100 points at a time.
T1 = {0:.3g}
T2 = {1:.3g}
(T2 - T1)/T1 = {2:.3g}
"""


class Entry(NamedTuple):
    results: Results  # of all entries so far; likewise the table
    complexity: pd.DataFrame
    folder: Path  # with a folder of files for each algorithm


def compete(algorithms: Sequence[Spec], out: Any, executor: Any, replace: Any) -> Entry:
    """Run the protocol as a sweep in `out`, and write what the organisers ask for inside it."""
    path, interval = as_path("--out", out, "folder"), 10 * PROTOCOL.dim[0]
    experiment = dataclasses.replace(PROTOCOL, algorithms=algorithms)
    # The first population may end at any of the early counts.
    counts = [*range(1, interval), *range(interval, PROTOCOL.budget + 1, interval)]
    plan = dataclasses.replace(experiment, history_at=counts).plan()
    times = _earlier_times(path)
    names = [_file_name(label).casefold() for label in {**times, **plan.algorithms}]
    refuse_repeats("the files' names", names, "write label=name")
    results = run_plan(plan, path, True, executor=executor, replace=replace)
    timed = dataclasses.replace(experiment, budget=_TIMED_BUDGET, seeds=1).plan()
    times |= measure_complexity(timed, True, executor).droplevel("dim").to_dict("index")
    _write(path / _TIMES, json.dumps(times, indent=1))
    complexity = pd.DataFrame(times).T[["T1", "T2", "(T2 - T1)/T1"]].rename_axis("algorithm")
    for index, label in enumerate(plan.algorithms):
        name, first = _file_name(label), min(_first_population(plan, label), interval)
        folder = path / "submission" / name
        sampled = [first - 1, *range(interval - 1, len(counts))]
        for problem, entry in enumerate(results.manifest["problems"]):
            errors = results.history[index, problem][:, sampled].T - entry["f_opt"]
            table = io.StringIO()
            np.savetxt(table, np.where(errors < SUITE_FLOOR, 0, errors), "%.17g", "\t")
            _write(folder / f"{name}_CEC26_SOP_F{problem + 1}.txt", table.getvalue())
        facts = {"label": label, "runs": len(plan.seeds), "rows": len(sampled), "first": first}
        facts |= {"interval": interval, "problems": ", ".join(plan.names), "timed": _TIMED_BUDGET}
        for key in ("versions", "device"):
            facts[key] = ", ".join(map(" ".join, results.manifest[key].items()))
        _write(folder / "Readme.txt", _README.format(*complexity.loc[label], **facts))
    for style, suffix in {"csv": "csv", "latex": "tex"}.items():
        table_text = format_table(complexity, style, digits=3)
        _write(path / "submission" / f"complexity.{suffix}", table_text)
    return Entry(load(path).select(algorithms=list(times)), complexity, path / "submission")


def _first_population(plan: Plan, label: str) -> int:
    """Its evaluations. An outside optimizer does not tell, so its first point stands for it."""
    if isinstance(algorithm := plan.algorithms[label], Outside):
        return 1
    with using_dtype(plan.dtype):
        task = plan.task(algorithm, 0).replace(objective=None)
        first = jax.jit(propose_first)(task, first_state(task, 1, np), np.zeros((1, 2), np.uint32))
        return int(first.counted.sum())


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
