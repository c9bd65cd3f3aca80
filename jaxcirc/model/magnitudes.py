"""Numbers whose powers leave the range of their dtype, and exact units for them."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcirc.runtime.tracing import is_traced


def is_extreme(sizes: Any, xp: Any, share: float = 1 / 4) -> Any:
    """Which sizes lie beyond this share of the exponents, on either side of 1.

    Beyond a quarter, JAX's derivative of 1 / x² overflows, or underflows to 0 without a sign.
    """
    least = (tiny := float(xp.finfo(sizes.dtype).tiny)) ** share
    return ((sizes >= tiny) & (sizes < least)) | (sizes > 1 / least)


def units_for(sizes: Any) -> Any:
    """Units for float32 numbers of these sizes, or None if all of them can do without."""
    xp = jnp if is_traced(sizes) else np
    units = xp.where(is_extreme(sizes, xp, share=1 / 8), power_of_two(sizes), 1)
    return units if xp is jnp or (units != 1).any() else None


def power_of_two(sizes: Any) -> Any:
    """Round positive float32 numbers down to one, so that a division by it rounds nothing."""
    return (sizes.view(np.int32) & np.int32(0x7F80_0000)).view(np.float32)
