"""Values and tables as plain text."""

import contextlib
import reprlib
import unicodedata
from collections.abc import Iterable, Sequence

import humanfriendly
from tabulate import tabulate


def short_repr(value: object) -> str:
    """A value as it appears in a message: short, and on one line."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 80
    return " ".join(shortener.repr(value).split())


def join_names(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def one_line(text: str) -> str:
    return "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in text)


def text_table(rows: Sequence[Sequence[object]], left: int = 1) -> str:
    """A table whose first `left` columns are aligned left, and the others right."""
    sides = ["left" if column < left else "right" for column in range(len(rows[0]))]
    cells = [list(map(str, row)) for row in rows]
    return tabulate(cells, tablefmt="plain", disable_numparse=True, colalign=sides)


def parse_bytes(argument: str, given: object) -> int:
    """Read a number of bytes, or a text such as "4GB" or "512 MiB"."""
    with contextlib.suppress(humanfriendly.InvalidSize):
        if (size := humanfriendly.parse_size(str(given))) > 0:
            return size
    raise ValueError(
        f"{argument} must be a size such as '4GB' or '512MiB', got {short_repr(given)}"
    )
