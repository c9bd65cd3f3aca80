"""Which errors of a problem count as 0, which tie, and which are the usual targets."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcirc.common.checks import one_of, positive
from jaxcirc.problems.catalog import SUITES

SUITE_FLOOR = 1e-8  # the rule of the CEC and BBOB suites
_HAS_SUITE_FLOOR = re.compile(r"cec\d{4}|bbob")
_BIASED = "cec2017", "cec2022", "bbob"  # their errors keep the digits that the values round away
_TRANSFORMS = re.compile(r"^(shifted\(|rotated\()+")
_ROUNDINGS = 16  # units in the last place, by which two ways to one minimum may differ
_SUCCESS_SHARE = 1e-12  # of a typical error, where the unit is not known

Floor = float | Mapping[str, float] | None


def to_relative(values: Any, step: float) -> Any:
    """Round the mantissas, so that the unit plays no part."""
    mantissas, exponents = np.frexp(values)
    with np.errstate(over="ignore"):
        rounded = np.ldexp(np.round(mantissas / step) * step, exponents)
    return np.where(np.isfinite(rounded), rounded, values)


class Scale(NamedTuple):
    floor: float  # smaller errors count as 0, and tests round to it
    relative: float  # what rounding cannot tell apart, as a share of a number
    success: float  # the default tolerance, from which the default targets follow

    def floored(self, errors: Any) -> Any:
        return np.where(errors < self.floor, 0, errors)

    def rounded(self, errors: Any) -> Any:
        """Errors as tests compare them, so that runs that found the same minimum tie."""
        if self.floor:
            small = np.abs(errors) / 2**52 < self.floor
            steps = np.round(np.where(small, errors, 0) / self.floor)
            errors = np.where(small, steps * self.floor, errors)
        return to_relative(errors, self.relative)


def floors_of(given: Floor, names: list[str]) -> dict[str, float | None]:
    """Each problem's floor as the user gave it, or None."""
    if not isinstance(given, Mapping):
        given = {} if given is None else dict.fromkeys(names, given)
    return dict.fromkeys(names) | {
        one_of("problem in floor", name, names): positive("floor", floor, or_zero=True)
        for name, floor in given.items()
    }


def scale_of(name: str, floor: float | None, level: float, dtype: Any, typical: float) -> Scale:
    """The scale of a problem whose errors are measured from `level`."""
    name, relative = _TRANSFORMS.sub("", name), _ROUNDINGS * float(np.finfo(dtype).eps)
    suite = name.partition("/")[0].casefold()
    if floor is None:
        floor = SUITE_FLOOR if _HAS_SUITE_FLOOR.fullmatch(suite) else 0
    resolution = 0 if suite in _BIASED else relative * abs(level)
    usual = SUITE_FLOOR if suite in SUITES else _SUCCESS_SHARE * typical
    return Scale(max(floor, resolution), relative, max(floor or usual, resolution))
