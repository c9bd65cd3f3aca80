"""Everything that stays fixed while a batch of runs goes on."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array

from jaxcirc.common.checks import positive, real_number, whole_number
from jaxcirc.engine.history import checkpoints, endless_checkpoints
from jaxcirc.model.box import rounded_bounds, scales_of
from jaxcirc.model.constraints import TOTAL_VIOLATION, Limits
from jaxcirc.model.coordinates import Coordinates, make_coordinates
from jaxcirc.model.objective import is_differentiable
from jaxcirc.model.problem import (
    Problem,
    bias_of,
    box_of,
    objective_of,
    options_of,
    probes_of,
    unbiased_optimum,
)
from jaxcirc.operators.trees import Pytree, static_field
from jaxcirc.protocol import Algorithm
from jaxcirc.protocol.findings import HasNoisyVariant
from jaxcirc.runtime.machine.devices import gathered
from jaxcirc.runtime.programs.compiler import MIN_RUNS
from jaxcirc.runtime.settings import default_dtype, own_settings
from jaxcirc.runtime.traces.tracing import array_module

T = TypeVar("T")

MAX_BUDGET = 2_000_000_000  # counters are int32
_DEFAULT_BUDGET_PER_DIM = 10_000
PER_RUN = ("lower", "upper", "coordinates", "limits", "bias", "optimum")


class Width(NamedTuple):
    """A loop for `rows` of a population's `full` rows, used until `next_rows` are enough."""

    full: int
    rows: int
    next_rows: int


class Page(NamedTuple):
    """So many points for each of so many problems, which one call of a suite evaluates."""

    problems: int
    points: int


class ProblemKind(NamedTuple):
    """How a search must treat its objective."""

    noisy: bool
    host: bool
    by_differences: bool  # where gradients come from
    constraints: int  # how many are known one by one
    integers: int  # how many variables are


class LoopShape(NamedTuple):
    """The planner's choices for a loop. They decide its speed, and not what it searches."""

    duplicated: bool = False  # a lone run fills the batch with its copies
    widths: tuple[int, ...] = ()  # the rows of the loops that a shrinking population goes through
    width: Width | None = None  # of the present loop
    stride: int = 1  # generations or rounds from one test for their end to the next
    settings: int = 1  # along the first axis of the algorithm's floats; runs take them in turn
    block: int | None = None  # rows in a call of the objective, so that all widths share its code
    page: Page | None = None  # if the objective is a suite in a program of its own


class Patience(NamedTuple):
    """A run stops once its best value has not fallen by more than `min_gain` for so long."""

    evaluations: Any
    min_gain: Any


class Warm(NamedTuple):
    """What the first round of a lone run takes over. The masks have a row for each member."""

    points: Any  # for the members that are given, or else more points than there are members
    given: Any
    replaced: Any  # that are not the ones that the memory knew
    memory: Any
    has_memory: Any


class Task(Pytree):
    """A checked call, as a pytree: its leaves are a program's arguments, and its structure the key.

    `objective` maps points `(run, row, dim)` to their `Terms`, unless it is on the host.
    The fields in `PER_RUN` have a leading axis of runs, of length 1 if all agree.
    """

    algorithm: Algorithm
    objective: Any
    lower: Array
    upper: Array
    bias: Array
    budget: Any
    target: Array  # NaN if there is none, so that one program serves both; likewise x0
    optimum: Array | None  # without the bias, if the target is an error
    x0: Array  # (points, dim)
    patience: Patience | None
    checkpoints: Any
    coordinates: Coordinates | None
    limits: Limits | None
    kind: ProblemKind = static_field()
    loop: LoopShape = static_field(default=LoopShape())
    code: Any = static_field(default=None)  # the algorithm's, from `algorithm_code.code_of`
    counts_nan: bool = static_field(default=False)  # among the proposed points
    is_endless: bool = static_field(default=False)  # then `budget` is only the counters' limit
    keeps_points: bool = static_field(default=False)  # the best one at each checkpoint
    warm: Warm | None = None

    def decode(self, points: Any) -> Any:
        """Turn points `(run, row, dim)` of the search into the user's."""
        return points if self.coordinates is None else self.coordinates.decode(points)

    def encode(self, points: Any) -> Any:
        return points if self.coordinates is None else self.coordinates.encode(points)

    def with_kind(self, **changes: Any) -> "Task":
        return self.replace(kind=self.kind._replace(**changes))

    def with_loop(self, **changes: Any) -> "Task":
        return self.replace(loop=self.loop._replace(**changes))

    def meets_target(self, scores: Any) -> Any:
        """Compare scores `(run, row)` with it, in the arithmetic of a Result's `fun` or `error`."""
        offset = self.bias if self.optimum is None else -self.optimum
        return (scores + offset[:, None] <= self.target) & (scores < np.inf)


def for_each_setting(function: Callable[..., T], task: Task, *by_run: Any) -> T:
    """Call `function(task, *by_run)` for each setting's runs. It returns a row for each run."""
    if (count := task.loop.settings) == 1:
        return function(task, *by_run)

    def one_setting(algorithm: Algorithm, by_run: Any) -> T:
        return function(task.replace(algorithm=algorithm).with_loop(settings=1), *by_run)

    split = jax.tree.map(
        lambda leaf: leaf.reshape(len(leaf) // count, count, *leaf.shape[1:]), by_run
    )
    found = jax.vmap(one_setting, (0, 1), 1)(task.algorithm, split)
    return jax.tree.map(lambda leaf: leaf.reshape(len(leaf) * count, *leaf.shape[2:]), found)


class Batch(NamedTuple):
    """Runs that one program makes together. Some may repeat, to fill it."""

    task: Task
    keys: Any  # raw data, (run, 2)
    runs: Sequence[tuple[int, int]] = ()  # each one's cell in a plan, and its key's place there
    devices: int = 1  # that divide the runs among them
    is_split: bool = False  # the objective is not part of the search's program
    group: int | None = None  # runs in a call of the program, if the finished ones are left out


def make_batch(task: Task, keys: Any, runs: Sequence[tuple[int, int]] = ()) -> Batch:
    """Copy a lone run up to `MIN_RUNS`. Only the first copy is evaluated."""
    task = gathered(task)
    if len(keys) > 1:
        return Batch(task, keys, runs)
    return Batch(task.with_loop(duplicated=True), keys.repeat(MIN_RUNS, 0), [*runs] * MIN_RUNS)


def checked_budget(budget: Any, problem: Problem) -> int:
    if budget is None:
        return options_of(problem).budget or min(_DEFAULT_BUDGET_PER_DIM * problem.dim, MAX_BUDGET)
    return whole_number("budget", budget, 1, MAX_BUDGET)


@own_settings()
def make_task(
    algorithm: Algorithm,
    problem: Problem,
    budget: Any,
    *,
    target: Any = None,
    x0: Any = None,
    patience: Any = None,
    min_gain: Any = 0,
) -> Task:
    """Check the arguments and cast them to JAX's current precision, compiling nothing."""
    dtype = default_dtype()

    def cast(value: Any) -> Any:
        return None if value is None else array_module(value).asarray(value, dtype)

    def scalar(path: Any, value: Any) -> Any:
        if np.ndim(value):
            raise ValueError(
                f"{jax.tree_util.keystr(path[-1:], simple=True)} has shape {np.shape(value)}; pass "
                "one number, or vmap over it"
            )
        return cast(value)

    is_endless = isinstance(budget, float | np.floating) and bool(budget == np.inf)
    budget = MAX_BUDGET if is_endless else checked_budget(budget, problem)
    options, objective = options_of(problem), objective_of(problem, dtype)
    if options.noisy and isinstance(algorithm, HasNoisyVariant):
        algorithm = algorithm.fitted_to_noise(problem.dim, budget)
    algorithm = algorithm.fitted(problem.dim, budget)
    lower, upper = rounded_bounds(box_of(problem), dtype)
    scales = cast(scales_of(box_of(problem)))
    kinds = options.is_integer, options.is_log, scales
    coordinates = make_coordinates(*kinds, lower, upper, squares=options.loss is not None)
    start = cast(np.full((1, problem.dim), np.nan) if x0 is None else x0)
    if coordinates is not None and x0 is not None:
        start = coordinates.encode(start[None], array_module(start))[0]
    lower, upper = (lower[None], upper[None]) if coordinates is None else coordinates.search_box()
    noise = np.zeros(2, np.uint32) if options.noisy else None
    derived = [phase for phase in algorithm.phases() if phase.gradients]
    integers = 0 if options.is_integer is None else int(options.is_integer.sum())
    by_differences = any(
        not (phase.by_differences or phase.gauss_newton) for phase in derived
    ) and (
        options.host or integers == problem.dim or not is_differentiable(objective, lower[0], noise)
    )
    if derived and options.host and options.constraints:
        objective = objective.with_each_constraint(probes_of(problem, float)[0])
    count = 0 if objective.limits is None else objective.limits.lower.shape[-1]
    limits = objective.limits or (TOTAL_VIOLATION if options.constraints else None)
    return Task(
        algorithm=jax.tree.map_with_path(scalar, algorithm),
        target=cast(np.nan if target is None else real_number("target", target)),
        optimum=None,
        objective=objective,
        lower=lower,
        upper=upper,
        bias=cast([bias_of(problem)]),
        budget=np.int32(budget),
        x0=start,
        patience=_checked_patience(patience, min_gain, dtype),
        checkpoints=endless_checkpoints(budget) if is_endless else checkpoints(budget),
        is_endless=is_endless,
        coordinates=coordinates,
        limits=jax.tree.map(lambda leaf: cast(leaf)[None], limits),
        kind=ProblemKind(options.noisy, bool(options.host), bool(by_differences), count, integers),
    )


def with_target_error(task: Task, problem: Problem, error: float | None) -> Task:
    """End each run at the very evaluation that comes so near a known minimum."""
    if error is None:
        return task
    dtype = task.lower.dtype
    return task.replace(
        target=np.asarray(error, dtype), optimum=np.asarray([unbiased_optimum(problem)], dtype)
    )


def with_total_violation(task: Task) -> Task:
    """Have a search without an objective be told how far each point violates its constraints."""
    limits = jax.tree.map(lambda leaf: leaf[None].astype(task.lower.dtype), TOTAL_VIOLATION)
    return task.replace(limits=limits)


def _checked_patience(evaluations: Any, min_gain: Any, dtype: Any) -> Patience | None:
    min_gain = positive("min_gain", min_gain, or_zero=True)
    if evaluations is None:
        if min_gain:
            raise ValueError("min_gain says what counts as a gain for patience; pass patience too")
        return None
    evaluations = whole_number("patience", evaluations, 1, MAX_BUDGET)
    return Patience(np.int32(evaluations), np.asarray(min_gain, dtype))
