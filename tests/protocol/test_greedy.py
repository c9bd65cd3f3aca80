"""`greedy` and its groups, as a user's own algorithm uses them."""

import contextlib
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import BOUNDS, bowl, sphere
from numpy.testing import assert_allclose, assert_array_equal
from scripted import context_for, play, seeded, swarm_for

import jaxcirc as jc
from jaxcirc.algorithms import (
    Algorithm,
    Phase,
    Proposal,
    accept_better,
    all_but_worst,
    always,
    binomial_crossover,
    distinct_partners,
    greedy,
    in_turn,
    levy_steps,
    worst,
)

pytestmark = pytest.mark.quick


class Halving(Algorithm):
    """The worst members go a long way to the origin, and then the others a short way."""

    share: float = 0.3

    def phases(self):
        return [
            greedy(lambda x, *_: x / 100, members=worst(self.share)),
            greedy(lambda x, *_: x / 2, members=all_but_worst(self.share)),
        ]


@pytest.mark.parametrize(("share", "count"), [(0, 0), (0.04, 0), (0.3, 6), (0.5, 11), (1, 23)])
def test_each_member_moves_once_in_the_group_that_it_began_the_generation_in(share, count):
    init, step = jc.bind(Halving(pop_size=23, share=share), jc.Problem(sphere, [(-9, 9)] * 2))
    before = init(jax.random.key(0))
    after = step(before, jax.random.key(0))
    is_worst = np.argsort(np.argsort(-before.fitness)) < count
    assert_allclose(after.population, before.population / np.where(is_worst, 100, 2)[:, None])
    assert after.nfev == 2 * 23


def four():
    return swarm_for(Halving(), [1, 2, 3, 4], [10, 40, 20, 30])


def beats(swarm, trial, context):
    return trial.values < swarm.fitness


def shift(x, swarm, context, random):
    return x + 10


@pytest.mark.parametrize(("ties", "moved"), [(False, [11, 2, 3, 4]), (True, [11, 12, 3, 4])])
def test_only_improvements_are_kept(ties, moved):
    _, after = play(greedy(shift, accept_ties=ties), four(), None, [9, 40, 21, np.inf])
    assert after.population[:, 0].tolist() == moved
    assert after.fitness.tolist() == [9, 40, 20, 30]


def test_a_groups_mask_and_a_proposals_mask_both_apply():
    phase = greedy(
        lambda x, *_: Proposal(x + 10, x[:, 0] < 4), members=lambda swarm, _: swarm.fitness > 10
    )
    assert play(phase, four(), None, 0)[1].population[:, 0].tolist() == [1, 12, 13, 4]


def test_move_and_learn_know_whose_rows_they_see():
    def move(x, swarm, context, random):
        return Proposal(x + context.members[:, None], note="note")

    def learn(swarm, trial, context):
        return trial.note, swarm.fitness[context.members] - trial.values

    phase = greedy(move, members=worst(0.5), learn=learn)
    _, after = play(phase, four(), None, 5, repetition=1)  # the second worst
    assert after.population[:, 0].tolist() == [1, 2, 3, 7]
    assert after.memory == ("note", 25)


class LevyDE(Algorithm):
    def phases(self):
        return [greedy(self.move, members=worst(0.9))]

    def move(self, x, swarm, context, random):
        partners = distinct_partners(random, self.pop_size, 3, context.members)
        a, b, c = (swarm.population[partner] for partner in partners)
        mutant = a + 0.5 * levy_steps(random, (len(x), 1)) * (b - c)
        return binomial_crossover(random, x, mutant, 0.9)


@pytest.mark.full
def test_an_algorithm_of_the_public_parts_converges_alike_alone_and_in_a_batch():
    runs = jc.minimize(bowl, BOUNDS, algorithm=LevyDE(), budget=3_001, seed=range(4))
    assert (runs.nfev == 3_001).all()
    assert np.median(runs.fun) < 1e-6
    alone = jc.minimize(bowl, BOUNDS, algorithm=LevyDE(), budget=3_001, seed=2)
    assert_array_equal(alone.history, runs.history[2])


def test_partners_of_a_group_avoid_their_own_member():
    members = jnp.full(500, 2, jnp.int32)
    chosen = np.sort(distinct_partners(seeded(), 4, 3, members), axis=0)
    assert (chosen.T == [0, 1, 3]).all()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: worst(5), "from 0 to 1, got 5"),
        (lambda: greedy(shift, members=[0, 1]), r"members must be worst\(share\)"),
        (lambda: play(greedy(lambda x, *_: x[0]), four(), None, 0), r"\(4, 1\), got \(1,\)"),
        (lambda: play(greedy(lambda *_: None), four(), None, 0), "got None"),
        (
            lambda: play(greedy(shift, members=lambda *_: jnp.arange(4)), four(), None, 0),
            "boolean mask",
        ),
        (lambda: in_turn(3), "pass turns="),
        (lambda: in_turn(turns=0), "turns must be at least 1"),
        (
            lambda: play(greedy(shift, members=in_turn(lambda s, _: s.fitness > 0)), four(), 0, 0),
            "the index of one member",
        ),
        (
            lambda: play(greedy(shift, members=in_turn(), accept_if=beats), four(), None, 0),
            r"shape \(1,\), got bool of shape \(4,\)",
        ),
        (lambda: greedy(shift, accept_ties=True, accept_if=beats), "leave out accept_ties"),
        (
            lambda: play(Phase(lambda s, *_: Proposal(s.population), accept_better), four(), 0, 0),
            "note=members",
        ),
        (lambda: distinct_partners(seeded(), 3, 3), "need a pop_size above 3, got 3"),
        (lambda: levy_steps(seeded(), (1,), 2), "below 2, got 2"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mistake()


class Wrapper(Algorithm):
    """It runs another algorithm through the four fields that `Phase` has always had."""

    inner: Algorithm

    def first_memory(self, swarm, context):
        return self.inner.first_memory(swarm, context)

    def prepare(self, swarm, context, random):
        return self.inner.prepare(swarm, context, random)

    def phases(self):
        return [
            Phase(own.propose, own.accept, own.repeat_while, own.gradients)
            for own in self.inner.phases()
        ]


def test_a_built_in_algorithms_phases_can_be_rebuilt():
    def run(algorithm):
        init, step = jc.bind(algorithm, jc.Problem(bowl, BOUNDS))
        key = jax.random.key(0)
        return step(init(key), key).population

    acsa = jc.algorithms.get("acsa", nh_rate=0.3)
    assert_array_equal(run(Wrapper(inner=acsa)), run(acsa))
    with pytest.raises(ValueError, match=r"use dataclasses\.replace"):
        run(Wrapper(inner=Halving()))


def test_always_takes_worse_and_failed_points_of_those_that_move():
    phase = always(shift, members=lambda swarm, _: swarm.fitness > 10)
    _, after = play(phase, four(), None, [9, 40, 21, np.inf])
    assert after.population[:, 0].tolist() == [1, 12, 13, 14]
    assert after.fitness.tolist() == [10, 40, 21, np.inf]


def test_a_rule_of_acceptance_replaces_the_comparison():
    def within_five(swarm, trial, context):
        return trial.values < swarm.fitness[context.members] + trial.note

    def move(x, *_):
        return Proposal(x + 10, note=5)

    _, after = play(greedy(move, accept_if=within_five), four(), None, [14, 45, 0, np.inf])
    assert after.fitness.tolist() == [14, 40, 0, 30]
    phase = greedy(move, members=in_turn(), accept_if=within_five)
    assert play(phase, four(), None, 24, repetition=2)[1].fitness.tolist() == [10, 40, 24, 30]


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        (in_turn(turns=6), [0, 1, 2, 3, 0, 1]),
        (in_turn(lambda _, context: context.repetition // 2, turns=99), [0, 0, 1, 1, 2, 2, 3, 3]),
        (in_turn(lambda _, context: 2 - context.repetition), [2, 1, 0]),
        (in_turn(lambda swarm, _: swarm.fitness.argmax()), [1, 3, 2, 0]),
    ],
)
def test_turns_may_have_any_order_and_number(members, expected):
    phase, swarm, moved = greedy(shift, members=members), four(), []
    while phase.repeat_while(swarm, context_for(swarm, repetition=len(moved))):
        before, swarm = swarm, play(phase, swarm, None, -len(moved), repetition=len(moved))[1]
        moved.append((swarm.fitness != before.fitness).argmax())
    assert moved == expected


class Uneven(Algorithm):
    """A run has as many turns as it has members in the upper half, and counts them."""

    def first_memory(self, swarm, context):
        return {"wanted": (swarm.population[:, 0] > 0).sum(), "had": 0}

    def phases(self):
        def count(swarm, trial, context):
            return swarm.memory | {"had": swarm.memory["had"] + 1}

        turns = in_turn(lambda swarm, context: swarm.memory["wanted"] - 1 - context.repetition)
        return [always(lambda x, *_: x / 2, members=turns, learn=count)]


def test_a_run_whose_turns_are_over_waits_unchanged_for_its_batch():
    init, step = jc.bind(Uneven(pop_size=6), sphere, [(-9, 9)])
    keys = jax.random.split(jax.random.key(0), 8)
    before = jax.vmap(init)(keys)
    after, wanted = jax.vmap(step)(before, keys), before.swarm.memory["wanted"].ravel()
    assert len(set(wanted.tolist())) > 1
    assert_array_equal(after.swarm.memory["had"].ravel(), wanted)
    halved = (np.arange(6) < wanted[:, None])[..., None]
    assert_allclose(after.population, before.population / (1 + halved))


@pytest.mark.parametrize("seed", range(5))
def test_each_member_takes_the_best_of_its_tries(seed):
    members, values = np.random.default_rng(seed).integers([[4], [5]], size=(2, 7))
    tries = Proposal(100.0 + jnp.arange(7)[:, None], note=jnp.array(members))
    _, after = play(Phase(lambda *_: tries, accept_better), four(), None, 10 * values)
    x, fitness = [1, 2, 3, 4], [10, 40, 20, 30]
    for row, (member, value) in enumerate(zip(members, 10 * values, strict=True)):
        if value < fitness[member]:
            x[member], fitness[member] = 100 + row, value
    assert (after.population[:, 0].tolist(), after.fitness.tolist()) == (x, fitness)


class Chain(Algorithm):
    pull: float = 0.7

    def phases(self):
        return [greedy(self.move, members=in_turn())]

    def move(self, x, swarm, context, random):
        return x + self.pull * (context.best_x - x - swarm.population[context.members - 1])


@pytest.mark.parametrize("on_a_gpu", [False, True])
def test_members_in_turn_are_a_loop_in_numpy(on_a_gpu, as_on_a_gpu):
    def run(pull):
        init, step = jc.bind(Chain(pop_size=13, pull=pull), sphere, [(-9, 9)] * 2, 33)
        return (first := init(key := jax.random.key(0))), step(step(first, key), key)

    with as_on_a_gpu() if on_a_gpu else contextlib.nullcontext():
        first, last = run(0.7)
    x = np.array(first.population)
    for i in np.arange(20) % 13:  # the budget ends within the second generation
        trial = np.clip(x[i] + 0.7 * (min(x, key=sphere) - x[i] - x[i - 1]), -9, 9)
        x[i] = min(x[i], trial, key=sphere)
    assert_allclose(last.population, x)
    if not on_a_gpu:
        slope = (run(0.7 + 1e-7)[1].best_f - last.best_f) / 1e-7
        assert_allclose(jax.grad(lambda pull: run(pull)[1].best_f)(0.7), slope, rtol=1e-4)


def test_draws_between_limits_permutations_and_roulette_have_their_distributions():
    random, low, high = seeded(), np.array([-3, 10]), np.array([1, 11])
    drawn = random.uniform((4_000, 2), low, high)
    assert_allclose(np.quantile(drawn, [0, 0.5, 1], axis=0), [low, [-1, 10.5], high], atol=0.1)
    orders = jax.vmap(lambda i: random.fork(i).permutation(3))(jnp.arange(6_000))
    kinds, counts = np.unique(orders, axis=0, return_counts=True)
    assert_array_equal(kinds, list(itertools.permutations(range(3))))
    assert_allclose(counts, 1_000, rtol=0.1)
    picked = np.bincount(random.roulette(8_000, jnp.array([0, 3.0, 0, 1, 0])), minlength=5)
    assert_allclose(picked, [0, 6_000, 0, 2_000, 0], rtol=0.06)
