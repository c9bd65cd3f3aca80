"""What an algorithm computes now. A user's may read globals, files and arrays that change."""

from typing import Any

import jax
import numpy as np

from jaxcirc.engine import fused_loop
from jaxcirc.engine.task import Task
from jaxcirc.model.objective import Objective, Terms
from jaxcirc.model.residuals import Residuals
from jaxcirc.runtime import devices
from jaxcirc.runtime.hoisting import digest_of, trace_afresh
from jaxcirc.runtime.identity import identify
from jaxcirc.runtime.precision import using_dtype
from jaxcirc.runtime.tracing import is_traced


def code_of(task: Task) -> Any:
    """Make the value of `Traits.code`. It is equal for algorithms that can share a program."""
    return identify(jax.tree.structure(task.algorithm)) or digests_of(task)


def holds_tracers(code: Any) -> bool:
    """Whether the algorithm with this code closes over values that a caller is tracing."""
    return type(code) is object


def digests_of(task: Task) -> Any:
    """Trace a generation, and make digests of its equations and of the data that they read."""

    def one_generation(task: Task, keys: Any) -> Any:
        task = task.replace(objective=Objective(_stand_in, task.limits))
        return jax.tree.leaves(fused_loop.generation(task, fused_loop.start(task, keys), keys))

    with devices.planning_for("cpu"), using_dtype(task.lower.dtype):
        keys = np.zeros((2, 2), np.uint32)
        code, data, _ = trace_afresh(one_generation, task.replace(objective=None), keys)
        return object() if is_traced(data) else (digest_of(code), digest_of(jax.tree.leaves(data)))


def _stand_in(x: Any, limits: Any, *noise: Any) -> Terms:
    return Terms(x[0], None if limits is None else limits.upper[0], Residuals(x, x, x))
