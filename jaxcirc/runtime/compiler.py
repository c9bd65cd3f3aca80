"""Compiling with our options for XLA."""

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
from jax.extend.core import Jaxpr

from jaxcirc.runtime import devices
from jaxcirc.runtime.jaxprs import all_equations
from jaxcirc.runtime.tracing import inside_jit, is_traced

T = TypeVar("T")

# XLA regroups the scalars of a lone run, and would round it unlike the same run in a batch.
MIN_RUNS = 2

# Without these, a GPU's results vary between calls and between compilations.
_GPU_OPTIONS = {"xla_gpu_exclude_nondeterministic_ops": True, "xla_gpu_autotune_level": 0}


@functools.cache
def _options(platform: str, one_core: bool, wide: bool, hasty: bool = False) -> dict[str, Any]:
    """Choose the compiler options. They are experimental, so each is tried before it is used."""
    wanted = {"cpu": _cpu_options(one_core, wide, hasty), "gpu": _GPU_OPTIONS}.get(platform, {})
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
    if hasty:
        wanted["xla_cpu_use_fusion_emitters"] = False  # the older generator takes half as long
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


def options(one_core: bool = False, wide: bool = False) -> dict[str, Any]:
    """Choose the options for the present platform.

    `one_core` is for a program that runs beside others, where splitting its loops only costs.
    `wide` is only for a function that `suits_wide_vectors`.
    """
    return _options(devices.platform(), one_core, wide)


class Programs:
    """The jitted forms of the functions and argument shapes that were used last.

    JAX keeps a function's programs for as long as the function lives, and a process dies at about
    65,000 memory mappings, of which one program can take 2,000. So each entry has its own copy of
    the function, and takes its programs with it when it is dropped.
    """

    def __init__(self, size: int) -> None:
        self._copies = functools.lru_cache(size)(_jitted_copy)
        self._slots: Any = functools.lru_cache(size // 2)(lambda *_: (threading.Lock(), []))
        self._lock = threading.Lock()  # two threads would make two programs

    def jitted(
        self, function: Callable[..., T], arguments: Any, **tuning: bool
    ) -> Callable[..., T]:
        """Apply `jax.jit` for these arguments. With any `tuning`, it gets our `options`."""
        leaves, structure = jax.tree.flatten(arguments)
        shapes = tuple(getattr(leaf, "shape", ()) for leaf in leaves)
        with self._lock:
            copy = self._copies(function, structure, shapes, devices.platform())
        return copy(**tuning)

    def compiled(self, key: Hashable, make: Callable[[], T]) -> T:
        """Keep the program that `make` compiles or loads. Other threads wait for it."""
        with self._lock:
            lock, slot = self._slots(key, devices.platform())
        with lock:
            if not slot:
                slot.append(make())
            return slot[0]

    def clear(self) -> None:
        self._copies.cache_clear()
        self._slots.cache_clear()


def _jitted_copy(function: Callable[..., Any], *_: Any) -> Callable[..., Any]:
    @functools.wraps(function)
    def copy(*arguments: Any) -> Any:
        return function(*arguments)

    @functools.cache
    def jitted(**tuning: bool) -> Any:
        return jax.jit(copy, compiler_options=options(**tuning) if tuning else None)

    return jitted


SEARCHES, OBJECTIVES = Programs(32), Programs(64)


def tuned_jit(
    function: Callable[..., T],
    one_core: bool = False,
    wide: bool = False,
    programs: Programs = SEARCHES,
) -> Callable[..., T]:
    """Apply `jax.jit` with our options, except inside a caller's `jit`, `grad` or `vmap`."""

    def call(*arguments: Any) -> T:
        is_nested = inside_jit() or is_traced(arguments)
        tuning = {} if is_nested else {"one_core": one_core, "wide": wide}
        return programs.jitted(function, arguments, **tuning)(*arguments)

    return call


def trace(function: Callable[..., Any], *arguments: Any, platform: str) -> Any:
    """Trace a function for a platform. Compiling it there later reuses the trace."""
    with devices.planning_for(platform):
        jitted: Any = SEARCHES.jitted(function, arguments)
        return jitted.trace(*arguments)


def compile_now(
    function: Callable[..., Any], arguments: Any, one_core: bool = True, hasty: bool = False
) -> tuple[Any, Jaxpr]:
    """Compile a local function for these arguments. Its program lives as long as the result.

    `hasty` is for a program of many small kernels, whose speed lies in the cost of calling it.
    """
    traced = jax.jit(function).trace(*arguments)
    jaxpr = traced.jaxpr.jaxpr
    chosen = _options(devices.platform(), one_core, suits_wide_vectors(jaxpr), hasty)
    return traced.lower().compile(chosen), jaxpr
