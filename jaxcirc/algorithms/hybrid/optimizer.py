"""An optax optimizer that never calls the objective, and that can describe itself."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.common.text import short_repr
from jaxcirc.runtime.libraries import optax_chain


@dataclasses.dataclass(frozen=True, repr=False)
class Optimizer:
    transformation: Any

    def init(self, x: Array) -> Any:
        return jax.tree.map(_unwrap_key, self.transformation.init(x))

    def step(self, state: Any, x: Array, value: Array, gradient: Array) -> tuple[Array, Any, bool]:
        """Return the step, the next state, and whether the optimizer expects a line search.

        optax's line searches would evaluate outside the box and the budget. They get a stand-in on
        which any downhill step is perfect, and the caller searches along it.
        """
        import optax  # slow to import, and most runs do without it

        searched = []

        def stand_in(point: Array) -> Array:
            searched.append(True)
            return value + lax.stop_gradient(jnp.sum(gradient * (point - x)))

        update = optax.with_extra_args_support(self.transformation).update
        state = jax.tree.map(_wrap_key, state, self.transformation.init(x))
        step, state = update(gradient, state, x, value=value, grad=gradient, value_fn=stand_in)
        return step.astype(x.dtype), jax.tree.map(_unwrap_key, state), bool(searched)

    def __str__(self) -> str:
        names = [name for name, _ in optax_chain(self.transformation.update) if name != "identity"]
        return next(iter(names), "optax").removeprefix("scale_by_").replace("scale", "sgd")

    def __repr__(self) -> str:
        links = optax_chain(self.transformation.update)
        return " + ".join(f"{name}({settings})" for name, settings in links)


def as_optimizer(argument: str, given: Any) -> Optimizer:
    if isinstance(given, Optimizer):
        return given
    if not all(callable(getattr(given, method, None)) for method in ("init", "update")):
        raise TypeError(
            f"{argument} must be an optax optimizer such as optax.adam(0.01) or optax.lbfgs(), "
            f"got {short_repr(given)}"
        )
    return Optimizer(given)


def _is_typed_key(leaf: Any) -> bool:
    return jnp.issubdtype(jnp.asarray(leaf).dtype, jax.dtypes.prng_key)


def _unwrap_key(leaf: Any) -> Array:
    """Unwrap a typed key, since the engine's state holds only what NumPy can."""
    return jax.random.key_data(leaf) if _is_typed_key(leaf) else leaf


def _wrap_key(leaf: Array, like: Any) -> Array:
    if not _is_typed_key(like):
        return leaf
    return jax.random.wrap_key_data(leaf, impl=jax.random.key_impl(like))
