"""The default's walks among integers, against enumeration and worked cases."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcirc as jc
from jaxcirc.model.coordinates import Lattice, make_coordinates

COUPLINGS = np.random.default_rng(0).normal(size=(14, 14))


def spin_glass(x):
    return (2 * x - 1) @ COUPLINGS @ (2 * x - 1)


def test_a_step_stays_on_the_lattice_and_turns_at_a_bound():
    lower, upper = np.array([0.0, 1, -1]), np.array([3.0, 100, 1])
    kinds = np.array([True, True, False]), np.array([False, True, False])
    coordinates = make_coordinates(*kinds, None, lower, upper)
    lattice = Lattice(jax.tree.map(lambda leaf: jnp.asarray(leaf[0]), coordinates))
    x = coordinates.encode(np.array([[[3.0, 10, 0.25]]]), np)[0, 0]
    assert lattice.room(x).tolist() == [[True, True, False], [False, True, False]]
    moved = lattice.moved(x, jnp.array([1, 7, 5]))
    assert coordinates.decode(moved[None, None])[0, 0].tolist() == [2, 17, 0.25]


@pytest.mark.full
def test_it_finds_the_ground_state_of_a_spin_glass_in_a_tenth_of_the_states():
    least = min(spin_glass(np.array(bits)) for bits in itertools.product([0, 1], repeat=14))
    options = {"integrality": True, "budget": 1_600, "host": True}
    ends = [jc.minimize(spin_glass, [(0, 1)] * 14, seed=seed, **options).fun for seed in range(8)]
    assert np.isclose(ends, least).sum() >= 7


@pytest.mark.full
def test_each_choice_of_integers_is_valued_by_a_descent_in_the_rest():
    """The valley is so narrow that a step in `n` alone always loses."""
    seen = []

    def valley(point):
        seen.append(point.copy())
        n, y = point
        return (n - 137) ** 2 + 1e8 * (y - np.sin(n)) ** 2

    options = {"integrality": [True, False], "budget": 3_000, "host": True, "target": 1e-3}
    for seed in range(4):
        result = jc.minimize(valley, [(0, 1000), (-1, 1)], seed=seed, **options)
        np.testing.assert_allclose(result.x, [137, np.sin(137)], atol=1e-5)
    assert (np.array(seen)[:, 0] % 1 == 0).all()
