"""Reading the figures that a suite keeps in its folder `tables`."""

import importlib.resources
from typing import Any

import numpy as np


def table(suite: str, name: str) -> dict[str, Any]:
    """A table's columns by name."""
    path = importlib.resources.files(__package__) / suite / "tables" / f"{name}.csv"
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    return dict(zip(header.split(","), np.loadtxt(rows, delimiter=",").T, strict=True))
