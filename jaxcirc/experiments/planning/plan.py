"""The arguments of a sweep, checked and labelled."""

import collections
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import jax
import numpy as np

from jaxcirc.algorithms.registry import as_algorithm
from jaxcirc.algorithms.wrappers.wrapped import Wrapped
from jaxcirc.common.checks import dtype_name, is_several, positive, truth_value, whole_number
from jaxcirc.common.keys import MAX_SEED, MOST_SEEDS, is_key
from jaxcirc.common.text import short_repr
from jaxcirc.engine.derivatives import uses_autodiff
from jaxcirc.engine.history import MOST_CHECKPOINTS, checkpoints
from jaxcirc.engine.noise import with_draws_reserved
from jaxcirc.engine.task import Task, checked_budget, make_task, with_target_error
from jaxcirc.model.problem import Problem, has_own_name
from jaxcirc.problems import catalog
from jaxcirc.protocol import Algorithm
from jaxcirc.protocol.parameters import Configurable


@dataclasses.dataclass(frozen=True)
class Plan:
    """A checked sweep. A source says where a user's algorithm or problem is, if known."""

    algorithms: dict[str, Algorithm]
    problems: list[Problem]
    names: list[str]
    budgets: list[int]
    seeds: list[int]
    dtype: str
    target_error: float | None
    history_at: list[int] | None
    black_box: bool
    algorithm_sources: list[str | None]
    problem_sources: list[str | None]
    keeps_points: bool = False  # the best one at each checkpoint, for a competition's files

    def task(self, algorithm: Algorithm, problem: int) -> Task:
        task = make_task(algorithm, self.problems[problem], self.budgets[problem])
        task = task.replace(checkpoints=checkpoints(self.budgets[problem], self.history_at))
        task = task.replace(keeps_points=self.keeps_points)
        if self.black_box and any(uses_autodiff(phase, task) for phase in task.algorithm.phases()):
            task = task.with_kind(by_differences=True)
        task = with_draws_reserved(task, self.problems[problem])
        return with_target_error(task, self.problems[problem], self.target_error)


def make_plan(
    algorithms: Any,
    problems: Any,
    seeds: Any,
    budget: Any,
    dtype: Any,
    target_error: Any = None,
    history_at: Any = None,
    black_box: Any = False,
) -> Plan:
    chosen = [p for item in _nonempty_list("problems", problems) for p in _problems_from(item)]
    labelled = _by_label(algorithms)
    budgets = [checked_budget(budget, problem) for problem in chosen]
    return Plan(
        algorithms=labelled,
        problems=chosen,
        names=_distinct_names(chosen),
        budgets=budgets,
        seeds=_seed_list(seeds),
        dtype=dtype_name(dtype),
        target_error=_checked_target_error(target_error, chosen),
        history_at=_checked_history_at(history_at, max(budgets)),
        black_box=truth_value("black_box", black_box),
        algorithm_sources=[None] * len(labelled),
        problem_sources=[None] * len(chosen),
    )


def _checked_target_error(error: Any, problems: list[Problem]) -> float | None:
    if error is None:
        return None
    if all(problem.f_opt is None for problem in problems):
        raise ValueError("target_error needs a known minimum, which no problem has; give f_opt")
    return positive("target_error", error, or_zero=True)


def _checked_history_at(counts: Any, budget: int) -> list[int] | None:
    """The counts in order. The budget is always the last, as it holds a run's final value."""
    if counts is None:
        return None
    if not is_several(counts):
        raise TypeError(
            "history_at must list the counts themselves, as [1, 10, 100] or, on the command line, "
            f"1,10,100-5000/100; got {short_repr(counts)}"
        )
    given = _nonempty_list("history_at", counts)
    if len(given) > MOST_CHECKPOINTS:
        raise ValueError(f"history_at holds over {MOST_CHECKPOINTS:,} counts; space them wider")
    return sorted({budget, *(whole_number("a count in history_at", n, 1, budget) for n in given)})


def _problems_from(item: Any) -> list[Problem]:
    if isinstance(item, Problem):
        return [item]
    if isinstance(item, str):
        return [catalog.get(name) for name in catalog.expand_suite(item)]
    raise TypeError(
        f"problems must hold Problems or names, got {short_repr(item)}; use Problem(fun, bounds)"
    )


def label_of(algorithm: Algorithm) -> str:
    """An algorithm's name with its non-default parameters: `de(pop_size=20)`."""
    changed = ",".join(_changed_parameters(algorithm, ""))
    return f"{algorithm.name}({changed})" if changed else algorithm.name


def _changed_parameters(item: Configurable, prefix: str) -> Iterator[str]:
    if isinstance(item, Wrapped):
        yield from (f"{name}={value}" for name, value in item.described().items())
        return
    for field in dataclasses.fields(item):
        name, value = prefix + field.name, getattr(item, field.name)
        if isinstance(value, Configurable):
            if type(value) is not type(field.default):
                yield f"{name}={value.name}"
            yield from _changed_parameters(value, f"{name}.")
        elif field.default is dataclasses.MISSING or not np.array_equal(value, field.default):
            yield f"{name}={value}"


def refuse_repeats(argument: str, items: Iterable[Any], remedy: str) -> None:
    for item, count in collections.Counter(items).items():
        if count > 1:
            raise ValueError(f"{argument} holds {short_repr(item)} {count} times; {remedy}")


def _nonempty_list(argument: str, items: Any) -> list[Any]:
    listed = list(itertools.islice(items, MOST_SEEDS + 1)) if is_several(items) else [items]
    if len(listed) > MOST_SEEDS:
        raise ValueError(f"{argument} holds over {MOST_SEEDS:,} items; give fewer")
    if not listed:
        raise ValueError(f"{argument} is empty; give at least one")
    return listed


def _by_label(algorithms: Any) -> dict[str, Algorithm]:
    if isinstance(algorithms, Mapping):
        labels = _nonempty_list("algorithms", algorithms)
        for label in labels:
            if not (isinstance(label, str) and label.strip()):
                raise TypeError(f"a label in algorithms must be a string, got {short_repr(label)}")
        return {label: as_algorithm(algorithms[label]) for label in labels}
    chosen = [as_algorithm(item) for item in _nonempty_list("algorithms", algorithms)]
    labels = [label_of(algorithm) for algorithm in chosen]
    refuse_repeats("algorithms", labels, "drop one, or label them: {'label': algorithm, ...}")
    return dict(zip(labels, chosen, strict=True))


def _distinct_names(problems: list[Problem]) -> list[str]:
    """The problems' names, numbered where functions share one: `lambda`, `lambda#2`."""
    seen: collections.Counter[tuple[str, int]] = collections.Counter()
    names = []
    for problem in problems:
        seen[problem.name, problem.dim] += 1
        number = seen[problem.name, problem.dim]
        as_is = number == 1 or has_own_name(problem)
        names.append(problem.name if as_is else f"{problem.name}#{number}")
    described = (f"{name}, dim {p.dim}" for name, p in zip(names, problems, strict=True))
    refuse_repeats("problems", described, "drop one, or give it another name=")
    return names


def _seed_list(seeds: Any) -> list[int]:
    if is_key(seeds):
        raise TypeError("seeds are stored as integers, so pass a count or integers, not JAX keys")
    if isinstance(seeds, np.ndarray | jax.Array):
        seeds = seeds.tolist()
    if not is_several(seeds):
        return list(range(whole_number("seeds", seeds, 1, MOST_SEEDS)))
    chosen = [whole_number("seeds", seed, 0, MAX_SEED) for seed in _nonempty_list("seeds", seeds)]
    refuse_repeats("seeds", chosen, "a repeated seed is the same run, so drop it")
    return chosen
