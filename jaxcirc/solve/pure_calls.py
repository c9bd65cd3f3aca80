"""What the pure functions of `bind` and `ask_tell` do before their programs run."""

from collections.abc import Callable
from typing import Any

from jax import Array

from jaxcirc.common.keys import key_words
from jaxcirc.common.text import short_repr
from jaxcirc.engine.algorithm_code import code_of, holds_tracers
from jaxcirc.engine.task import Task
from jaxcirc.model.problem import Problem
from jaxcirc.runtime import devices, diagnosis
from jaxcirc.runtime.libraries import explaining_solver_errors
from jaxcirc.runtime.settings import differentiating
from jaxcirc.runtime.tracing import is_traced
from jaxcirc.solve import precision
from jaxcirc.solve.state import State


def caller_for(problem: Problem, task: Task) -> Callable[..., Any]:
    """Return `call(function, *arguments)`, which gives the function the task first."""
    diagnosis.check_local(task.lower.dtype)
    if not is_traced((problem.lower, problem.upper)):
        precision.check_box(problem, task.lower.dtype)
    task = task.with_traits(code=code_of(task))
    # A derivative rule would not see the traced values that an algorithm's functions close over.
    is_plain = holds_tracers(task.traits.code)

    def call(function: Callable[..., Any], *arguments: Any) -> Any:
        placed = devices.following((task, arguments))
        with placed, differentiating(is_plain), explaining_solver_errors():
            return function(task, *arguments)

    return call


def one_key(key: Array) -> Array:
    """The key's words, for a batch of one run."""
    words = key_words("key", key)
    if words.shape != (2,):
        raise ValueError(f"key must be one key, got {words.shape[:-1]} of them; vmap over them")
    return words[None]


def check_state(function: str, state: Any, task: Task) -> None:
    if not isinstance(state, State):
        raise TypeError(
            f"state must be one run's state from init, got {short_repr(state)}; it is the first "
            f"argument of {function}"
        )
    if state.nfev.shape != ():
        raise TypeError(f"state must be one run's state from init; for several, vmap {function}")
    if (state._exchange is None) != (function == "step"):
        raise TypeError(f"{function} needs a state from its own init; bind and ask_tell do not mix")
    if state.best_x.shape != task.lower.shape[1:] or (
        task.patience is not None and state.last_gain is None
    ):
        raise ValueError("state was made for other bounds, or without patience; use this init")
