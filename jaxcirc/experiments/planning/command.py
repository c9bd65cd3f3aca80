"""The command line that repeats a stored sweep."""

import itertools
import shlex
from typing import Any

from jaxcirc.algorithms.registry import REGISTRY
from jaxcirc.experiments.planning import specs
from jaxcirc.experiments.planning.specs import Spec
from jaxcirc.problems import catalog
from jaxcirc.protocol.parameters import defaults_of

UNKNOWN_SOURCE = "YOUR_FILE.py:NAME"


def command_of(manifest: dict[str, Any]) -> str:
    """The command line, with `UNKNOWN_SOURCE` for code, which is not stored."""
    problems, dims = _format_problems(manifest["problems"])
    options = {
        "algorithms": ",".join(_format_algorithm(entry) for entry in manifest["algorithms"]),
        "problems": problems,
        "dim": ",".join(map(str, dims)),
        "seeds": _format_seeds(manifest["seeds"]),
        "budget": str(manifest["budget"] or ""),
        "target-error": str(manifest.get("target_error", "")),
        "history-at": specs.format_numbers(manifest.get("history_at", [])),
        "dtype": manifest["dtype"] if manifest["dtype"] != "float64" else "",
        "out": "runs/again",
    }
    flags = (f"--{name} {shlex.quote(text)}" for name, text in options.items() if text)
    return f"jaxcirc run {' '.join(flags)}" + " --black-box" * manifest.get("black_box", False)


def _format_algorithm(entry: dict[str, Any]) -> str:
    if entry.get("package") and "source" not in entry:
        spec = Spec(entry["name"], entry["parameters"]["options"])
    elif "source" in entry or entry["name"] not in REGISTRY:
        spec = Spec(entry.get("source") or UNKNOWN_SOURCE, {})
    else:
        defaults = defaults_of(REGISTRY[entry["name"]])
        changed = {k: item for k, item in entry["parameters"].items() if item != defaults.get(k)}
        spec = Spec(entry["name"], changed)
    return str(spec if str(spec) == entry["label"] else spec._replace(label=entry["label"]))


def _built_in_spec(entry: dict[str, Any]) -> Spec | None:
    """The spec that a built-in problem's name spells, or else None."""
    try:
        spec = specs.parse_spec("a name", entry["name"])
    except ValueError:
        return None
    if spec.name not in catalog.ENTRIES or entry.get("source"):
        return None
    # The catalog's plain Problems are stored like a user's, with a source of null.
    return spec if "source" not in entry or catalog.ENTRIES[spec.name].is_plain else None


def _format_problems(entries: list[dict[str, Any]]) -> tuple[str, list[int]]:
    """The text of --problems, and the values of --dim if they suit all the problems."""
    texts, own_dims = [], []
    for entry in entries:
        spec = _built_in_spec(entry)
        if spec and catalog.has_several_dims(spec.name):
            own_dims.append((spec, entry["dim"]))
        texts.append((spec, entry["dim"], entry.get("source") or UNKNOWN_SOURCE))
    dims = list(dict.fromkeys(dim for _, dim in own_dims))
    names = dict.fromkeys(str(spec) for spec, _ in own_dims)
    shared = [(str(s), dim) for s, dim in own_dims] == list(itertools.product(names, dims))

    def text_of(spec: Spec | None, dim: int, source: str) -> str:
        if spec and catalog.has_several_dims(spec.name) and not shared:
            spec = spec._replace(parameters=spec.parameters | {"dim": dim})
        return str(spec) if spec else source

    text = "," + ",".join(dict.fromkeys(itertools.starmap(text_of, texts))) + ","
    for suite in catalog.SUITES:
        text = text.replace(f",{','.join(catalog.names(suite))},", f",{suite},")
    return text.strip(","), dims if shared else []


def _format_seeds(seeds: list[int]) -> str:
    if seeds == list(range(len(seeds))):
        return str(len(seeds))
    return specs.format_numbers(seeds)
