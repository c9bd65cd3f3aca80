"""One spelling for each algorithm and problem, across the sources."""

import functools
import re
import unicodedata

import pandas as pd

from jaxcirc.experiments.planning.specs import parse_spec
from jaxcirc.model.problem import Problem
from jaxcirc.problems import catalog, transforms

RUN = ["algorithm", "problem", "dim", "seed"]


def _folded(label: str) -> str:
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", label).casefold())


def _catalog_key(name: str) -> str:
    # A name that is also a file's, as in mealpy, cannot hold a slash.
    return re.sub(r"[/_ -]", "/", _folded(name))


_CATALOG = {_catalog_key(name): name for name in catalog.ENTRIES}


@functools.lru_cache(maxsize=256)
def built_in(name: str, dim: int | None = None) -> Problem | None:
    """The problem of a name such as `shifted(bbob/f2(instance=3),1)`, if it is one of ours."""
    try:
        spec = parse_spec("problem", name)
        problem = catalog.get(_CATALOG[_catalog_key(spec.name)], **{"dim": dim} | spec.parameters)
        for wrapper, seed, wrap in spec.transforms:
            problem = getattr(transforms, wrapper)(problem, seed, wrap=wrap)
    except (ImportError, KeyError, OSError, TypeError, ValueError):  # or its data is absent
        return None
    return problem


def catalog_name(name: str) -> str:
    """`CEC2022_F1` is `cec2022/f1`, and `bbob/f2(instance=1)` is `bbob/f2`."""
    if "(" in name and "dim" not in name and (problem := built_in(name)):
        return problem.name
    return _CATALOG.get(_catalog_key(name), name)


def in_first_spelling(labels: "pd.Series[str]") -> "pd.Series[str]":
    return labels.groupby(labels.map(_folded)).transform("first")


def problem_names(frame: pd.DataFrame) -> "pd.Series[str]":
    """The problems' names as a sweep or the catalog spells them, or else as they first appear."""
    ours, names = set(frame.problem[~frame.foreign]), _first_spellings(frame, "problem")
    of_sweeps = {_folded(name): name for name in sorted(ours)}
    spellings = {
        name: name if name in ours else of_sweeps.get(_folded(name)) or catalog_name(name)
        for name in names.unique()
    }
    return frame.problem.where(frame.problem.isin(ours), names.map(spellings))


def algorithm_labels(frame: pd.DataFrame) -> "pd.Series[str]":
    """A table's labels in their first spelling, or in that of the sweep's runs that they add to.

    A file's `DE` with the seeds of a sweep's `de` is another implementation, and stays apart.
    """
    labels, runs = _first_spellings(frame, "algorithm"), pd.MultiIndex.from_frame(frame[RUN[1:]])
    ours = labels[~frame.foreign].unique()
    for label in set(labels[_is_typed(frame)]) - set(ours):
        rows = labels == label
        for other in ours:
            if (
                _folded(other) == _folded(label)
                and not runs[rows].isin(runs[labels == other]).any()
            ):
                labels[rows] = other
                break
    return labels


def _is_typed(frame: pd.DataFrame) -> "pd.Series[bool]":
    """Runs with histories come from programs, which spell each label in one way."""
    return frame.foreign & frame.history.isna()


def _first_spellings(frame: pd.DataFrame, column: str) -> "pd.Series[str]":
    """Spellings that share several runs name different things. One shared run is a duplicate."""
    names, typed = frame[column].copy(), _is_typed(frame)
    runs = pd.MultiIndex.from_frame(frame[[other for other in RUN if other != column]])
    first: dict[str, str] = {}
    for name in names[typed].unique():
        if (earlier := first.setdefault(_folded(name), name)) != name:
            rows = typed & (names == name)
            if runs[rows].isin(runs[names == earlier]).sum() <= 1:
                names[rows] = earlier
    return names
