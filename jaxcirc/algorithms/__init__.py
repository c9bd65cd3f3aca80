"""The algorithms by name, and the parts from which you can write your own."""

from jaxcirc.algorithms.hybrid.gradient_search import GradientDescent
from jaxcirc.algorithms.local_search import LocalSearch
from jaxcirc.algorithms.registry import get, names
from jaxcirc.algorithms.wrappers.outside import outside
from jaxcirc.algorithms.wrappers.strategy import strategy
from jaxcirc.operators.differential import binomial_crossover, distinct_partners
from jaxcirc.operators.elementary import quotient, root, sigmoid
from jaxcirc.operators.levy import levy_steps
from jaxcirc.operators.population import best_of, population_mean, ranks
from jaxcirc.operators.repairs import resample_outside
from jaxcirc.protocol import Algorithm, Phase, Proposal, parameter
from jaxcirc.protocol.greedy import always, greedy
from jaxcirc.protocol.groups import all_but_worst, in_turn, worst
from jaxcirc.protocol.phase import accept_better

__all__ = [
    "Algorithm",
    "GradientDescent",
    "LocalSearch",
    "Phase",
    "Proposal",
    "accept_better",
    "all_but_worst",
    "always",
    "best_of",
    "binomial_crossover",
    "distinct_partners",
    "get",
    "greedy",
    "in_turn",
    "levy_steps",
    "names",
    "outside",
    "parameter",
    "population_mean",
    "quotient",
    "ranks",
    "resample_outside",
    "root",
    "sigmoid",
    "strategy",
    "worst",
]
