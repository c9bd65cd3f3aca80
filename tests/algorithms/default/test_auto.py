import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import needs_cec
from scripted import context_for, play, seeded, swarm_for

import jaxcirc as jc
from jaxcirc.algorithms.default.descents import Descents
from jaxcirc.algorithms.default.evolution import Evolution
from jaxcirc.algorithms.default.relay import Turn
from jaxcirc.algorithms.descents.bfgs import BFGS
from jaxcirc.model.feasibility import feasibility_score
from jaxcirc.protocol import Swarm, Trial

AUTO = jc.algorithms.get("auto")
DESCENTS, CMA, EVOLUTION = range(3)


@pytest.mark.parametrize(
    ("dim", "budget", "size"),
    [(10, 1_000, 17), (10, 10**6, 200), (200, 100_000, 174), (10_000, 10**8, 400)],
)
def test_the_population_follows_dimension_and_budget(dim, budget, size):
    assert AUTO.fitted(dim, budget).usual_pop_size(dim) == size


@pytest.mark.parametrize("budgets", [(500, 29_999), (30_000, 499_999)])
def test_budgets_share_a_program(budgets):
    forms = {jax.tree.structure(AUTO.fitted(10, n).for_any_budget(10)) for n in budgets}
    assert len(forms) == 1


@pytest.mark.parametrize(
    ("number", "until", "progress", "following", "allowance"),
    [
        (-1, 0, 0.0, DESCENTS, 45),
        (DESCENTS, 0, 0.2, CMA, 8),
        (CMA, 0, 0.3, EVOLUTION, 560),
        (EVOLUTION, 0, 0.86, 3 + DESCENTS, 120),
        (3 + DESCENTS, 0, 0.9, 3 + CMA, 80),
        (3 + CMA, 0, 0.3, 3 + EVOLUTION, 560),
        (3 + CMA, 0, 0.93, 6 + DESCENTS, 60),  # too late for a restart
        (CMA, 507, 0.5, CMA, 7),
    ],
)
def test_legs_take_turns(number, until, progress, following, allowance):
    schedule = AUTO.fitted(1, 100)
    swarm = swarm_for(schedule, range(10), range(1, 11))
    swarm = swarm.remember(turn=Turn(*jnp.array([number, 0, until, 0], jnp.int32)))
    turn = schedule.prepare(swarm, context_for(swarm, progress=progress), seeded()).memory.turn
    assert (turn.number, turn.until - round(1000 * progress)) == (following, allowance)


@pytest.mark.parametrize(
    ("dim", "violation", "allowance"),
    [(1, 0, 10_000), (1, 2, 100_000), (59, 2, 10_000), (149, 0, 80), (149, 2, 1_998)],
)
def test_a_thin_region_goes_to_the_descents(dim, violation, allowance):
    """At dim 149, differences afford 666 steps, and each costs 3 with exact gradients."""
    swarm = Swarm(jnp.zeros((1, dim)), feasibility_score(jnp.ones(1), jnp.full(1, 1.0 * violation)))
    context = context_for(swarm).replace(constrained=True, constraints=dim, limit=100_000)
    assert AUTO.fitted(dim, 100_000).allowances(0, context)[DESCENTS] == allowance


@pytest.mark.parametrize(("spent", "stays"), [(100, True), (619, True), (620, False)])
@pytest.mark.parametrize("gains", [True, False])
def test_a_leg_that_gains_gets_overtime(gains, spent, stays):
    """At dim 1, a turn may take 20 × (1 + 30) evaluations."""
    schedule = AUTO.fitted(1, 100)
    swarm = swarm_for(schedule, range(10), range(1, 11))
    descents, cma, evolution = swarm.memory.legs
    legs = descents, cma._replace(patience=jnp.int32(gains)), evolution
    swarm = swarm.remember(turn=Turn(*jnp.array([CMA, 0, 50, 0], jnp.int32)), legs=legs)
    after = schedule.prepare(swarm, context_for(swarm, progress=spent / 1000), seeded())
    assert after.memory.turn.number == (CMA if gains and stays else EVOLUTION)


class TestEvolution:
    LEG = Evolution.of_size(10, 10)

    @pytest.mark.parametrize(
        ("budget", "constrained", "name"),
        [(2_999, False, "jso"), (3_000, False, "rdex"), (3_000, True, "jso")],
    )
    def test_rdex_takes_over_on_an_ample_budget(self, budget, constrained, name):
        context = context_for(swarm_for(self.LEG, range(10), range(1, 11)))
        de = AUTO.fitted(1, budget).evolution._de(context.replace(constrained=constrained))
        assert isinstance(de, type(jc.algorithms.get(name)))

    @pytest.mark.parametrize("used", [False, True])
    def test_a_second_turn_starts_afresh(self, used):
        swarm = swarm_for(self.LEG, range(10), range(1, 11)).remember(used=jnp.array(used))
        swarm = self.LEG.prepare(swarm, context_for(swarm), seeded())
        _, after = play(self.LEG.phases()[0], swarm, seeded(), 99)
        assert after.fitness.tolist() == ([99] * 10 if used else list(range(1, 11)))
        assert not after.memory.ended
        assert play(self.LEG.phases()[0], after.remember(restarts=False), seeded(), 0)[
            1
        ].memory.ended

    @pytest.mark.parametrize(("progress", "moved"), [(0.0, 9), (0.7, 1)])
    def test_a_small_violation_is_forgiven_only_early(self, progress, moved):
        """The members have the violations 0.5, 1, 2, 3, … and the value 5, so ε starts at 2."""
        violations = jnp.arange(10.0).at[0].set(0.5)
        swarm = Swarm(jnp.arange(10.0)[:, None], feasibility_score(jnp.full(10, 5.0), violations))
        context = context_for(swarm, progress=progress).replace(constrained=True)
        swarm = swarm.replace(memory=self.LEG.first_memory(swarm, context, 5.0))
        swarm = self.LEG.prepare(swarm, context, seeded())
        (phase,) = self.LEG.phases()
        proposal, values = phase.propose(swarm, context, seeded()), jnp.full(10, 4.0).at[1].set(6)
        scores = jnp.where(proposal.mask, feasibility_score(values, jnp.full(10, 1.5)), jnp.inf)
        trial = Trial(proposal.points, scores, proposal.mask, proposal.note, objective=values)
        changed = phase.accept(swarm, trial, context).fitness != swarm.fitness
        # Early, all but the one with the higher value win. Later, only a smaller violation does.
        expected = proposal.mask & (values < 5 if progress == 0 else violations > 1.5)
        np.testing.assert_array_equal(changed, expected)
        assert changed.sum() >= moved


def rosenbrock(x):
    return jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def lifted(x, offset, units, steps):
    smooth = rosenbrock(x * units)
    return offset + jnp.where(steps, jnp.sum(jnp.floor(4 * jnp.abs(x - 1))), smooth)


def solve(offset=0.0, units=(1.0,) * 4, steps=False, **given):
    """All these calls share their programs."""
    units = np.array(units)
    given = {"budget": 2_000, "seed": range(9), "args": (offset, units, np.array(steps))} | given
    return jc.minimize(lifted, jc.Box(-3 / units, 3 / units), **given)


class TestDescents:
    @pytest.mark.parametrize("offset", [0.0, 1e4, 1e9])
    @pytest.mark.parametrize("gradients", [True, False])
    @pytest.mark.full
    def test_an_offset_costs_only_rounding(self, offset, gradients):
        result = solve(offset, algorithm=jc.algorithms.get("auto", gradients=gradients))
        allowed = max(1000 * np.spacing(offset), 1e-20 if gradients else 1e-9)
        assert np.median(jax.vmap(rosenbrock)(result.x)) < allowed

    @pytest.mark.parametrize(
        ("fun", "expected"), [(jnp.square, 0), (jnp.abs, 0.25), (lambda x: jnp.abs(x - 1), 0)]
    )
    def test_a_kink_makes_a_step_rough(self, fun, expected):
        """From -1 to 3, the trapezoid rule errs by 2 on |x|, while slope × step changes by 8."""
        method = BFGS(context_for(swarm_for(Evolution.of_size(10, 10), range(10), range(10))))
        x, point, slope = jnp.array([[-1.0]]), jnp.array([[3.0]]), jnp.vectorize(jax.grad(fun))
        descents = method.start_all(x)
        descents = descents._replace(value=fun(x[0]), gradient=slope(x) * method.context.widths)
        trial = Trial(point, fun(point[0]), jnp.array([True]), None, gradients=slope(point))
        assert method.roughness(descents, trial) == pytest.approx(expected)

    @pytest.mark.parametrize(("power", "gains"), [(2, True), (1, False)])
    @pytest.mark.full
    def test_only_a_smooth_descent_earns_overtime(self, power, gains):
        leg, weights = Descents(pop_size=4, slots=1), jnp.logspace(0, 3, 30)

        def chain(x):
            return weights @ jnp.abs(jnp.cumsum(x)) ** power

        init, step = jc.bind(leg, chain, [(-5, 5)] * 30, budget=1_000)
        state = init(jax.random.key(0))
        for key in jax.random.split(jax.random.key(1), 15):
            state = step(state, key)
        assert state.memory.leader.any()
        assert leg.is_gaining(state.memory) == gains

    @pytest.mark.full
    def test_units_do_no_harm(self):
        assert np.median(solve(units=(1e-6, 1, 1e6, 1e3)).fun) < 1e-20

    def test_a_staircase_gets_its_budget_back(self):
        result = solve(steps=True)
        assert (result.fun == 0).all()
        assert (result.nfev == 2_000).all()

    @pytest.mark.parametrize("slope", [0.0, np.nan])
    def test_useless_gradients_end_the_turn(self, slope):
        leg = Descents(slots=4)
        problem = jc.Problem(lambda x: jnp.floor(x.sum()) + _sloped_zero(x, slope), [(-9, 9)] * 2)
        result = jc.minimize(problem, algorithm=leg, budget=3_000)
        assert result.nfev == leg.pop_size + 3 * 32

    @pytest.mark.full
    def test_restarts_find_the_deepest_of_many_wells(self):
        t = np.linspace(0, 10, 60)

        def misfit(p):
            return jnp.sum((p[0] * jnp.exp(-p[1] * t) * jnp.sin(p[2] * t + p[3]) - data) ** 2)

        data = 2 * np.exp(-0.2 * t) * np.sin(7 * t + 1)
        result = jc.minimize(misfit, [(0, 100), (0, 100), (0, 15), (0, 6)], seed=range(9))
        assert (result.fun < 1e-12).all()


@jax.custom_jvp
def _sloped_zero(x, slope):
    return 0 * x.sum()


_sloped_zero.defjvp(
    lambda primals, tangents: (0 * primals[0].sum(), primals[1] * tangents[0].sum())
)


def test_the_default_solves_a_valley_a_needle_field_and_a_narrow_ellipsoid():
    for name in ["basic/rosenbrock", "basic/ackley", "basic/ellipsoid"]:
        problem = jc.problems.rotated(jc.problems.shifted(jc.problems.get(name, dim=4)))
        assert np.median(jc.minimize(problem, budget=20_000, seed=range(9)).error) < 1e-8


@needs_cec
@pytest.mark.parametrize(
    ("dtype", "names"),
    [
        ("float64", ["cec2022/f7", "yao/f5"]),
        ("float32", ["cec2022/f10", "bbob/f21", "basic/ackley"]),
    ],
)
@pytest.mark.full
def test_a_seed_is_the_same_run_alone_in_a_batch_and_in_a_sweep(dtype, names):
    problems, given = [jc.problems.get(n, dim=10) for n in names], {"budget": 4_000, "dtype": dtype}
    swept = jc.sweep("auto", problems, seeds=5, progress=False, **given).history[0]
    for problem, in_the_sweep in zip(problems, swept, strict=True):
        np.testing.assert_array_equal(
            jc.minimize(problem, seed=3, **given).history, in_the_sweep[3]
        )
        batch = jc.minimize(problem, seed=range(6), **given)
        np.testing.assert_array_equal(batch.history[:5], in_the_sweep)
