"""What a reader must know before trusting a comparison of runs."""

import difflib
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxcirc.analysis.reading.minima import is_below
from jaxcirc.common.text import join_names
from jaxcirc.protocol.phase import GRADIENT_COST

if TYPE_CHECKING:
    from jaxcirc.analysis.reading.runs import Runs


def notes_on(runs: "Runs", measured: dict[str, pd.DataFrame]) -> list[str]:
    """`measured` has each problem's rows, with their errors."""
    frame = pd.concat(measured.values()).sort_index()
    return [*_notes(runs, frame), *_problem_notes(runs, measured)]


def nothing_in_common(frame: pd.DataFrame, algorithms: list[str]) -> str:
    ours = frame[frame.algorithm == algorithms[0]]
    known = set(zip(ours.problem, ours.dim, strict=True))
    others = frame[[pair not in known for pair in zip(frame.problem, frame.dim, strict=True)]]
    if others.empty:
        return "no problem was run by all the algorithms, so they cannot be compared"
    run = others.iloc[0]
    alike = [name for name in ours.problem if name.endswith(f"/{run.problem.casefold()}")]
    alike += [*difflib.get_close_matches(run.problem, ours.problem, n=1), ours.problem.iloc[0]]
    return (
        f"no problem was run by all the algorithms: {run.place} has {run.problem!r}"
        f"{f' at dim {run.dim}' * bool(run.dim)}, and {algorithms[0]!r} has {alike[0]!r} at dim "
        f"{ours.dim[ours.problem == alike[0]].iloc[0]}; use the same names and dimensions"
    )


def _notes(runs: "Runs", frame: pd.DataFrame) -> list[str]:
    sizes = [len(sample.fun) for sample in runs.samples.values()]
    lacking = [a for a in runs.algorithms if any((a, p) not in runs.samples for p in runs.dims)]
    infeasible = frame.violation.between(0, np.inf, inclusive="neither")
    failed = frame.algorithm[(frame.fun == np.inf) & ~infeasible]
    unfinished = sum(int((~sweep.finished).sum()) for sweep in runs.sweeps)
    foreign = frame.algorithm[frame.foreign & frame.nfev.isna()].unique()
    left_out = [p for p in runs.dims if p not in runs.problems]
    entries = [entry for sweep in runs.sweeps for entry in sweep.manifest["algorithms"]]
    sloped = {entry["label"] for entry in entries if entry.get("exact_gradients")}
    black_box = [algorithm for algorithm in runs.algorithms if algorithm not in sloped]
    notes = {
        f"{join_names(sorted(sloped))} used exact gradients, each counted with its value as "
        f"{GRADIENT_COST} evaluations. {join_names(black_box)} did not.": sloped and black_box,
        f"The comparisons leave out {join_names(left_out)}, for want of runs by "
        f"{join_names(lacking)}.": lacking,
        f"Runs stopped at an error of {frame.target_error.max():g}, so smaller errors count as 0, "
        "and curves say nothing below it.": any(
            runs.stopping_error > runs.scale(problem).floor for problem in runs.problems
        ),
        f"{unfinished} runs are missing, as their sweep did not finish.": unfinished,
        f"The number of runs varies from {min(sizes)} to {max(sizes)}.": min(sizes) < max(sizes),
        f"With only {min(sizes)} runs, tests on a single problem can show little.": min(sizes) < 5,
        f"{len(failed)} runs of {join_names(failed.unique())} failed: they have no finite value, "
        "and rank last.": len(failed),
        f"{infeasible.sum()} runs of {join_names(frame.algorithm[infeasible].unique())} are "
        "infeasible. Their error is +inf, and they rank behind feasible runs, by their violation. "
        "Ranks by the mean go by the share of feasible runs first, then by the mean violation.": (
            infeasible.any()
        ),
        f"The budget of {join_names(foreign)} is not known, so it may not be the others'.": (
            len(foreign) and frame.nfev.notna().any()
        ),
        f"No minimum is known for {join_names(runs.unknown_minimum)}. Tables give the values "
        "there, and tests and plots measure errors from the best run.": runs.unknown_minimum,
    }
    return [note for note, applies in notes.items() if applies] + _outside_notes(frame)


def _outside_notes(frame: pd.DataFrame) -> list[str]:
    totals = frame.groupby("algorithm", sort=False)[["clipped", "nfev"]].sum()
    shares = (totals.clipped / totals.nfev)[totals.clipped > 0]
    causes = frame[frame.failure.fillna("") != ""].groupby("algorithm", sort=False).failure.first()
    clipped = [
        f"{f'{share:.1%}' if share >= 0.001 else 'under 0.1%'} of the points of {label}"
        for label, share in shares.items()
    ]
    note = f"Points outside the box were clipped: {join_names(clipped, len(clipped))}."
    failures = [f"A run of {label} failed with: {cause}" for label, cause in causes.items()]
    each = frame.assign(caveat=frame.caveat.fillna("").astype(str).str.split("; ")).explode(
        "caveat"
    )
    stated = each[each.caveat != ""].groupby("caveat", sort=False).algorithm.unique()
    caveats = [f"For {join_names(labels)}, {caveat}." for caveat, labels in stated.items()]
    return [note] * bool(clipped) + failures + caveats


def _problem_notes(runs: "Runs", measured: dict[str, pd.DataFrame]) -> list[str]:
    budgets: dict[str, list[str]] = {}
    beaten = []
    for problem, rows in measured.items():
        # A run that stopped at its target error shows nothing of its budget.
        # An entry's history goes on to the budget all the same.
        lasts = [np.max(counts) for counts in rows.history_nfev]
        may_stop = rows.target_error.notna() | (rows.foreign & (rows.nfev < lasts))
        stopped = may_stop & (rows.error == 0)
        spent = rows.groupby("algorithm", sort=False).nfev.max()
        if (lows := spent[rows.algorithm[~stopped].unique()]).min() < spent.max():
            span = f"from {lows.min():,.0f} to {spent.max():,.0f} evaluations"
            ends = f"{lows.idxmin()} had the least, and {spent.idxmax()} the most"
            budgets.setdefault(f"{span}: {ends}", []).append(problem)
        if is_below(rows.fun[rows.foreign], runs.minima[problem]).any():
            beaten.append(problem)
    notes = [f"The budgets on {join_names(on)} differ, {how}." for how, on in budgets.items()]
    if others := [problem for on in list(budgets.values())[3:] for problem in on]:
        notes[3:] = [f"The budgets on {join_names(others)} differ too."]
    note = f"Runs below the best known value of {join_names(beaten)} count as having reached it."
    return [note] * bool(beaten) + notes
