"""Compiled programs on disk, which a later process loads without tracing or compiling.

Loading one runs its code, so only files that nobody else can have written are read. Whatever goes
wrong, the program is compiled as if there were no cache.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import jax
import jaxlib.version
import numpy as np
from jax.experimental import serialize_executable

from jaxcirc.runtime import cache, devices, lapack
from jaxcirc.runtime.identity import identify

T = TypeVar("T")
_DIGEST_BYTES = 32


class Executable(NamedTuple):
    """A compiled function, its hazards for `lapack.guarded`, and what its callers need to know."""

    function: Any
    hazards: set[str]
    notes: Any


def stored(description: Any, make: Callable[[str], Executable]) -> Executable:
    """Load a program, or make and store it. `description` must say all that may change it.

    `make` gets an ending for its function's name. What JAX has loaded from its own cache is
    serialized without its machine code, so a program to be stored has a name that JAX has not seen.
    """
    if (path := _path_for(description)) is None:
        return make("")
    with contextlib.suppress(Exception):
        return _deserialize(*_read(path))
    executable = make(f"_{uuid.uuid4().hex}")
    with contextlib.suppress(Exception):
        _write(path, (serialize_executable.serialize(executable.function), *executable[1:]))
    return executable


def stored_finding(description: Any, find: Callable[[], T]) -> T:
    """Load what tracing a program has shown, or find and store it."""
    if (path := _path_for(description)) is None:
        return find()
    with contextlib.suppress(Exception):
        return _read(path)
    found = find()
    with contextlib.suppress(Exception):
        _write(path, found)
    return found


def _path_for(description: Any) -> Path | None:
    identity = identify(description) if devices.on_cpu() else None
    try:
        if identity is None or (folder := cache.folder()) is None:
            return None
    except (OSError, RuntimeError):
        return None
    setting = repr([software(), _processor(), _settings()]).encode()
    return folder / f"program-{_digest(setting + identity).hex()}-cache"


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _deserialize(serialized: tuple[Any, ...], hazards: set[str], notes: Any) -> Executable:
    if "blas" in hazards:
        lapack.initialize()
    (code, inputs, outputs), device = serialized, devices.local_devices()[0]
    function = serialize_executable.deserialize_and_load(
        code, inputs, outputs, backend=device.client, execution_devices=[device]
    )
    return Executable(function, hazards, notes)


def _read(path: Path) -> Any:
    cache.check_private(path)
    content = path.read_bytes()
    checksum, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    if checksum != _digest(path.name.encode() + payload):
        raise ValueError(f"{path} is damaged")
    with contextlib.suppress(OSError):
        path.touch()  # many file systems do not record a read, and pruning goes by it
    return pickle.loads(payload)


def _write(path: Path, content: Any) -> None:
    payload = pickle.dumps(content)
    # Under this suffix, what a killed process leaves behind is pruned too.
    handle, draft = tempfile.mkstemp("-cache", "draft-", path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(_digest(path.name.encode() + payload) + payload)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    cache.prune(path.parent)


@functools.cache
def software() -> list[Any]:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    code = _digest(b"".join(path.read_bytes() for path in sources))
    return [code, sys.version, jax.__version__, jaxlib.version.__version__, np.__version__]


@functools.cache
def _processor() -> list[str]:
    """Machines that share a home folder may have different instruction sets."""
    try:
        lines = Path("/proc/cpuinfo").read_text().partition("\n\n")[0].splitlines()
    except OSError:
        return [platform.machine(), platform.node()]
    named = ("model name", "flags", "Features", "CPU part")
    return [platform.machine(), *(line for line in lines if line.startswith(named))]


def _settings() -> list[Any]:
    """Gather whatever else may change a program. Modules add settings as they are imported."""
    names = (
        *("enable_x64", "default_matmul_precision", "disable_most_optimizations"),
        *("optimization_level", "exec_time_optimization_effort", "threefry_partitionable"),
    )
    settings = [jax.config.values.get(f"jax_{name}") for name in names]
    return [*settings, os.environ.get("XLA_FLAGS"), devices.local_devices()[0].id]
