"""A batch's points in pages of one shape, so that one compiled suite serves any search.

A page is `(problem, point, dim)`. The batch's runs take the problems in turn.
"""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.engine.derivatives import Outputs, Wants
from jaxcirc.engine.evaluation import outputs_at
from jaxcirc.engine.requests import Answer, Request, pad_rows
from jaxcirc.engine.task import Page, Task
from jaxcirc.model.objective import Objective, Terms
from jaxcirc.runtime.machine.devices import on_cpu
from jaxcirc.runtime.programs.store import signature

MOST_PAGES = 8  # in a round; each takes a call
_CPU_BYTES, _GPU_BYTES, _BLOCK = 1_000_000, 4_000_000, 32


def page_for(tasks: list[Task]) -> Page | None:
    """Choose by the suite alone, so that no algorithm changes another's program.

    Only functions by columns keep their bits in a call of another size. A fused program is better
    where it serves many: problems that differ only in data, or a grid of an algorithm's floats.
    """
    first, forms = tasks[0], {signature(task.objective) for task in tasks}
    if not (
        first.limits is None
        and not any(phase.gradients for phase in first.algorithm.phases())
        and all(task.objective.by_columns for task in tasks)
        and 2 * len(forms) > len(tasks)
        and _has_default_floats(first.algorithm)
    ):
        return None
    points = (_CPU_BYTES if on_cpu() else _GPU_BYTES) // (len(tasks) * first.lower.nbytes)
    return Page(len(tasks), _BLOCK * max(2, points // _BLOCK))


def _has_default_floats(algorithm: Any) -> bool:
    floats = (field for field in dataclasses.fields(algorithm) if isinstance(field.default, float))
    return all(getattr(algorithm, field.name) == field.default for field in floats)


def count_pages(page: Page, runs: int, rows: int) -> int:
    return -(-runs * rows // (page.problems * page.points))


def in_pages(page: Page, request: Request) -> list[tuple[Array, Array]]:
    """Give the points and which of them count. Last rows, which often do not, come last."""
    count = count_pages(page, *request.counted.shape)

    def paged(leaf: Array) -> list[Array]:
        by_problem = jnp.moveaxis(leaf.reshape(-1, page.problems, *leaf.shape[1:]), 0, 2)
        filled = pad_rows(lax.collapse(by_problem, 1, 3), count * page.points, jnp)
        return jnp.split(filled, count, axis=1)

    return list(zip(paged(request.points), paged(request.counted), strict=True))


def evaluate_page(suite: Objective, points: Array, counted: Array) -> Array:
    return outputs_at(suite, (points, None, counted), _BLOCK, Wants.VALUES, False).terms.value


def from_pages(values: list[Any], runs: int, rows: int) -> Answer:
    joined = jnp.concatenate(values, axis=1)
    by_problem = joined[:, : runs * rows // len(joined)].reshape(len(joined), rows, -1)
    return Answer(Outputs(Terms(jnp.moveaxis(by_problem, 2, 0).reshape(runs, rows))), None)
