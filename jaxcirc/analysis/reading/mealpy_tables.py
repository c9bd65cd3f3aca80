"""The tables of mealpy's Multitask: the best values, and the convergence of each trial."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.analysis.reading.csv_file import DELIMITERS, by_column, rows_of
from jaxcirc.analysis.reading.csv_numbers import parse_number
from jaxcirc.analysis.reading.user_tables import mark_of
from jaxcirc.common.checks import whole_number
from jaxcirc.common.files import as_path, read_text

_ENDING = "_best_fit"


def files_in(path: Path) -> list[Path]:
    found = sorted(path.rglob(f"*{_ENDING}.*")) if path.is_dir() else [path]
    return [
        file
        for file in found
        if file.stem.endswith(_ENDING) and file.suffix.lower() in (".csv", ".json", ".pkl")
        # A table with a row for each run may have such a name too.
        if file.suffix.lower() != ".csv" or "algorithm" not in read_text(file).casefold()
    ]


def read_mealpy(folder: str | os.PathLike[str], *, budget: int | None = None) -> pd.DataFrame:
    """The runs that mealpy's Multitask saved, as `data` for any analysis.

    mealpy saves no counts of evaluations. With the `budget` of a run, any saved convergence
    becomes a history, whose epochs share the budget equally.

    >>> pd.DataFrame({"cec2022_f1": [310.5, 308.5]}).to_csv("GA_best_fit.csv", index=False)
    >>> jc.analysis.read_mealpy(".", budget=1_000).to_numpy()[:, :5].tolist()
    [['GA', 'cec2022_f1', 0, 310.5, 1000], ['GA', 'cec2022_f1', 1, 308.5, 1000]]
    """
    path, runs = as_path("folder", folder, "folder"), []
    budget = None if budget is None else whole_number("budget", budget, at_least=1)
    for file in files_in(path):
        label = file.stem.removesuffix(_ENDING)
        for problem, values in _columns(file).items():
            saved = file.resolve().parent.parent / "convergence" / label
            saved /= f"{problem}_convergence{file.suffix}"
            curves = _columns(saved) if saved.is_file() else {}
            trials = [curves.get(f"trial_{seed + 1}", np.array([])) for seed in range(len(values))]
            # Only a rising curve shows that the problem was maximized.
            sign = -1 if any((np.diff(trial) > 0).any() for trial in trials) else 1
            caveats = ["the values of maximized functions are negated"] * (sign < 0)
            if curves and not budget:
                caveats.append("the curves are left out until read_mealpy is given the budget")
            for seed, (fun, trial) in enumerate(zip(sign * values, trials, strict=True)):
                run = {"algorithm": label, "problem": problem, "seed": seed, "fun": fun}
                run |= {"nfev": budget, "caveat": "; ".join(caveats)}
                if budget and len(trial := sign * trial[~np.isnan(trial)]):
                    counts = -(-budget * np.arange(1, len(trial) + 1) // len(trial))
                    run |= {"history": trial, "history_nfev": counts}
                runs.append(run)
    if not runs:
        raise FileNotFoundError(f"{path} has no runs in files named *{_ENDING}.csv or .json")
    return pd.DataFrame(runs)


def _columns(path: Path) -> dict[str, Any]:
    """A table's columns of numbers, by their headings. An empty cell is NaN."""
    if path.suffix.lower() == ".pkl":
        raise ValueError(f"{path} is a pickle, which is unsafe to open; save it as csv or json")
    text = read_text(path)
    if path.suffix.lower() == ".json":
        try:
            return {name: np.array([*c.values()], float) for name, c in json.loads(text).items()}
        except (AttributeError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is not a table of mealpy's ({error})") from None
    heading = next((line for line in text.splitlines() if line.strip()), "")
    delimiter = max(DELIMITERS, key=heading.count)
    (place, header), *lines = [*rows_of(path, text, delimiter)] or [(str(path), [])]
    names = list(filter(None, header))
    if not lines or len(set(names)) < len(names) or all(_is_value(name) for name in names):
        raise ValueError(f"{place} must name each column once, above the rows of values")
    rows = [(line[0], by_column(header, line)) for line in lines]
    mark = mark_of(rows, names, delimiter)
    return {
        name: np.array([parse_number(row.get(name, "nan"), mark) for _, row in rows], float)
        for name in names
    }


def _is_value(cell: str) -> bool:
    return not cell.isdigit() and any(parse_number(cell, mark) is not None for mark in ".,")
