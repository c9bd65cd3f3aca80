"""The pictures that the papers have and an ordinary report has not."""

from collections.abc import Callable
from typing import Any

from jaxcirc.analysis.plots.errors import plot_convergence
from jaxcirc.analysis.plots.illustrations import plot_beam_pattern, plot_levy_walk, plot_surface
from jaxcirc.analysis.plots.motor import plot_motor
from jaxcirc.analysis.plots.search import plot_exploration, plot_search
from jaxcirc.analysis.reading.runs import Runs
from jaxcirc.analysis.reports.exhibits import Picture, Table
from jaxcirc.analysis.statistics.designs import design_table
from jaxcirc.analysis.statistics.motor import motor_table
from jaxcirc.experiments.planning.plan import Plan

_WALKS = (
    "Walks with seed 0, each on its own scale, and the density of their steps' lengths. Our copy "
    "of the paper lacks its three values of β, so these are ours."
)

_CONTROLLERS = "Of each algorithm's best run. The load and the changed parameters are our choice."


def _best_gains(runs: Runs) -> dict[Any, Any]:
    return design_table(runs, *runs.problems).drop("cost").to_dict("list")


def pictures_of(names: tuple[str, ...], runs: Runs) -> list[Picture | Table]:
    so_far, first = "The best error so far.", runs.problems[:3]
    makers: dict[str, Callable[[], Picture | Table]] = {
        "mean": lambda: Picture("Mean convergence", so_far, plot_convergence(runs, line="mean")),
        "runs": lambda: Picture(
            "Every run", so_far, plot_convergence(runs, problems=first, line="runs")
        ),
        "time": lambda: Picture("Against time", so_far, plot_convergence(runs, against="seconds")),
        "beam": lambda: Picture("Beam patterns", "Of the best runs.", plot_beam_pattern(runs)),
        "walk": lambda: Picture("Lévy flights", _WALKS, plot_levy_walk(beta=(0.5, 1.5, 3))),
        "controllers": lambda: Table(
            "controllers", "The tuned controllers", _CONTROLLERS, motor_table(_best_gains(runs))
        ),
        "motor": lambda: Picture(
            "The motor's responses", _CONTROLLERS, plot_motor(_best_gains(runs))
        ),
    }
    return [makers[name]() for name in names if name != "time" or runs.timed(runs.problems)]


def search_pictures(plan: Plan, names: tuple[str, ...]) -> list[Picture]:
    algorithm, pictures = next(iter(plan.algorithms.values())), []
    for problem, budget in zip(plan.problems, plan.budgets, strict=True):
        if problem.name in names:
            pictures.append(Picture(f"The surface of {problem.name}", "", plot_surface(problem)))
            for title, plot in [("Search history", plot_search), ("Exploration", plot_exploration)]:
                figure = plot(algorithm, problem, budget=budget)
                pictures.append(Picture(f"{title} on {problem.name}", "Seed 0.", figure))
    return pictures
