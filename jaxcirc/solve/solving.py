"""Running one problem's seeds, and making a Result of them whatever ends the runs."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from humanfriendly import format_size
from jax import lax

from jaxcirc.engine import fused_loop, planner, threads
from jaxcirc.engine.algorithm_code import check_points, code_of
from jaxcirc.engine.pace import Pace
from jaxcirc.engine.progress import Progress
from jaxcirc.engine.stages import first_state
from jaxcirc.engine.state import State, as_reported, select_runs
from jaxcirc.engine.task import MAX_BUDGET, Task
from jaxcirc.model.box import layout_of
from jaxcirc.model.host_objective import passing_stop_iteration
from jaxcirc.model.problem import (
    Problem,
    box_of,
    check_answer,
    in_its_precision,
    moved_to_host,
    options_of,
)
from jaxcirc.model.trace_check import TraceMismatchError
from jaxcirc.model.traced_objective import for_any_derivative
from jaxcirc.runtime.machine import devices, diagnosis
from jaxcirc.runtime.machine.resources import local_machine
from jaxcirc.runtime.programs.store import tuned_jit
from jaxcirc.runtime.settings import default_dtype, own_settings, using_dtype
from jaxcirc.runtime.traces.tracing import inside_jit, is_traced, without_derivatives
from jaxcirc.solve.callback import wrap_callback
from jaxcirc.solve.derivatives.implicit import Found, Inputs, with_derivatives
from jaxcirc.solve.derivatives.statement import Statement
from jaxcirc.solve.precision import check_box
from jaxcirc.solve.region import region_of
from jaxcirc.solve.result import (
    Result,
    Status,
    in_users_units,
    result_of,
    single_run,
    with_population,
)

T = TypeVar("T")


def with_fallback(search: Callable[[Problem, Any], T], problem: Problem, *precision: Any) -> T:
    """Call `search(settled, dtype)`, and again on the host if its answer is not the function's."""
    given = in_its_precision(problem, *precision)
    try:
        return search(*given)
    except TraceMismatchError as mismatch:
        return search(moved_to_host(problem, given[1], mismatch), given[1])


def check_answers(problem: Problem, state: State) -> None:
    """Ask the functions themselves at the answers of the best run and of the worst."""
    values = state.best_f
    for run in {np.argmin(state.unbiased_best), np.argmax(state.unbiased_best)}:
        if state.nfev[run] and np.isfinite(state.best_x[run]).all():
            check_answer(problem, state.best_x[run], values[run])


@passing_stop_iteration
def solve(
    problem: Problem,
    task: Task,
    raw_keys: Any,
    callback: Any,
    progress: bool,
    seconds: float,
    complete: Callable[[Result, Any], Result] = lambda result, x: result,
) -> Any:
    """Run the seeds `raw_keys`, `(2,)` or `(run, 2)`. `complete` gets their Result and flat x."""
    keys, dtype = raw_keys.reshape(-1, 2), task.lower.dtype

    def shaped(result: Result) -> Result:
        result = in_users_units(result, options_of(problem).loss)
        return single_run(result, 0) if raw_keys.ndim == 1 else result

    if inside_jit() or is_traced((task, keys)):
        if callback is not None or progress or task.kind.host or seconds < math.inf:
            raise ValueError(
                "callback, progress, time_limit and host=True need the host; drop them inside "
                "jit, vmap or grad"
            )
        if dtype != default_dtype():
            raise ValueError(
                f"inside jit, vmap or grad, dtype must be JAX's own, {default_dtype()}"
            )
        diagnosis.check_local(dtype)
        with own_settings():
            return shaped(complete(*_solve_abstract(problem, task, keys)))

    stops = None
    if callback is not None:
        wants_to_stop, callers_dtype = wrap_callback(callback), default_dtype()

        def stops(state: State) -> bool:
            with using_dtype(callers_dtype):
                result = with_population(result_of(state, task, problem), state, task)
                return wants_to_stop(shaped(result))

    check_box(problem, dtype)
    # A function on the host may use JAX itself, so the caller's settings stay as they are.
    with using_dtype(default_dtype() if task.kind.host else dtype), devices.following(task):
        if not task.kind.host:
            diagnosis.check_local(dtype)
        runs = _Runs(problem, task, np.asarray(keys), stops, seconds)
        try:
            ending, state = runs.finish(progress), runs.state()
            check_answers(problem, state)
            result = complete(result_of(state, task, problem, ending, keys), state.best_x)
        except BaseException as error:
            if (state := runs.state()).nfev.any() and not isinstance(error, TraceMismatchError):
                _attach(error, shaped(result_of(state, task, problem, Status.INTERRUPTED)))
            raise
    return shaped(result)


def _solve_abstract(problem: Problem, task: Task, keys: Any) -> tuple[Result, Any]:
    """Derivatives come from the solution, and never from the steps that led to it."""
    fixed = without_derivatives(task).replace(code=code_of(task))

    def search(fixed: Task, keys: Any) -> State:
        start, advance = tuned_jit(fused_loop.start), tuned_jit(fused_loop.advance)
        return advance(fixed, start(fixed, keys), keys, np.int32(MAX_BUDGET))

    # An algorithm may close over traced parameters, as `optax.adam(rate)` does.
    converted, hidden = jax.closure_convert(search, fixed, keys)
    state = converted(fixed, keys, *lax.stop_gradient(hidden)) if hidden else search(fixed, keys)
    result = result_of(state, fixed, problem, keys=keys)
    noise = (np.zeros(2, np.uint32),) * task.kind.noisy
    statement = Statement(for_any_derivative(task.objective), region_of(task, problem), noise)
    inputs = Inputs(statement, (task.x0, task.target), (jax.tree.leaves(task.algorithm), hidden))
    values = jnp.stack([result.fun, result.error], 1)
    x = as_reported(state).best_x
    found = Found(x, values, result.violation, (result.history, state.minima))
    x, values, violation, (history, minima) = with_derivatives(inputs, found)
    result = result_of(state.replace(minima=minima), fixed, problem, keys=keys)
    result = dataclasses.replace(result, violation=violation, history=history)
    point = layout_of(box_of(problem)).unflatten(x)
    return dataclasses.replace(result, x=point, fun=values[:, 0], error=values[:, 1]), x


def _attach(error: BaseException, result: Result) -> None:
    vars(error)["partial_result"] = result
    best = result.best()
    BaseException.add_note(
        error,
        f"The best result so far, fun={best.fun} at x={best.x} after {best.nfev} evaluations, is "
        "this exception's attribute partial_result. If you did not catch it, use "
        "sys.last_value.partial_result.",
    )


class _Runs:
    """The seeds in their batches, and what is known of each. `stops` sees every generation."""

    def __init__(self, problem: Problem, task: Task, keys: Any, stops: Any, seconds: float) -> None:
        self._task, self._stops, machine = task, stops, local_machine()
        # The runs' states and the Result that is made of them lie side by side for a moment.
        one = first_state(task, 1, np)
        needed = 4 * len(keys) * sum(leaf.nbytes for leaf in jax.tree.leaves(one))
        if machine.is_cpu and needed > machine.room_for_arrays:
            raise ValueError(
                f"the results of {len(keys):,} seeds need about {format_size(needed)} of memory, "
                f"but {format_size(machine.room_for_arrays)} are free; use fewer seeds in a call"
            )
        cell = planner.Cell(task, keys, task.algorithm.name, problem.name)
        needs = planner.Needs(True, at_once=seconds < math.inf, in_step=stops is not None)
        self._batches, self._threads = planner.plan([cell], machine, needs)
        self._pace = Pace(one_by_one=needs.in_step, seconds=seconds)
        used = machine._replace(devices=self._batches[0].devices)
        self._where, self._ending = "CPU" if task.kind.host else used.name, Status.TIME
        places = [row for batch in self._batches for _, row in batch.runs]
        _, self._rows = np.unique(places, return_index=True)
        self._latest: dict[int, State] = {}

    def finish(self, progress: bool) -> Status:
        """Run to the end, and say what stopped the runs that are not done."""
        with Progress(self._batches, progress, self._where) as bar:
            given: Any = self._threads, {}, self._watch, self._pace, self._keep
            for _, state, _ in threads.run_all(self._batches, bar, *given):
                check_points(self._task, state)
        return self._ending

    def _watch(self, index: int, state: State) -> bool:
        is_first = index not in self._latest
        self._keep(index, state)
        if self._stops and not is_first and self._stops(_on_host(state, self._rows)):
            self._ending = Status.CALLBACK
        return self._ending == Status.CALLBACK

    def _keep(self, index: int, state: State) -> None:
        if np.asarray(state.nfev).any():  # a Result needs no swarm, which is the largest part
            self._latest[index] = state.replace(swarm=None, rank=None, nan_points=None)

    def state(self) -> State:
        """The runs as they were last seen. Those that have not begun have no value."""
        parts = [
            self._latest.get(index)
            or first_state(self._task, len(batch.keys), np).replace(swarm=None)
            for index, batch in enumerate(self._batches)
        ]
        return jax.tree.map(lambda *leaves: np.concatenate(leaves)[self._rows], *parts)


def _on_host(state: State, rows: Any) -> State:
    return select_runs(state.replace(swarm=state.swarm.replace(memory=None)), rows)
