"""An objective with its bounds."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.common.checks import dtype_name, from_other_library, real_number
from jaxcirc.common.keys import raw_key_of
from jaxcirc.common.text import short_repr
from jaxcirc.model.bounds import as_box
from jaxcirc.model.box import Box, checked_inside, layout_of
from jaxcirc.model.call import Call, accepts, as_arguments, key_arguments
from jaxcirc.model.constraints import StandardTerms, in_standard_form, limits_of
from jaxcirc.model.fallback import Fallback
from jaxcirc.model.feasibility import value_of_score
from jaxcirc.model.host_objective import HostObjective, passing_stop_iteration
from jaxcirc.model.layout import variables_of
from jaxcirc.model.objective import Objective, Terms, score_of
from jaxcirc.model.options import Options
from jaxcirc.model.probes import probes
from jaxcirc.model.residuals import in_constraint_units
from jaxcirc.model.tolerances import with_tolerances
from jaxcirc.model.trace_check import TraceCheck, TraceMismatchError
from jaxcirc.model.traced_objective import (
    UntraceableError,
    UserKernel,
    error_for_the_user,
    for_any_derivative,
    user_kernel,
    user_objective,
)
from jaxcirc.runtime.machine import devices, diagnosis
from jaxcirc.runtime.programs.store import tuned_jit
from jaxcirc.runtime.settings import default_dtype, using_dtype
from jaxcirc.runtime.traces.tracing import inside_jit, is_traced

_FLOAT64 = np.dtype(np.float64)


class Problem:
    """Minimize `fun(x, *args)` within `bounds`.

    `fun` maps one point to one scalar. `name` labels the problem in sweeps. `f_opt` is the known
    minimum, from which errors are measured, and `x_opt` a point that has it. The other keywords
    are those of `minimize`.

    >>> bowl = jc.Problem(lambda x, centre: jnp.sum((x - centre) ** 2), [(-5, 5)] * 2, args=(1,))
    >>> bowl.dim, bowl(jnp.array([[1.0, 1.0], [4.0, 5.0]])).tolist()
    (2, [0.0, 25.0])
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any,
        *,
        args: Any = (),
        name: str | None = None,
        f_opt: float | None = None,
        x_opt: Any = None,
        constraints: Any = None,
        equality_tolerance: float | None = None,
        integrality: Any = None,
        log_scale: Any = None,
        noisy: bool = False,
        host: bool | None = None,
        vectorized: bool = False,
        executor: Any = None,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a function or a Problem, got {short_repr(fun)}")
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise TypeError(f"name must be a non-empty string, got {short_repr(name)}")
        self._fun, self._args = fun, args
        self._box = as_box(bounds)
        self._name = name
        self._f_opt = None if f_opt is None else real_number("f_opt", f_opt)
        if x_opt is not None:
            x_opt = checked_inside(self._box, "x_opt", layout_of(self._box).flatten("x_opt", x_opt))
        self._x_opt = _read_only(x_opt)
        self._bias = 0.0
        self._defined_outside_box = False
        self._is_built_in = False
        self._set_options(
            Options().updated(
                self._box,
                constraints=constraints,
                equality_tolerance=equality_tolerance,
                integrality=integrality,
                log_scale=log_scale,
                noisy=noisy,
                host=host,
                vectorized=vectorized,
                executor=executor,
            )
        )

    def _set_options(self, o: Options) -> None:
        self._options, layout = o, layout_of(self._box)
        args = as_arguments(self._fun, self._args, o.noisy)
        if o.noisy and accepts(self._fun, 1 + len(args)) and not accepts(self._fun, 2 + len(args)):
            raise TypeError(
                "with noisy=True the call is fun(x, key, *args), but fun takes no key. If it "
                "draws its own random numbers, let it ignore the key, and pass host=True"
            )
        conventions = layout, o.noisy, o.vectorized, o.loss
        self._call = Call(self._fun, args, o.constraints, o.equality_tolerance, *conventions)
        self._settled: Any = None

    @property
    def name(self) -> str:
        return self._name or getattr(self._fun, "__name__", type(self._fun).__name__).strip("<>")

    @property
    def dim(self) -> int:
        return self._box.dim

    @property
    def lower(self) -> Any:
        return self._box.lower

    @property
    def upper(self) -> Any:
        return self._box.upper

    @property
    def f_opt(self) -> float | None:
        return self._f_opt

    @property
    def x_opt(self) -> Any:
        return self._x_opt

    def __call__(self, x: Any, key: Any = None) -> Array:
        """Values at the points `x`, of shape `(..., dim)`; +inf where they are infeasible."""
        return self._unbiased(x, key) + self._bias

    def error(self, x: Any, key: Any = None) -> Array:
        """`self(x) − f_opt`, taken before a benchmark's bias can round it away."""
        if self._f_opt is None:
            raise ValueError(f"{self.name} has no known minimum; pass f_opt= to Problem")
        return self._unbiased(x, key) - unbiased_optimum(self)

    def terms(self, x: Any, key: Any = None) -> StandardTerms:
        """The `value`, the `inequalities` (met if ≤ 0) and the `equalities`, feasible or not.

        `x` is points `(..., dim)`, or one point in the structure of the bounds. The precision is
        the one that `minimize` would choose.

        >>> problem = jc.Problem(jnp.sum, [(0, 5)] * 2, constraints=lambda x: x - 2)
        >>> value, inequalities, equalities = problem.terms([1, 3])
        >>> float(value), inequalities.tolist(), equalities.tolist()
        (4.0, [-1.0, 1.0], [])
        """
        layout, (leaves, structure) = layout_of(self._box), variables_of("x", x)
        is_array = jax.tree_util.treedef_is_leaf(structure) and len(leaves) == 1
        is_flat = is_array and (layout.is_flat or leaves[0].shape[-1:] == (self.dim,))
        points, noise = self._inputs(leaves[0] if is_flat else layout.flatten("x", x), key)
        problem, dtype = in_its_precision(self, None, (points, noise))
        with using_dtype(dtype):
            found, sizes = _terms_of(problem._settled, points.astype(dtype), noise)
        value, values = (found if is_traced(found) else jax.device_get(found))[:2]
        return in_standard_form(value + self._bias, values, self._options.constraints, sizes)

    def __repr__(self) -> str:
        return f"Problem(name={self.name!r}, dim={self.dim}, f_opt={self.f_opt})"

    def _inputs(self, x: Any, key: Any) -> tuple[Any, Any]:
        """The checked points, and each one's noise."""
        x = from_other_library(x)
        points = (jnp if isinstance(x, jax.Array) or is_traced(x) else np).asarray(x)
        if points.shape[-1:] != (self.dim,):
            raise ValueError(
                f"x has shape {points.shape}, but {self.name} takes points of shape "
                f"(..., {self.dim})"
            )
        noise = None
        if self._options.noisy:
            (typed,) = key_arguments(raw_key_of("key", key))
            noise = jax.random.key_data(jax.random.split(typed, points.shape[:-1]))
        return points, noise

    def _unbiased(self, x: Any, key: Any) -> Any:
        points, noise = self._inputs(x, key)
        given = points.dtype if jnp.issubdtype(points.dtype, jnp.floating) else float
        dtype = jnp.result_type(jax.dtypes.canonicalize_dtype(given), jnp.float32)
        objective = objective_of(self if is_traced(points) else settled(self, dtype), dtype)
        if isinstance(objective, HostObjective):
            return _on_host(objective, np.asarray(points, float), noise)
        if is_traced((objective, points)):
            objective = for_any_derivative(objective)
        return _values(objective, points.astype(dtype), noise)

    def _objective(self, dtype: Any, if_it_suits: bool = False) -> Any:
        """With `if_it_suits`, refuse float64 if the functions' own types call for float32."""
        call, points = self._call, probes_of(self, dtype)
        if self._options.host:
            return HostObjective(with_tolerances(call, points), self._options.executor)
        objective = user_objective(call, self.dim, dtype)
        kernel: Any = objective.kernel
        if if_it_suits and (kernel.needs_float32(call.noisy) or is_traced(objective)):
            raise UntraceableError from TypeError("fun has types of its own")
        if not self._is_built_in:
            TraceCheck(call, objective, points, self._box).before_search()
        if not call.constraints:
            return objective
        tolerance = with_tolerances(call, points, objective).equality_tolerance
        limits = limits_of(call.constraints, kernel.sizes, tolerance)
        return objective.replace(limits=in_constraint_units(call.loss, limits))


@tuned_jit
def _values(objective: Objective, points: Array, noise: Array | None) -> Array:
    scores = score_of(objective(points, noise), objective.limits)
    return scores if objective.limits is None else value_of_score(scores)


@passing_stop_iteration
def _on_host(objective: HostObjective, points: Any, noise: Any) -> Any:
    rows = points.reshape(-1, points.shape[-1])
    values, noise = np.empty(len(rows)), _rows_of_noise(noise)
    for row, value, violation, _ in objective.evaluations(rows, noise):
        feasible = violation is None or violation[..., 0] == 0
        values[row] = np.where(feasible, value, np.inf)
    return values.reshape(points.shape[:-1])[()]


_terms = tuned_jit(Objective.__call__)


@passing_stop_iteration
def _terms_of(objective: Any, points: Any, noise: Any) -> tuple[Terms, tuple[int, ...]]:
    """Add how many values each constraint has."""
    if not isinstance(objective, HostObjective):
        if is_traced((objective, points)):
            objective = for_any_derivative(objective)
        return _terms(objective, points, noise), getattr(user_kernel(objective), "sizes", ())
    rows, shape = points.reshape(-1, points.shape[-1]), points.shape[:-1]
    if objective.call.constraints:
        objective = objective.with_each_constraint(rows[0])
    table, noise = np.empty((len(rows), 1 + sum(objective.sizes))), _rows_of_noise(noise)
    for row, value, constraints, _ in objective.evaluations(rows, noise):
        table[row, 0], table[row, 1:] = value, constraints
    table = table.reshape(*shape, table.shape[1])
    return Terms(table[..., 0], table[..., 1:]), objective.sizes


def _rows_of_noise(noise: Any) -> Any:
    return None if noise is None else noise.reshape(-1, 2)


class Benchmark(Problem):
    """A built-in problem, whose value is `objective(dtype)(x) + bias`.

    Algorithms compare the values without the bias, which keeps small errors apart in float32.
    """

    def __init__(
        self,
        name: str,
        objective: Callable[..., Objective],
        box: Box,
        *,
        f_opt: float | None,
        x_opt: Any,
        bias: float,
        defined_outside_box: bool,
        options: Options | None = None,
    ) -> None:
        super().__init__(objective, box, name=name, f_opt=f_opt)
        self._x_opt = _read_only(x_opt)
        self._bias = bias
        self._defined_outside_box = defined_outside_box
        self._is_built_in = True
        self._options = dataclasses.replace(options or self._options, host=False)

    def _objective(self, dtype: Any, if_it_suits: bool = False) -> Objective:
        return self._fun(dtype)


def _read_only(point: Any) -> Any:
    return None if point is None else np.broadcast_to(np.array(point, float), len(point))


# These accessors keep the package's internals off the public class.


def objective_of(problem: Problem, dtype: Any, if_it_suits: bool = False) -> Any:
    if problem._settled is not None:
        return problem._settled
    try:
        return problem._objective(dtype, if_it_suits)
    except UntraceableError as failure:
        error = error_for_the_user(failure)
    raise error


def settled(problem: Problem, dtype: Any, if_it_suits: bool = False) -> Problem:
    """The problem for one call: traced as it is now and checked, or else moved to the host."""
    if problem._settled is not None:
        return problem
    found = copy.copy(problem)
    try:
        found._settled = problem._objective(np.dtype(dtype), if_it_suits)
    except (UntraceableError, TraceMismatchError) as failure:
        if if_it_suits and isinstance(failure, UntraceableError):
            raise
        error = error_for_the_user(failure) if isinstance(failure, UntraceableError) else failure
    else:
        found._options = dataclasses.replace(found._options, host=bool(found._options.host))
        return found
    return moved_to_host(problem, dtype, error)


def in_its_precision(problem: Problem, dtype: Any, others: Any = ()) -> tuple[Problem, Any]:
    """Settle the problem: in float64, unless the caller, the device or the function says otherwise.

    If `others`, the call's further arguments, are traced, JAX decides.
    """
    chosen = default_dtype() if dtype is None else np.dtype(dtype_name(dtype))
    is_abstract = inside_jit() or is_traced((others, problem.lower, problem.upper))
    may_widen = dtype is None and not is_abstract and diagnosis.has_float64(devices.platform())
    if may_widen and chosen != _FLOAT64:
        try:
            with using_dtype(_FLOAT64):
                return settled(problem, _FLOAT64, if_it_suits=True), _FLOAT64
        except TypeError as error:  # what fails in float32 too is shown there
            if isinstance(error, TraceMismatchError):
                raise
    with using_dtype(chosen):
        found = settled(problem, chosen)
    return found, _FLOAT64 if dtype is None and options_of(found).host else chosen


def moved_to_host(problem: Problem, dtype: Any, cause: Exception) -> Problem:
    """Settle an unsettled problem on the host, or raise the cause if it cannot go there."""
    is_abstract = inside_jit() or is_traced((problem._args, problem.lower, problem.upper))
    if problem._options.host is not None or is_abstract:
        raise cause
    found = copy.copy(problem)
    found._options = dataclasses.replace(found._options, host=True)
    found._settled = Fallback(found._objective(dtype).call, untold=[cause])
    return found


def check_answer(problem: Problem, x: Any, value: Any) -> None:
    """Raise a TraceMismatchError unless a settled problem's functions give this value at x."""
    objective, points = problem._settled, probes_of(problem, x.dtype)
    if isinstance(getattr(objective, "kernel", None), UserKernel) and not problem._is_built_in:
        check = TraceCheck(problem._call, objective.replace(limits=None), points, problem._box)
        check.at_answer(x, None if problem._options.noisy or not np.isfinite(value) else value)


def probes_of(problem: Problem, dtype: Any) -> Any:
    return probes(problem._box, problem._options, dtype)


def options_of(problem: Problem) -> Options:
    return problem._options


def with_options(problem: Problem, **given: Any) -> Problem:
    """The problem with the keywords of `Options.updated` on top of its own."""
    asked = Options().updated(problem._box, **given)
    if isinstance(problem, Benchmark):
        if asked.noisy or asked.vectorized:
            raise ValueError(f"noisy and vectorized describe your own fun, not {problem.name}")
        if asked.host or asked.constraints:
            inner = with_options(problem, equality_tolerance=given.get("equality_tolerance"))
            fun, noisy = jax.jit(inner) if asked.host else inner, inner._options.noisy
            problem = Problem(fun, inner._box, name=inner.name, f_opt=inner.f_opt, noisy=noisy)
    changed, old = copy.copy(problem), problem._options
    changed._set_options(new := old.updated(problem._box, **given))
    retuned = new.equality_tolerance != old.equality_tolerance
    if asked.constraints or new.is_integer is not old.is_integer or retuned:
        changed._f_opt = changed._x_opt = None
    changed._is_built_in &= not asked.constraints
    return changed


def as_problem(fun: Any, bounds: Any, args: Any, x0: Any, **options: Any) -> Problem:
    """Read the arguments of a call that takes a function with bounds, or a Problem."""
    if not isinstance(fun, Problem):
        return Problem(fun, as_box(bounds, x0), args=args, **options)
    if bounds is not None or not (args is None or (isinstance(args, tuple | list) and not args)):
        raise TypeError(
            f"bounds and args cannot go with the Problem {fun.name!r}, which has its own; "
            "leave them out, or make a new Problem(problem, bounds)"
        )
    return with_options(fun, **options)


def is_built_in(problem: Problem) -> bool:
    """Whether it holds no code and no data of the user's."""
    return problem._is_built_in


def as_built_in(problem: Problem, built_in: bool = True) -> Problem:
    problem._is_built_in = built_in
    return problem


def box_of(problem: Problem) -> Box:
    return problem._box


def bias_of(problem: Problem) -> float:
    return problem._bias


def defined_outside_box(problem: Problem) -> bool:
    return problem._defined_outside_box


def has_own_name(problem: Problem) -> bool:
    return problem._name is not None


def unbiased_optimum(problem: Problem) -> float:
    """The minimum of the values that algorithms compare; NaN if it is unknown."""
    return float("nan") if problem.f_opt is None else problem.f_opt - problem._bias
