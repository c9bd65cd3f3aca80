"""Who won and how sure that is, in words."""

from typing import NamedTuple

from jaxcirc.analysis.reading.runs import Runs
from jaxcirc.analysis.statistics import omnibus, pairwise
from jaxcirc.analysis.statistics.significance import holm
from jaxcirc.common.text import join_names


class Verdict(NamedTuple):
    headline: str
    reasons: list[str]


class _Finding(NamedTuple):
    """Where one algorithm stands."""

    beaten: list[str]
    beaten_by: list[str]
    lacking: str  # what there is too little of for any significance
    reasons: list[str]


def verdict_of(runs: Runs, alpha: float, control: str | None = None) -> Verdict:
    """Where the control stands, or else the user's own algorithm, and who won."""
    if len(runs.algorithms) == 1:
        return Verdict(f"Only {runs.algorithms[0]} was run, so there is nothing to compare.", [])
    order = pairwise.overall_ranks(runs)
    test = _on_one_problem if len(runs.problems) == 1 else _across_problems
    leaders, subject = list(order.index[order == order.iloc[0]]), control or _own_algorithm(runs)
    first = subject if subject and subject in leaders else leaders[0]
    lead = test(runs, first, alpha)
    winner = _winner(leaders, [a for a in order.index if a != first], lead)
    if subject is None or subject == first:
        return Verdict(winner, lead.reasons)
    found, place = test(runs, subject, alpha), int(order.rank(method="min")[subject])
    sides = {"ahead of": found.beaten, "behind": found.beaten_by}
    if gaps := [f"{side} {join_names(names, 3)}" for side, names in sides.items() if names]:
        where = f"significantly {', and '.join(gaps)}"
    elif found.lacking:
        where = f"but the {found.lacking} are too few for any gap to be significant"
    else:
        where = f"and {first} ranks first"
    headline = f"{subject} is in place {place} of {len(order)}, {where}."
    return Verdict(headline, [*found.reasons, winner])


def _own_algorithm(runs: Runs) -> str | None:
    entries = [entry for sweep in runs.sweeps for entry in sweep.manifest["algorithms"]]
    own = {entry["label"] for entry in entries if "source" in entry and "package" not in entry}
    return own.pop() if len(own) == 1 and own <= set(runs.algorithms) else None


def _winner(leaders: list[str], rivals: list[str], lead: _Finding) -> str:
    leader, unclear = leaders[0], [rival for rival in rivals if rival not in lead.beaten]
    if len(leaders) > len(rivals):
        return "No winner: the algorithms have the same mean rank."
    if len(leaders) > 1:
        return f"No single winner: {join_names(leaders)} share the first place."
    if not unclear:
        return f"{leader} wins: it is significantly ahead of {join_names(rivals)}."
    if lead.beaten:
        return f"{leader} ranks first, but not significantly ahead of {join_names(unclear)}."
    if lead.lacking:
        few = f"the {lead.lacking} are too few"
        return f"{leader} ranks first, but {few} for any lead to be significant."
    return f"{leader} ranks first, but its lead is not significant."


def _describe_lead(subject: str, beaten: list[str], beaten_by: list[str], alpha: float) -> str:
    ahead = join_names(beaten, most=12) if beaten else "no other algorithm"
    behind = f", and behind {join_names(beaten_by, most=12)}" * bool(beaten_by)
    return f"at the {100 * alpha:g}% level, {subject} is ahead of {ahead}{behind}"


def _on_one_problem(runs: Runs, subject: str, alpha: float) -> _Finding:
    # The leader is picked from the data, so the correction is over all pairs.
    p_values: dict[tuple[str, object], float] = {}
    for control in [subject, *(a for a in runs.algorithms if a != subject)]:
        tests = pairwise.rank_sum(runs, control=control).droplevel(["control", "problem"])
        p_values |= {
            (control, rival): p for rival, p in tests.p.items() if (rival, control) not in p_values
        }
        if control == subject:
            shares = tests.a12
    adjusted = dict(zip(p_values, holm(p_values.values()), strict=True))
    beaten = [r for r in shares.index if adjusted[subject, r] < alpha and shares[r] > 0.5]
    beaten_by = [r for r in shares.index if adjusted[subject, r] < alpha and shares[r] < 0.5]
    lead = _describe_lead(subject, beaten, beaten_by, alpha)
    closest, sizes = (
        str(shares.idxmin()),
        {a: len(value.fun) for (a, _), value in runs.samples.items()},
    )
    least_p = min(pairwise.least_rank_sum_p(sizes[subject], sizes[rival]) for rival in shares.index)
    reasons = [
        f"Kruskal–Wallis test on the one problem: p = {omnibus.kruskal(runs).p.iloc[0]:.2g}.",
        f"By rank-sum tests with Holm's correction, {lead}.",
        f"Its run beats one of {closest}, its strongest rival, {shares[closest]:.0%} of the time.",
    ]
    return _Finding(beaten, beaten_by, "runs" * bool(least_p * len(p_values) >= alpha), reasons)


def _across_problems(runs: Runs, subject: str, alpha: float) -> _Finding:
    count = len(runs.problems)
    if len(runs.algorithms) == 2:
        signs = pairwise.sign_test(runs, control=subject, alpha=alpha).reset_index().iloc[0]
        beaten, beaten_by = ([signs.rival] * (signs.sign == sign) for sign in "+-")
        is_hopeless = signs.sign == pairwise.UNTESTABLE
        lead = "is ahead" if runs.constrained else "has the lower mean error"
        reasons = [
            f"{subject} {lead} on {signs.wins} of the {count} problems, and "
            f"{signs.rival} on {signs.losses}. Sign test: p = {signs.p:.2g}."
        ]
    else:
        test = omnibus.friedman(runs, alpha=alpha)
        pairs = test.post_hoc.reset_index()
        is_hopeless = "outcome" in pairs
        beaten = list(pairs.behind[(pairs.ahead == subject) & pairs.significant])
        beaten_by = list(pairs.ahead[(pairs.behind == subject) & pairs.significant])
        lead = _describe_lead(subject, beaten, beaten_by, alpha)
        reasons = [
            f"{subject} has a mean rank of {test.mean_ranks[subject]:.2f} among "
            f"{len(runs.algorithms)} algorithms on {count} problems. Friedman test: "
            f"p = {test.p:.2g} ({test.outcome}).",
            f"By post-hoc tests with Holm's correction, {lead}.",
        ]
    counts = pairwise.rank_sum_counts(runs, control=subject, alpha=alpha).droplevel("control")
    closest = str((counts["+"] - counts["-"]).idxmin())
    better, alike, worse = (counts[sign][closest] for sign in pairwise.SIGNS)
    if (untested := count - better - alike - worse) == count:
        reasons.append("Problem by problem, the runs are too few for any test to reject.")
    else:
        reasons.append(
            f"Problem by problem, its strongest rival is {closest}: {subject} is significantly "
            f"better on {better} and worse on {worse}, with {alike} undecided."
            + f" On {untested}, the runs are too few for the test to reject."
            * bool(untested)
        )
    if count < 6:
        reasons.append(f"{count} problems are too few to say much about other problems.")
    return _Finding(beaten, beaten_by, "problems" * bool(is_hopeless), reasons)
