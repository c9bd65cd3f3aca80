"""Count the runs that keep their bits when the batch around them changes.

Seeds of `minimize(seed=range(30))` are compared with the same seeds alone, and in a sweep.
"""

import argparse

import jax.numpy as jnp
import numpy as np

import jaxcirc as jc

SEEDS, ALONE, BUDGET, DIM = 30, 10, 3_000, 10
BOUNDS, TIMES = [(-5, 5)] * DIM, np.linspace(0, 5, 300)
MATRIX = np.random.default_rng(0).normal(size=(DIM, DIM))
FUNCTIONS = {
    "Rosenbrock": lambda x: jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2),
    "a fit": lambda x: jnp.sum((jnp.polyval(x[2:], TIMES / 5) * jnp.cos(x[0] * TIMES) - x[1]) ** 2),
    "a matrix product": lambda x: jnp.sum((MATRIX @ x) ** 2 - jnp.cos(6 * MATRIX @ x)),
}


def compare(algorithm: str, problems: list[jc.Problem], dtype: str) -> None:
    swept = jc.sweep(algorithm, problems, seeds=ALONE, budget=BUDGET, dtype=dtype, progress=False)
    for problem, in_sweep in zip(problems, swept.history[0], strict=True):
        given = {"algorithm": algorithm, "budget": BUDGET, "dtype": dtype}
        batch = jc.minimize(problem, seed=range(SEEDS), **given).history[:ALONE]
        alone = [jc.minimize(problem, seed=seed, **given).history for seed in range(ALONE)]
        counts = [(batch == other).all(axis=1).sum() for other in (alone, in_sweep)]
        print(
            f"{dtype} {algorithm}, {problem.name}: of {ALONE} histories, {counts[0]} are the same "
            f"alone and {counts[1]} in a sweep",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithms", default="auto,lf_acsa,de,lshade,cma_es")
    parser.add_argument("--dtypes", default="float64,float32")
    arguments = parser.parse_args()
    problems = [jc.Problem(fun, BOUNDS, name=name) for name, fun in FUNCTIONS.items()]
    problems.append(jc.problems.get("cec2022/f10", dim=DIM))
    for dtype in arguments.dtypes.split(","):
        for algorithm in arguments.algorithms.split(","):
            compare(algorithm, problems, dtype)


if __name__ == "__main__":
    main()
