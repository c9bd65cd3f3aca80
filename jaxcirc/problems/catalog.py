"""Built-in problems by name."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcirc.common.checks import one_of, whole_number
from jaxcirc.model.box import Box
from jaxcirc.model.problem import Benchmark, Problem
from jaxcirc.problems import (
    bbob,
    cec2006,
    cec2011,
    cec2017,
    cec2020rw,
    cec2022,
    classic,
    designs,
    engineering,
    lfo,
    scalable,
    yao,
)
from jaxcirc.problems.entry import Entry
from jaxcirc.problems.formulation import Formulation

SUITES: dict[str, dict[str, Entry]] = {
    "basic": scalable.SUITE,
    "classic": classic.SUITE,
    "yao": yao.SUITE,
    "lfo": lfo.SUITE,
    "engineering": engineering.SUITE,
    "designs": designs.SUITE,
    "cec2006": cec2006.SUITE,
    "cec2011": cec2011.SUITE,
    "cec2017": cec2017.SUITE,
    "cec2020rw": cec2020rw.SUITE,
    "cec2022": cec2022.SUITE,
    "bbob": bbob.SUITE,
}
SOURCES = {
    "basic": "common use, with the formulas of the CEC suites",
    "classic": "Özcan, Utku and Berber (2025), the ACSA paper, Table 2",
    "yao": "Yao, Liu and Lin (1999), Evolutionary programming made faster",
    "lfo": "Global optimization using Lévy flights (2004)",
    "engineering": "the ICSBO paper, section 5.4, and the LF-ACSA and DEC-ACSA papers",
    "designs": "common use; most are also in Kumar et al., the CEC 2020 real-world problems",
    "cec2006": "Liang et al., the CEC 2006 constrained problems",
    "cec2011": "Das and Suganthan, the CEC 2011 real-world problems",
    "cec2017": "the CEC 2017 bound-constrained competition's code",
    "cec2020rw": "Kumar et al., the CEC 2020 real-world constrained competition's code",
    "cec2022": "the CEC 2022 bound-constrained competition's code",
    "bbob": "Hansen, Finck, Ros and Auger (2009), with COCO's instances; minima of instance 1",
}
ENTRIES = {
    f"{suite}/{function}": entry
    for suite, entries in SUITES.items()
    for function, entry in entries.items()
}
_ABSENT = {
    "cec2017/f2": "the organisers withdrew it as numerically unstable; F1 and F3 to F30 keep the "
    "numbers that they have in the official code",
    **{
        f"cec2011/f{n}": "we have F1 to F17, the BioHealing paper's problems" for n in range(18, 23)
    },
}


def names(suite: str | None = None) -> list[str]:
    """The names that `get` accepts: all of them, or those of one suite.

    >>> names = jc.problems.names("classic")
    >>> len(names), names[:2]
    (16, ['classic/ackley2', 'classic/brent'])
    """
    if suite is None:
        return list(ENTRIES)
    return [f"{suite}/{function}" for function in SUITES[one_of("suite", suite, SUITES)]]


def expand_suite(name: str) -> list[str]:
    """The names that a problem's name or a suite's name stands for."""
    if name in SUITES:
        return names(name)
    if "/" not in name:
        one_of("problem or suite", name, [*SUITES, *ENTRIES])
    return [name]


def entry_of(name: str) -> Entry:
    if str(name) in _ABSENT:
        raise ValueError(f"problem {name!r} is absent: {_ABSENT[name]}")
    family = str(name).partition("/")[0]
    return ENTRIES[one_of("problem", name, names(family if family in SUITES else None))]


def defaults_of(entry: Entry) -> dict[str, Any]:
    parameters = inspect.signature(entry.define).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def get(name: str, *, dim: int | None = None, **parameters: Any) -> Problem:
    """The problem `suite/function`, by default at its first listed dimension.

    Parameters that differ from their defaults become part of its name.

    >>> problem = jc.problems.get("classic/himmelblau")
    >>> problem.x_opt.tolist(), float(problem(jnp.zeros(2)))  # 11² + 7² at the origin
    ([3.0, 2.0], 170.0)
    """
    entry = entry_of(name)
    defaults = defaults_of(entry)
    for given in parameters:
        if not defaults:
            raise TypeError(f"{name} has no parameters but dim, got {given}=")
        one_of(f"{name} parameter", given, defaults)
    size = entry.dims[0] if dim is None else whole_number("dim", dim, at_least=1)
    takes_dim = not defaults or entry.any_dim_from  # otherwise its parameters set it
    if takes_dim:
        _check_dim(name, entry, size)
    definition = entry.define(size, **parameters)
    if isinstance(definition, Formulation):
        sides = (np.broadcast_to(side, size) for side in entry.bounds())
        return definition.problem(name, Box(*sides), entry.f_opt, entry.budget)
    lower, upper = definition.bounds or entry.bounds()
    if np.ndim(upper) == 0:
        lower = np.full(size if takes_dim else entry.dims[0], lower)
    box = Box(lower, upper)
    if dim is not None and size != box.dim:
        raise ValueError(
            f"{name} with these parameters has dim {box.dim}, not {dim}; leave dim out"
        )
    changed = [
        f"{key}={np.asarray(parameters[key]).tolist()}".replace(" ", "")
        for key, default in defaults.items()
        if not np.array_equal(parameters.get(key, default), default)
    ]
    return Benchmark(
        f"{name}({','.join(changed)})" if changed else name,
        definition.objective.astype,
        box,
        f_opt=entry.f_opt if definition.minimum is None else definition.minimum,
        x_opt=None if definition.x_opt is None else np.broadcast_to(definition.x_opt, box.dim),
        bias=definition.minimum or entry.bias,
        defined_outside_box=entry.defined_outside_box,
    )


def _check_dim(name: str, entry: Entry, dim: int) -> None:
    if dim in entry.dims or (entry.any_dim_from and dim >= entry.any_dim_from):
        return
    least = entry.any_dim_from
    known = f"{least} or more" if least else " or ".join(map(str, entry.dims))
    raise ValueError(f"{name} is not defined for dim={dim}; use dim {known}")


def has_several_dims(name: str) -> bool:
    return len(entry_of(name).dims) > 1 or entry_of(name).any_dim_from is not None


def dims_for(name: str, dims: Sequence[int | None], among: list[str]) -> Sequence[int | None]:
    """The dims to build a problem at: its own if it is fixed and others `among` these vary."""
    # If all are fixed, dims is passed on, so that a wrong one is refused.
    return dims if has_several_dims(name) or not any(map(has_several_dims, among)) else [None]


def suite(name: str, *, dim: int | None = None) -> list[Problem]:
    """Every problem of a suite, in its published order. `dim` is for those that have a choice.

    >>> problems = jc.problems.suite("yao", dim=5)
    >>> len(problems), problems[0].dim, problems[13].dim  # the foxholes have no choice
    (23, 5, 2)
    """
    chosen = names(one_of("suite", name, SUITES))
    return [get(problem, dim=dims_for(problem, [dim], chosen)[0]) for problem in chosen]
