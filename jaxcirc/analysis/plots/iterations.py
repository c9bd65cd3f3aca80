"""The iterations at a history's checkpoints, of which a sweep stores only each run's total."""

from typing import Any, NamedTuple

import numpy as np

from jaxcirc.algorithms import registry
from jaxcirc.algorithms.baselines.differential.shrinking import Shrinking
from jaxcirc.analysis.reading.runs import Runs
from jaxcirc.protocol.algorithm import initial_pop_size


class Iterations(NamedTuple):
    """The `counts` at given evaluations. They are negative within the first population."""

    counts: Any
    is_even_guess: bool  # the iterations differ in their cost, by a rule that is not known


def iterations_at(runs: Runs, algorithm: str, problem: str, nfev: Any) -> Iterations | None:
    """None if the runs have no iterations, as those of a file or of an outside optimizer."""
    found = [
        (entry, setting["budget"], sweep.nit[a, p][done], sweep.nfev[a, p][done])
        for sweep in runs.sweeps
        for a, entry in enumerate(sweep.manifest["algorithms"])
        for p, setting in enumerate(sweep.manifest["problems"])
        if entry["label"] == algorithm
        and problem in (setting["name"], f"{setting['name']}, dim {setting['dim']}")
        and (done := sweep.nit[a, p] > 0).any()
    ]
    if not found:
        return None
    entry, budget, nit, spent = found[0]
    first, last = _sizes(entry, runs.dims[problem])

    def effort(evaluations: Any) -> Any:
        """The integral of 1 / size, from the first population on."""
        if first <= last:
            return evaluations - first
        sizes = first - (first - last) * np.append(evaluations, first) / budget
        return np.log(sizes[-1] / sizes[:-1])

    counts = effort(nfev) * nit.sum() / effort(spent).sum()
    # An unknown first population is taken to be one point, or as large as the later ones.
    starts = [first] if first else [1, np.ceil(np.max(spent / (nit + 1)))]
    is_even = any(_has_constant_cost(spent - start, nit) for start in starts)
    return Iterations(counts, first <= last and not is_even)


def _has_constant_cost(evaluations: Any, nit: Any) -> bool:
    """Whether one cost explains the iterations of all runs, of which the last may be cut short."""
    cost = np.max(np.ceil(evaluations / nit), initial=1)
    return np.array_equal(np.ceil(evaluations / cost), nit)


def _sizes(entry: dict[str, Any], dim: int) -> tuple[int, int]:
    """The first and last size of the population, or 0. They differ if it shrinks linearly."""
    first = entry["parameters"].get("pop_size")
    if "source" in entry or entry["name"] not in registry.REGISTRY:
        return (first or 0,) * 2
    usual = registry.get(entry["name"])
    if not isinstance(usual, Shrinking):
        return (first or 0,) * 2
    return first or initial_pop_size(usual, dim), entry["parameters"]["final_pop_size"]
