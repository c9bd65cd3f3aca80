"""How often `auto` reaches the best known value on CEC 2006 and on the engineering designs."""

import argparse

import numpy as np

import jaxcirc as jc

SEEDS = 25
LEFT_OUT = ("g20", "g22")  # no method of the competition solved them


def print_hits(suite: str, budget: int, folder: str | None) -> None:
    problems = [p for p in jc.problems.suite(suite) if not p.name.endswith(LEFT_OUT)]
    out = folder and f"{folder}/{suite}-{budget}"
    enough = 1e-4 if suite == "cec2006" else None
    results = jc.sweep(
        "auto", problems, seeds=SEEDS, budget=budget, target_error=enough, out=out, progress=False
    )
    # The designs' optima lie between 1e-12 and 1e4, so their tolerance is relative.
    tolerance = enough or np.array([[1e-6 * p.f_opt] for p in problems])
    hits = (results.error[0] <= tolerance).sum(axis=1)
    misses = [f"{p.name} {n}" for p, n in zip(problems, hits, strict=True) if n < SEEDS]
    print(
        f"| {suite} | {budget:,} | {results.feasible.mean():.1%} | {(hits == SEEDS).sum()} | "
        f"{(hits > SEEDS / 2).sum()} | {', '.join(misses)} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", help="keeps the runs, so that the study can resume")
    folder = parser.parse_args().folder
    print("| Suite | Budget | Feasible | In every run | In the median run | Hits of the others |")
    for suite, budget in [("designs", 20_000), ("cec2006", 20_000), ("cec2006", 500_000)]:
        print_hits(suite, budget, folder)


if __name__ == "__main__":
    main()
