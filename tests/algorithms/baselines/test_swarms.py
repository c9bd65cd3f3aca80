"""PSO, CLPSO, GWO, WOA, ABC and ACOR against moves worked by hand."""

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import BOUNDS, CENTRE, bowl
from numpy.testing import assert_allclose
from scripted import Scripted, context_for, play, seeded, swarm_for

import jaxcirc as jc
from jaxcirc.algorithms.baselines.swarms.pso import Particles

get = jc.algorithms.get


def column(*values):
    return jnp.array(values, float)[:, None]


class TestPSO:
    pso = get("pso", pop_size=3, inertia=0.5, cognitive=1.0, social=2.0, max_velocity=0.3)

    def test_move(self):
        swarm = swarm_for(self.pso, [0, 10, 40], [0, 5, 9])
        swarm = swarm.replace(memory=Particles(column(2, 20, 45), column(4, -80, 200)))
        proposal, after = play(self.pso.phases()[0], swarm, Scripted(), [1, 2, 9], nit=1)
        # v = 2 − 1 − 2, then −40 − 5 − 20 and 100 − 2.5 − 45, both cut to the limit of 30.
        assert_allclose(proposal.points, column(1, -10, 75))
        assert_allclose(after.memory.velocity, column(-1, -30, 30))
        assert_allclose(after.population, column(0, -10, 40))

    def test_a_bound_absorbs_the_velocity(self):
        swarm = swarm_for(self.pso, [0, 10, 40], [0, 5, 9])
        swarm = swarm.replace(memory=Particles(column(-50, 49, 50), column(-30, 60, 60)))
        proposal, _ = play(self.pso.phases()[0], swarm, Scripted(uniform=0.1), [1, 2, 9], nit=1)
        # v = 0 + 5 + 10, then 30 − 3.9 − 9.8, and 0 − 1 − 10.
        assert_allclose(proposal.note, column(15, 16.3, -11))

    def test_keeps_the_best_of_its_first_population_and_flies_to_it(self):
        seen = []
        result = jc.minimize(
            lambda x: jnp.where(bowl(x) == 0, -1, jnp.sum(x) * 0),  # nothing leads to the needle
            BOUNDS,
            algorithm=get("pso", cognitive=0.0),
            x0=CENTRE,
            budget=300,
            callback=lambda x: seen.append(x),
        )
        assert result.fun == -1
        assert_allclose(seen, [CENTRE] * 9)
        swarm = swarm_for(self.pso, [7, -20, 30], [-1, 0, 0])
        proposal, _ = play(self.pso.phases()[0], swarm, Scripted(), 0)
        assert_allclose(proposal.points, column(7, 7, 7))


class TestCLPSO:
    clpso = get("clpso", pop_size=3, acceleration=2.0, max_velocity=1.0)

    def test_each_coordinate_follows_its_exemplar_and_outsiders_are_not_evaluated(self):
        swarm = swarm_for(self.clpso, [[0, 1], [10, 11], [20, 21]], [1, 2, 3])
        velocity = jnp.array([[0.0, 0], [0, 10], [0, 100]])
        memory = swarm.memory._replace(
            particles=Particles(swarm.population, velocity),
            exemplars=jnp.array([[1, 2], [1, 0], [2, 2]]),
            failures=jnp.array([3, 3, 3]),
        )
        phase, swarm = self.clpso.phases()[0], swarm.replace(memory=memory)
        proposal, after = play(phase, swarm, Scripted(), [0, 5, 0], nit=1, progress=0.8)
        assert_allclose(proposal.points, [[10, 21], [10, 1 + 5], [20, 21 + 50]])  # inertia 0.5
        assert proposal.mask.tolist() == [True, True, False]
        assert after.memory.failures.tolist() == [3, 4, 3]

    def test_exemplars_are_renewed_after_the_gap_by_tournament(self):
        swarm = swarm_for(self.clpso, [[0, 0]] * 3, [3, 2, 1])
        swarm = swarm.replace(memory=swarm.memory._replace(failures=jnp.array([7, 6, 7])))
        after = self.clpso.prepare(swarm, context_for(swarm), Scripted(uniform=0.4)).memory
        # The first learns with chance 0.05, so one coordinate is forced; the last with 0.5.
        assert after.exemplars.tolist() == [[2, 0], [0, 0], [1, 1]]
        assert after.failures.tolist() == [0, 6, 0]


def test_gwo_moves_around_its_three_leaders_and_keeps_them():
    gwo = get("gwo", pop_size=4)
    swarm = swarm_for(gwo, [8, 2, 4, -6], [4, 1, 2, 3])
    proposal, after = play(gwo.phases()[0], swarm, Scripted(0.75), [9, 1.5, 8, 7], progress=0.5)
    # A = 0.5 and C = 1.5, so the first wolf goes to the mean of 2 − 2.5, 4 − 1 and −6 − 8.5.
    assert_allclose(proposal.points[0], -4)
    assert after.fitness.tolist() == [9, 1.5, 8, 7]
    assert after.memory[1].tolist() == [1, 1.5, 2]


@pytest.mark.parametrize(
    ("uniform", "progress", "expected"),
    [
        (0.25, 0.5, 4 + 0.5 * abs(0.5 * 4 - 10)),  # |A| = 0.5: around the best
        (0.125, 0.0, 20 + 1.5 * abs(0.25 * 20 - 10)),  # |A| = 1.5: around whale 0
        (0.75, 0.0, 4 - 6 * np.exp(0.5)),  # the spiral, half a turn on
    ],
)
def test_woa_moves(uniform, progress, expected):
    woa = get("woa", pop_size=3)
    swarm = swarm_for(woa, [20, 10, 4], [3, 2, 1])
    _, after = play(woa.phases()[0], swarm, Scripted(uniform), 99, progress=progress)
    assert_allclose(after.population[1], expected)


class TestABC:
    abc = get("abc", pop_size=3, limit=5)
    employed, onlookers, scout = abc.phases()

    def swarm(self, fitness, failures=(2, 2, 2)):
        swarm = swarm_for(self.abc, [[0, 1], [4, 5], [10, 11]], fitness)
        return swarm.replace(memory=jnp.array(failures))

    def test_an_employed_bee_changes_one_coordinate(self):
        proposal, after = play(self.employed, self.swarm([1, 2, 3]), Scripted(0.75), [0, 2, 4])
        assert_allclose(proposal.points, [[-2, 1], [6, 5], [15, 11]])
        assert after.memory.tolist() == [0, 3, 3]

    @pytest.mark.parametrize(("uniform", "source"), [(0.12, 0), (0.13, 1), (0.37, 1), (0.38, 2)])
    def test_onlookers_choose_by_nectar(self, uniform, source):
        swarm = self.swarm([1, 0, -1.5])  # nectar 0.5, 1 and 2.5
        _, after = play(self.onlookers, swarm, Scripted(uniform), 9)
        assert (after.memory - swarm.memory).tolist() == [3 * (i == source) for i in range(3)]

    def test_a_scout_replaces_an_exhausted_source_even_by_a_worse_one(self):
        patient, exhausted = self.swarm([1, 0, 3], [4, 4, 0]), self.swarm([1, 0, 3], [4, 5, 0])
        assert not self.scout.repeat_while(patient, context_for(patient))
        assert self.scout.repeat_while(exhausted, context_for(exhausted))
        _, after = play(self.scout, exhausted, Scripted(0.75), 99)
        assert_allclose(after.population[1], [25, 25])
        assert (after.fitness.tolist(), after.memory.tolist()) == ([1, 99, 3], [4, 0, 0])


class TestACOR:
    def test_an_ant_samples_by_the_mean_distance_and_the_archive_keeps_the_best(self):
        acor = get("acor", pop_size=3, ants=1, spread=0.5, rotation=False)
        swarm = swarm_for(acor, [[1, 0], [3, 8], [-5, 4]], [1, 2, 3])
        _, after = play(acor.phases()[0], swarm, Scripted(normal=2.0), 1.5)
        assert_allclose(after.population, [[1, 0], [1 + 4, 0 + 6], [3, 8]])

    def test_guides_follow_a_normal_curve_over_the_ranks(self):
        acor = get("acor", pop_size=4, ants=20_000, locality=0.5, spread=1e-9, rotation=False)
        swarm = swarm_for(acor, range(4), range(4))
        points = acor.phases()[0].propose(swarm, context_for(swarm), seeded()).points
        weights = np.exp(-(np.arange(4) ** 2) / 8)
        shares = np.bincount(np.rint(points[:, 0]).astype(int)) / 20_000
        assert_allclose(shares, weights / weights.sum(), atol=0.01)

    def test_rotation_samples_along_a_slanted_archive(self):
        acor = get("acor", pop_size=3, ants=1, spread=0.5)
        swarm = swarm_for(acor, [[0, 0], [3, 4], [9, 12]], [1, 2, 3])
        proposal, _ = play(acor.phases()[0], swarm, Scripted(normal=1.0), 9)
        assert_allclose(proposal.points, [[3, 4]], atol=1e-12)  # 0.5 × (5 + 15) / 2 along it


def test_random_search_is_uniform():
    def corner_distance(x):
        return jnp.max(x)

    runs = jc.minimize(
        corner_distance, [(0, 1)] * 2, algorithm="random_search", budget=400, seed=range(1000)
    )
    # P(best > t) = (1 − t²)^400
    assert np.mean(runs.fun > 0.04) == pytest.approx(0.9984**400, abs=0.05)


@pytest.mark.parametrize("rotation", [False, True])
def test_acors_sums_of_distances_do_not_overflow_in_a_huge_box(rotation):
    side, algorithm = 2.0**1021, jc.algorithms.get("acor", rotation=rotation)
    problem = jc.Problem(lambda x: ((x / side - 0.3) ** 2).sum(), [(-side, side)] * 10)
    assert jc.minimize(problem, algorithm=algorithm, budget=5_000).fun < 1e-9
