"""`bind`: a search with its objective, as a pure `init` and `step`."""

import operator
from collections.abc import Callable
from typing import Any

import jax
from jax import Array

from jaxcirc.algorithms.registry import as_algorithm
from jaxcirc.engine import fused_loop, steering
from jaxcirc.engine.noise import is_measured_again
from jaxcirc.engine.task import Task, make_task
from jaxcirc.model.layout import is_scalar
from jaxcirc.model.problem import (
    Problem,
    as_problem,
    box_of,
    in_its_precision,
    options_of,
    with_options,
)
from jaxcirc.model.starts import flat_starts
from jaxcirc.model.traced_objective import for_any_derivative
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Algorithm
from jaxcirc.runtime.programs.differentiation import differentiable_jit, repeat
from jaxcirc.runtime.programs.store import Static
from jaxcirc.runtime.settings import default_dtype
from jaxcirc.runtime.traces.tracing import is_traced
from jaxcirc.solve.pure_calls import caller_for, check_state, checked_start, one_key, with_start
from jaxcirc.solve.stamps import stamp_of
from jaxcirc.solve.state import Legend, State, legend_of


def bind(
    algorithm: str | Algorithm,
    problem: Callable[..., Any] | Problem,
    bounds: Any = None,
    budget: float | None = None,
    *,
    x0: Any = None,
    args: Any = (),
    target: float | None = None,
    patience: int | None = None,
    min_gain: float = 0,
    constraints: Any = None,
    equality_tolerance: float | None = None,
    integrality: Any = None,
    log_scale: Any = None,
    noisy: bool = False,
) -> tuple[Callable[..., State], Callable[[State, Array], State]]:
    """Return pure functions `init` and `step`, for `jit`, `vmap` and `grad`.

    Call it as `bind(algorithm, fun, bounds, budget)` or as `bind(algorithm, problem, budget)`. The
    keywords are those of `minimize`.

    `init(key, x0=None, warm=None)` evaluates the first population. It starts from the points `x0`,
    and from the members and the adaptation of an earlier state `warm`.

    `step(state, key)` runs one generation, and changes nothing once `state.done`. It mixes the
    run's progress into the key, so one key can serve every step. If the state's values are those
    of another objective or other data, it first evaluates the members again.

    >>> init, step = jc.bind("de", lambda x: jnp.sum((x - 1) ** 2), [(-5, 5)] * 2)
    >>> key = jax.random.key(0)
    >>> state = jax.lax.fori_loop(0, 99, lambda _, state: step(state, key), init(key))
    >>> state.x.round(3).tolist(), int(state.nfev)
    ([1.0, 1.0], 5000)
    """
    if isinstance(problem, Problem) and budget is None and is_scalar(bounds):
        bounds, budget = None, bounds
    problem = as_problem(
        problem,
        bounds,
        args,
        x0,
        constraints=constraints,
        equality_tolerance=equality_tolerance,
        integrality=integrality,
        log_scale=log_scale,
        noisy=noisy,
    )
    if options_of(problem).host:
        raise ValueError(f"{problem.name} has host=True, but step is pure; use AskTell or minimize")
    x0 = flat_starts(box_of(problem), x0)
    problem, _ = in_its_precision(with_options(problem, host=False), default_dtype())
    stops: Any = {"target": target, "patience": patience, "min_gain": min_gain}
    task = make_task(as_algorithm(algorithm), problem, budget, x0=x0, **stops)
    call = caller_for(problem, task.replace(objective=for_any_derivative(task.objective)))
    legend = legend_of(problem, task).replace(stamp=stamp_of(task))

    def legend_for(first_keys: Array) -> Legend:
        noisy = (task.objective, first_keys) if is_measured_again(problem) else None
        return legend.replace(noisy=noisy)

    def init(key: Array, x0: Any = None, warm: State | None = None) -> State:
        keys = one_key(key)
        return call(_init, legend_for(keys), keys, *checked_start(problem, task, keys, x0, warm))

    def step(state: State, key: Array) -> State:
        check_state("step", state, task)
        old, keys = state._legend, one_key(key)
        new = legend_for(old.noisy[1] if old.noisy else keys)
        is_same = not is_traced(stamps := (old.stamp, new.stamp)) and operator.eq(*stamps)
        return call(_step, state, _following(old, new), keys, Static(not is_same))

    return init, step


def _following(old: Legend, new: Legend) -> Legend:
    """A state may come from another `bind`. It keeps its structure, and its history its marks."""
    task = new.task.replace(checkpoints=old.task.checkpoints)
    is_alike = operator.eq(*map(jax.tree.structure, (task, old.task)))
    return new.replace(
        task=task if is_alike else old.task, layout=old.layout, messages=old.messages
    )


@differentiable_jit
def _init(task: Task, legend: Legend, keys: Array, x0: Any, warm: State | None) -> State:
    started = task if x0 is None and warm is None else with_start(task, keys, x0, warm)
    return State._of(task, fused_loop.start(started, keys), legend)


@differentiable_jit
def _step(task: Task, state: State, legend: Legend, keys: Array, may_be_stale: int) -> State:
    task, batch = task.replace(checkpoints=legend.task.checkpoints), state._batch()

    def revalued(carry: tuple[Array, Any]) -> tuple[Array, Any]:
        old = carry[1]
        started = steering.with_start(task, keys, None, (state._legend.task, old))
        return ~carry[0], fused_loop.start(started, keys, steering.without_values(task, old))

    if may_be_stale:  # under `vmap`, a `cond` would always run
        is_stale = state._legend.stamp != legend.stamp
        _, batch = repeat(lambda carry: carry[0], revalued, (is_stale, batch), 1)
    advanced = tree_where(batch.done[0], batch, fused_loop.one_generation(task, batch, keys))
    return State._of(task, advanced, legend)
