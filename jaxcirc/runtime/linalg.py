"""Matrix products, and factorizations that take one matrix at a time on a CPU.

jaxlib spreads a batch of matrices over XLA's threads, and waits for them on one of those threads.
When programs run side by side, all the threads can end up waiting, for ever.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from jaxcirc.runtime.devices import on_cpu
from jaxcirc.runtime.indexing import batched_as
from jaxcirc.runtime.loops import contiguous, fusion_barrier
from jaxcirc.runtime.versions import PRODUCT_PANEL_ROWS

_SHORT_ROW = 16  # up to here, turning the points into rows and back costs more than their product


def _one_at_a_time(function: Callable[..., Array]) -> Callable[..., Array]:
    return batched_as(lambda *stacks: lax.map(lambda own: function(*own), stacks), function)


cholesky = _one_at_a_time(lambda matrix: jnp.linalg.cholesky(matrix))
solve_lower = _one_at_a_time(lambda factor, right: solve_triangular(factor, right, lower=True))
eigenvectors = _one_at_a_time(lambda matrix: jnp.linalg.eigh(matrix)[1])


@_one_at_a_time
def _values_over_vectors(matrix: Array) -> Array:
    _, values, rows = jnp.linalg.svd(matrix, full_matrices=False)
    return jnp.vstack([values, rows.T])


def singular_directions(matrix: Array) -> tuple[Array, Array]:
    """A singular value for each column, and the right singular vectors as columns."""
    rows, columns = matrix.shape
    found = _values_over_vectors(jnp.pad(matrix, ((0, max(columns - rows, 0)), (0, 0))))
    return found[0], found[1:]


def diagonal(matrix: Array) -> Array:
    """Slice the diagonal out, where `jnp.diagonal` would gather it in a kernel of its own."""
    return matrix.ravel()[:: len(matrix) + 1]


def dot(a: Array, b: Array) -> Array:
    """Multiply matrices at full precision, which is not a GPU's default for float32."""
    return jnp.matmul(a, b, precision="highest")


def sum_of_outer_products(a: Array, b: Array) -> Array:
    """Return `a.T @ b`. Left transposed, `a` would get a CPU's slower library."""
    return dot(contiguous(a.T), b)


def dot_columns(matrix: Array, points: Array) -> Array:
    """Return `matrix @ points`, with bits that do not depend on the number of columns."""
    return (_by_terms if on_cpu() and len(points) <= _SHORT_ROW else _by_rows)(matrix, points)


def _by_rows(matrix: Array, points: Array) -> Array:
    rows, count = points.T, points.shape[1]
    if padding := -count % PRODUCT_PANEL_ROWS:
        rows = jnp.pad(rows, ((0, padding), (0, 0)))
    return contiguous(fusion_barrier(dot(contiguous(rows), matrix.T))[:count].T)


@jax.custom_jvp
@jax.jit
def _by_terms(matrix: Array, points: Array) -> Array:
    # Without a first term that XLA cannot drop, it could choose which product to round.
    points, product = contiguous(points), fusion_barrier(jnp.zeros((), points.dtype))
    for k in range(len(points)):
        product += matrix[:, k, None] * points[k]
    return fusion_barrier(product)


_by_terms.defjvps(
    lambda tangent, _, matrix, points: _by_rows(tangent, points),
    lambda tangent, _, matrix, points: _by_rows(matrix, tangent),
)
