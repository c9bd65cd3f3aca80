"""What JAX is tracing."""

from typing import Any

import jax


def is_traced(tree: Any) -> bool:
    """Whether any leaf is abstract, so that its value cannot be looked at."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def without_derivatives(tree: Any) -> Any:
    """Stop the gradients of the abstract leaves, and leave the others as they are."""
    return jax.tree.map(lambda own: jax.lax.stop_gradient(own) if is_traced(own) else own, tree)


def inside_jit() -> bool:
    return is_traced(jax.device_put(0))
