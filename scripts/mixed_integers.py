"""`auto` beside `jso` on black boxes with integer variables, by the runs that reach the minimum.

Each family has seeded instances. Those in `TUNED` were used to tune `auto`.
"""

import argparse
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import jaxcirc as jc

DIM, INTEGERS, BITS = 10, 6, 20


class Instance(NamedTuple):
    fun: Callable[[Any], Any]  # of points in columns
    bounds: list[tuple[float, float]]
    integers: int  # the first so many variables are
    minimum: float


def mixed(
    formula: Callable[[Any], Any], side: int, rotated: bool = True
) -> Callable[..., Instance]:
    """A function with its minimum of 0 at the origin, moved to a point of the lattice."""

    def instance(rng: np.random.Generator) -> Instance:
        centre = rng.uniform(-0.8 * side, 0.8 * side, DIM)
        centre[:INTEGERS] = centre[:INTEGERS].round()
        turn = np.linalg.qr(rng.normal(size=(DIM, DIM)))[0] if rotated else np.eye(DIM)
        turn = 5 / side * turn[rng.permutation(DIM)]
        return Instance(
            lambda x: formula(turn @ (x - centre[:, None])), [(-side, side)] * DIM, INTEGERS, 0
        )

    return instance


def ellipsoid(z: Any) -> Any:
    return np.logspace(0, 3, DIM) @ z**2


def rosenbrock(z: Any) -> Any:
    return (100 * ((z[:-1] + 1) ** 2 - z[1:] - 1) ** 2 + z[:-1] ** 2).sum(axis=0)


def rastrigin(z: Any) -> Any:
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=0)


def powers(z: Any) -> Any:
    return (abs(z) ** np.linspace(2, 6, DIM)[:, None]).sum(axis=0)


def cigar(z: Any) -> Any:
    return z[0] ** 2 + 1e3 * (z[1:] ** 2).sum(axis=0)


def ackley(z: Any) -> Any:
    bowl, ripples = np.sqrt((z**2).mean(axis=0)), np.cos(2 * np.pi * z).mean(axis=0)
    return 20 + np.e - 20 * np.exp(-0.2 * bowl) - np.exp(ripples)


def binary(make: Callable[[np.random.Generator], Any]) -> Callable[..., Instance]:
    """A function of bits, whose minimum is found by trying them all."""

    def instance(rng: np.random.Generator) -> Instance:
        fun, blocks = make(rng), np.arange(2**BITS).reshape(16, -1)
        least = min(fun(1.0 * (block >> np.arange(BITS)[:, None] & 1)).min() for block in blocks)
        return Instance(fun, [(0, 1)] * BITS, BITS, least)

    return instance


def spin_glass(rng: np.random.Generator) -> Any:
    couplings = rng.normal(size=(BITS, BITS))
    return lambda x: ((2 * x - 1) * (couplings @ (2 * x - 1))).sum(axis=0)


def knapsack(rng: np.random.Generator) -> Any:
    weights = rng.uniform(1, 10, (3, BITS))
    worth, room = weights.mean(axis=0) + rng.uniform(0, 2, BITS), weights.sum(axis=1)[:, None] / 2
    return lambda x: 5 * np.maximum(weights @ x - room, 0).sum(axis=0) - worth @ x


def facilities(rng: np.random.Generator) -> Any:
    sites, clients = rng.random((BITS, 1, 2)), rng.random((30, 2))
    distances, rents = np.linalg.norm(sites - clients, axis=2), rng.uniform(0.4, 0.8, BITS)
    return lambda x: rents @ x + sum((d[:, None] + 2 - 2 * x).min(axis=0) for d in distances.T)


def landscape(rng: np.random.Generator) -> Any:
    """Kauffman's NK model, with K = 3."""
    tables, rows = rng.random((BITS, 16)), np.arange(BITS)[:, None]
    links = np.array([[i, *rng.choice(np.delete(rows, i), 3, False)] for i in range(BITS)])
    return lambda x: tables[rows, 2 ** np.arange(4) @ x.astype(np.int8)[links]].sum(axis=0)


def lattice_point(rng: np.random.Generator) -> Instance:
    basis, centre = np.eye(BITS) + 0.2 * rng.normal(size=(BITS, BITS)), rng.integers(-8, 9, BITS)
    return Instance(
        lambda x: ((basis @ (x - centre[:, None])) ** 2).sum(axis=0), [(-10, 10)] * BITS, BITS, 0
    )


TUNED = {
    "Ellipsoid, 11 levels": mixed(ellipsoid, 5),
    "Ellipsoid, 201 levels": mixed(ellipsoid, 100),
    "Rosenbrock, 11 levels": mixed(rosenbrock, 5),
    "Rastrigin, not rotated, 21 levels": mixed(rastrigin, 10, rotated=False),
    "Spin glass": binary(spin_glass),
    "Knapsack": binary(knapsack),
}
JUDGED = {
    "Different powers, 11 levels": mixed(powers, 5),
    "Cigar, 21 levels": mixed(cigar, 10),
    "Ackley, 21 levels": mixed(ackley, 10),
    "Facility location": binary(facilities),
    "NK landscape": binary(landscape),
    "Nearest lattice point": lattice_point,
}


def hits(algorithm: str, instance: Instance, budget: int, seeds: int) -> int:
    result = jc.minimize(
        instance.fun,
        instance.bounds,
        algorithm=algorithm,
        budget=budget,
        seed=list(range(seeds)),
        target=(target := instance.minimum + 1e-6),
        integrality=np.arange(len(instance.bounds)) < instance.integers,
        host=True,
        vectorized=True,
        progress=False,
    )
    return int((result.fun <= target).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuned", action="store_true")
    parser.add_argument("--algorithms", nargs="+", default=["auto", "jso"])
    parser.add_argument("--budgets", type=int, nargs="+", default=[1_000, 10_000])
    given = parser.parse_args()
    columns = list(itertools.product(given.budgets, given.algorithms))
    print("| Of 40 runs |", " | ".join(f"{name}, {budget:,}" for budget, name in columns), "|")
    for title, family in (TUNED if given.tuned else JUDGED).items():
        instances = [family(np.random.default_rng(number)) for number in range(4)]
        counts = (sum(hits(name, i, budget, 10) for i in instances) for budget, name in columns)
        print(f"| {title} |", " | ".join(map(str, counts)), "|", flush=True)


if __name__ == "__main__":
    main()
