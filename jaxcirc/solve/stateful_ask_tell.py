"""A search whose points are evaluated elsewhere."""

import os
from typing import Any, Self

import numpy as np

from jaxcirc.algorithms.registry import as_algorithm
from jaxcirc.common.checks import real_values
from jaxcirc.common.keys import raw_keys_of_seeds
from jaxcirc.common.text import short_repr
from jaxcirc.engine.algorithm_code import code_of
from jaxcirc.engine.stepper import NEVER, Stepper
from jaxcirc.engine.task import Task, make_batch, make_task, with_total_violation
from jaxcirc.model.bounds import as_box
from jaxcirc.model.constraints import excess
from jaxcirc.model.problem import Problem, box_of, in_its_precision
from jaxcirc.model.starts import flat_starts
from jaxcirc.protocol import Algorithm
from jaxcirc.runtime.settings import using_dtype
from jaxcirc.solve import precision, saved_search
from jaxcirc.solve.result import Result, result_of, single_run


class AskTell:
    """A search that you drive: `ask` for points and `tell` their values, until `done`.

    The arguments are those of `minimize`, with one seed.

    >>> search = jc.AskTell("de", [(-5, 5)] * 2, budget=3_000)
    >>> while not search.done:
    ...     search.tell([(a - 1) ** 2 + (b - 2) ** 2 for a, b in search.ask()])
    >>> search.result().x.round(2).tolist()
    [1.0, 2.0]
    """

    def __init__(
        self,
        algorithm: str | Algorithm,
        bounds: Any,
        budget: float | None = None,
        seed: Any = 0,
        *,
        x0: Any = None,
        target: float | None = None,
        patience: int | None = None,
        min_gain: float = 0,
        integrality: Any = None,
        log_scale: Any = None,
        dtype: Any = None,
    ) -> None:
        # The problem's function is never called.
        self._problem = Problem(
            AskTell, as_box(bounds, x0), integrality=integrality, log_scale=log_scale, host=True
        )
        self._algorithm, self._raw_keys = (
            as_algorithm(algorithm),
            np.asarray(raw_keys_of_seeds(seed)),
        )
        if self._raw_keys.ndim != 1:
            raise ValueError(
                f"seed must be one seed, got {short_repr(seed)}; make a search for each"
            )
        self._x0 = flat_starts(box_of(self._problem), x0)
        self._problem, dtype = in_its_precision(self._problem, dtype)
        with using_dtype(dtype):
            stops: Any = {"target": target, "patience": patience, "min_gain": min_gain}
            task = make_task(self._algorithm, self._problem, budget, x0=self._x0, **stops)
        precision.check_box(self._problem, dtype)
        task = task.replace(algorithm=task.algorithm.for_any_budget(self._problem.dim))
        task = with_total_violation(task)
        self._begin(task)

    def _begin(self, task: Task) -> None:
        self._task = task.replace(code=code_of(task))
        self._stepper = Stepper(make_batch(self._task, self._raw_keys[None]))
        self._stepper.pause_after(NEVER)
        self._asked = False

    @property
    def done(self) -> bool:
        return not self._stepper.request().cursor.waiting

    def ask(self) -> np.ndarray[Any, Any]:
        """Return k points, as `(k, dim)`. k varies, and the points stay the same until `tell`."""
        if self.done:
            raise ValueError("the search is done, so there is nothing to ask; call result()")
        self._asked = True
        return self._stepper.points(self._stepper.request())[0]

    def tell(self, values: Any, constraints: Any = None) -> None:
        """Give the k values of the points, with NaN for a failed one.

        `constraints`, of shape `(k,)` or `(k, m)`, are met where they are at most 0.
        """
        if not self._asked:
            raise ValueError("no points are waiting for values; call ask() before each tell()")
        request = self._stepper.request()
        count = request.counted[0].sum()
        values = _rows("values", values, count)
        if values.size != count:
            raise ValueError(f"values has shape {values.shape}; give one number for each point")
        limits = np.zeros((count, 0)) if constraints is None else constraints
        missed = excess(_rows("constraints", limits, count), -np.inf, 0, np)
        before = self._stepper.packed
        try:
            self._stepper.tell(request, values[:, 0], missed.sum(axis=1, keepdims=True))
            while (
                following := self._stepper.request()
            ).cursor.waiting and not following.counted.any():
                self._stepper.step()
        except BaseException:  # after Ctrl-C, the same values can be told again
            self._stepper.packed = before
            raise
        self._asked = False

    def result(self) -> Result:
        """Return the best point so far, as `minimize` would."""
        return single_run(result_of(self._stepper.state, self._task, self._problem), 0)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the search to one file, at any moment. A file of that name is replaced whole."""
        setup = saved_search.describe(self._algorithm, self._problem, self._task, self._raw_keys)
        is_one = self._x0 is not None and len(self._x0) == 1
        setup |= {"asked": self._asked, "x0": self._x0[0] if is_one else self._x0}
        saved_search.write(path, setup, self._stepper.snapshot())

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, algorithm: Algorithm | None = None, bounds: Any = None
    ) -> Self:
        """Open a saved search.

        A file holds no code, so pass again a hybrid, your own algorithm, or pytree bounds.
        """
        setup, arrays = saved_search.read(path)
        search = cls(**saved_search.arguments(setup, algorithm, bounds))
        task = search._task
        is_current = saved_search.can_restore(search._stepper, search._algorithm, arrays, setup)
        rows = saved_search.first_rows(search._stepper, arrays, setup, is_current)
        if rows > len(task.x0):  # rows of NaN make room, and are no starts
            room = [(0, rows - len(task.x0)), (0, 0)]
            search._begin(task.replace(x0=np.pad(task.x0, room, constant_values=np.nan)))
        if is_current:
            saved_search.restore(search._stepper, arrays, setup)
        else:
            saved_search.carry_over(search._stepper, task, arrays, setup)
        search._asked = setup["asked"]
        return search


def _rows(argument: str, given: Any, count: int) -> Any:
    array = np.atleast_1d(real_values(argument, given))
    if len(array) != count or array.ndim > 2:
        raise ValueError(
            f"{argument} has shape {array.shape}, but ask() gave {count} points; give a row for "
            "each, in their order"
        )
    return array.reshape(count, array.size // count)
