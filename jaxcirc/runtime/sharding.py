"""Dividing a batch's runs among devices. Each device loops alone, so none waits for another."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, SingleDeviceSharding

from jaxcirc.runtime.tracing import abstract

_BY_RUN, _SHARED = PartitionSpec("runs"), PartitionSpec()
_SMALL_BYTES = 500_000  # a call copies such an array in less time than `device_put` takes


class Sharding(NamedTuple):
    """`per_run` maps a program's arguments to flags on the leaves that have a row for each run."""

    devices: tuple[Any, ...]
    per_run: Callable[..., Any]

    def place(self, *arguments: Any) -> Any:
        if len(self.devices) > 1:
            return jax.device_put(arguments, self._places(arguments))
        (device,) = self.devices
        if device.platform != "cpu":
            return jax.device_put(arguments, device)

        def put(leaf: Any) -> Any:
            small = isinstance(leaf, np.ndarray | np.generic) and leaf.nbytes < _SMALL_BYTES
            return leaf if small else jax.device_put(leaf, device)

        return jax.tree.map(put, arguments)

    def abstract(self, *arguments: Any) -> Any:
        """The types that the arguments have once they are placed."""
        types = jax.tree.map(abstract, arguments)
        return jax.tree.map(lambda own, at: own.update(sharding=at), types, self._places(types))

    def spread(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def on_each_device(*arguments: Any) -> Any:
            specs = {"in_specs": self._specs(arguments), "out_specs": _BY_RUN}
            return jax.shard_map(function, mesh=self._mesh(), check_vma=False, **specs)(*arguments)

        return function if len(self.devices) == 1 else on_each_device

    def _places(self, arguments: tuple[Any, ...]) -> Any:
        if len(self.devices) == 1:
            return jax.tree.map(lambda _: SingleDeviceSharding(*self.devices), arguments)
        return jax.tree.map(functools.partial(NamedSharding, self._mesh()), self._specs(arguments))

    def _mesh(self) -> Mesh:
        return Mesh(np.array(self.devices), ("runs",))

    def _specs(self, arguments: tuple[Any, ...]) -> Any:
        return jax.tree.map(lambda flag: _BY_RUN if flag else _SHARED, self.per_run(*arguments))
