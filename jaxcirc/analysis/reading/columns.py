"""The columns that a table must have, and the names that people give them."""

import difflib
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

_SYNONYMS = {
    "seed": ("run", "trial"),
    "dim": ("dimension", "dimensions", "dims", "d"),
    "nfev": ("evaluations", "evals", "nfe", "fes", "budget"),
    "violation": ("violations", "constraint_violation", "cv"),
}


class Layout(NamedTuple):
    required: tuple[tuple[str, ...], ...]  # one column of each group
    optional: tuple[str, ...]

    @property
    def columns(self) -> list[str]:
        return [*(column for group in self.required for column in group), *self.optional]

    def named(self, header: Iterable[Any]) -> list[str]:
        """The header in our spelling."""
        names = [re.sub(r"[\s-]+", "_", str(cell).strip().casefold()) for cell in header]
        for column in self.columns:
            others = [name for name in _SYNONYMS.get(column, ()) if name in names]
            if others and column not in names:
                names = [column if name == others[0] else name for name in names]
        return names

    def missing(self, header: list[str]) -> list[tuple[str, ...]]:
        return [group for group in self.required if not set(group) & set(header)]

    def check(self, place: str, header: list[str]) -> None:
        for column in self.columns:
            if header.count(column) > 1:
                raise ValueError(f"{place} has two columns {column}; keep one")
        for group in self.missing(header):
            others = [name for name in header if name not in self.columns]
            alike = difflib.get_close_matches(group[0], others, n=1, cutoff=0.7)
            hint = f" (is it {alike[0]!r}?)" if alike else ""
            needed = ", ".join(map(" or ".join, self.required))
            raise ValueError(
                f"{place} has no column {' or '.join(group)}{hint}; it needs a header row with the "
                f"columns {needed}"
            )
