"""Values and tables as plain text."""

import re
import reprlib
import unicodedata
from collections.abc import Sequence

import numpy as np


def short_repr(value: object) -> str:
    """A value as it appears in a message: short, and on one line."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 80
    return " ".join(shortener.repr(value).split())


def one_line(text: str) -> str:
    return "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in text)


def format_bytes(size: float) -> str:
    power = min(4, max(0, int(np.log10(max(float(size), 1)) // 3)))
    return f"{size / 1000**power:.4g} {['bytes', 'kB', 'MB', 'GB', 'TB'][power]}"


def text_table(rows: Sequence[Sequence[object]], left: int = 1) -> str:
    """A table whose first `left` columns are aligned left, and the others right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )


def parse_bytes(argument: str, given: object) -> int:
    """Read a number of bytes, or a text such as "4GB" or "512 MiB"."""
    pattern = r"\s*(\d+\.?\d*(?:e\d+)?|\.\d+)\s*(?:([kmgt])(i?))?b?\s*"
    match = re.fullmatch(pattern, str(given), re.IGNORECASE)
    if not match or not float(match[1]):
        raise ValueError(
            f"{argument} must be a size such as '4GB' or '512MiB', got {short_repr(given)}"
        )
    power = " kmgt".index((match[2] or " ").lower())
    return round(float(match[1]) * (1024 if match[3] else 1000) ** power)
