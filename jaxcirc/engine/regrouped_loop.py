"""A batch whose runs end at different times. Only the unfinished ones go through the program."""

import jax
import numpy as np

from jaxcirc.engine.fused_loop import FusedLoop
from jaxcirc.engine.pace import Pace
from jaxcirc.engine.stages import state_shapes
from jaxcirc.engine.state import StateLeaves, select_runs
from jaxcirc.engine.task import Batch
from jaxcirc.operators.trees import unflatten_like


class RegroupedLoop:
    """All groups have one size and so one program, which gives a run the same bits in any group."""

    def __init__(self, batch: Batch, saved: StateLeaves | None, pace: Pace) -> None:
        assert batch.group is not None
        self._keys, self._size = batch.keys, batch.group
        self._loop = FusedLoop(batch._replace(keys=batch.keys[: self._size]), None, pace)
        self.hazards, blank = self._loop.hazards, state_shapes(batch.task, batch.keys)
        zeros = (np.zeros(like.shape, like.dtype) for like in jax.tree.leaves(blank))
        self.state = unflatten_like(blank, saved or zeros)

    def advance(self, generations: int) -> None:
        waiting = np.flatnonzero(~self.state.done)
        state = jax.tree.map(np.array, self.state)  # a copy: an interrupt leaves the last one whole
        for first in range(0, len(waiting), self._size):
            rows = np.resize(waiting[first : first + self._size], self._size)
            group = self._loop.advanced(
                select_runs(self.state, rows), self._keys[rows], generations
            )
            for whole, part in zip(jax.tree.leaves(state), jax.tree.leaves(group), strict=True):
                whole[rows] = part
        self.state = state
