"""`auto`'s median run on CEC 2020's real-world problems, at the competition's budgets.

A run stops once it reaches the best known value, within 1e-4 × max(1, its size). The median run of
SASS, the winner, is feasible on 56 and reaches that value on 30.
"""

import argparse

import numpy as np

import jaxcirc as jc


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="keeps the runs, so that the study can resume or grow")
    parser.add_argument("--numbers", type=int, nargs="+", default=range(1, 58))
    parser.add_argument("--seeds", type=int, default=25)
    parser.add_argument("--black-box", action="store_true", help="as the entries had them")
    arguments = parser.parse_args()
    feasible = reached = 0
    print("| Problem | Best known | Median | Violation | Runs that reach it | Seconds of a run |")
    for number in arguments.numbers:
        problem = jc.problems.get(f"cec2020rw/rc{number:02}")
        tolerance = 1e-4 * max(1, abs(problem.f_opt))
        results = jc.sweep(
            "auto",
            problem,
            seeds=arguments.seeds,
            target_error=tolerance,
            black_box=arguments.black_box,
            out=f"{arguments.folder}/{number}",
            progress=False,
        )
        fun, violation = results.fun.ravel(), results.violation.ravel()
        hits = (violation == 0) & (fun <= problem.f_opt + tolerance)
        median = np.lexsort([fun, violation])[len(fun) // 2]
        feasible, reached = feasible + (violation[median] == 0), reached + hits[median]
        print(
            f"| RC{number:02} | {problem.f_opt:.8g} | {fun[median]:.8g} | {violation[median]:.2g} "
            f"| {hits.sum()} | {results.seconds.mean():.1f} |",
            flush=True,
        )
    print(f"Of {len(arguments.numbers)}, {feasible} are feasible and {reached} reach the value.")


if __name__ == "__main__":
    main()
