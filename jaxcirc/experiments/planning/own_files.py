"""A user's algorithm or problem, named as `file.py:name`."""

import functools
import importlib.util
import sys
import traceback
import types
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from jaxcirc.algorithms import registry
from jaxcirc.common import USERS_MODULE
from jaxcirc.common.checks import one_of, whole_number
from jaxcirc.common.files import to_json
from jaxcirc.common.text import short_repr
from jaxcirc.experiments.planning.specs import Spec
from jaxcirc.model.problem import Problem
from jaxcirc.protocol import Algorithm
from jaxcirc.protocol.parameters import defaults_of, parameters_of

_PROBLEM_KEYS = ["bounds", "dim", "f_opt", "x_opt", "args", "integrality", "noisy", "host"]


def is_own(spec: Spec) -> bool:
    return ".py:" in spec.name or spec.name.endswith(".py")


def own_algorithm(spec: Spec) -> Algorithm:
    """Load a subclass of Algorithm, an instance, or a function that returns one."""
    found = _look_up(spec.name)
    if isinstance(found, Algorithm):
        return registry.with_parameters(type(found), _changes(spec, parameters_of(found)), found)
    if isinstance(found, type) and issubclass(found, Algorithm):
        return registry.with_parameters(found, _changes(spec, defaults_of(found)))
    made = _call_factory(spec, found) if isinstance(found, types.FunctionType) else found
    if not isinstance(made, Algorithm):
        raise TypeError(
            f"{spec.name} is {short_repr(found)}; name a subclass of Algorithm, an instance, or a "
            "function that returns one"
        )
    return made


def _changes(spec: Spec, known: dict[str, Any]) -> dict[str, Any]:
    """Leave out what only repeats a stored setting, since text cannot give a part or an array."""
    stored = {key: to_json(value) for key, value in known.items()}
    return {key: item for key, item in spec.parameters.items() if to_json(item) != stored.get(key)}


def own_problems(spec: Spec) -> list[Problem]:
    """Load a Problem, a list of them, a function that returns either, or one with bounds."""
    found = _look_up(spec.name)
    if callable(found) and not isinstance(found, Problem):
        if "bounds" in spec.parameters:
            return [_with_bounds(spec, found)]
        found = _call_factory(spec, found, "; an objective needs bounds = [[low, high], ...]")
    elif spec.parameters:
        raise ValueError(f"{spec.name} is already a Problem; drop {', '.join(spec.parameters)}")
    if spec.label:
        raise ValueError(f"{spec.name} gives Problems, which have their own name=; drop the label")
    problems = list(found) if isinstance(found, list | tuple) else [found]
    if not problems or not all(isinstance(problem, Problem) for problem in problems):
        raise TypeError(f"{spec.name} is {short_repr(found)}; name a Problem, or a list of them")
    return problems


def _with_bounds(spec: Spec, fun: Any) -> Problem:
    for key in spec.parameters:
        one_of(f"key of {spec.name}", key, _PROBLEM_KEYS)
    given = dict(spec.parameters)
    bounds, dim = given.pop("bounds"), given.pop("dim", None)
    if dim is not None and np.shape(bounds) in [(2,), (1, 2)]:
        bounds = np.tile(bounds, (whole_number("dim", dim, at_least=1), 1))
    if isinstance(given.get("args"), list):
        given["args"] = tuple(given["args"])
    problem = Problem(fun, bounds, name=spec.label or spec.name.rpartition(":")[2], **given)
    if dim not in (None, problem.dim):
        raise ValueError(f"{spec.name} has {problem.dim} bounds but dim {dim}; drop dim")
    return problem


def _call_factory(spec: Spec, function: Any, hint: str = "") -> Any:
    try:
        return function(**spec.parameters)
    except TypeError as error:
        raise TypeError(f"{spec.name} cannot be called as {spec}: {error}{hint}") from error


def _look_up(reference: str) -> Any:
    file, marker, name = reference.rpartition(".py:")
    if not marker:
        raise ValueError(f"{reference} does not say what to take from it; write {reference}:name")
    path = Path(f"{file}.py").expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}, which {reference} names")
    names = vars(_import_file(path.resolve(), path.read_bytes()))
    known = [known for known in names if known == name or not known.startswith("_")]
    return names[one_of(f"name in {path}", name, known)]


@functools.cache  # one class and one function for each name, and so one compilation
def _import_file(path: Path, source: bytes) -> types.ModuleType:
    module = types.ModuleType(f"{USERS_MODULE}{_import_file.cache_info().misses}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # it may import its neighbours
    try:
        exec(compile(importlib.util.decode_source(source), path, "exec"), vars(module))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        place = f"{path}{''.join(lines[-1:])}"
        raise ValueError(f"{place} failed: {type(error).__name__}: {error}") from error
    return module


def pickled(item: Any) -> bytes:
    """For another process, which cannot import the user's files."""
    for name, module in list(sys.modules.items()):
        if name.startswith(USERS_MODULE):
            cloudpickle.register_pickle_by_value(module)
    return cloudpickle.dumps(item)
