import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import runs_frame

import jaxcirc as jc
from jaxcirc.experiments.planning.plan import make_plan
from jaxcirc.experiments.storage.manifest import make_manifest
from jaxcirc.experiments.storage.results import Part

pytestmark = pytest.mark.quick


def swept(**histories):
    """A sweep with these errors `[run][checkpoint]` on one problem."""
    runs, length = np.shape(next(iter(histories.values())))
    algorithms, counts = dict.fromkeys(histories, "de"), range(1, length + 1)
    plan = make_plan(algorithms, "classic/leon", runs, length, "float64", history_at=counts)
    parts = [
        Part(index, 0, np.arange(runs), 0, own[:, -1], own[:, -1], length, 0, own)
        for index, own in enumerate(np.array([*histories.values()], float))
    ]
    return jc.Results(make_manifest(plan, {}), parts)


def test_the_worked_example_of_the_competitions_report():
    def trials(finals, times):
        return [
            [99] * time + [final] * (9 - time) for final, time in zip(finals, times, strict=True)
        ]

    p, q = trials([2, 4, 5, 7], [1, 3, 4, 6]), trials([1, 3, 6, 8], [2, 5, 7, 8])
    table = jc.analysis.u_score(swept(Q=q, P=p))
    assert table.reset_index().to_numpy().tolist() == [["P", 14, 18, 32, 1], ["Q", 14, 10, 24, 2]]


@pytest.mark.parametrize("seed", range(5))
def test_it_equals_a_loop_over_the_pairs(seed):
    drawn = np.random.default_rng(seed).choice([0, 1e-9, 1, 2, 3, 4, 5, 6, 7, 8], (3, 4, 6))
    histories = np.minimum.accumulate(drawn, axis=-1)
    expected, errors = np.zeros((3, 2)), np.where(histories < 1e-8, 0, histories)
    for one, other in itertools.permutations(np.ndindex(3, 4), 2):
        finals = [errors[run][-1] for run in (one, other)]
        times = [np.flatnonzero(errors[run] <= max(finals))[0] for run in (one, other)]
        expected[one[0]] += [(1 + np.sign(theirs - ours)) / 2 for ours, theirs in (finals, times)]
    results = swept(**dict(zip("abc", histories, strict=True)))
    table = jc.analysis.u_score(jc.analysis.read_runs(results, floor=1e-8))
    np.testing.assert_array_equal(table.sort_index()[["accuracy", "speed"]], expected)


def test_a_failed_run_is_not_the_faster():
    table = jc.analysis.u_score(swept(failed=[[np.inf] * 3], late=[[np.inf, np.inf, 5]]))
    assert table.score.to_dict() == {"late": 2, "failed": 0}


def test_what_would_make_it_unfair_is_refused():
    ours = swept(a=[[2, 1], [2, 1]])
    for theirs, cause in [
        (swept(b=[[2, 1]]), "more runs earn more points"),
        (swept(b=[[3, 2, 1]] * 2), "other checkpoints"),
        (runs_frame(b=[[1, 2]]).assign(problem="classic/leon"), "which b lacks"),
    ]:
        with pytest.raises(ValueError, match=cause):
            jc.analysis.u_score([ours, theirs])


def imported(history, counts, **more):
    run = {"algorithm": "b", "problem": "classic/leon", "seed": 0, "error": history[-1]}
    return pd.DataFrame([run | {"history": history, "history_nfev": counts} | more])


def test_a_coarse_history_does_not_seem_slow():
    errors = np.maximum(12 - np.arange(20), 2)  # it gets to 2 at count 11
    table = jc.analysis.u_score([swept(a=[errors]), imported(errors[1::2], range(2, 21, 2))])
    assert table.speed.tolist() == [0.5, 0.5]
    with pytest.raises(ValueError, match=r"history_at, such as b's \[10, 20\]"):
        jc.analysis.u_score([swept(a=[errors]), imported(errors[9::10], [10, 20])])
    counts = [1, *range(3, 20, 2), 20]
    ours = imported(errors, np.arange(1, 21) * 2, algorithm="a")
    theirs = imported([9] * 15, sorted([*np.multiply(counts, 2), 3, 5, 7, 9]))
    with pytest.warns(UserWarning, match="only at the 11 checkpoints"):
        jc.analysis.u_score([ours, theirs])


def test_a_log_of_every_gain_fits_any_checkpoints():
    theirs = imported([9, 2, 2], [1, 3, 4], every_gain=True)
    assert jc.analysis.u_score([swept(a=[[9, 2, 2, 2]]), theirs]).speed.to_dict() == {
        "a": 1,
        "b": 0,
    }
