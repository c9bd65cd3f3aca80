"""RC27 and RC33: a truss and a plate, by finite elements."""

import functools
import math
from typing import Any

import jax
import numpy as np

from jaxcirc.problems.cec2020rw.stating import stated
from jaxcirc.problems.formulation import like, namespace
from jaxcirc.runtime.kernels import linalg
from jaxcirc.runtime.traces.tracing import without_derivatives

_JOINTS = 9.144 * np.array(
    [[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]]
)  # the last two are held
_BARS = np.array([[2, 4], [0, 2], [3, 5], [1, 3], [2, 3], [0, 1], [3, 4], [2, 5], [1, 2], [0, 3]])
_SPANS = _JOINTS[_BARS[:, 1]] - _JOINTS[_BARS[:, 0]]
_LENGTHS = np.hypot(*_SPANS.T)
_DENSITY, _YOUNG, _ADDED_MASS = 2770, 6.98e10, 454

_COLUMNS, _ROWS, _LOAD = 3, 10, 10000  # the plate is held on the left, and loaded at a far corner
_HELD = 2 * (_ROWS + 1)


def _weighted(weights: Any, matrices: Any) -> Any:
    return (weights[:, None, None] * like(weights, matrices)).sum(axis=0)


def _quadratic_forms(matrix: Any, rows: Any) -> Any:
    return (rows[:, :, None] * matrix * rows[:, None]).sum(axis=(1, 2))


def _modes(stiffness: Any, mass: Any) -> Any:
    """The modes of vibration as columns, from the slowest on, without derivatives."""
    if isinstance(mass, np.ndarray):
        root: Any = np.linalg.inv(np.linalg.cholesky(mass))
        return root.T @ np.linalg.eigh(root @ stiffness @ root.T)[1]
    stiffness, mass = without_derivatives((stiffness, mass))
    root = linalg.solve_lower(linalg.cholesky(mass), like(mass, np.eye(len(mass))))
    return linalg.dot(root.T, linalg.eigenvectors(linalg.dot(linalg.dot(root, stiffness), root.T)))


def _displacements(stiffness: Any, forces: Any) -> Any:
    if isinstance(stiffness, np.ndarray):
        return np.linalg.solve(stiffness, forces)
    factor = linalg.cholesky(without_derivatives(stiffness))

    def solve(_: Any, right: Any) -> Any:
        halfway = linalg.solve_lower(factor, right[:, None])
        return linalg.solve_lower(factor.T[::-1, ::-1], halfway[::-1])[::-1, 0]

    # Reverse mode cannot go through `linalg`'s factorizations, and here it need not.
    product = functools.partial(linalg.times, stiffness)
    return jax.lax.custom_linear_solve(product, forces, solve, symmetric=True)


@functools.cache
def _bar_matrices() -> tuple[Any, Any]:
    """Each bar's stiffness and consistent mass for a unit area, on the joints that can move."""
    stiffness, mass = [], []
    for ends, span, length in zip(np.eye(6)[_BARS, :4], _SPANS, _LENGTHS, strict=True):
        stretch = np.kron(ends[1] - ends[0], span / length)
        stiffness.append(_YOUNG / length * np.outer(stretch, stretch))
        mass.append(_DENSITY * length / 6 * np.kron(ends.T @ [[2, 1], [1, 2]] @ ends, np.eye(2)))
    return np.array(stiffness), np.array(mass)


def truss_weight(areas: Any) -> Any:
    return _DENSITY * (like(areas, _LENGTHS) * areas).sum()


def truss_limits(areas: Any) -> Any:
    """The three lowest natural frequencies are at least 7, 15 and 20 Hz."""
    stiffness, mass = (_weighted(areas, matrices) for matrices in _bar_matrices())
    mass += like(areas, _ADDED_MASS * np.eye(len(mass)))
    modes = _modes(stiffness, mass)[:, :3]
    # Rayleigh's quotient is stationary in the mode, so its first derivatives are exact.
    squares = _quadratic_forms(stiffness, modes.T) / _quadratic_forms(mass, modes.T)
    return 2 * math.pi * like(areas, [7, 15, 20]) / squares**0.5 - 1


@functools.cache
def _element_stiffness() -> Any:
    """That of a bilinear square in plane stress, by Gauss's rule with four points."""
    young, poisson = 206e6, 0.3
    elasticity = np.array([[1, poisson, 0], [poisson, 1, 0], [0, 0, (1 - poisson) / 2]])
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    stiffness = np.zeros((8, 8))
    for point in corners / math.sqrt(3):
        by_x, by_y = (corners * (1 + corners * point)[:, ::-1] / 4).T
        strain = np.array(
            [np.kron(by_x, [1, 0]), np.kron(by_y, [0, 1]), np.column_stack([by_y, by_x]).ravel()]
        )
        stiffness += strain.T @ elasticity @ strain
    return young / (1 - poisson**2) * stiffness


@functools.cache
def _mesh() -> tuple[Any, Any, Any]:
    """Each element's displacements, its stiffness on the free nodes, and the filter's weights."""
    column, row = np.divmod(np.arange(_COLUMNS * _ROWS), _ROWS)
    side = _ROWS + 1
    nodes = (side * column + row)[:, None] + [0, side, side + 1, 1]
    places = (2 * nodes[..., None] + [0, 1]).reshape(-1, 8)
    picks = np.eye(2 * side * (_COLUMNS + 1))[places, _HELD:]
    weights = np.maximum(1.5 - np.hypot(column - column[:, None], row - row[:, None]), 0)
    matrices = picks.transpose(0, 2, 1) @ _element_stiffness() @ picks
    return places, matrices, weights / weights.sum(axis=1, keepdims=True)


def _energies(densities: Any) -> Any:
    """Each element's share of the compliance. Its stiffness goes with the cube of its density."""
    xp, (places, matrices, _) = namespace(densities), _mesh()
    forces = like(densities, -_LOAD * np.eye(matrices.shape[-1])[-1])
    free = _displacements(_weighted(densities**3, matrices), forces)
    moved = xp.concatenate([xp.zeros(_HELD, free.dtype), free])[places]
    return densities**3 * _quadratic_forms(like(densities, _element_stiffness()), moved)


def compliance(densities: Any) -> Any:
    return _energies(densities).sum()


def filtered_sensitivities(densities: Any) -> Any:
    """The code makes these the constraints. None is ever positive."""
    weights = like(densities, _mesh()[2])
    return -3 * (weights * _energies(densities)).sum(axis=1) / densities


PROBLEMS = {
    "rc27": stated(
        "Ten-bar truss", 524.45076066, [(0.645e-4, 50e-4)] * 10, truss_weight, truss_limits
    ),
    "rc33": stated(
        "Topology optimization", 2.639346497, [(0.001, 1)] * 30, compliance, filtered_sensitivities
    ),
}
