"""What the algorithms that are made of other people's functions have in common."""

import abc
from typing import Any, Self

from jaxcirc.common.text import short_repr
from jaxcirc.protocol import Algorithm
from jaxcirc.protocol.parameters import HasOptions


class Wrapped(Algorithm, HasOptions):
    """`package` is where it comes from, with the version, if it has a name in `get`."""

    title: str
    package: str | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        del cls.name, cls.__repr__  # each instance has its own name

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{k}={v!r}' for k, v in self.described().items())})"

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.title

    @abc.abstractmethod
    def with_options(self, given: dict[str, Any]) -> Self: ...

    def is_rebuilt_by_name(self) -> bool:
        return self.package is not None


def checked_name(name: Any, default: str) -> str:
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise TypeError(f"name must be a non-empty string, got {short_repr(name)}")
    return name or default
