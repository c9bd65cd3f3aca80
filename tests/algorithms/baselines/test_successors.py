"""RDE26, SHADE and LSHADE-cnEpSin against moves worked by hand."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scripted import Scripted, context_for, play, swarm_for

import jaxcirc as jc
from jaxcirc.algorithms.baselines.differential.shade import archive_some

get = jc.algorithms.get


def prepared(algorithm, population, fitness):
    swarm = swarm_for(algorithm, population, fitness)
    return algorithm.prepare(swarm, context_for(swarm), Scripted())


class TestRDE26:
    @pytest.mark.parametrize(
        ("progress", "rate", "ordered"),
        [(0.59, 0.7, False), (0.6, 0.7, True), (0.6, 0.3, False), (0.65, 0.3, True)],
    )
    def test_the_ordered_share_grows_as_the_budget_runs_out(self, progress, rate, ordered):
        """The die is 0.8, which lies between 0.3 / 0.4 and 0.3 / 0.35."""
        rde26 = get("rde26", pop_size=4, ordered_rate=rate)
        swarm = prepared(rde26, [0, 1, 2, 3], [0, 1, 2, 3])
        _, after = play(rde26.phases()[0], swarm, Scripted(0.8), 9, progress=progress)
        assert after.memory.tries[0, -1] == ordered

    def test_a_coordinate_that_is_perturbed_out_of_the_box_is_redrawn(self):
        rde26 = get("rde26", pop_size=4, perturbation_rate=1.0)
        swarm = prepared(rde26, [[0, 0, 49]] * 4, [0, 1, 2, 3]).remember(crs=jnp.zeros(5))
        proposal, _ = play(rde26.phases()[0], swarm, Scripted(0.75, cauchy=40.0), 9)
        assert_allclose(proposal.points, [[0, 2, 25]])  # the step is 0.0005 × 100 × 40

    @pytest.mark.parametrize(("progress", "top"), [(0, [0, 1, 2, 5, 10]), (1, [0, 2, 5, 10])])
    def test_successes_enter_at_once_and_the_top_after_the_generation(self, progress, top):
        """Every parent is member 1. Once it has the value 2, a 3 fails and a 1 succeeds."""
        rde26 = get("rde26", pop_size=5)
        phase, swarm = rde26.phases()[0], prepared(rde26, [0, 1, 2, 3, 4], [0, 10, 20, 30, 40])
        for turn, value in enumerate([5, 2, 3, 1, 9]):
            assert phase.repeat_while(swarm, context_for(swarm, repetition=turn))
            _, swarm = play(phase, swarm, Scripted(0.8, 0.0, integers=1), value, repetition=turn)
        assert not phase.repeat_while(swarm, context_for(swarm, repetition=5))
        assert swarm.fitness.tolist() == [5, 2, 1, 30, 40]
        assert swarm.memory.top[1].tolist() == [0, 10, 20, 30, 40]
        assert swarm.memory.tries[:, 0].tolist() == [5, 8, 0, 1, 0]

        # At the end one member is dropped, and so the last success is lost.
        memory = rde26.prepare(swarm, context_for(swarm, progress=progress, nit=1), None).memory
        assert memory.top[1][: memory.size].tolist() == top
        assert_allclose([memory.success_rate, memory.fs[0]], [0.6, 0.4 + 0.25 * np.tanh(2.5)])
        assert (memory.slot, memory.wins, memory.oldest) == (1, 0, 3)


class TestSHADE:
    shade = get("shade", pop_size=4)
    # Half of the Cauchy draws around 0.5 that are above 0 are above this.
    f = 0.5 + 0.1 * np.tan((np.pi / 2 - np.arctan(5)) / 2)

    def swarm(self):
        return prepared(self.shade, [[20, 4], [0, 1], [10, 2], [40, 8]], [3, 1, 2, 4])

    def test_a_generation(self):
        swarm = self.swarm()
        proposal, after = play(self.shade.phases()[0], swarm, Scripted(), [1, 0, 9, 9])
        x = swarm.population  # toward the best, and along the first two others' difference
        steps = [[-10, -2], [-10 - 20, -1 - 3], [-20 - 10, -3 - 1], [-40 - 10, -7 - 1]]
        assert_allclose(proposal.points, x + self.f * np.array(steps))
        assert_allclose(after.population, x.at[1].set(proposal.points[1]))  # a tie loses
        assert_allclose(after.memory.history.f, [self.f, 0.5])
        assert_allclose(after.memory.history.cr, [0.6, 0.5])
        assert_allclose(after.memory.archive.points[: after.memory.archive.used], [[10, 2]])

    def test_an_entry_that_gives_no_crossover_stays(self):
        swarm = self.swarm()
        swarm = swarm.remember(history=swarm.memory.history._replace(cr=jnp.array([-1, 0.5])))
        random = Scripted()
        random.integers = lambda shape, below: jnp.full(shape, below - 1, jnp.int32)
        _, after = play(self.shade.phases()[0], swarm, random, 0)
        assert after.memory.history.cr.tolist() == [-1, 0.5]
        assert after.memory.history.slot == 1

    def test_a_full_archive_takes_only_its_share_of_the_parents(self):
        swarm = self.swarm()
        swarm = swarm.remember(archive=swarm.memory.archive._replace(used=jnp.int32(8)))
        archive = archive_some(swarm, jnp.ones(4, bool), jnp.array([0.7, 0.6, 0.7, 0.6]))
        assert_allclose(archive.points[:3, 0], [10, 40, 0])  # 8 of 12 stay


class TestLSHADEcnEpSin:
    line = np.array([0, 1, 5, 9.0])[:, None] * [3, 4]

    def test_f_follows_the_more_successful_wave_until_midway(self):
        algorithm = get("lshade_cnepsin", pop_size=4, learning_period=1)
        phase, swarm = algorithm.phases()[0], prepared(algorithm, self.line, [0, 1, 2, 3])
        drawn = TestSHADE.f  # the frequencies start at 0.5, too
        rising = 0.5 + 0.5 * np.sin(2 * np.pi * drawn * 50) * 50 / 250
        for wins, progress, f in [([3, 1], 0.5, 0.5), ([1, 3], 0.5, rising), ([1, 3], 0.6, drawn)]:
            given = swarm.remember(wave_outcomes=jnp.array([[wins, [2, 2]]], jnp.int32))
            proposal, after = play(
                phase, given, Scripted(), [-1, 9, 9, 9], nit=49, progress=progress
            )
            assert_allclose(proposal.points[0], f * (self.line[1] - self.line[2]))
            assert_allclose([after.memory.history.f[0], after.memory.frequencies[0]], [f, drawn])
        assert after.memory.wave_outcomes.tolist() == [[[1, 1], [1, 3]]]

    @pytest.mark.parametrize("rate", [0.0, 1.0])
    def test_the_crossover_may_follow_the_axes_of_the_nearest_half(self, rate):
        algorithm = get("lshade_cnepsin", pop_size=4, eigen_rate=rate)
        swarm = prepared(algorithm, [[0, 0], [20, 0], [3, 4], [0, 30]], [0, 1, 2, 3])
        proposal, _ = play(algorithm.phases()[0], swarm, Scripted(0.9), 9)
        # The mutant is (8.5, −2), and only one coordinate crosses: along (3, 4), or across it.
        expected = [[2.1, 2.8], [6.4, -4.8]] if rate else [[8.5, 0]]
        assert any(np.allclose(proposal.points[0], point) for point in expected)
