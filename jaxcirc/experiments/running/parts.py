"""Finished runs, in the form in which they are stored."""

from typing import Any

import numpy as np

from jaxcirc.engine.state import State
from jaxcirc.engine.task import Task
from jaxcirc.experiments.planning.plan import Plan
from jaxcirc.experiments.storage.results import Part
from jaxcirc.model.problem import options_of
from jaxcirc.solve.result import result_of


def part_of(
    plan: Plan, cell: tuple[int, int], seeds: list[int], task: Task, state: State, seconds: Any
) -> Part:
    """`cell` has the indices of the algorithm and the problem."""
    problem = plan.problems[cell[1]]
    # On a noisy problem, all algorithms are compared by the same thing: their lowest value.
    result = result_of(state.replace(estimate=None), task, problem)
    return Part(
        *cell,
        seed=np.array(seeds, np.int64),
        x=state.best_x,
        fun=result.fun,
        error=result.error,
        nfev=result.nfev.astype(np.int64),
        nit=result.nit.astype(np.int64),
        history=result.history,
        violation=result.violation if options_of(problem).constraints else None,
        seconds=np.full(len(seeds), seconds, float),
    )
