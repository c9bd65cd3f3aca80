"""Digests of what a user's algorithm or function computes, with all that it reads.

They come from JAX's equations or Python's instructions, so only those made by the same software can
be compared.
"""

import hashlib
import sys
from typing import Any

import jax

from jaxcirc.algorithms.registry import is_built_in
from jaxcirc.algorithms.wrappers.outside import Outside
from jaxcirc.engine.algorithm_code import digests_of
from jaxcirc.engine.task import make_task
from jaxcirc.experiments.planning.plan import Plan
from jaxcirc.experiments.storage.python_code import describe_python
from jaxcirc.model import problem as problems
from jaxcirc.model.host_objective import HostObjective
from jaxcirc.model.traced_objective import user_kernel
from jaxcirc.protocol import Algorithm
from jaxcirc.runtime.programs.disk import software
from jaxcirc.runtime.traces.hoisting import digest_of

Entry = dict[str, Any]


def add_fingerprints(manifest: Entry, plan: Plan, stored: Entry | None = None) -> None:
    """An algorithm gets one for each size of problem, also for those that are only stored."""
    known = [*manifest["problems"], *(stored["problems"] if stored else ())]
    sizes = {(e["dim"], e["budget"], e.get("equality_tolerance") is not None) for e in known}
    traces: dict[Any, Any] = {}
    for entry, algorithm in zip(manifest["algorithms"], plan.algorithms.values(), strict=True):
        if is_built_in(algorithm):
            continue
        if isinstance(algorithm, Outside):
            described = describe_python([algorithm.optimizer, algorithm.options])
            entry["fingerprint"] = _digests(sys.version, *described)
        else:
            entry["fingerprints"] = {
                f"dim {dim}, budget {budget}{', constrained' * constrained}": found
                for dim, budget, constrained in sorted(sizes)
                if (found := _of_algorithm(algorithm, dim, budget, constrained, traces))
            }
    for entry, problem in zip(manifest["problems"], plan.problems, strict=True):
        objective = problems.objective_of(problem, plan.dtype)
        if not problems.is_built_in(problem) and (kernel := user_kernel(objective)):
            parts = digest_of(kernel.code), digest_of(jax.tree.leaves(objective))
            entry["fingerprint"] = _digests(software(), *parts)
        elif isinstance(objective, HostObjective):
            call = objective.call
            described = describe_python([call.fun, call.args, call.constraints])
            entry["fingerprint"] = _digests(sys.version, *described)


def changed_parts(old: Entry, new: Entry) -> list[str]:
    """Say which of "code" and "data" are known to differ between two entries of manifests."""
    before, now = ({"": e.get("fingerprint"), **e.get("fingerprints", {})} for e in (old, new))
    pairs = [(value, now[size]) for size, value in before.items() if value and now.get(size)]
    comparable = [(a, b) for a, b in pairs if a["software"] == b["software"]]
    return [part for part in ("code", "data") if any(a[part] != b[part] for a, b in comparable)]


def is_of_python_code(entry: Entry) -> bool:
    """Whether this Python made the entry's fingerprint, from a function that was not traced."""
    return bool(entry["fingerprint"]["software"] == _digests(sys.version, "", "")["software"])


def _of_algorithm(
    algorithm: Algorithm, dim: int, budget: int, constrained: bool, traces: dict[Any, Any]
) -> Entry | None:
    constraints = [lambda x: x[0]] * constrained
    problem = problems.Problem(lambda x: x.sum(), [(0, 1)] * dim, constraints=constraints)
    try:
        task = make_task(algorithm, problem, budget)
        # Floats are inputs of a trace, so settings that differ only in them share it.
        if (key := (jax.tree.structure(task.algorithm), dim, budget, constrained)) not in traces:
            traces[key] = digests_of(task)
        code, data = traces[key]
    except (IndexError, TypeError, ValueError):  # it may never have run at a stored size
        return None
    return _digests(software(), code, (data, digest_of(jax.tree.leaves(task.algorithm))))


def _digests(software: Any, code: Any, data: Any) -> Entry:
    parts = {"software": software, "code": code, "data": data}
    return {
        name: hashlib.sha256(repr(value).encode()).hexdigest()[:16] for name, value in parts.items()
    }
