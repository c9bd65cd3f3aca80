"""Warnings that float32 is too coarse for a call."""

import warnings
from typing import Any

import numpy as np

from jaxcirc.model.problem import Problem, options_of
from jaxcirc.runtime.traces.tracing import is_traced

_ENOUGH_STEPS = 1000  # of float32, across a side of the box


def check_box(problem: Problem, dtype: Any) -> None:
    if dtype != np.float32 or is_traced((problem.lower, problem.upper)):
        return
    lower, upper, is_integer = problem.lower, problem.upper, options_of(problem).is_integer
    sizes = np.maximum(np.abs(lower), np.abs(upper)).astype(dtype)
    steps = np.maximum(np.spacing(sizes), np.finfo(dtype).tiny)  # XLA flushes smaller ones to zero
    coarse = (upper > lower) & (upper - lower < _ENOUGH_STEPS * steps)
    if is_integer is not None:
        coarse = np.where(is_integer, steps > 1, coarse)
    if coarse.any():
        i = coarse.argmax()
        warnings.warn(
            f"float32 moves in steps of {steps[i]:.2g} within the bounds of variable {i}, "
            f'({lower[i]}, {upper[i]}). Pass dtype="float64", or search an offset from the lower '
            "bound",
            RuntimeWarning,
            stacklevel=1,
        )
