"""A paper's ranking beside ours."""

import dataclasses
import itertools
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc.analysis.reading.runs import Runs
from jaxcirc.analysis.reports.exhibits import Table
from jaxcirc.analysis.statistics import pairwise, tables
from jaxcirc.common.text import join_names
from jaxcirc.papers.study import Study


def _our_figures(runs: Runs, measure: str) -> tuple[Any, Any, str]:
    """Our figures in the paper's measure, the numbers that order them, and what they are."""
    ranking = pairwise.overall_ranks(runs)
    match measure:
        case "rank of sorted runs":
            ranks = tables.sorted_run_ranks(runs)
            return ranks, ranks, "mean ranks, with each algorithm's runs sorted"
        case "rank total":
            totals = tables.rank_totals(runs).overall
            return totals, totals, "sums of the ranks by best and by mean"
        case "best value":
            (problem,) = runs.problems
            best = pd.Series({a: runs.samples[a, problem].fun.min() for a in runs.algorithms})
            # Papers print about so many digits, and closer values are one minimum.
            return best, best.map(lambda value: float(f"{value:.4g}")), "best values"
        case "mean value":
            (problem,) = runs.problems
            mean = pd.Series({a: runs.samples[a, problem].fun.mean() for a in runs.algorithms})
            return mean, mean, "mean values"
        case "rank-sum counts":
            control = runs.algorithms[0]
            counts = pairwise.rank_sum_counts(runs, control=control, corrected=False)
            counts = counts.droplevel("control").drop(columns="a12")
            joined = counts.astype(str).agg("/".join, axis=1)
            kinds = "better/alike/worse" + "/untested for too few runs" * (
                pairwise.UNTESTABLE in counts
            )
            meaning = f"problems on which {control} is {kinds}, without a correction"
            return joined, ranking, f"{meaning}; our places come from mean ranks"
    pooled = " of the runs" * (len(runs.problems) == 1)
    return ranking, ranking, f"mean ranks{pooled}"


def comparisons(study: Study, runs: Runs) -> list[Table]:
    """The paper's ranking beside ours, and then the same under each departure."""
    control, variants = runs.algorithms[0], study.variant_labels()
    rivals = [a for a in runs.algorithms[1:] if a not in variants]
    rivals = [a for a in rivals if a in study.figures or not study.among_figures]
    plain = dataclasses.replace(runs, algorithms=[control, *rivals])
    found = [compare_rankings(study, plain)]
    for variant in variants:
        samples = runs.samples | {(control, p): runs.samples[variant, p] for p in runs.problems}
        table = compare_rankings(study, dataclasses.replace(plain, samples=samples))
        caption = f"Here {control} has the runs of {variant}. {table.caption}"
        found.append(Table(variant, f"The same with {variant}", caption, table.frame, folded=True))
    if "time" in study.pictures and runs.timed(runs.problems) == runs.algorithms:
        table = compare_rankings(study, _at_equal_time(plain))
        caption = f"Each run is stopped when the fastest algorithm ends. {table.caption}"
        found.append(Table("equal-time", "The same at equal time", caption, table.frame))
    return found


def _at_equal_time(runs: Runs) -> Runs:
    samples = {}
    for problem in runs.problems:
        each = {(a, problem): runs.samples[a, problem] for a in runs.algorithms}
        seconds = min(value.pace * value.nfev[-1] for value in each.values())
        for cell, found in each.items():
            reached = np.count_nonzero(found.pace * found.nfev <= seconds)
            samples[cell] = found._replace(
                error=np.maximum(found.history[:, max(reached - 1, 0)], 0)
            )
    return dataclasses.replace(runs, samples=samples)


def compare_rankings(study: Study, runs: Runs) -> Table:
    figures, order, meaning = _our_figures(runs, study.measure)
    groups = [[a for a in group.split() if a in runs.algorithms] for group in study.ranking]
    complete = sum(map(len, groups)) == len(runs.algorithms)
    places: dict[str, str] = {}
    for group in groups if complete else []:
        first, last = len(places) + 1, len(places) + len(group)
        places |= dict.fromkeys(group, f"{first} to {last}" if last > first else str(first))
    columns = {
        "published place": places,
        "our place": order.rank(method="min").astype(int).to_dict(),
        "published figure": study.figures,
        "our figure": figures.to_dict(),
    }
    algorithms = pd.Index(order.sort_values(kind="stable").index, name="algorithm")
    cells = {
        name: [value.get(a, "") for a in algorithms] for name, value in columns.items() if value
    }
    frame = pd.DataFrame(cells, algorithms)
    caption = f"{study.claim} {_agreement(study, runs, groups, order)}The figures are {meaning}."
    return Table("published", "The paper's ranking beside ours", caption, frame)


def _agreement(study: Study, runs: Runs, groups: list[list[str]], order: Any) -> str:
    ordered = itertools.combinations(groups, 2)
    pairs = [pair for earlier, later in ordered for pair in itertools.product(earlier, later)]
    if study.measure == "rank-sum counts":  # they order no rival against another
        pairs = [pair for pair in pairs if runs.algorithms[0] in pair]
    findings = {pair: _finding(study.measure, runs, order, *pair) for pair in pairs}
    overtaken: dict[str, list[str]] = {}
    for ahead, behind in (pair for pair in pairs if findings[pair] == "reversed"):
        overtaken.setdefault(ahead, []).append(behind)
    undecided = list(findings.values()).count("undecided")
    rest = f"Our runs leave {_share(undecided, len(pairs))} undecided. " * bool(undecided)
    if not overtaken:
        return "Our ranking does not contradict that. " * bool(pairs) + rest
    changes = "; ".join(f"{name} is behind {join_names(by, 12)}" for name, by in overtaken.items())
    count = sum(map(len, overtaken.values()))
    return f"We disagree on {_share(count, len(pairs))} that it orders: here {changes}. {rest}"


def _share(count: int, pairs: int) -> str:
    return "the one pair" if pairs == 1 else f"{count} of the {pairs} pairs"


def _finding(measure: str, runs: Runs, order: Any, ahead: str, behind: str) -> str:
    """Whether a pair is "kept", "reversed" or "undecided" by the paper's own statistic."""
    pair = dataclasses.replace(runs, algorithms=[ahead, behind])
    if measure == "rank-sum counts":
        counts = pairwise.rank_sum_counts(pair, control=ahead, corrected=False).iloc[0]
        lead = counts["+"] - counts["-"]
    elif (lead := order[behind] - order[ahead]) < 0 and measure != "best value":
        # A place that is lost by chance does not count against the paper.
        each = pairwise.rank_sum(pair, control=ahead, corrected=False).sign
        overall = pairwise.sign_test(pair, control=ahead).sign.iloc[0]
        lead = -int((each == "-").sum() > (each == "+").sum() or overall == "-")
    return "kept" if lead > 0 else "reversed" if lead < 0 else "undecided"
