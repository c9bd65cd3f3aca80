"""What differs between the supported versions of JAX. No other file may ask which one it has."""

import importlib
import platform
from typing import Any

import jax
import jaxlib.version
import numpy as np

import jaxcirc

VERSIONS = {
    "jaxcirc": jaxcirc.__version__,
    "python": platform.python_version(),
    "jax": jax.__version__,
    "jaxlib": jaxlib.version.__version__,
    "numpy": np.__version__,
}


def _first_found(name: str, *modules: str) -> Any:
    for module in map(importlib.import_module, modules):
        if hasattr(module, name):
            return getattr(module, name)
    raise ImportError(f"this version of JAX has no {name}; upgrade jaxcirc")


# JAX 0.7 has each of these only in the second place.
enable_x64 = _first_found("enable_x64", "jax", "jax.experimental")
jaxprs_in_params = _first_found("jaxprs_in_params", "jax.extend.core", "jax.core")
eval_jaxpr = _first_found("eval_jaxpr", "jax.extend.core", "jax.core")
single_device_sharding = getattr(jax.sharding, "make_single_device_sharding", None) or (
    jax.sharding.SingleDeviceSharding
)

# Before JAX 0.10, a CPU's matrix product rounds the rows that do not fill a panel differently.
# This is a multiple of its panel sizes.
PRODUCT_PANEL_ROWS = 24 if jax.__version_info__ < (0, 10) else 1
