"""How much memory a batch needs, and how much it may have."""

import re
from typing import Any, NamedTuple

import jax

from jaxcirc.common.text import short_repr
from jaxcirc.engine.compiled_loop import state_shapes, trace_search
from jaxcirc.engine.state import State
from jaxcirc.engine.task import Batch, describe
from jaxcirc.runtime.executables import stored_finding
from jaxcirc.runtime.jaxprs import array_bytes, compiled_bytes, peak_bytes

_SIZE = re.compile(r"\s*(\d+\.?\d*(?:e\d+)?|\.\d+)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE)


def parse_limit(given: Any) -> int | None:
    """Read a number of bytes, or a text such as "4GB" or "512 MiB"."""
    if given is None:
        return None
    match = _SIZE.fullmatch(str(given))
    if not match or not float(match[1]):
        raise ValueError(
            f"max_memory must be a size such as '4GB' or '512MiB', got {short_repr(given)}"
        )
    power = " kmgt".index((match[2] or " ").lower())
    return round(float(match[1]) * (1024 if match[3] else 1000) ** power)


class Footprint(NamedTuple):
    """The shapes of a batch's state, and the bytes that the batch needs."""

    state: State
    shared: int
    per_run: int
    state_per_run: int

    def of(self, runs: int) -> int:
        return self.shared + runs * self.per_run


def footprint(batch: Batch, platform: str) -> Footprint:
    """Estimate a batch's memory from its traced program, erring on the high side."""

    def estimate() -> Footprint:
        shapes, program = state_shapes(*batch, platform), trace_search(*batch, platform).jaxpr
        state, runs = sum(map(array_bytes, jax.tree.leaves(shapes))), len(batch.keys)
        shared = sum(map(array_bytes, jax.tree.leaves((batch.task, program.consts))))
        # The state is also held as the program's input, and by a checkpoint that is being written.
        peak = peak_bytes(program.jaxpr) + 2 * state
        return Footprint(shapes, shared, -(-peak // runs), state // runs)

    return stored_finding(("footprint", describe(*batch), platform), estimate)


def measured_bytes(batch: Batch, platform: str) -> int:
    """Measure a batch's memory by compiling its program."""
    return compiled_bytes(trace_search(*batch, platform))
