"""Finished runs, in the form in which they are stored."""

from typing import Any

import numpy as np

from jaxcirc.common.keys import raw_keys_of_seeds
from jaxcirc.engine.noise import is_measured_again
from jaxcirc.engine.state import State, as_reported
from jaxcirc.engine.task import Task
from jaxcirc.experiments.planning.plan import Plan
from jaxcirc.experiments.storage.results import Part
from jaxcirc.model.problem import objective_of, options_of
from jaxcirc.solve.result import result_of
from jaxcirc.solve.solving import check_answers


def part_of(
    plan: Plan, cell: tuple[int, int], seeds: list[int], task: Task, state: State, seconds: Any
) -> Part:
    """`cell` has the indices of the algorithm and the problem."""
    problem = plan.problems[cell[1]]
    keys = raw_keys_of_seeds(seeds)
    if not is_measured_again(problem):  # then all algorithms are compared by their lowest value
        state = state.replace(estimate=None)
    check_answers(problem, state)
    task = task.replace(objective=objective_of(problem, plan.dtype))  # a batch may have several
    result = result_of(state, task, problem, keys=keys)
    return Part(
        *cell,
        seed=np.array(seeds, np.int64),
        x=as_reported(state).best_x,
        fun=result.fun,
        error=result.error,
        nfev=result.nfev.astype(np.int64),
        nit=result.nit.astype(np.int64),
        history=result.history,
        violation=result.violation if options_of(problem).constraints else None,
        history_x=state.history.points,
        seconds=np.full(len(seeds), seconds, float),
    )
