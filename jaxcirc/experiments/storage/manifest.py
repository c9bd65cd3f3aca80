"""The description of a sweep that is stored with its results."""

import datetime
import json
from typing import Any

from jaxcirc.algorithms.registry import is_built_in
from jaxcirc.algorithms.wrappers.wrapped import Wrapped
from jaxcirc.common.files import to_json
from jaxcirc.engine.history import checkpoints
from jaxcirc.engine.noise import is_measured_again
from jaxcirc.experiments.planning.plan import Plan
from jaxcirc.model.constraints import CEC_TOLERANCE, may_be_equality
from jaxcirc.model.problem import Benchmark, Problem, options_of
from jaxcirc.protocol.algorithm import Algorithm, revision_of
from jaxcirc.protocol.parameters import parameters_of

FORMAT = "jaxcirc-results"
FORMAT_VERSION = 1


def make_manifest(plan: Plan, environment: dict[str, Any]) -> dict[str, Any]:
    """The manifest exactly as JSON will give it back."""
    algorithms = zip(plan.algorithms.items(), plan.algorithm_sources, strict=True)
    problems = zip(plan.names, plan.problems, plan.budgets, plan.problem_sources, strict=True)
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "algorithms": [
            {"label": label, "name": algorithm.name}
            | _settings(algorithm)
            | ({"revision": revision} if (revision := revision_of(algorithm)) > 1 else {})
            | ({"source": source} if source or not is_built_in(algorithm) else {})
            for (label, algorithm), source in algorithms
        ],
        "problems": [
            {
                "name": name,
                "dim": problem.dim,
                "lower": problem.lower,
                "upper": problem.upper,
                "f_opt": problem.f_opt,
                "budget": budget,
                "checkpoints": checkpoints(budget, plan.history_at),
            }
            | _options(problem)
            | ({"source": source} if source or not isinstance(problem, Benchmark) else {})
            for name, problem, budget, source in problems
        ],
        "seeds": plan.seeds,
        "budget": plan.budgets[0] if len(set(plan.budgets)) == 1 else None,
        **({} if plan.target_error is None else {"target_error": plan.target_error}),
        **({} if plan.history_at is None else {"history_at": plan.history_at}),
        **({"black_box": True} if plan.black_box else {}),
        **({"keeps_points": True} if plan.keeps_points else {}),
        "dtype": plan.dtype,
        **environment,
    }
    return json.loads(to_json(manifest))


def _settings(algorithm: Algorithm) -> dict[str, Any]:
    if isinstance(algorithm, Wrapped):
        return {"parameters": {"options": algorithm.described()}, "package": algorithm.package}
    return {"parameters": parameters_of(algorithm)}


def _options(problem: Problem) -> dict[str, Any]:
    options = options_of(problem)
    tolerance: Any = options.equality_tolerance
    if tolerance is None:
        tolerance = "scaled" if any(map(may_be_equality, options.constraints)) else CEC_TOLERANCE
    return {
        "integrality": options.is_integer,
        "log_scale": options.is_log,
        "equality_tolerance": tolerance if options.constraints else None,
    } | ({"measured_again": True} if is_measured_again(problem) else {})
