"""Eight baselines against pygmo's and mealpy's, on shifted functions at dim 10."""

import argparse
import types
from typing import Any

import departures
from shifted import DIM, LIMITS, problem
from significance import cells, table_row

import jaxcirc as jc
from jaxcirc.algorithms import get, outside

BUDGET = 10_000


def pygmo(fun: Any, bounds: Any, budget: int, seed: int, kind: str, size: int, **own: Any) -> None:
    import pygmo

    wrapped = types.SimpleNamespace(fitness=lambda x: [fun(x)], get_bounds=lambda: tuple(bounds.T))
    algorithm = getattr(pygmo, kind)(budget // size, seed=seed, **own)
    pygmo.algorithm(algorithm).evolve(pygmo.population(wrapped, size, seed=seed + 1_000))


ANTS = {"ants": 25, "locality": 0.1, "rotation": False}
WEIGHTS = {"omega": 0.729, "eta1": 1.49445, "eta2": 1.49445, "variant": 1, "neighb_type": 1}
CONTESTS = {  # the peer, ours, and ours with the peer's departures
    "pso": lambda: [outside(pygmo, kind="pso_gen", size=30, **WEIGHTS), "pso"],
    "gwo": lambda: [outside(pygmo, kind="gwo", size=30), "gwo"],
    "abc": lambda: [outside(pygmo, kind="bee_colony", size=25, limit=25 * DIM), "abc"],
    "jde": lambda: [
        outside(pygmo, kind="sade", size=100, variant=7, ftol=0, xtol=0),
        *("jde", departures.PygmoJDE()),
    ],
    "woa": lambda: [get("mealpy/OriginalWOA", pop_size=30), "woa", departures.MealpyWOA()],
    "acor": lambda: [
        get("mealpy/OriginalACOR", pop_size=50, sample_count=25, intent_factor=0.1, zeta=0.85),
        *(get("acor", **ANTS), departures.MealpyACOR(**ANTS)),
    ],
    "sade": lambda: [get("mealpy/SADE", pop_size=50), "sade", departures.MealpySaDE()],
    "clpso": lambda: [
        get("mealpy/CL_PSO", pop_size=40, c_local=1.49445),
        *("clpso", departures.MealpyCLPSO()),
    ],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CONTESTS))
    parser.add_argument("--seeds", type=int, default=30)
    arguments = parser.parse_args()
    problems = list(map(problem, LIMITS))
    table_row("Ours", "Peer", *LIMITS)
    for name in arguments.names:
        contest = CONTESTS[name]()
        results = jc.sweep(contest, problems, seeds=arguments.seeds, budget=BUDGET, progress=False)
        peer, *ours = results.algorithms
        for title, label in zip([f"`{name}`", "with its departures"], ours, strict=False):
            table_row(title, contest[0].name.partition("/")[0], *cells(results, label, peer))


if __name__ == "__main__":
    main()
