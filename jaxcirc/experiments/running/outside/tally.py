"""The function that an outside optimizer calls: it clips, counts, and keeps the best point."""

import functools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcirc.engine.task import Task
from jaxcirc.model.constraints import excess
from jaxcirc.model.feasibility import feasibility_score
from jaxcirc.model.objective import score_of
from jaxcirc.runtime.programs.store import Build, program

_ROWS = 32  # evaluated in one call, unless a point comes alone

Scores = Callable[[Any, Any], Any]


class BudgetSpent(BaseException):
    """Ends an optimizer. It is no Exception, which the optimizer might catch."""


class Outcome(NamedTuple):
    """A run. `history` holds the best score at each checkpoint, without the bias."""

    x: Any
    history: Any
    nfev: int
    clipped: int
    seconds: float
    failure: str = ""
    points: Any = None  # the best one at each checkpoint, if the task keeps them


def failed(task: Task, nfev: int, failure: str) -> Outcome:
    history = np.full(len(task.checkpoints), np.inf, task.lower.dtype)
    x = np.full_like(task.lower[0], np.nan)
    points = np.tile(x, (len(history), 1)) if task.keeps_points else None
    return Outcome(x, history, nfev, 0, np.nan, failure, points)


def _scores(objective: Any, limits: Any, points: Any, noise: Any) -> Any:
    return score_of(objective(points, noise), limits)


class Scorer:
    """Maps points and their noise to the numbers that our algorithms would compare."""

    def __init__(self, task: Task) -> None:
        self.task, self.compiling = task, 0.0
        self._program = functools.cache(self._compile)

    def __call__(self, points: Any, noise: Any) -> Any:
        if self.task.kind.host:
            return self._on_host(points, noise)
        if len(points) == 1:
            return np.asarray(self._program(1)(points, noise))
        blocks = np.resize(np.arange(len(points)), (-(-len(points) // _ROWS), _ROWS))
        score = self._program(_ROWS)
        scores = [score(points[block], None if noise is None else noise[block]) for block in blocks]
        return np.concatenate(scores)[: len(points)]

    def _compile(self, rows: int) -> Scores:
        began, task = time.perf_counter(), self.task
        noise = np.zeros((rows, 2), np.uint32) if task.kind.noisy else None
        fixed, points = (task.objective, task.limits), task.lower.repeat(rows, 0)
        function = Build(program(_scores, *fixed, points, noise)).compiled().function
        data = jax.device_put(jax.tree.leaves(fixed))
        self.compiling += time.perf_counter() - began
        return lambda *inputs: function([*data, *inputs[: 1 + task.kind.noisy]])

    def _on_host(self, points: Any, noise: Any) -> Any:
        values, violations = np.zeros((2, len(points)), points.dtype)
        for rows, value, constraints, _ in self.task.objective.evaluations(
            points.astype(float), noise
        ):
            values[rows] = value
            if self.task.limits is not None:
                lower, upper = (limit[0] for limit in self.task.limits)
                violations[rows] = excess(constraints, lower, upper, np).sum(axis=-1)
        if self.task.limits is None:
            return values
        return np.asarray(jax.jit(feasibility_score)(values, violations))


class Tally:
    """One run's function. The optimizer does not see the variables that equal bounds fix."""

    def __init__(self, scorer: Scorer, seed: int, on_spent: Callable[[], None]) -> None:
        task = self.task = scorer.task
        self._scorer, self._on_spent, self._budget = scorer, on_spent, int(task.budget)
        self._free = (task.lower[0] < task.upper[0]) | (task.lower == task.upper).all()
        self.bounds = np.column_stack([task.lower[0], task.upper[0]])[self._free].astype(float)
        self._lower, self._upper = self.bounds.T.copy()
        self._noise = np.random.default_rng([seed, 1]) if task.kind.noisy else None
        self.nfev, self.is_evaluating, self._clipped = 0, False, 0
        self._gains: list[tuple[int, float, Any]] = [(0, np.inf, np.nan * task.lower[0])]
        self._began = time.perf_counter() - scorer.compiling

    def __call__(self, x: Any) -> Any:
        given = np.asarray(x, float)
        if given.ndim > 2 or given.shape[-1:] != self._lower.shape:
            raise ValueError(
                f"fun takes a point of {len(self._lower)} numbers, or rows of them, but the "
                f"optimizer passed the shape {given.shape}"
            )
        rows = given.reshape(-1, len(self._lower))[: self._budget - self.nfev]
        values: Any = self._count(rows) + self.task.bias if len(rows) else np.zeros(0)
        if self.nfev == self._budget:
            self._on_spent()
            raise BudgetSpent
        return values.astype(float) if given.ndim == 2 else float(values[0])

    def _count(self, rows: Any) -> Any:
        inside = np.fmin(np.fmax(rows, self._lower), self._upper)  # NaN becomes the lower bound
        points: Any = self.task.lower.repeat(len(rows), 0)
        points[:, self._free] = inside
        if self.task.coordinates is not None:
            points = self.task.coordinates.decode(points[None], np)[0]
        noise = self._noise and self._noise.integers(2**32, size=(len(rows), 2), dtype=np.uint32)
        self.is_evaluating = True
        try:
            scores: Any = np.fmin(self._scorer(points, noise), np.inf)  # NaN becomes +inf
        finally:
            self.is_evaluating = False
        if self.task.optimum is not None and (met := self.task.meets_target(scores[None])).any():
            scores = scores[: met.argmax() + 1]
            self._budget = self.nfev + len(scores)
        self._clipped += int(np.count_nonzero((inside != rows).any(axis=1)[: len(scores)]))
        for row in (scores < self._gains[-1][1]).nonzero()[0]:
            if scores[row] < self._gains[-1][1]:
                self._gains.append((self.nfev + row + 1, scores[row], points[row].copy()))
        self.nfev += len(scores)
        return scores

    def outcome(self) -> Outcome:
        seconds = time.perf_counter() - self._scorer.compiling - self._began
        counts, scores, points = map(np.array, zip(*self._gains, strict=True))
        latest = np.searchsorted(counts, self.task.checkpoints, "right") - 1
        history = scores[latest].astype(self.task.lower.dtype)
        kept = points[latest] if self.task.keeps_points else None
        return Outcome(points[-1], history, self.nfev, self._clipped, seconds, points=kept)
