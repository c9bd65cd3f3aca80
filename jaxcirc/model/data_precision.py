"""Whether the data that a function reads needs 64 bits, and what 32 bits would do to it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_FLOAT32 = np.finfo(np.float32)
_SAMPLE = 100_000  # entries of an array that are looked at
_LONGEST_LITERAL = 32
ENOUGH_STEPS = 1000  # of float32, across a range of numbers


class DataPrecision(NamedTuple):
    """What one trace has shown of a function's data."""

    is_64_bit: bool
    damage: str | None  # that 32 bits do
    # `jnp.asarray(series)` rounds its data before JAX is given it, so only float64 can show it.
    may_hide_more: bool
    returns_float32: bool


def judge_data(read: Sequence[Any], constants: Sequence[Any], returned: Any) -> DataPrecision:
    """`read` is NumPy's data as it was given, and `constants` as the equations hold it."""
    held = [own for own in constants if isinstance(own, np.ndarray) and own.dtype.kind in "iufc"]
    data = [*read, *(own for own in held if not _looks_typed_in(own))]
    wide = [sample for own in data if _is_64_bit(sample := np.asarray(own).flat[:_SAMPLE])]
    damage = next(filter(None, map(_damage, wide)), None)
    return DataPrecision(bool(wide), damage, bool(held), returned in (np.float32, np.complex64))


def _looks_typed_in(array: Any) -> bool:
    """`jnp.array([0.1, 0.2])` is a float64 array too, in a float64 trace."""
    if array.dtype != np.float64 or array.size > _LONGEST_LITERAL:
        return False
    with np.errstate(over="ignore"):
        return np.array_equal(array.astype(np.float32).astype(str).astype(float), array, True)


def _is_64_bit(values: Any) -> bool:
    if values.dtype.kind in "iu":  # most are indices, and float32 holds the small ones exactly
        return values.itemsize == 8 and np.abs(values.astype(float)).max(initial=0) > 2**24
    return values.dtype in (np.float64, np.complex128)


def _damage(values: Any) -> str | None:
    numbers = np.real(values[np.isfinite(values)]).astype(float)
    if not (largest := np.abs(numbers).max(initial=0)):
        return None
    if values.dtype.kind in "iu" and largest >= 2**31:
        return f"int32 cannot hold whole numbers of size {largest:.3g}"
    if len(numbers) == 1:  # it may be a guard, such as 1e-300
        return None
    if not float(_FLOAT32.tiny) <= largest <= float(_FLOAT32.max):
        return f"float32 cannot hold numbers of size {largest:.3g}"
    error, span = np.abs(numbers.astype(np.float32) - numbers).max(), np.ptp(numbers)
    # On an axis, such as one of times, the neighbours must stay apart too.
    steps = max(ENOUGH_STEPS, 10 * len(numbers) * (np.diff(numbers) > 0).all())
    if span > 1e-11 * largest and error > span / steps:  # a smaller span is only rounding
        return (
            f"float32 rounds its values from {numbers.min():.12g} to {numbers.max():.12g} by up to "
            f"{error:.2g}"
        )
    return None
