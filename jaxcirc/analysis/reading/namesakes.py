"""Refusing to compare sweeps on problems that share only a name."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcirc.common.text import short_repr
from jaxcirc.experiments.storage.fingerprints import changed_parts, is_of_python_code
from jaxcirc.experiments.storage.merging import identities
from jaxcirc.experiments.storage.results import Results

Entry = dict[str, Any]


def check_namesakes(sweeps: list[Results]) -> list[str]:
    """Refuse problems that are known to differ, and return a note on each that may."""
    doubts = {}
    for first, second in itertools.combinations(sweeps, 2):
        ours, theirs = (
            dict(zip(identities(sweep.manifest)[1], sweep.manifest["problems"], strict=True))
            for sweep in (first, second)
        )
        # The same function has other equations in another precision.
        is_comparable = first.manifest["dtype"] == second.manifest["dtype"]
        for key in filter(theirs.__contains__, ours):
            parts = changed_parts(ours[key], theirs[key]) if is_comparable else []
            # What a function on the host reads may be its own log, or its count of calls.
            if parts == ["data"] and is_of_python_code(ours[key]):
                parts, doubts[key] = (
                    [],
                    (
                        f"The data that {key[0]} can read differed between the sweeps. Unless that "
                        "is only a log or a counter, they ran on different problems."
                    ),
                )
            changes = [f"they compute with other {part}" for part in parts]
            for difference in [*_differences(ours[key], theirs[key]), *changes]:
                raise ValueError(
                    f"{first.algorithms[0]!r} and {second.algorithms[0]!r} ran on different "
                    f"problems that are both named {key[0]!r}: {difference}. Run both on one "
                    "Problem; or, if the two do compute the same, pass one sweep's to_frame()"
                )
    return list(doubts.values())


def _differences(one: Entry, other: Entry) -> Iterator[str]:
    """Only what both entries state counts, as older releases stored less."""
    for key in ("lower", "upper", "f_opt", "integrality", "equality_tolerance"):
        if key not in one or key not in other or one[key] == other[key]:
            continue
        values = one[key], other[key]
        if key == "equality_tolerance" and None in values:
            yield "only one has constraints"
        elif key == "integrality":
            yield "they have other integer variables"
        # A minimum may be left out, and the default tolerance has changed between releases.
        elif None not in values and "scaled" not in values and not np.allclose(*values, 1e-6, 0):
            yield "{} is {} in one and {} in the other".format(key, *map(short_repr, values))
