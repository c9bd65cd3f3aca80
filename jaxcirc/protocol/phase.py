"""What an algorithm and the engine hand to each other. All of it describes a single run."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from jaxcirc.operators.population import rows_at
from jaxcirc.operators.random import Random
from jaxcirc.operators.trees import Pytree, static_field
from jaxcirc.runtime.kernels.indexing import set_rows
from jaxcirc.runtime.kernels.loops import VECTOR_WIDTH, block_rows
from jaxcirc.runtime.kernels.polynomials import clip

GRADIENT_COST = 3  # evaluations for a value with its gradient, about what reverse mode takes


class Proposal(Pytree):
    """Points `(k, dim)` to evaluate, a mask `(k,)` of those that count, and a note to `accept`.

    With `block`, a CPU evaluates so many rows at a time, and stops after the last that counts.
    Where gradients come from differences, `spacing` is the least step for each coordinate, or in
    a `gauss_newton` phase the longest.

    >>> def move(x, swarm, context, random):
    ...     return jc.algorithms.Proposal(x / 2, mask=context.members < 2)
    >>> class Two(jc.algorithms.Algorithm):
    ...     def phases(self): return [jc.algorithms.greedy(move)]
    >>> result = jc.minimize(jnp.sum, [(0, 8)], algorithm=Two(pop_size=10), budget=20)
    >>> int(result.nit)  # 10 evaluations at the start, and then 2 in each generation
    5
    """

    points: Array
    mask: Array | None = None
    note: Any = None
    block: int | None = static_field(default=None)
    spacing: Array | None = None
    gapless: bool = static_field(default=False)  # the rows that count come first
    values_only: bool = static_field(default=False)  # the points include their own probes

    def replace(self, **changes: Any) -> Self:
        if changes.get("mask", self.mask) is not self.mask:
            changes.setdefault("gapless", False)
        return dataclasses.replace(self, **changes)


class Trial(Pytree):
    """A proposal after evaluation.

    `points` are clipped to the box. `mask` marks the rows that counted; the budget may have cut it
    short. `values` holds +inf for the other rows, and in place of NaN. `gradients`, in a phase that
    asks for them, holds 0 in place of whatever is not finite.
    """

    points: Array
    values: Array
    mask: Array
    note: Any
    gradients: Any = None
    linearization: Any = None  # with `gradients`, of a problem with constraints
    objective: Any = None  # of such a problem, also where a point is infeasible
    curvatures: Any = None  # in a `gauss_newton` phase: 2 JᵀJ for each point


class Swarm(Pytree):
    """The part of the state that an algorithm owns. `memory` is any pytree of fixed shapes."""

    population: Array
    fitness: Array
    memory: Any = None

    def remember(self, **changes: Any) -> Self:
        """Change entries of a memory that is a dict or a NamedTuple."""
        old = self.memory
        new = old | changes if isinstance(old, dict) else old._replace(**changes)
        return self.replace(memory=new)

    def adopt(self, trial: Trial, where: Array, members: Array | None = None) -> Self:
        """Replace member `members[i]`, or `i`, by row `i` of the trial if `where[i]` holds."""
        taken = where & trial.mask
        if members is None:
            return self.replace(
                population=jnp.where(taken[:, None], trial.points, self.population),
                fitness=jnp.where(taken, trial.values, self.fitness),
            )
        rows = jnp.where(taken, members, len(self.fitness))
        return self.replace(
            population=set_rows(self.population, rows, trial.points),
            fitness=set_rows(self.fitness, rows, trial.values),
        )


class Change(Pytree):
    """What was done to the members from outside.

    The mask `replaced` says which are now other points. If `revalued`, all values were found anew,
    perhaps of another objective.
    """

    old_memory: Any
    replaced: Array
    revalued: bool = static_field()

    def newcomers(self, swarm: Swarm) -> tuple[Array, Array]:
        """The members' points, with their values if they are new and else +inf."""
        return swarm.population, jnp.where(self.replaced, swarm.fitness, jnp.inf)


class NoBudgetError(ValueError):
    """An algorithm has asked for the budget of a search that has none."""


class Context(Pytree):
    """The part of the state that the engine owns, for algorithms to read.

    `nit` counts finished generations, and `repetition` the finished rounds of the current phase.
    `bias` is what a benchmark adds to the values that algorithms see. In a `greedy` phase,
    `members` says whose rows are moving.
    """

    lower: Array
    upper: Array
    best_x: Array
    best_f: Array
    bias: Array
    nfev: Array
    nit: Array
    limit: Any  # of evaluations; None if the caller ends the search
    repetition: Array
    rank: Any = None  # of each member when the generation began, if a phase is `ranked`
    members: Any = None
    x0: Any = None  # (points, dim), NaN if the caller gave none
    lattice: Any = None  # a `Lattice`, if some variables are integers
    integers: int = static_field(default=0)  # how many are
    by_differences: bool = static_field(default=False)  # JAX cannot give gradients
    constrained: bool = static_field(default=False)
    constraints: int = static_field(default=0)  # how many, if they are known one by one

    @property
    def budget(self) -> Array:
        if self.limit is None:
            raise NoBudgetError
        return self.limit

    @property
    def box(self) -> tuple[Array, Array]:
        return self.lower, self.upper

    @property
    def widths(self) -> Array:
        return self.upper - self.lower

    @property
    def start(self) -> Array:
        """Where a mean starts: at the caller's one `x0`, or else at the best point."""
        if self.x0 is None or len(self.x0) > 1:
            return self.best_x
        return jnp.where(jnp.isnan(self.x0[0]), self.best_x, clip(self.x0[0], *self.box))

    @property
    def progress(self) -> Array:
        """The share of the budget that is spent."""
        return self.nfev.astype(self.lower.dtype) / self.budget


@dataclasses.dataclass(frozen=True)
class Phase:
    """One batch of evaluations: the engine clips, evaluates and counts between the two halves.

    A phase runs once in a generation, or else for as long as `repeat_while` holds. That may be no
    round at all, which costs nothing once every run of a batch agrees.

    >>> def propose(swarm, context, random): return jc.algorithms.Proposal(swarm.population - 1)
    >>> def accept(swarm, trial, context): return swarm.adopt(trial, trial.values < swarm.fitness)
    >>> class Down(jc.algorithms.Algorithm):
    ...     def phases(self): return [jc.algorithms.Phase(propose, accept)]
    >>> jc.minimize(jnp.sum, (0, 8), x0=[8], algorithm=Down(pop_size=1), budget=4).x.tolist()
    [5.0]
    """

    propose: Callable[[Swarm, Context, Random], Proposal]
    accept: Callable[[Swarm, Trial, Context], Swarm]
    repeat_while: Callable[[Swarm, Context], Array] | None = None
    gradients: bool = False
    ranked: bool = False
    by_differences: bool = False  # take `gradients` so, even where JAX could give them
    gauss_newton: bool = False  # take `gradients` from the Jacobian of a fit's residuals
    most_rounds: int | None = None  # in a generation, whatever `repeat_while` asks for

    def cost(self, context: Context) -> int:
        """The evaluations that one proposed point counts as."""
        if not self.gradients:
            return 1
        if self.gauss_newton:
            return len(context.lower) + 1
        by_coordinate = self.by_differences or context.by_differences
        return len(context.lower) - context.integers + 1 if by_coordinate else GRADIENT_COST


def first_rows(points: Array, count: Array, note: Any = None, unit: int | None = None) -> Proposal:
    """Propose only the first `count` points. If known, `count` is a multiple of `unit`."""
    mask, block = jnp.arange(len(points)) < count, unit or block_rows(len(points))
    return Proposal(points, mask, note, block, gapless=True)


def costly_rows(points: Array, mask: Array, spacing: Array | None = None) -> Proposal:
    """Propose the rows in `mask`, where an idle row would cost too much to be evaluated."""
    return Proposal(points, mask, block=1, spacing=spacing)


def own_probes(points: Array, mask: Array) -> Proposal:
    """Ask for values alone in a phase of gradients, whose differences the algorithm takes."""
    return Proposal(points, mask, block=VECTOR_WIDTH, values_only=True)


def accept_all(swarm: Swarm, trial: Trial, context: Context) -> Swarm:
    """Move every member to its new point, better or not."""
    return swarm.adopt(trial, trial.mask)


def accept_better(swarm: Swarm, trial: Trial, context: Context) -> Swarm:
    """A phase's `accept` for rows that are tries for other members, which the note names.

    A member may have several tries, or none. It takes the best, if that is better than its own.

    >>> def propose(swarm, context, random):  # both tries are for member 1
    ...     return jc.algorithms.Proposal(jnp.array([[3.0], [2.0]]), note=jnp.array([1, 1]))
    >>> class Help(jc.algorithms.Algorithm):
    ...     def phases(self): return [jc.algorithms.Phase(propose, jc.algorithms.accept_better)]
    >>> init, step = jc.bind(Help(pop_size=2), jnp.sum, [(0, 8)], x0=[[8], [7]])
    >>> step(init(jax.random.key(0)), jax.random.key(1)).members.tolist()
    [[8.0], [2.0]]
    """
    members = trial.note
    if getattr(members, "shape", None) != trial.values.shape:
        raise TypeError("accept_better needs Proposal(points, note=members): an index for each row")
    rivals = jnp.where(members[:, None] == members, trial.values, jnp.inf)
    is_best = rivals.argmin(axis=1) == jnp.arange(len(members))
    return swarm.adopt(trial, is_best & (trial.values < rows_at(swarm.fitness, members)), members)
