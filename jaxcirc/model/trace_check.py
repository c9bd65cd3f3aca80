"""Comparing a trace with the function itself, where the two may differ.

A `try` in a function also catches JAX's errors, and then only its penalty is traced. And a list or
a Series may mean something else to a function than the array that took its place.
"""

import dataclasses
import dis
import inspect
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcirc.model.call import Call
from jaxcirc.model.constraints import constraint_values
from jaxcirc.model.host_objective import HostObjective
from jaxcirc.model.objective import Objective, terms_at
from jaxcirc.model.residuals import in_constraint_units
from jaxcirc.model.traced_objective import UntraceableError, user_kernel


def check_trace(call: Call, objective: Objective, point: Callable[[], Any] | None) -> None:
    """Refuse a trace whose values at a point are not the function's. Traced data allow no point."""
    kernel = user_kernel(objective)
    assert kernel is not None
    is_constant = kernel.gave_a_constant or kernel.code.first_output_is_constant()
    catches = any(map(_catches_errors, [call.fun, *(own.fun for own in call.constraints)]))
    if point is None:
        is_right = not (is_constant and catches)
    elif is_constant or catches or kernel.attempt.as_arrays:
        with jax.ensure_compile_time_eval():  # also within a caller's `jit`
            is_right = _agrees(call, objective, point().astype(float)) or (
                # A function that needs JAX's arrays may have caught an error of NumPy's.
                catches and not is_constant and _agrees(call, objective, jnp.asarray(point()))
            )
    else:
        return
    if not is_right:
        raise UntraceableError from TypeError(
            "fun or a constraint gives other values when JAX traces it, as when it catches the "
            "errors that JAX raises"
        )


def _agrees(call: Call, objective: Objective, x: Any) -> bool:
    noise: Any = np.zeros((1, 2), np.uint32) if call.noisy else None
    plain = HostObjective(dataclasses.replace(call, constraints=()))
    try:
        with np.errstate(all="ignore"):
            value = next(plain.evaluations(x[None], noise)).values
            values = constraint_values(call.constraints, x, lambda: call.point(x.copy()), np)
    except Exception:  # then only the trace has a meaning
        return True
    terms = terms_at(objective, np.asarray(x, jnp.result_type(float))[None], noise)
    traced = np.concatenate([np.ravel(own) for own in terms[:2] if own is not None])
    given = np.hstack([value, in_constraint_units(call.loss, np.hstack([[], *values]))])
    return given.shape == traced.shape and np.allclose(traced, given, 1e-3, 0, equal_nan=True)


def _catches_errors(function: Any) -> bool:
    """Whether its own code has a handler that is not that of a `with`."""
    function = inspect.unwrap(getattr(function, "func", function))
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    operations = b"" if code is None else code.co_code[::2]
    handlers, of_with = (dis.opmap[name] for name in ("PUSH_EXC_INFO", "WITH_EXCEPT_START"))
    return operations.count(handlers) > operations.count(of_with)
