"""`auto` beside minionpy's ARRDE on ESA's GTOP trajectories, which are rugged black boxes.

Needs the extra `bench`, and fcmaes for the problems.
"""

import argparse
from typing import Any

import numpy as np
from fcmaes import astro

import jaxcirc as jc

BUDGET = 100_000
TUNED = {
    "Cassini 1": astro.Cassini1(),
    "GTOC 1": astro.Gtoc1(),
    "Sagas": astro.Sagas(),
    "Messenger": astro.Messenger(),
    "Cassini 2": astro.Cassini2(),
    "Rosetta": astro.Rosetta(),
}
JUDGED = {
    "Tandem, EVVES": astro.Tandem(1),
    "Tandem, EVEES": astro.Tandem(5),
    "Tandem, EVMES": astro.Tandem(9),
    "Messenger, in full": astro.MessFull(),
}


def as_problem(trajectory: Any) -> jc.Problem:
    box = jc.Box(np.array(trajectory.bounds.lb, float), np.array(trajectory.bounds.ub, float))
    return jc.Problem(lambda x: [*map(trajectory.fun, x.T)], box, host=True, vectorized=True)


def share_of_wins(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Vargha and Delaney's A12. Runs within a relative 1e-4 have found one well, and tie."""
    gaps = (ours[:, None] - theirs) / np.abs(theirs)
    return np.mean(gaps < -1e-4) + np.mean(np.abs(gaps) <= 1e-4) / 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuned", action="store_true")
    parser.add_argument("--seeds", type=int, default=25)
    given, shares = parser.parse_args(), []
    print("| Trajectory | Dim | `auto` | ARRDE | A12 |")
    for title, trajectory in (TUNED if given.tuned else JUDGED).items():
        problem, seeds = as_problem(trajectory), range(given.seeds)
        ours = np.array([jc.minimize(problem, budget=BUDGET, seed=seed).fun for seed in seeds])
        swept = jc.sweep("minionpy/ARRDE", problem, seeds=len(seeds), budget=BUDGET, progress=False)
        shares.append(share_of_wins(ours, theirs := swept.fun.ravel()))
        medians = f"{np.median(ours):.4g} | {np.median(theirs):.4g}"
        print(f"| {title} | {problem.dim} | {medians} | {shares[-1]:.2f} |", flush=True)
    print(f"| Mean | | | | {np.mean(shares):.2f} |")


if __name__ == "__main__":
    main()
