"""The protocol of the CEC 2026 competition on bound-constrained optimization, and its files.

Ban et al., "Evaluation criteria for CEC 2026 competition and special session on bound constrained
single and multi-objective optimization considering both accuracy and speed", December 2025.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxcirc.algorithms.wrappers.outside import Outside
from jaxcirc.analysis.reading.scales import SUITE_FLOOR
from jaxcirc.analysis.statistics.competition import u_score
from jaxcirc.engine.stages import first_state, propose_first
from jaxcirc.experiments.planning.experiment import Experiment
from jaxcirc.experiments.planning.plan import Plan
from jaxcirc.experiments.planning.specs import Spec
from jaxcirc.papers import competing
from jaxcirc.runtime.settings import using_dtype

PROTOCOL = Experiment(
    problems=[Spec("cec2017", {})], dim=[30], seeds=25, budget=300_000, black_box=True
)
_TIMED_BUDGET = 10_000
_LAYOUT = """\
Each file has a column for each of {runs} runs, and a row for each of {rows} sampling points:
the best error of the first {first} evaluations, and then after every {interval}.
Errors under 1e-8 are 0. The files are numbered in this order: {problems}."""


def compete(algorithms: Sequence[Spec], out: Any, executor: Any, replace: Any) -> competing.Entry:
    """Run the protocol as a sweep in `out`, and write what the organisers ask for inside it."""
    interval = 10 * PROTOCOL.dim[0]
    # The first population may end at any of the early counts.
    counts = [*range(1, interval), *range(interval, PROTOCOL.budget + 1, interval)]
    plan = dataclasses.replace(PROTOCOL, algorithms=algorithms, history_at=counts).plan()
    entry = competing.run(plan, _TIMED_BUDGET, out, executor, replace)
    for label in plan.algorithms:
        runs = entry.results.select(algorithms=label)
        first = min(_first_population(plan, label), interval)
        sampled = [first - 1, *range(interval - 1, len(counts))]
        for index, problem in enumerate(runs.manifest["problems"]):
            errors = runs.history[0, index][:, sampled].T - problem["f_opt"]
            errors = np.where(errors < SUITE_FLOOR, 0, errors)
            entry.write_matrix(label, f"CEC26_SOP_F{index + 1}", errors)
        facts = {"runs": len(plan.seeds), "rows": len(sampled), "first": first}
        layout = _LAYOUT.format(**facts, interval=interval, problems=", ".join(plan.names))
        entry.write_readme(label, layout)
    return entry._replace(score=u_score(entry.results)) if len(entry.complexity) > 1 else entry


def _first_population(plan: Plan, label: str) -> int:
    """Its evaluations. An outside optimizer does not tell, so its first point stands for it."""
    if isinstance(algorithm := plan.algorithms[label], Outside):
        return 1
    with using_dtype(plan.dtype):
        task = plan.task(algorithm, 0).replace(objective=None)
        first = jax.jit(propose_first)(task, first_state(task, 1, np), np.zeros((1, 2), np.uint32))
        return int(first.counted.sum())
