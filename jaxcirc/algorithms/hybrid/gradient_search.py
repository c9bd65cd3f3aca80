"""An optax optimizer as the local search of a Lévy-flight algorithm."""

from typing import Any

from jax import Array

from jaxcirc.algorithms.descents.optax_descent import OptaxDescent, Walk
from jaxcirc.algorithms.descents.optimizer import as_optimizer
from jaxcirc.algorithms.local_search import LocalSearch
from jaxcirc.protocol import Context, Random, Trial, parameter


class GradientDescent(LocalSearch):
    """A local search of up to `steps` optax steps, line-search trials included.

    >>> import optax
    >>> descent = jc.algorithms.GradientDescent(optimizer=optax.sgd(0.5), steps=5)
    >>> lfo = jc.algorithms.get("lfo_mls", local_search=descent)
    >>> result = jc.minimize(lambda x: x @ x, [(-5, 5)] * 10, algorithm=lfo, budget=20)
    >>> round(float(result.fun), 6)  # one such step solves a sphere
    0.0
    """

    name = "gradient_descent"
    gradients = True

    optimizer: Any
    steps: int = parameter(default=50, at_least=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["optimizer"] = as_optimizer("optimizer", self.optimizer)

    def start(self, x: Array, context: Context) -> Walk:
        return OptaxDescent(context, self.optimizer).start_all(x)

    def propose(self, x: Array, memory: Walk, context: Context, random: Random) -> Array:
        return memory.trial

    def learn(self, memory: Walk, trial: Trial, improved: Array, context: Context) -> Walk:
        return OptaxDescent(context, self.optimizer).update_all(memory, trial)

    def finished(self, memory: Walk) -> Array:
        return memory.ended | (memory.taken > self.steps)


def as_local_search(given: Any) -> Any:
    """Wrap an optax optimizer as a local search, and leave anything else as it is."""
    is_optax = not isinstance(given, LocalSearch) and hasattr(given, "update")
    return GradientDescent(optimizer=given) if is_optax else given
