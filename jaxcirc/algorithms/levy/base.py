"""The base classes of the Lévy-flight paper's algorithms, which all move in random directions."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxcirc.algorithms.hybrid.gradient_search import as_local_search
from jaxcirc.algorithms.local_search import AdaptiveStep, LocalSearch
from jaxcirc.operators.levy import flight_lengths
from jaxcirc.operators.population import repeat
from jaxcirc.protocol import Algorithm, Context, Random, parameter

_MAX_DRAWS = 100  # in a corner of many dimensions, almost no direction leads inward


class RandomWalk(Algorithm):
    boundary: str = parameter(default="edge", choices=("edge", "redraw"))

    def _move(
        self, x: Array, lengths: Callable[[Random], Array], context: Context, random: Random
    ) -> Array:
        """Move each row in a uniform direction. `lengths` are shares of the box's widest side."""

        def draw(random: Random) -> Array:
            direction = random.normal(x.shape) * (context.widths > 0)
            norm = jnp.sqrt(jnp.sum(direction**2, axis=1))
            return x + (lengths(random) * context.widths.max() / norm)[:, None] * direction

        if self.boundary == "edge":
            return draw(random)  # the engine clips it

        def outside(points: Array) -> Array:
            return ((points < context.lower) | (points > context.upper)).any(axis=1, keepdims=True)

        def redraw(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            points, draws = carry
            return jnp.where(outside(points), draw(random.fork(draws)), points), draws + 1

        def unfinished(carry: tuple[Array, Array]) -> Array:
            return outside(carry[0]).any() & (carry[1] < _MAX_DRAWS)

        first = (draw(random), jnp.int32(1))
        return repeat(unfinished, redraw, first, _MAX_DRAWS)[0]


class LevyFlight(RandomWalk):
    keeps_its_bits = False

    levy_beta: float = parameter(default=1.5, above=0)
    levy_scale: float = parameter(default=0.05, above=0)

    def _jump(self, x: Array, context: Context, random: Random) -> Array:
        """Make a Lévy flight from each row, of at most half the widest side."""

        def lengths(random: Random) -> Array:
            uncapped = self.levy_scale * flight_lengths(random, len(x), self.levy_beta)
            return jnp.minimum(uncapped, 0.5)

        return self._move(x, lengths, context, random)


class WithLocalSearch(LevyFlight):
    local_search: LocalSearch = AdaptiveStep()

    def __post_init__(self) -> None:
        vars(self)["local_search"] = as_local_search(self.local_search)
        super().__post_init__()
