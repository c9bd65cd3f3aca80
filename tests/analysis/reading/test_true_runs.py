"""A run that cannot be true is refused, in a file and in a DataFrame alike."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import STORED_SWEEP

import jaxcirc as jc
from jaxcirc.analysis import read_runs
from jaxcirc.analysis.reading.user_tables import read_published

pytestmark = pytest.mark.quick
HEAD = "algorithm,problem,seed,"


@pytest.fixture(params=["file", "numbers", "texts"])
def table(request, tmp_path):
    def made(text):
        if request.param == "file":
            (tmp_path / "runs.csv").write_text(text)
            return tmp_path / "runs.csv"
        return pd.read_csv(io.StringIO(text), dtype=str if request.param == "texts" else None)

    return made


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fun\na,cec2022/f12,0,2699.99", "fun is 2699.99, below the minimum of cec2022/f12, 2700"),
        ("fun\na,cec2022/f12,0,2000", "below the minimum"),
        ("fun\na,cec2022/f1,0,0", "if the column holds errors, name it error"),
        ("fun\na,cec2022/f1,0,-inf", "below the minimum"),
        ("fun\na,bbob/f1(instance=2),0,394.47", r"below the minimum of bbob/f1\(instance=2\)"),
        ("fun,Instance\na,bbob/f1,0,80,2", r"below the minimum of bbob/f1\(instance=2\)"),
        ("error\na,cec2022/f1,0,-0.5", "error is -0.5, which is below the minimum"),
        ("error\na,f,0,-1e-10\na,f,1,1e-10", "error is -1e-10"),
        ("fun,error\na,cec2022/f1,0,350.5,0", "error is 0, but fun is 350.5 and the minimum"),
        ("fun,error\na,f,0,7.5,0.5\na,f,1,9.5,0\na,f,2,8.5,1.5", "is 9.5 .* is 7 in other rows"),
        ("fun,error\na,f,0,1,1\na,f,1,NaN,0", "write NaN in both for a failed run"),
        ("fun,Dimension\na,classic/leon,0,1,20", "dim is 20, but classic/leon has dim 2"),
        ("fun,dim\na,f,0,1,2.5", "dim is '2.5'; it must be a whole number"),
        ("fun,nfev\na,f,0,1,-5", "nfev is '-5'"),
        ("fun,violation,feasible\na,f,0,1,0,False", "is not feasible, but its violation is 0"),
    ],
)
def test_it_is_refused_by_its_row(text, message, table):
    with pytest.raises(ValueError, match=rf"row \d.*{message}"):
        read_runs(table(HEAD + text))


@pytest.mark.parametrize(
    ("text", "errors"),
    [
        ("fun\na,yao/f8,0,-1.26E+04", [0]),
        ("fun\na,yao/f15,0,0.0003", [0]),
        ("fun\na,yao/f10,0,-4.4e-16", [0]),
        ("fun\na,cec2022/f1,0,299.99997", [0]),
        ("fun\na,BBOB/f1(instance = 2),0,395.48", [1]),
        ("fun,error\na,cec2022/f1,0,3.00E+02,0.25", [0.25]),
        ("error\na,CEC2022_F2,0,0.25\na,cec2022/f2,1,NaN", [0.25, np.inf]),
        ("error\na,f,0,3\na,f,1,5", [3, 5]),
        ("fun, Violation\na,cec2022/f1,0,1,0.5\na,cec2022/f1,1,301,0", [np.inf, 1]),
        ("fun,Feasible\na,cec2022/f1,0,1,False\na,cec2022/f1,1,301,True", [np.inf, 1]),
    ],
)
def test_it_has_the_right_errors(text, errors, table):
    (sample,) = read_runs(table(HEAD + text)).samples.values()
    np.testing.assert_allclose(sample.error, errors, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_no_rounding_of_true_values_is_refused(seed):
    draws, rows = np.random.default_rng(seed), []
    for name in ("yao/f8", "yao/f15", "yao/f16", "cec2022/f12", "classic/ackley2"):
        minimum = jc.problems.catalog.ENTRIES[name].f_opt or jc.problems.get(name).f_opt
        for run, error in enumerate(10 ** draws.uniform(-9, 3, 40)):
            texts = (f"{x:.{draws.integers(3, 12)}g}" for x in (minimum + error, error))
            rows.append(["a", name, run, *texts])
    frame = pd.DataFrame(rows, columns=["algorithm", "problem", "seed", "fun", "error"])
    assert read_runs(frame).unknown_minimum == []


def test_another_dimension_is_another_problem(table):
    text = "algorithm,D,problem,run,fun\na,10,yao/f1,1,1\nb,20,yao/f1,1,1"
    with pytest.raises(ValueError, match="at dim 20, and 'a' has 'yao/f1' at dim 10"):
        read_runs(table(text))


def test_errors_do_not_join_values_without_a_minimum(table):
    with pytest.raises(ValueError, match="has only an error, but other runs have only values"):
        read_runs([STORED_SWEEP, table(HEAD + "error\na,bowl,0,1")])


def test_two_spellings_are_one_label_unless_each_has_the_runs(table):
    assert read_runs(table(HEAD + "fun\nga,f,0,1\nGA,F,1,1")).algorithms == ["ga"]
    both = HEAD + "fun\nga,f,0,1\nga,f,1,1\nGA,f,0,1\nGA,f,1,1"
    assert read_runs(table(both)).algorithms == ["ga", "GA"]


def test_a_history_must_end_in_the_result():
    run = {"algorithm": "a", "problem": "cec2022/f1", "seed": 0, "fun": 301, "history_nfev": [5, 9]}
    for history in ([303, 301], [3, 1]):
        (sample,) = read_runs(pd.DataFrame([run | {"history": history}])).samples.values()
        assert (sample.history.tolist(), sample.spent.tolist()) == ([[3, 1]], [9])
    for history, message in [([303, 302], "not the run's result"), ([300, 301], "best values so")]:
        with pytest.raises(ValueError, match=message):
            read_runs(pd.DataFrame([run | {"history": history}]))


def test_a_papers_figures(table):
    head = "Algorithm,Problem,Mean Error,Std,Runs\n"
    figures = read_published(table(head + "jSO,CEC2017/F5,8.56E+00,2.1,51"))
    assert figures.to_dict("records") == [
        {"algorithm": "jSO", "problem": "cec2017/f5", "mean_error": 8.56, "std": 2.1, "runs": 51}
    ]
    for text, message in [
        (head + "a,f,1,-1,5", "needs a finite std"),
        (head + "a,f,inf,1,5", "needs a finite mean_error"),
        (head + "a,f,1,1,1", "runs is '1'"),
        (head + "a,f,1,1,5\nA,f,2,1,5", "repeats an algorithm and a problem"),
        (head.replace(" Error", "") + "a,f,1,1,5", "no column mean_error or mean_fun"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_published(table(text))
