"""IOHprofiler's logs: a JSON file for each function, and a data file for each dimension."""

import collections
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.analysis.reading.minima import catalog_minimum
from jaxcirc.common.files import as_path, read_text

OUR_SUITE = "jaxcirc"
_LAST_DECIMAL = 1e-10  # of the values in a data file
# A log seldom names its suite, so a function is known by its number and name together.
_BBOB = (
    "Sphere Ellipsoid Rastrigin BuecheRastrigin LinearSlope AttractiveSector StepEllipsoid "
    "Rosenbrock RosenbrockRotated EllipsoidRotated Discus BentCigar SharpRidge DifferentPowers "
    "RastriginRotated Weierstrass Schaffers10 Schaffers1000 GriewankRosenbrock Schwefel "
    "Gallagher101 Gallagher21 Katsuura LunacekBiRastrigin"
)
_NUMBERS = {name: number for number, name in enumerate(_BBOB.split(), start=1)}


def files_in(path: Path) -> list[Path]:
    pattern = "IOHprofiler_*.json"
    return sorted(path.rglob(pattern)) if path.is_dir() else [path] * path.match(pattern)


def read_ioh(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The runs in IOHprofiler's logs, with their histories, as `data` for any analysis.

    Each instance of a BBOB function is a problem, such as `bbob/f2(instance=3)`.

    >>> results = jc.sweep("de", "classic/leon", seeds=3, budget=5_000, progress=False)
    >>> runs = jc.analysis.read_ioh(jc.analysis.export_ioh(results, "logs"))
    >>> runs.problem[0], runs.nfev.tolist()
    ('classic/leon', [5000, 5000, 5000])
    """
    path, runs = as_path("folder", folder, "folder"), list[dict[str, Any]]()
    for file in files_in(path):
        try:
            runs += _runs(file)
        except (AttributeError, LookupError, TypeError, json.JSONDecodeError) as error:
            raise ValueError(f"{file} is not a whole log of IOHprofiler ({error!r})") from None
    if not runs:
        raise FileNotFoundError(f"{path} has no runs in files named IOHprofiler_*.json")
    settings, counts = collections.defaultdict(set), collections.Counter[Any]()
    for run in runs:
        settings[run["algorithm"]].add(run["settings"])
    for run in runs:
        own_settings = run.pop("settings")
        if len(settings[run["algorithm"]]) > 1:
            run["algorithm"] += f" ({own_settings})"
        if run["seed"] is None:
            run["seed"] = counts[key := (run["algorithm"], run["problem"], run["dim"])]
            counts[key] += 1
    return pd.DataFrame(runs)


def _runs(file: Path) -> Iterator[dict[str, Any]]:
    info = json.loads(read_text(file))
    name, is_ours = info["function_name"], info.get("suite") == OUR_SUITE
    is_bbob = _NUMBERS.get(name) == info["function_id"] and info.get("suite") != "SBOX"
    is_bbob, sign = is_bbob and not is_ours, -1 if info["maximization"] else 1
    attributes = [pair for one in info.get("experiment_attributes", []) for pair in one.items()]
    settings = [info["algorithm"].get("info", ""), *(f"{key}={value}" for key, value in attributes)]
    settings = [] if is_ours else [text for text in settings if text not in ("", "algorithm_info")]
    for scenario in info["scenarios"]:
        dim, entries = scenario["dimension"], scenario["runs"]
        blocks = _blocks(data := file.parent / scenario["path"].replace("\\", "/"))
        # A last run that was interrupted has its lines, but no entry.
        if len(blocks) != len(entries) and not (
            len(blocks) == len(entries) + 1 and all(map(_is_of, blocks, entries))
        ):
            raise ValueError(
                f"{data} has {len(blocks)} runs, but {file} lists {len(entries)}; log them again, "
                "with the trigger ON_IMPROVEMENT, and close the logger"
            )
        minimum = catalog_minimum(name, dim) if is_ours else None
        for entry, lines in zip(entries, blocks, strict=False):
            instance = f"(instance={entry['instance']})" * (entry["instance"] != 1)
            history = _history(lines, entry, sign, is_ours)
            are_errors = is_bbob or entry.get("minimum", minimum) is not None
            yield {
                "algorithm": info["algorithm"]["name"],
                "problem": f"bbob/f{info['function_id']}{instance}" if is_bbob else name,
                "dim": dim,
                "seed": entry.get("seed", entry["instance"]) if is_ours else None,
                "error" if are_errors else "fun": history["history"][-1],
                **_value(entry, history["history"][-1]),
                "nfev": entry["evals"],
                **history,
                "caveat": "the values of maximized functions are negated" * (sign < 0),
                "settings": ", ".join(settings),
            }


def _value(entry: dict[str, Any], error: float) -> dict[str, float]:
    """Our own logs state the minimum, which the catalog lacks for a user's problem."""
    return {} if entry.get("minimum") is None else {"fun": entry["minimum"] + error}


def _blocks(path: Path) -> list[list[tuple[int, float]]]:
    """Each run's evaluations and values. A header starts each run."""
    blocks: list[list[tuple[int, float]]] = []
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        cells = line.split(maxsplit=2)
        if cells[:2] == ["evaluations", "raw_y"]:
            blocks.append([])
        elif cells:
            try:
                blocks[-1].append((int(cells[0]), float(cells[1])))
            except (IndexError, ValueError):
                raise ValueError(
                    f"{path}, row {number} does not start with evaluations and raw_y, below a "
                    "header that names them"
                ) from None
    return blocks


def _is_of(lines: list[tuple[int, float]], entry: dict[str, Any]) -> bool:
    value = dict(lines).get(entry["best"]["evals"], np.nan)
    return bool(np.isclose(value, entry["best"]["y"], 1e-9, _LAST_DECIMAL))


def _history(
    lines: list[tuple[int, float]], entry: dict[str, Any], sign: int, is_ours: bool
) -> dict[str, Any]:
    """The best value so far. A line holds the latest value, and only the entry has all digits."""
    best, logged = sign * float(entry["best"]["y"]), {n: sign * value for n, value in lines}
    gains = np.array([*logged.values()][:-1])  # the last evaluation is always logged
    every_gain = 1 in logged and (len(logged) == entry["evals"] or all(gains[1:] <= gains[:-1]))
    every_gain &= not is_ours
    points = {entry["evals"]: np.inf} | logged | {entry["best"]["evals"]: best}
    counts, values = np.transpose(sorted(points.items()))
    if not is_ours:
        values = np.where(np.abs(values - best) <= _LAST_DECIMAL, best, values)
    values = np.minimum.accumulate(np.where(values < 1e300, values, np.inf))
    kept = np.r_[True, values[1:] < values[:-1]] | (counts == counts[-1]) | (not every_gain)
    history = {"history": values[kept], "history_nfev": counts[kept].astype(int)}
    return history | {"every_gain": every_gain}
