"""A sweep that is described in text: by flags, a TOML file or a paper's protocol."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from jaxcirc.algorithms import registry
from jaxcirc.experiments.planning import own_files
from jaxcirc.experiments.planning.plan import Plan, label_of, make_plan, refuse_repeats
from jaxcirc.experiments.planning.specs import Spec
from jaxcirc.model.problem import Problem
from jaxcirc.problems import catalog, transforms
from jaxcirc.protocol import Algorithm


@dataclasses.dataclass(frozen=True)
class Experiment:
    algorithms: Sequence[Spec] = ()
    problems: Sequence[Spec] = ()
    dim: Sequence[Any] = (None,)
    seeds: Any = 30
    budget: Any = None
    target_error: Any = None
    history_at: Any = None
    black_box: Any = False
    dtype: Any = "float64"
    out: Any = None
    max_memory: Any = None
    scheduler: str | None = None

    def plan(self) -> Plan:
        algorithms = [algorithm_of(spec) for spec in self.algorithms]
        labels = [s.label or label_of(a) for s, a in zip(self.algorithms, algorithms, strict=True)]
        refuse_repeats("algorithms", labels, "drop one, or write label=name")
        problems = problems_with_specs(self.problems, self.dim)
        labelled = dict(zip(labels, algorithms, strict=True))
        settings = self.seeds, self.budget, self.dtype, self.target_error, self.history_at
        plan = make_plan(labelled, [p for p, _ in problems], *settings, self.black_box)
        return dataclasses.replace(
            plan,
            algorithm_sources=[_source(spec._replace(label=None)) for spec in self.algorithms],
            problem_sources=[_source(spec) for _, spec in problems],
        )


def _source(spec: Spec) -> str | None:
    return str(spec) if own_files.is_own(spec) else None


def algorithm_of(spec: Spec) -> Algorithm:
    if spec.transforms:
        raise ValueError(f"{spec} is no algorithm: only a problem can be shifted or rotated")
    if own_files.is_own(spec):
        return own_files.own_algorithm(spec)
    return registry.get(spec.name, **spec.parameters)


def problems_of(specs: Sequence[Spec]) -> list[Problem]:
    return [problem for problem, _ in problems_with_specs(specs, [None])]


def problems_with_specs(specs: Sequence[Spec], dims: Sequence[Any]) -> list[tuple[Problem, Spec]]:
    built_in = [spec for spec in specs if not own_files.is_own(spec)]
    for spec in built_in:
        if spec.label:
            raise ValueError(f"a built-in problem takes no label, got {str(spec)!r}")
    if not built_in and list(dims) != [None]:
        raise ValueError("dim is for built-in problems; write file.py:name(dim=...) for your own")
    names = [name for spec in built_in for name in catalog.expand_suite(spec.name)]
    found = []
    for spec in specs:
        if own_files.is_own(spec):
            problems = own_files.own_problems(spec)
        else:
            own_dims = [None] if "dim" in spec.parameters else dims
            problems = [
                catalog.get(name, **{"dim": dim} | spec.parameters)
                for name in catalog.expand_suite(spec.name)
                for dim in catalog.dims_for(name, own_dims, names)
            ]
        for wrapper, seed, wrap in spec.transforms:
            problems = [getattr(transforms, wrapper)(one, seed, wrap=wrap) for one in problems]
        found += [(problem, spec) for problem in problems]
    return found
