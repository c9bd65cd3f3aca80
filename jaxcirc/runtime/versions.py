"""What differs between the supported versions of JAX. No other file may ask which one it has."""

import contextlib
import importlib
import math
import platform
import sys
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


def outside_the_jax_cache() -> contextlib.AbstractContextManager[Any]:
    """JAX's own cache leaves out what this thread compiles meanwhile. It has no public way."""
    config = sys.modules.get("jax._src.config")
    threshold = getattr(config, "persistent_cache_min_compile_time_secs", contextlib.nullcontext)
    return threshold(math.inf)


# Earlier versions may end the process when a CUDA graph with a loop is run a second time.
CAN_REPEAT_LOOP_GRAPHS = jax.__version_info__ >= (0, 10)

# Before JAX 0.10, a CPU's matrix product rounds the rows that do not fill a panel differently.
# This is a multiple of its panel sizes.
PRODUCT_PANEL_ROWS = 24 if jax.__version_info__ < (0, 10) else 1
