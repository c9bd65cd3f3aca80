"""What `minimize` returns."""

import dataclasses
import enum
from typing import Any, Self

import jax
import numpy as np

from jaxcirc.algorithms.descents.sqp import most_sqp_dims
from jaxcirc.engine.history import best_so_far
from jaxcirc.engine.noise import is_measured_again, measured_again
from jaxcirc.engine.state import State, as_reported, objective_values
from jaxcirc.engine.task import Task
from jaxcirc.model.box import layout_of
from jaxcirc.model.feasibility import violation_of_score
from jaxcirc.model.layout import Layout, map_arrays
from jaxcirc.model.open_bounds import is_at_reach
from jaxcirc.model.problem import Problem, box_of, unbiased_optimum
from jaxcirc.model.residuals import Loss
from jaxcirc.protocol.findings import Scored
from jaxcirc.runtime.traces.tracing import array_module, is_traced


class Status(enum.IntEnum):
    BUDGET = 0
    TARGET = 1
    NO_GAIN = 2
    TIME = 3
    RUNNING = 4
    # From here on, a run is no success.
    CALLBACK = 5
    INTERRUPTED = 6
    NO_FINITE_VALUE = 7
    OVERFLOW = 8
    UNBOUNDED = 9
    STALLED = 10
    INFEASIBLE = 11
    OUT_OF_REACH = 12


_MESSAGES = {
    Status.BUDGET: "The budget is spent.",
    Status.TARGET: "The target is reached.",
    Status.NO_GAIN: "No gain beyond min_gain for as many evaluations as patience allows.",
    Status.TIME: "The time limit is reached.",
    Status.INTERRUPTED: "An exception interrupted the run; x is the best point until then.",
    Status.OVERFLOW: "No finite value: the objective was NaN or +inf at every point. If its values "
    'are too large for float32, pass dtype="float64".',
    Status.RUNNING: "The run goes on.",
    Status.CALLBACK: "The callback stopped the run.",
    Status.NO_FINITE_VALUE: "No finite value: the objective was NaN or +inf at every point.",
    Status.UNBOUNDED: "The objective returned -inf.",
    Status.STALLED: "The algorithm stopped proposing points before the budget was spent.",
    Status.INFEASIBLE: "Infeasible: no point met the constraints, and x violates them least.",
    Status.OUT_OF_REACH: "Along an infinite bound, x has gone to about a million times x0, where "
    "the search ends. There may be no minimum, or x0 may be far too small.",
}
_BEYOND_SQP = (
    " With so many variables the descents use no SQP, and so follow the "
    "constraints more slowly and less closely."
)
_SUMS_OF_SQUARES = {"fun", "history", "population_energies", "alternative_fun", "reduced_chi2"}
_LUCKY = {
    Status.TARGET: " That took only one noisy value, so fun may lie above it.",
    Status.INTERRUPTED: " x was not measured again, so fun may be its luckiest noisy value.",
}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The outcome of one run, or of several along a leading axis of every field.

    `history[i]` is the best value after `history_nfev[i]` evaluations. `error` is `fun − f_opt`,
    or NaN where the minimum is unknown. If `x` is not `feasible`, `fun` is +inf, and `violation`
    sums by how much it breaks the constraints. `auto` also gives `minima` and `minima_fun`.

    >>> result = jc.minimize(jc.problems.get("classic/leon"), algorithm="de", budget=5_000)
    >>> result.x.round(2).tolist(), int(result.nfev), result.message
    ([1.0, 1.0], 5000, 'The budget is spent.')
    """

    x: Any
    fun: Any
    error: Any
    nfev: Any
    nit: Any
    success: Any
    feasible: Any
    violation: Any = dataclasses.field(repr=False)
    history: Any = dataclasses.field(repr=False)
    history_nfev: Any = dataclasses.field(repr=False)
    _status: Any = dataclasses.field(repr=False)
    _messages: tuple[str, ...] = dataclasses.field(repr=False, metadata={"static": True})
    _minima: Any = dataclasses.field(default=None, repr=False)
    # Only a callback's Result has these three.
    population: Any = dataclasses.field(default=None, repr=False)
    population_energies: Any = dataclasses.field(default=None, repr=False)
    convergence: Any = dataclasses.field(default=None, repr=False)

    def __getitem__(self, name: str) -> Any:
        """Read a field by its name, as from SciPy's results."""
        if name not in self.keys():
            raise KeyError(name)
        return getattr(self, name)

    def __contains__(self, name: str) -> bool:
        return name in self.keys()

    def keys(self) -> list[str]:
        given = [name for name, value in vars(self).items() if value is not None]
        derived = ["message"] + ["minima", "minima_fun"] * (self._minima is not None)
        return [name for name in given if not name.startswith("_")] + derived

    def get(self, name: str, default: Any = None) -> Any:
        return getattr(self, name) if name in self else default

    @property
    def message(self) -> Any:
        """Why the run ended. Text cannot be traced, so read it outside `jit`."""
        texts = np.array(self._messages)[np.asarray(self._status)]
        return texts if texts.ndim else str(texts)

    @property
    def minima(self) -> Any:
        """The distinct local minima that descents converged to, best first, with a row for each.

        With several seeds and inside `jit` there are always 20 rows, and the spare ones hold NaN.
        """
        return self._minima and self._listed().points

    @property
    def minima_fun(self) -> Any:
        """Their values, with +inf in the spare rows."""
        return self._minima and self._listed().values

    def _listed(self) -> Scored:
        values = self._minima.values
        if values.ndim > 1 or is_traced(values):
            return self._minima
        return map_arrays(lambda leaf: leaf[: int(np.sum(values < np.inf))], self._minima)

    def best(self) -> Self:
        """The Result of the best run."""
        if np.ndim(self.fun) == 0:
            return self
        xp = array_module(self)
        # The error still tells runs apart where a bias has rounded their values together.
        score = xp.where(xp.isnan(self.error), self.fun, self.error)
        score = xp.where(self.feasible.any(), score, self.violation)
        return single_run(self, xp.unravel_index(score.argmin(), score.shape))


def single_run(result: Any, run: Any) -> Any:
    """Take one run of a batch, with its counts and flags as Python values."""

    def entry(field: Any) -> Any:
        value = field[run]
        return value.item() if isinstance(value, np.integer | np.bool_) else value

    return map_arrays(entry, result)


def result_of(
    state: State, task: Task, problem: Problem, ending: Status = Status.RUNNING, keys: Any = None
) -> Result:
    """Make the Result of a batch. `ending` is that of the unfinished runs.

    With their `keys`, noisy answers are measured again. NumPy arrays in give NumPy arrays out.
    """
    status, layout = status_of(state, task, ending), layout_of(box_of(problem))
    if keys is not None and is_measured_again(problem):
        state = measured_again(task.objective, state, keys, task.checkpoints[-1])
    optimum = unbiased_optimum(problem)
    return make_result(state, status, task.checkpoints, layout, optimum, messages_of(task))


def messages_of(task: Task) -> tuple[str, ...]:
    """The message for each status."""
    constraints = task.kind.constraints
    is_large = constraints and task.lower.shape[-1] > most_sqp_dims(constraints)
    lacks_sqp = is_large and any(phase.gradients for phase in task.algorithm.phases())
    remark, lucky = _BEYOND_SQP if lacks_sqp else "", _LUCKY if task.kind.noisy else {}
    return tuple(_MESSAGES[status] + remark + lucky.get(status, "") for status in Status)


def _violation(state: State, xp: Any) -> Any:
    best = state.unbiased_best
    return violation_of_score(best) if state.constrained else xp.zeros_like(best)


def status_of(state: State, task: Task, unfinished: Status = Status.RUNNING) -> Any:
    xp = array_module(state)
    fun, violation = state.best_f, _violation(state, xp)
    endings = {
        Status.INTERRUPTED: (state.nfev == 0) & (unfinished == Status.INTERRUPTED),
        Status.INFEASIBLE: (violation > 0) & (violation < np.inf),
        Status.OVERFLOW: (fun == np.inf) & (fun.dtype == np.float32),
        Status.NO_FINITE_VALUE: fun == np.inf,
        Status.UNBOUNDED: fun == -np.inf,
        Status.TARGET: fun <= task.target,
    }
    if task.coordinates is not None and task.coordinates.scales is not None:
        is_far = is_at_reach(state.best_x, task.coordinates.scales).any(axis=-1)
        endings[Status.OUT_OF_REACH] = is_far & (state.done | (unfinished == Status.TIME))
    endings[Status.BUDGET] = state.nfev >= task.budget
    if state.last_gain is not None and task.patience is not None:
        endings[Status.NO_GAIN] = state.nfev - state.last_gain.nfev >= task.patience.evaluations
    endings[Status.STALLED] = state.done
    status: Any = int(unfinished)
    for ending in reversed(endings):  # `jnp.select` refuses runs on an explicit mesh
        status = xp.where(endings[ending], int(ending), status)
    return status


def make_result(
    state: State, status: Any, marks: Any, layout: Layout, optimum: Any, messages: tuple[str, ...]
) -> Result:
    """`marks` are the history's checkpoints, and `optimum` is the minimum without the bias."""
    xp, state = array_module(state), as_reported(state)
    fun, nfev, violation = state.best_f, state.nfev[..., None], _violation(state, xp)
    history = objective_values(state, best_so_far(state.history, xp)) + state.bias[..., None]
    if state.estimate is not None:  # the lower values were luck
        history = xp.maximum(history, fun[..., None])
    if (minima := state.minima) is not None:
        points = xp.where((minima.values < np.inf)[..., None], minima.points, np.nan)
        minima = Scored(layout.unflatten(points), minima.values + state.bias[..., None])
    return Result(
        x=layout.unflatten(state.best_x),
        fun=fun,
        error=objective_values(state, state.unbiased_best) - optimum,
        nfev=state.nfev,
        nit=state.nit,
        success=status <= int(Status.RUNNING),
        feasible=violation == 0,
        violation=violation,
        history=xp.where(marks < nfev, history, fun[..., None]),
        history_nfev=xp.minimum(marks, nfev),
        _status=status,
        _messages=messages,
        _minima=minima,
    )


def in_users_units(result: Result, loss: Loss | None) -> Result:
    """Take the unit of a fit's residuals out of its values. Unless traced, they become float64."""
    if loss is None or (unit := loss.unit) is None:
        return result

    def restated(value: Any) -> Any:
        return (
            None
            if value is None
            else (value if is_traced(value) else value.astype(float)) * unit * unit
        )

    values = {name: restated(vars(result)[name]) for name in _SUMS_OF_SQUARES & set(vars(result))}
    minima = result._minima and result._minima._replace(values=restated(result._minima.values))
    return dataclasses.replace(result, **values, _minima=minima)


def with_population(result: Result, state: State, task: Task) -> Result:
    """Add what SciPy shows a callback. The arrays are the callback's to change."""
    points = np.array(state.population)
    return dataclasses.replace(
        map_arrays(lambda leaf: leaf.copy(), result),
        population=points if task.coordinates is None else task.coordinates.decode(points, np),
        population_energies=np.array(state.fitness),
        convergence=state.nfev / task.budget,
    )
