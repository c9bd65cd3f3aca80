"""A paper's experiment, from its protocol to a report."""

import dataclasses
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

from jaxcirc.analysis.reading.runs import runs_of
from jaxcirc.analysis.reports.exhibits import Settings
from jaxcirc.analysis.reports.page import section_of, write_page
from jaxcirc.common.checks import one_of
from jaxcirc.common.files import as_path
from jaxcirc.experiments.planning.plan import Plan
from jaxcirc.experiments.running.sweep import run_plan
from jaxcirc.papers import PAPERS
from jaxcirc.papers.comparison import comparisons
from jaxcirc.papers.pictures import pictures_of, search_pictures
from jaxcirc.papers.study import Paper, Study


def reproduce(
    paper: str,
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    seeds: int | None = None,
    studies: str | Iterable[str] | None = None,
    progress: bool = True,
) -> Path:
    """Run a paper's protocol, and return the report's path.

    `paper` is "acsa", "lf-acsa", "dec-acsa", "icsbo", "bho" or "lfo". Each of its studies is a
    sweep in a folder of `out`, and `studies` chooses some by those names. `quick` runs a few
    problems with 5 seeds and at most 2,000 evaluations, and `seeds` replaces the paper's number of
    runs.

    >>> page = jc.analysis.reproduce("lf-acsa", "paper", quick=True, progress=False)
    >>> page.as_posix(), jc.load("paper/dc_motor-quick").algorithms
    ('paper/report.html', ['lf_acsa', 'acsa', 'de', 'pso', 'efo', 'ga', 'sca', 'sma'])
    """
    protocol = PAPERS[one_of("paper", str(paper).replace("_", "-"), PAPERS)]
    folder, intro = as_path("out", out, "folder"), protocol.departures
    chosen = _chosen(protocol, studies, quick)
    if lack := next((study.lacks() for study in chosen if not quick and study.lacks()), None):
        intro += f" The rivals from mealpy are left out, as {lack}"
        warnings.warn(f"the rivals from mealpy are left out, as {lack}", stacklevel=2)
    # Plan all studies first, so that missing data fails before any run.
    plans = [study.experiment(quick, seeds).plan() for study in chosen]
    sections = []
    for study, plan in zip(chosen, plans, strict=True):
        if len(plan.algorithms) == 1:
            continue  # it has no rival left
        runs = runs_of(run_plan(plan, folder / (study.name + "-quick" * quick), progress))
        runs = dataclasses.replace(runs, notes=[*_reduction(study, plan, quick), *runs.notes])
        section, tables = section_of(Settings(runs, runs.algorithms[0])), comparisons(study, runs)
        drawn = () if study.from_mealpy else protocol.plotted_problems[: 1 if quick else None]
        pictures = [*pictures_of(study.pictures, runs), *search_pictures(plan, drawn)]
        exhibits = [*tables, *section.exhibits, *pictures]
        sections.append(
            dataclasses.replace(section, exhibits=exhibits, name=study.name, title=study.title)
        )
        for table in tables if progress else []:
            print(f"{study.title}. {table.caption}\n{table.render('text')}")
    if not sections:
        raise ValueError(f"these studies have no rivals, as {lack}")
    write_page(folder / "report.html", sections, protocol.title, intro)
    return folder / "report.html"


def _chosen(protocol: Paper, names: str | Iterable[str] | None, quick: bool) -> list[Study]:
    known = {study.name: study for study in protocol.studies if study.quick or not quick}
    wanted = dict.fromkeys([names] if isinstance(names, str) else names or known)
    return [known[one_of("quick study" if quick else "study", name, known)] for name in wanted]


def _reduction(study: Study, plan: Plan, quick: bool) -> list[str]:
    note = (
        f"This is a reduced version: {len(plan.problems)} problems, {len(plan.seeds)} runs and "
        f"{plan.budgets[0]:,} evaluations. The protocol has {study.seeds} runs of "
        f"{study.budget:,}{', so this says little about the paper' * quick}."
    )
    return [note] * (quick or len(plan.seeds) != study.seeds)
