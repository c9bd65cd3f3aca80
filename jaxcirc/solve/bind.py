"""The functional interface: `init` and `step` for a single run."""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array

from jaxcirc.algorithms.registry import as_algorithm
from jaxcirc.common.keys import key_words
from jaxcirc.common.text import short_repr
from jaxcirc.engine import fused_loop
from jaxcirc.engine.algorithm_code import code_of
from jaxcirc.engine.state import State
from jaxcirc.engine.task import Task, make_task
from jaxcirc.model.problem import Problem, options_of, with_options
from jaxcirc.model.traced_objective import for_any_derivative
from jaxcirc.operators.trees import tree_where
from jaxcirc.protocol import Algorithm
from jaxcirc.runtime import devices, diagnosis
from jaxcirc.runtime.precision import default_dtype
from jaxcirc.runtime.programs import tuned_jit
from jaxcirc.solve.precision import in_its_precision


def bind(
    algorithm: str | Algorithm, problem: Problem, budget: int | None = None
) -> tuple[Callable[[Array], State], Callable[[State, Array], State]]:
    """Return pure functions `init(key)` and `step(state, key)`, for `jit`, `vmap` and `scan`.

    `step` runs one generation, and changes nothing once `state.done`. It mixes the run's progress
    into the key, so one key can serve every step; `minimize(seed=key)` runs that loop.
    """
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be a Problem, got {short_repr(problem)}; use Problem(fun, bounds)"
        )
    if options_of(problem).host:
        raise ValueError(f"{problem.name} has host=True, but step is pure; use AskTell or minimize")
    problem, _ = in_its_precision(with_options(problem, host=False), default_dtype())
    task = make_task(as_algorithm(algorithm), problem, budget, history=False)
    diagnosis.check_local(task.lower.dtype)
    task = task.replace(objective=for_any_derivative(task.objective)).with_traits(
        code=code_of(task)
    )

    def init(key: Array) -> State:
        with devices.following((task, key)):
            return _init(task, _one_key(key))

    def step(state: State, key: Array) -> State:
        if not isinstance(state, State) or state.nfev.shape != ():
            raise TypeError("state must be one run's state from init; for several, vmap step")
        with devices.following((task, state.nfev, key)):
            return _step(task, state, _one_key(key))

    return init, step


def _one_key(key: Array) -> Array:
    words = key_words("key", key)
    if words.shape != (2,):
        raise ValueError(f"key must be one key, got {words.shape[:-1]} of them; vmap over them")
    return words


def _only_run(batch: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[0], batch)


@tuned_jit
def _init(task: Task, key: Array) -> State:
    return _only_run(fused_loop.start(task, key[None]))


@tuned_jit
def _step(task: Task, state: State, key: Array) -> State:
    batch = jax.tree.map(lambda leaf: leaf[None], state)
    advanced = fused_loop.generation(task, batch, key[None])
    return _only_run(tree_where(batch.done, batch, advanced))
