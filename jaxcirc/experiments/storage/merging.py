"""Joining a sweep to the one that a folder holds, or saying why they do not go together."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcirc.common.text import short_repr
from jaxcirc.experiments.planning.plan import Plan, label_of
from jaxcirc.experiments.storage.fingerprints import changed_parts
from jaxcirc.experiments.storage.results import Results
from jaxcirc.model.problem import is_built_in, options_of
from jaxcirc.problems import catalog

Manifest = dict[str, Any]

_SETTINGS = "budget", "lower", "upper", "f_opt", "integrality", "log_scale", "equality_tolerance"


def identities(manifest: Manifest) -> tuple[list[Any], list[Any]]:
    """The keys that identify the algorithms, and the problems, across sweeps."""
    labels = [entry["label"] for entry in manifest["algorithms"]]
    return labels, [(entry["name"], entry["dim"]) for entry in manifest["problems"]]


def merge(stored: Manifest, asked: Manifest) -> Manifest:
    """Join two manifests. New entries go last, so that stored parts keep their indices."""
    union = dict(stored)
    sections = zip(("algorithms", "problems"), identities(stored), identities(asked), strict=True)
    for section, old, new in sections:
        added = [entry for name, entry in zip(new, asked[section], strict=True) if name not in old]
        latest = dict(zip(new, asked[section], strict=True))
        kept = [
            _renewed(e, latest.get(name, e)) for name, e in zip(old, stored[section], strict=True)
        ]
        union[section] = kept + added
    union["seeds"] = list(dict.fromkeys(stored["seeds"] + asked["seeds"]))
    budgets = {entry["budget"] for entry in union["problems"]}
    union["budget"] = budgets.pop() if len(budgets) == 1 else None
    return union


def _renewed(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """A fingerprint from other software is of no use, and new problems may have gradients."""
    names = ("fingerprint", "fingerprints", "exact_gradients")
    is_current = old.get("revision") == new.get("revision")
    return old | {name: new[name] for name in names if is_current and name in new}


def differences(stored: Manifest, asked: Manifest, plan: Plan) -> Iterator[str]:
    def changes(what: str, old: dict[str, Any], new: dict[str, Any], keys: Any) -> Iterator[str]:
        for key in keys:
            if old.get(key) != new.get(key) and not _is_address(old.get(key)):
                before, now = short_repr(old.get(key)), short_repr(new.get(key))
                yield f"{what}{key} was {before} and is now {now}"

    of_all = "dtype", "target_error", "history_at", "black_box", "keeps_points"
    yield from changes("", stored, asked, of_all)
    (labels, problems), (new_labels, new_problems) = identities(stored), identities(asked)
    for identity, entry, problem in zip(
        new_problems, asked["problems"], plan.problems, strict=True
    ):
        if identity in problems:
            old = stored["problems"][problems.index(identity)]
            settings = [*filter(old.__contains__, _SETTINGS), "measured_again"]
            yield from changes(f"{entry['name']}'s ", old, entry, settings)
            # Rewritten code may compute the same, which `changed_functions` can find out.
            # So may a function on the host whose data has changed: that may be its log.
            parts, options = changed_parts(old, entry), options_of(problem)
            if (parts == ["data"] and not options.host) or ("code" in parts and options.noisy):
                yield f"{entry['name']} reads other numbers, or is another function"
        elif not _budgets_agree(stored, entry):
            yield f"the budget was {stored['budget'] or 'the default'} and is now {entry['budget']}"
    left_out = [entry for entry in stored["algorithms"] if entry["label"] not in new_labels]
    for entry, algorithm in zip(asked["algorithms"], plan.algorithms.values(), strict=True):
        if entry["label"] in labels:
            earlier = [stored["algorithms"][labels.index(entry["label"])]]
        else:
            # An unlabelled algorithm is named by its parameters, so a change looks like a new one.
            unlabelled = entry["label"] == label_of(algorithm)
            earlier = [old for old in left_out if unlabelled and old["name"] == entry["name"]]
        for old in earlier[:1]:
            yield from changes(f"{old['label']}'s ", old, entry, ["name"])
            # A parameter that a later release added has its default.
            shared = [key for key in old["parameters"] if key in entry["parameters"]]
            found = [*changes(f"{old['label']}'s ", old["parameters"], entry["parameters"], shared)]
            yield from found
            if not found and changed_parts(old, entry):
                yield f"{old['label']} now computes with other {changed_parts(old, entry)[0]}"


def _is_address(value: Any) -> bool:
    """Whether a stored `repr` holds an address, which differs in every process."""
    return isinstance(value, str) and " at 0x" in value


def _budgets_agree(stored: Manifest, new: dict[str, Any]) -> bool:
    """Whether all problems have the same budget, the same budget / dim, or their suite's."""
    problems = [*stored["problems"], new]
    suites = {name: entry.budget for name, entry in catalog.ENTRIES.items()}
    return all(problem["budget"] == suites.get(problem["name"]) for problem in problems) or any(
        len({problem["budget"] / (problem["dim"] if scaled else 1) for problem in problems}) == 1
        for scaled in (False, True)
    )


def changed_functions(plan: Plan, found: Results, stored: Manifest | None) -> Iterator[str]:
    """Find changed functions by their values at stored best points, as code is not stored."""
    earlier = dict(zip(identities(stored)[1], stored["problems"], strict=True)) if stored else {}
    for p, problem in enumerate(plan.problems):
        options, known = options_of(problem), np.isfinite(found.fun[:, p])
        entry = found.manifest["problems"][p]
        # Our own constrained problems end on a limit or a jump, where rounding would mislead.
        if "source" not in entry or is_built_in(problem) or options.noisy or not known.any():
            continue
        # The first checkpoints have single values, whose size says how much rounding to expect.
        runs = slice(3 if options.host else 9)
        x, old = found.x[:, p][known][runs, : problem.dim], found.fun[:, p][known][runs]
        scale = np.nan_to_num(np.abs(found.history[:, p, :, 0][known][runs]), posinf=0)
        slack = np.sqrt(np.finfo(old.dtype).eps) * (np.abs(old) + 0.01 * scale)
        differs = ~(np.abs((new := np.asarray(problem(x))) - old) <= slack)
        if 2 * differs.sum() <= len(differs):  # one may lie at a jump, which rounding moves
            continue
        # A simulator that never repeats a value can only be told by its code.
        edited = changed_parts(earlier.get((entry["name"], entry["dim"]), {}), entry)
        if edited or not options.host or np.array_equal(new, problem(x), equal_nan=True):
            was, now = old[differs][0], new[differs][0]
            yield f"{plan.names[p]} was {was:.6g} at a stored point and is now {now:.6g}"
