"""A file that holds one matrix of numbers, as text or in MATLAB's format."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from jaxcirc.common.files import DAMAGED_FILE_ERRORS, read_text

_COMMA_IN_NUMBER = re.compile(r"\d,\d")
_OTHER_SEPARATOR = re.compile(r"\d[ \t;]+-?\d")


def read_matrix(path: Path) -> Any:
    with path.open("rb") as file:
        # MATLAB also writes text under the suffix .mat.
        is_binary = file.read(6) == b"MATLAB"
    return _from_matlab(path) if is_binary else _from_text(path)


def _from_matlab(path: Path) -> Any:
    try:
        variables = scipy.io.loadmat(path)
    except (*DAMAGED_FILE_ERRORS, OSError, scipy.io.matlab.MatReadError) as error:
        raise ValueError(f"{path} cannot be read ({error}); save it with -v7, or as text") from None
    matrices = [
        value
        for value in variables.values()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim == 2
        if min(value.shape) > 1
    ]
    if len(matrices) != 1:
        raise ValueError(f"{path} holds {len(matrices)} matrices; save only that of the results")
    return matrices[0].astype(float)


def _from_text(path: Path) -> Any:
    text = read_text(path).replace("\N{MINUS SIGN}", "-").replace("\x1a", "")
    # Commas are decimal marks if something else parts the numbers.
    is_decimal = _COMMA_IN_NUMBER.search(text) and _OTHER_SEPARATOR.search(text)
    text = text.replace(",", "." if is_decimal else " ").replace(";", " ").replace('"', " ")
    rows: list[Any] = []
    for number, line in enumerate(text.splitlines(), start=1):
        if cells := line.split():
            try:
                rows.append(np.array(cells, float))
            except ValueError as error:
                raise ValueError(
                    f"{path}, row {number}: {error}; the file must hold only numbers"
                ) from None
            if len(cells) != len(rows[0]):
                raise ValueError(
                    f"{path}, row {number} has {len(cells)} numbers, and the first row has "
                    f"{len(rows[0])}; each row needs one for each run"
                )
    if not rows:
        raise ValueError(f"{path} is empty")
    return np.array(rows)
