"""Names for programs that every process spells alike, and finds without tracing."""

import dataclasses
import io
import pickle
import types
from typing import Any

# Their code is fixed by their versions. Anything else may be edited between two processes.
_PACKAGES = {"jaxcirc", "builtins", "copyreg", "functools", "numpy", "jaxlib"}


def identify(description: Any) -> bytes | None:
    """Spell out data and this package's functions. None if it holds code from anywhere else."""
    text = io.BytesIO()
    speller = _Speller(text)
    speller.fast = True  # else equal objects would be spelled unlike identical ones
    try:
        speller.dump(description)
    except Exception:
        return None
    return text.getvalue()


class _Speller(pickle.Pickler):
    """What it writes is only ever hashed."""

    def reducer_override(self, item: Any) -> Any:
        is_code = isinstance(item, type | types.FunctionType)
        if (item if is_code else type(item)).__module__.partition(".")[0] not in _PACKAGES:
            raise pickle.PicklingError("its code may change")
        if dataclasses.is_dataclass(item) and not is_code:  # its own pickle may leave fields out
            return list, ([type(item), vars(item)],)
        if not isinstance(item, types.FunctionType) or "<" not in item.__qualname__:
            return NotImplemented
        # A lambda or a local function is known by its place, and by what it has captured.
        place = item.__module__, *item.__code__.co_positions()
        captured = [cell.cell_contents for cell in item.__closure__ or ()]
        return list, ([place, captured, item.__defaults__, item.__kwdefaults__],)
