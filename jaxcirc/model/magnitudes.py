"""Numbers whose powers leave the range of their dtype, and exact units for them."""

from typing import Any

import numpy as np


def is_extreme(sizes: Any, xp: Any, share: float = 1 / 4) -> Any:
    """Which sizes lie beyond this share of the exponents, on either side of 1.

    Beyond a quarter, JAX's derivative of 1 / x² overflows, or underflows to 0 without a sign.
    """
    least = float(xp.finfo(sizes.dtype).tiny) ** share
    return ((sizes > 0) & (sizes < least)) | (sizes > 1 / least)


def power_of_two(sizes: Any) -> Any:
    """Round positive float32 numbers down to one, so that a division by it rounds nothing."""
    return (sizes.view(np.int32) & np.int32(0x7F80_0000)).view(np.float32)
