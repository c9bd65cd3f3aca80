"""Our options for XLA."""

import functools
from typing import Any

import jax
from jax.extend.core import Jaxpr

from jaxcirc.runtime import devices
from jaxcirc.runtime.jaxprs import all_equations

# XLA regroups the scalars of a lone run, and would round it unlike the same run in a batch.
MIN_RUNS = 2

# Without these, a GPU's results vary between calls and between compilations.
GPU_OPTIONS = {"xla_gpu_exclude_nondeterministic_ops": True, "xla_gpu_autotune_level": 0}


def options(one_core: bool = False, wide: bool = False, hasty: bool = False) -> dict[str, Any]:
    """Choose the options for the present platform. They are experimental, so each is tried first.

    `one_core` is for a program that runs beside others, where splitting its loops only costs.
    `wide` is only for a function that `suits_wide_vectors`. `hasty` is for a program of many small
    kernels, whose speed lies in the cost of calling it.
    """
    by_platform = {"cpu": _cpu_options(one_core, wide, hasty), "gpu": GPU_OPTIONS}
    wanted = by_platform.get(devices.platform(), {})
    return {name: value for name, value in wanted.items() if _is_known(name, value)}


def _cpu_options(one_core: bool, wide: bool, hasty: bool) -> dict[str, Any]:
    skipped = [
        "cse_barrier_expander",  # JAX 0.10 removes barriers before they can stop a fusion
        "small-while-loop-hoisting",  # JAX 0.12 makes the whole run one kernel, a third slower
    ]
    if one_core:
        skipped.append("cpu-parallel-task-assigner")
    wanted: dict[str, Any] = {
        # XLA hands sums and their inputs to YNNPACK, which is up to eight times slower on short
        # rows and rounds differently for each batch size. Matrix products gain from it.
        "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
        "xla_disable_hlo_passes": ",".join(skipped),
        # The default order readies many small kernels at once, which XLA hands to other threads.
        # That costs up to a third of the time.
        "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    }
    if wide:
        wanted["xla_cpu_prefer_vector_width"] = 512  # XLA stops at 256; this gains about a tenth
    if hasty:  # the older generator, which JAX 0.12 has dropped, takes half as long
        wanted["xla_cpu_use_fusion_emitters"] = False
    return wanted


@functools.cache
def _is_known(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda: None).lower().compile({name: value})
    except (jax.errors.JaxRuntimeError, ValueError):
        return False
    return True


def suits_wide_vectors(jaxpr: Jaxpr) -> bool:
    """With 512-bit vectors, jaxlib 0.10.2 gives wrong arctangents; compare jax-ml/jax#39352."""
    return {"atan", "atan2"}.isdisjoint(own.primitive.name for own in all_equations(jaxpr))
