"""The files that entrants send to the CEC competitions: a row per checkpoint, a column per run.

The layouts are those of the organisers' reports, with the departures of the published entries.
"""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcirc.analysis.reading.matrix_file import read_matrix
from jaxcirc.analysis.reading.scales import SUITE_FLOOR
from jaxcirc.common.checks import one_of
from jaxcirc.common.files import as_path
from jaxcirc.problems.catalog import ENTRIES

_ROWS = {2017: (14,), 2020: (10,), 2022: (17, 16), 2024: (1000, 1001), 2026: (1001, 1000)}
_PERCENTS_2017 = np.array([1, 2, 3, 5, *range(10, 101, 10)])
_BUDGETS_2022 = {10: 200_000, 20: 1_000_000}
# fmt: off
_CONSTRAINTS_2020 = (
    8, 9, 14, 5, 6, 32, 38, 2, 2, 3, 8, 9, 3, 10, 11, 15, 3, 4, 5, 3, 7, 11, 11, 7, 7, 86, 3, 9, 1,
    8, 2, 6, 30, 108, 148, 148, 116, 116, 116, 76, 74, 76, 76, 105, 25, 25, 25, 30, 30, 30, 15, 15,
    15, 15, 6, 6, 6,
)
# fmt: on
_LABEL = r"(?P<label>.+?)(?:_CEC_?(?P<year>\d{2}|\d{4}))?(?:_SOP)?"
_NUMBER, _DIM = r"(?P<number>\d\d?)", r"(?P<dim>10|20|30|50|100)"
_NAMES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in [
        rf"(?P<label>.+?)(?:[_ ]?RC|_)?{_NUMBER}[_ ]+(?P<part>F|CV)(?:-\w+)?",
        rf"{_LABEL}_D{_DIM}_[FS]{_NUMBER}",
        rf"{_LABEL}_(?:F#?)?{_NUMBER}_(?:D#?)?{_DIM}D?",
        rf"{_LABEL}_F?{_NUMBER}(?:_Min_EV)?",
    ]
]
_SUFFIXES = (".mat", ".txt", ".dat")  # an original before its conversions
_NO_RESULTS = ("input_data", "submitted code")
# Some copies of this entry of 2024 lack F30, which would show its numbering.
_NUMBERED_AS_2017 = re.compile(r"mLS(HA|AH)DE[-_](RL|LR)")


class File(NamedTuple):
    path: Path
    label: str
    number: int
    dim: int | None
    part: str  # F or CV in 2020
    year: int | None


def read_cec(folder: str | os.PathLike[str], year: int | None = None) -> pd.DataFrame:
    """The runs of the CEC entries in a folder, with their histories, as `data` for any analysis.

    `year` is 2017, 2020 for the real-world problems, 2022, 2024 or 2026. By default the files'
    names and shapes tell it. Runs get the seeds 0, 1, ... in the order of their columns.

    >>> np.savetxt("jSO_5_10.txt", np.outer(np.arange(14, 0, -1), [1, 3]))
    >>> runs = jc.analysis.read_cec(".", 2017)
    >>> runs[["algorithm", "problem", "dim", "seed", "error", "nfev"]]
      algorithm     problem  dim  seed  error    nfev
    0       jSO  cec2017/f5   10     0    1.0  100000
    1       jSO  cec2017/f5   10     1    3.0  100000
    """
    path = as_path("folder", folder, "folder")
    if year is not None:
        year = int(one_of("year", str(year), map(str, _ROWS)))
    if not (files := files_in(path)):
        raise FileNotFoundError(
            f"{path} is no folder with a CEC entry's files, which have names such as "
            "jSO_5_30.txt, RDE_F5_Min_EV.mat or SASS_RC05_F.txt"
        )
    matrices, numbers = _read_once(files), dict[tuple[Path, str], set[int]]()
    for file in files:
        numbers.setdefault((file.path.parent, file.label), set()).add(file.number)
    runs = []
    for file, matrix in matrices.values():
        of_year = _checked_year(file, matrix, year)
        if of_year == 2020:
            found = _real_world(file, matrices)
        else:
            found = _bounded(file, matrix, of_year, numbers[file.path.parent, file.label])
        runs += [{"algorithm": file.label} | run for run in found]
    if not runs:
        raise ValueError(f"{path} has only results on F2 of CEC 2017, which was withdrawn")
    return pd.DataFrame(runs)


def files_in(path: Path) -> list[File]:
    """The result files of a folder. If it has none, those of the folders in it."""
    inside = sorted(path.glob("[!.]*"))
    if files := [file for one in inside if one.is_file() and (file := _parse_name(one))]:
        return sorted(files, key=lambda file: (file.label, file.number))
    folders = [one for one in inside if one.is_dir() and not one.is_symlink()]
    return [f for one in folders if one.name.lower() not in _NO_RESULTS for f in files_in(one)]


def _parse_name(path: Path) -> File | None:
    match = next(filter(None, (pattern.fullmatch(path.stem) for pattern in _NAMES)), None)
    if not match or path.suffix.lower() not in _SUFFIXES:
        return None
    parts = match.groupdict()
    # The rules name files by a paper's number, which tells a reader less than the folder.
    label = parts["label"] if re.search(r"[^\W\d_]", parts["label"]) else path.resolve().parent.name
    dim, year = (int(text) if (text := parts.get(key)) else None for key in ("dim", "year"))
    part = parts.get("part", "").upper()
    return File(path, label, int(parts["number"]), dim, part, year and 2000 + year % 100)


def _read_once(files: list[File]) -> dict[Any, tuple[File, Any]]:
    """Each matrix by all that its file's name says. Entries often hold a second copy."""
    paths, matrices = {file.path for file in files}, dict[Any, tuple[File, Any]]()
    for file in files:
        preferred = _SUFFIXES[: _SUFFIXES.index(file.path.suffix.lower())]
        if any(file.path.with_suffix(suffix) in paths for suffix in preferred):
            continue
        first, known = matrices.setdefault(file[1:], (file, matrix := read_matrix(file.path)))
        if not np.array_equal(known, matrix, equal_nan=True):
            raise ValueError(
                f"{first.path} and {file.path} hold different results of {file.label} on one "
                "problem; name the folder of one of them"
            )
    return matrices


def _checked_year(file: File, matrix: Any, given: int | None) -> int:
    """The year that is given, or else the one that the file's shape tells."""
    years = re.findall(
        r"(?i)CEC[-_ ]?(?:20)?(\d\d)(?!\d)", "/".join(file.path.resolve().parts[-3:])
    )
    fitting = [
        year
        for year, rows in _ROWS.items()
        if len(matrix) in rows and (year == 2020) == bool(file.part)
    ]
    named = [2000 + int(year) for year in years][::-1]
    year = given or [*fitting, None][0]
    if year is None or year not in fitting:
        shapes = {year: _ROWS[year][0] for year in ([year] if year else _ROWS)}
        raise ValueError(
            f"{file.path} has {len(matrix)} rows and {matrix.shape[1]} columns; an entry has a "
            "column for each run, and "
            + ", ".join(f"{rows} rows in {year}" for year, rows in shapes.items())
            + ". Only the files of 2020 end in _F and _CV"
        )
    # The files of 2014 have the shape of those of 2017, and those of 2021 nearly that of 2022.
    is_doubtful = len(matrix) == 16 or (year == 2017 and named[:1] not in ([], [2017]))
    if is_doubtful and not given and named[:1] != [year]:
        raise ValueError(
            f"{file.path} may not be of CEC {year}; if it is, put CEC{year} in its folder's name, "
            "or pass the year to read_cec"
        )
    return year


def _bounded(file: File, errors: Any, year: int, numbers: set[int]) -> list[dict[str, Any]]:
    dim = file.dim or (30 if year >= 2024 else None)
    dims = tuple(_BUDGETS_2022) if year == 2022 else (10, 30, 50, 100)
    if dim not in dims or not 1 <= file.number <= (12 if year == 2022 else 30):
        raise ValueError(
            f"{file.path} names no function and dim of CEC {year}; name it as in {file.label}_5_10"
            f"{file.path.suffix}, for F5 at dim 10"
        )
    name, caveats = _function(file, year, numbers)
    if year == 2017:
        counts = _PERCENTS_2017 * 100 * dim
    elif year == 2022:
        counts = (dim ** (np.arange(16) / 5 - 3) * _BUDGETS_2022[dim] + 1e-6).astype(int)
    else:
        counts = np.arange(1, 1001) * 10 * dim
    ends = np.full(errors.shape[1], counts[-1])
    if len(errors) > len(counts) and (year == 2022 or _are_counts(errors)):
        errors, ends = errors[:-1], errors[-1]
    # Any first row is of the first population, whose size no file gives.
    errors = errors[-len(counts) :]
    errors = np.where(np.abs(errors) <= SUITE_FLOOR, 0, errors)  # 2022 writes a success as 1e-8
    # Some entries give a row's number, or the time of their last gain, in place of a run's end.
    is_end = (errors[-1] == 0) & (ends > 17) & (ends < counts[-1])
    spent = np.where(is_end, ends, counts[-1]).astype(int)
    runs = _runs(name, dim, "error", errors, counts, caveats) if name else []
    return [run | {"nfev": nfev} for run, nfev in zip(runs, spent, strict=False)]


def _are_counts(errors: Any) -> bool:
    """Whether the last row has each run's evaluations, as in 2022."""
    before, last = errors[-2:]
    return bool(
        ((last == last.round()) & (last > 0) & (last != before)).all() and any(last > before)
    )


def _function(file: File, year: int, numbers: set[int]) -> tuple[str | None, list[str]]:
    """The problem's name, or None for F2 of 2017. Since 2024, its number goes to F3, and so on."""
    if year == 2022:
        return f"cec2022/f{file.number}", []
    if year == 2017:
        closes_gap = numbers == set(range(1, 30))
    else:
        closes_gap = not (30 in numbers or _NUMBERED_AS_2017.fullmatch(file.label))
    number = file.number + (closes_gap and file.number > 1)
    caveats = ["files 2 to 29 are read as F3 to F30 of CEC 2017"] * (closes_gap and year == 2017)
    return None if number == 2 else f"cec2017/f{number}", caveats


def _real_world(file: File, matrices: dict[Any, tuple[File, Any]]) -> list[dict[str, Any]]:
    keys = [file._replace(part=part)[1:] for part in ("F", "CV")]
    values, violations = (matrices[key][1] if key in matrices else np.empty(0) for key in keys)
    if values.shape != violations.shape or not 1 <= file.number <= len(_CONSTRAINTS_2020):
        raise ValueError(
            f"{file.path} is not half of a pair: each of RC01 to RC57 needs a file _F and a file "
            "_CV, of one shape"
        )
    if file.part == "CV":
        return []
    name = f"cec2020rw/rc{file.number:02}"
    (dim,), budget = ENTRIES[name].dims, ENTRIES[name].budget or 0
    # The files hold the mean over the constraints, and a sweep holds the sum.
    totals = np.where(np.isnan(violations[-1]), np.inf, violations[-1])
    totals *= _CONSTRAINTS_2020[file.number - 1]
    feasible = np.where(violations == 0, values, np.inf)
    runs = _runs(name, dim, "fun", feasible, np.arange(1, 11) * budget // 10, [])
    return [
        run | {"fun": fun, "violation": total}
        for run, fun, total in zip(runs, values[-1], totals, strict=True)
    ]


def _runs(
    name: str, dim: int, column: str, values: Any, counts: Any, caveats: list[str]
) -> list[dict[str, Any]]:
    values = np.where(values < 1e300, values, np.inf)  # programs start from the largest float
    histories = np.maximum.accumulate(values[::-1])[::-1]
    if not np.allclose(histories, values, rtol=1e-3, atol=0):
        caveats = [*caveats, "some histories rise, so a value counts only once the run keeps it"]
    shared = {"problem": name, "dim": dim}
    return [
        shared
        | {"seed": seed, column: history[-1], "nfev": counts[-1]}
        | {"history": history, "history_nfev": counts, "caveat": "; ".join(caveats)}
        for seed, history in enumerate(histories.T)
    ]
