"""What we must know of the insides of optax and equinox."""

import numbers
from collections.abc import Iterator
from typing import Any

from jaxcirc.runtime.identity import captured_by


def optax_chain(update: Any) -> Iterator[tuple[str, str]]:
    """Yield the names and settings in a chain, which optax keeps only in closures."""
    held = captured_by(update)
    inner = held.get("update_fns") or [
        tx.update for tx in held.values() if isinstance(tx, tuple) and hasattr(tx, "update")
    ]
    name = getattr(update, "__qualname__", "optax").partition(".")[0]
    if name not in ("chain", "with_extra_args_support"):
        yield name, ", ".join(f"{k}={v}" for k, v in held.items() if isinstance(v, numbers.Number))
    for link in inner:
        yield from optax_chain(link)


def equinox_contents(item: Any) -> Any:
    """Give the contents of the objects that equinox, and so diffrax, makes anew in each trace."""
    function: Any = getattr(item, "callback_func", None)
    if getattr(function, "__module__", "") == "equinox._errors":
        held = [value for name, value in captured_by(function).items() if name != "stack"]
        return function.__qualname__, held, item.in_tree
    if (type(item).__module__, type(item).__name__) == ("equinox.internal._primitive", "Flatten"):
        return [getattr(item, name, None) for name in ("treedef_out", "static_out")]
    return None
