import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scripted import Scripted, context_for, play, seeded, swarm_for

import jaxcirc as jc

get = jc.algorithms.get


def tutorial_update(mean, sigma, cov, p_sigma, p_c, generation, x):
    """Figure 6 and Table 1 of Hansen's tutorial, for samples `x` in order of value."""
    size, n = x.shape
    raw = np.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    plus, minus = raw[raw > 0], raw[raw < 0]
    mu_eff, mu_eff_minus = plus.sum() ** 2 / (plus @ plus), minus.sum() ** 2 / (minus @ minus)
    c_s, c_c = (mu_eff + 2) / (n + mu_eff + 5), (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
    d_s = 1 + 2 * max(0, np.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_s
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = min(1 - c_1, 2 * (0.25 + mu_eff + 1 / mu_eff - 2) / ((n + 2) ** 2 + mu_eff))
    alpha = min(1 + c_1 / c_mu, 1 + 2 * mu_eff_minus / (mu_eff + 2), (1 - c_1 - c_mu) / n / c_mu)
    w = np.r_[plus / plus.sum(), -alpha * minus / minus.sum()]

    y, whiten = (x - mean) / sigma, np.linalg.inv(np.linalg.cholesky(cov))
    step = w[: len(plus)] @ y[: len(plus)]
    p_sigma = (1 - c_s) * p_sigma + np.sqrt(c_s * (2 - c_s) * mu_eff) * whiten @ step
    length = np.linalg.norm(p_sigma) / (np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2)))
    h = length / np.sqrt(1 - (1 - c_s) ** (2 * (generation + 1))) < 1.4 + 2 / (n + 1)
    p_c = (1 - c_c) * p_c + h * np.sqrt(c_c * (2 - c_c) * mu_eff) * step
    new = (1 + c_1 * (1 - h) * c_c * (2 - c_c) - c_1 - c_mu * w.sum()) * cov
    new += c_1 * np.outer(p_c, p_c)
    for weight, row in zip(w, y, strict=True):
        scale = 1 if weight > 0 else n / np.sum((whiten @ row) ** 2)
        new += c_mu * weight * scale * np.outer(row, row)
    return mean + sigma * step, sigma * np.exp(c_s / d_s * (length - 1)), new, p_sigma, p_c


def test_generations_equal_the_tutorial():
    cma = get("cma_es", pop_size=8, sigma=0.001)
    swarm, (phase,) = swarm_for(cma, np.ones((8, 3)), range(8)), cma.phases()
    state = np.ones(3), 0.1, np.eye(3), np.zeros(3), np.zeros(3)
    for generation in range(6):
        x = np.asarray(phase.propose(swarm, context_for(swarm), seeded(generation)).points)
        values = x @ [1, 2, -3]
        _, swarm = play(phase, swarm, seeded(generation), values)
        state = tutorial_update(*state, generation, x[values.argsort()])
        assert_allclose(swarm.memory.mean, state[0], rtol=1e-10)
        assert_allclose(100 * swarm.memory.gaussian.sigma, state[1], rtol=1e-10)
        assert_allclose(swarm.memory.gaussian.covariance, state[2], rtol=1e-9)


@pytest.mark.parametrize(("size", "next_size"), [(4, 8), (8, 16), (16, 16)])
def test_a_restart_doubles_the_population_up_to_its_limit(size, next_size):
    cma = get("cma_es", pop_size=4, restarts=True, doublings=2)
    swarm = swarm_for(cma, np.zeros((4, 2)), range(4))
    ended = swarm.memory._replace(ended=jnp.array(True), size=jnp.int32(size))
    swarm = cma.prepare(swarm.replace(memory=ended), context_for(swarm), Scripted(0.75))
    proposal = cma.phases()[0].propose(swarm, context_for(swarm), Scripted(normal=0.0))
    assert proposal.mask.sum() == next_size
    assert_allclose(proposal.points, 25)


def test_restarts_solve_rastrigin_where_one_run_does_not():
    problem = jc.problems.shifted(jc.problems.get("basic/rastrigin", dim=3))
    once, ipop = (
        jc.minimize(problem, algorithm=get("cma_es", restarts=r), budget=30_000, seed=range(10))
        for r in (False, True)
    )
    assert np.median(ipop.error) < 1e-8 < 0.9 < np.median(once.error)


def test_a_minimum_on_a_bound_is_reached():
    def slope(x):
        return x[0] - x[1] + (x[2] - 0.99) ** 2

    result = jc.minimize(slope, [(0, 1)] * 3, algorithm="cma_es", budget=2000)
    assert_allclose(result.x, [0, 1, 0.99], atol=1e-6)


def test_the_mean_starts_at_x0_although_a_uniform_point_is_better(tmp_path):
    def wells(x):
        return np.minimum(50 * ((x - 2) ** 2).sum(-1), 5 + 0.01 * ((x + 3) ** 2).sum(-1))

    narrow = jc.algorithms.get("cma_es", sigma=0.005)
    search = jc.AskTell(narrow, [(-5, 5)] * 4, 1_000, x0=np.full(4, 2.2))
    search.save(tmp_path / "before the first values.npz")
    search = jc.AskTell.load(tmp_path / "before the first values.npz")
    first = wells(search.ask())
    assert first.argmin() > 0
    search.tell(first)
    while not search.done:
        search.tell(wells(search.ask()))
    assert search.result().fun < 1e-6
