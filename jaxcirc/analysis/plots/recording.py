"""One new run, watched generation by generation."""

from typing import Any, NamedTuple

import numpy as np

from jaxcirc.common.checks import whole_number
from jaxcirc.common.keys import MAX_SEED, raw_keys_of_seeds
from jaxcirc.engine import driver, planner
from jaxcirc.engine.pace import Pace
from jaxcirc.engine.state import State, is_done, objective_values, select_runs
from jaxcirc.experiments.planning.plan import label_of, make_plan
from jaxcirc.model.host_objective import passing_stop_iteration
from jaxcirc.model.problem import Problem, bias_of, in_its_precision, unbiased_optimum
from jaxcirc.protocol import Algorithm
from jaxcirc.runtime.machine import diagnosis
from jaxcirc.runtime.machine.resources import local_machine
from jaxcirc.runtime.settings import using_dtype

_SNAPSHOTS = 1_000


class Snapshot(NamedTuple):
    """A run after a generation. Values are errors if the minimum is known, and +inf if infeasible.

    The living members are in `members`, with only the variables of the plane that is drawn.
    """

    nfev: int
    nit: int
    members: Any
    values: Any
    first: float  # the first of those variables in the first row, or NaN if that is not in use
    diversity: float
    best_x: Any
    best: float


def plane_of(problem: Problem) -> Any:
    """The indices of the first two free variables, or of the only one."""
    if not len(free := np.flatnonzero(problem.lower < problem.upper)):
        raise ValueError(f"{problem.name} has no free variable to draw")
    return free[:2]


def diversity(members: Any, widths: Any) -> float:
    """The mean distance from the members' median, over the free variables, in sides of the box."""
    distances = np.abs(members - np.median(members, axis=0))
    return float(np.mean(distances[:, widths > 0] / widths[widths > 0]))


@passing_stop_iteration
def record_search(algorithm: Algorithm, problem: Problem, budget: int, seed: int) -> list[Snapshot]:
    """The run that a sweep makes with this seed, at most once for each thousandth of the budget."""
    keys = raw_keys_of_seeds([whole_number("seed", seed, 0, MAX_SEED)])
    plane, snapshots = plane_of(problem), list[Snapshot]()
    offset = bias_of(problem) if problem.f_opt is None else -unbiased_optimum(problem)

    def note(state: State) -> None:
        nfev = int(np.asarray(state.nfev)[0])
        if (
            snapshots
            and nfev - snapshots[-1].nfev < task.budget / _SNAPSHOTS
            and not is_done(state)
        ):
            return
        run = select_runs(state.replace(swarm=state.swarm.replace(memory=None)), 0)
        # A shrinking population marks the members that it has dropped with +inf.
        alive = np.asarray(run.swarm.fitness < np.inf)
        alive |= ~alive.any()
        points = rows = run.population[alive]
        if task.coordinates is not None:
            points = task.coordinates.decode(rows[None], np)[0]
        snapshots.append(
            Snapshot(
                nfev,
                int(run.nit),
                members=points[:, plane],
                values=objective_values(run, run.swarm.fitness[alive]) + offset,
                first=float(points[0, plane[0]]) if alive[0] else np.nan,
                diversity=diversity(rows, np.asarray(task.upper - task.lower)[0]),
                best_x=run.best_x,
                best=float(objective_values(run, run.unbiased_best) + offset),
            )
        )

    with using_dtype("float64"):
        diagnosis.check_local("float64")
        plan = make_plan(algorithm, in_its_precision(problem, "float64")[0], 1, budget, "float64")
        task = plan.task(algorithm, 0)
        cell = planner.Cell(task, keys, label_of(algorithm), problem.name)
        (batch,), _ = planner.plan([cell], local_machine(), planner.Needs(in_step=True))
        driver.drive(batch, note, Pace(one_by_one=True))
    return snapshots
