"""The command line that repeats a stored sweep."""

import collections
import itertools
import re
import shlex
from typing import Any

from jaxcirc.algorithms.registry import REGISTRY
from jaxcirc.experiments.planning import specs
from jaxcirc.experiments.planning.specs import Spec
from jaxcirc.problems import catalog
from jaxcirc.protocol.parameters import defaults_of

UNKNOWN_SOURCE = "YOUR_FILE.py"
_REPR = re.compile(r".*<.+>.*|[\w.]+\(.*\)", re.DOTALL)  # how a manifest holds an object


class _Placeholders:
    """Names for the user's code, which is not stored, each with a line on what it stands for."""

    def __init__(self) -> None:
        self.comments: list[str] = []
        self._names: dict[Any, str] = {}

    def reference(self, identity: Any, title: str, meaning: str) -> str:
        if identity not in self._names:
            stem = _word(title).upper() or "NAME"
            names = itertools.chain([stem], (f"{stem}_{n}" for n in itertools.count(2)))
            self._names[identity] = next(name for name in names if name not in self._names.values())
            self.comments.append(f"# Replace {self._names[identity]} by the name of {meaning}.")
        return f"{UNKNOWN_SOURCE}:{self._names[identity]}"


def _word(text: str) -> str:
    return re.sub(r"\W+", "_", text).strip("_")


def command_of(manifest: dict[str, Any]) -> str:
    """The command line. Comments below it explain the placeholders in `UNKNOWN_SOURCE`."""
    unknown = _Placeholders()
    algorithms = _format_algorithms(manifest["algorithms"], unknown)
    problems, dims = _format_problems(manifest["problems"], unknown)
    options = {
        "algorithms": algorithms,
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
    command = f"jaxcirc run {' '.join(flags)}" + " --black-box" * manifest.get("black_box", False)
    return "\n".join([command, *unknown.comments])


def _format_algorithms(entries: list[dict[str, Any]], unknown: _Placeholders) -> str:
    texts, seen = [], collections.Counter[str]()
    for entry in entries:
        given = entry["parameters"]["options"] if "package" in entry else entry["parameters"]
        if entry.get("source"):
            spec = Spec(entry["source"], {})
        elif "source" in entry or not (entry.get("package") or entry["name"] in REGISTRY):
            # Two with the same name and parameters differ in their code.
            seen[repr((entry["name"], given))] += 1
            spec = _own_spec(entry, given, seen[repr((entry["name"], given))], unknown)
        else:
            defaults = {} if entry.get("package") else defaults_of(REGISTRY[entry["name"]])
            changed = {k: item for k, item in given.items() if item != defaults.get(k, ...)}
            spec = Spec(entry["name"], changed)
        label = None if str(spec) == entry["label"] else entry["label"]
        texts.append(str(spec._replace(label=label)))
    return ",".join(texts)


def _own_spec(
    entry: dict[str, Any], given: dict[str, Any], variant: int, unknown: _Placeholders
) -> Spec:
    """A user's algorithm with all its parameters, since its defaults are not stored."""
    objects = {key: item for key, item in given.items() if _holds_object(item)}
    parts = [item for key, item in given.items() if any(k.startswith(f"{key}.") for k in given)]
    # JSON has made lists of tuples, but an algorithm's fields must be hashable.
    typed = {key: _as_tuple(item) for key, item in given.items() if key not in objects}
    meaning = "your algorithm's class or instance"
    meaning += f", which must hold its own {', '.join(map(_word, objects))}" * bool(objects)
    identity = repr((entry["name"], list(given), objects, parts, variant))
    return Spec(unknown.reference(identity, entry["name"], meaning), typed)


def _holds_object(value: Any) -> bool:
    if isinstance(value, list | dict):
        return any(map(_holds_object, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and bool(_REPR.fullmatch(value))


def _as_tuple(value: Any) -> Any:
    return tuple(map(_as_tuple, value)) if isinstance(value, list) else value


def _problem_spec(entry: dict[str, Any], unknown: _Placeholders) -> Spec:
    """What makes a problem again: its source, the spec that its name spells, or a placeholder."""
    if entry.get("source"):
        return Spec(entry["source"], {})
    try:
        spec = specs.parse_spec("a name", entry["name"])
    except ValueError:
        spec = Spec(entry["name"], {})
    known = catalog.ENTRIES.get(spec.name)
    # The catalog's plain Problems are stored like a user's, with a source of null.
    if known and "fingerprint" not in entry and ("source" not in entry or known.is_plain):
        return spec
    # Only a user's Problem that was shifted or rotated has no source at all.
    title, moves = (entry["name"], ()) if "source" in entry else (spec.name, spec.transforms)
    identity = title, entry["dim"]
    meaning = f"your Problem of dim {entry['dim']}, which holds its bounds and other arguments"
    return Spec(unknown.reference(identity, title, meaning), {}, None, moves)


def _format_problems(
    entries: list[dict[str, Any]], unknown: _Placeholders
) -> tuple[str, list[int]]:
    """The text of --problems, and the values of --dim if they suit all the problems."""

    def has_choice(spec: Spec) -> bool:
        return spec.name in catalog.ENTRIES and catalog.has_several_dims(spec.name)

    sized = [(_problem_spec(entry, unknown), entry["dim"]) for entry in entries]
    own_dims = [(spec, dim) for spec, dim in sized if has_choice(spec)]
    dims = list(dict.fromkeys(dim for _, dim in own_dims))
    names = dict.fromkeys(str(spec) for spec, _ in own_dims)
    shared = [(str(s), dim) for s, dim in own_dims] == list(itertools.product(names, dims))

    def text_of(spec: Spec, dim: int) -> str:
        own_dim = {"dim": dim} if has_choice(spec) and not shared else {}
        return str(spec._replace(parameters=spec.parameters | own_dim))

    text = "," + ",".join(dict.fromkeys(itertools.starmap(text_of, sized))) + ","
    for suite in catalog.SUITES:
        text = text.replace(f",{','.join(catalog.names(suite))},", f",{suite},")
    return text.strip(","), dims if shared else []


def _format_seeds(seeds: list[int]) -> str:
    if seeds == list(range(len(seeds))):
        return str(len(seeds))
    return specs.format_numbers(seeds)
