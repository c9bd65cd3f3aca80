"""Reading `experiment.toml`, which docs/sweeps.md describes."""

import dataclasses
import itertools
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxcirc.algorithms import registry
from jaxcirc.common.checks import one_of
from jaxcirc.common.files import read_text
from jaxcirc.common.text import short_repr
from jaxcirc.experiments.planning import own_files, specs
from jaxcirc.experiments.planning.experiment import Experiment
from jaxcirc.experiments.planning.specs import Spec
from jaxcirc.protocol.parameters import defaults_of

_KEYS = [field.name for field in dataclasses.fields(Experiment)]
_TRANSFORMS = {"rotate": "rotated", "shift": "shifted"}


def read_experiment(path: Path) -> Experiment:
    """Read an experiment file, whose paths are relative to its folder."""
    try:
        settings = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    try:
        return _experiment(settings, path.parent)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{path}: {error}") from None


def _experiment(settings: dict[str, Any], folder: Path) -> Experiment:
    for key in settings:
        one_of("key", key, _KEYS)
    for key in ("algorithms", "problems"):
        found = [spec for entry in _as_list(settings.get(key, [])) for spec in _specs(key, entry)]
        settings[key] = [
            spec._replace(name=str(folder / Path(spec.name).expanduser()))
            if own_files.is_own(spec)
            else spec
            for spec in found
        ]
    if "dim" in settings:
        settings["dim"] = _as_list(settings["dim"])
    for key in ("seeds", "history_at"):
        if isinstance(settings.get(key), str):
            settings[key] = specs.parse_numbers(settings[key])
    if isinstance(settings.get("out"), str) and settings["out"]:
        settings["out"] = folder / Path(settings["out"]).expanduser()
    return Experiment(**settings)


def _as_list(item: Any) -> list[Any]:
    return item if isinstance(item, list) else [item]


def _specs(section: str, entry: Any) -> Iterator[Spec]:
    if isinstance(entry, str):
        yield from specs.parse_specs(section, entry)
        return
    if not isinstance(entry, dict):
        raise TypeError(f"{section} must hold names or tables, got {short_repr(entry)}")
    if not isinstance(entry.get("name"), str):
        raise ValueError(f'each table of {section} needs name = "...", got {short_repr(entry)}')
    given = dict(entry)
    name, label, grid = given.pop("name"), given.pop("label", None), given.pop("grid", {})
    if label is not None and not (isinstance(label, str) and label.strip()):
        raise TypeError(f"the label of {name} must be text, got {short_repr(label)}")
    if not isinstance(grid, dict):
        raise TypeError(f"the grid of {name} must be a table, as in grid.pop_size = [20, 40]")
    fixed, axes = _flatten(given), _flatten(grid)
    _check_keys(section, name, fixed, axes)
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        parameters = fixed | point
        transforms = [key for key in _TRANSFORMS if section == "problems" and key in parameters]
        yield Spec(
            name,
            {key: item for key, item in parameters.items() if key not in transforms},
            label and str(Spec(label, point)),
            tuple((_TRANSFORMS[key], parameters[key], None) for key in transforms),
        )


def _flatten(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, item in table.items():
        name = prefix + key
        flat |= _flatten(item, f"{name}.") if isinstance(item, dict) else {name: item}
    return flat


def _check_keys(section: str, name: str, fixed: dict[str, Any], axes: dict[str, Any]) -> None:
    for key, values in axes.items():
        if not (isinstance(values, list) and values):
            raise TypeError(
                f"grid.{key} of {name} must be a list of values, got {short_repr(values)}"
            )
        if key in fixed:
            raise ValueError(f"{name} has {key} both fixed and in its grid; keep one")
    built_in = registry.REGISTRY.get(name) if section == "algorithms" else None
    for key in [*fixed, *axes]:
        if key in _KEYS and (key != "dim" or built_in):
            raise ValueError(
                f"{key} stands in the table of {name}; move it above the first [[...]] line"
            )
        if built_in:
            one_of(f"key of {name}", key, ["name", "label", "grid", *defaults_of(built_in)])
            if isinstance(fixed.get(key), list):
                raise TypeError(f"{key} of {name} is a list; to try each, write grid.{key} = [...]")
