import numpy as np
import pytest
import scipy.io
from click.testing import CliRunner

import jaxcirc as jc
from jaxcirc import analysis
from jaxcirc.cli.reports import table_command

pytestmark = pytest.mark.quick


def falling(rows, finals=(1, 2, 3)):
    """Row i of n holds n - i times the final errors."""
    return np.outer(np.arange(rows, 0, -1), finals).astype(float)


def save(path, matrix, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, matrix, **options)


@pytest.mark.parametrize("delimiter", [" ", "\t", ",", ", ", ";"])
def test_2017_has_its_checkpoints_and_no_f2(delimiter, tmp_path):
    for number in (1, 2, 30):
        save(tmp_path / f"jSO_{number}_30.txt", falling(14) * number, delimiter=delimiter)
    runs = analysis.read_runs(tmp_path)
    assert runs.problems == ["cec2017/f1", "cec2017/f30"]
    sample = runs.samples["jSO", "cec2017/f30"]
    assert (sample.error.tolist(), sample.fun.tolist()) == ([30, 60, 90], [3030, 3060, 3090])
    assert sample.nfev[[0, 3, 4, 5, -1]].tolist() == [3_000, 15_000, 30_000, 60_000, 300_000]
    np.testing.assert_array_equal(sample.history, 30 * falling(14).T)


def test_decimal_commas_are_not_more_runs(tmp_path):
    (tmp_path / "a_1_10.txt").write_text("1,5\t2,5e-01\r\n" * 14)
    assert analysis.read_cec(tmp_path, 2017).error.tolist() == [1.5, 0.25]


def test_2022_ends_with_the_evaluations_of_a_success(tmp_path):
    errors = falling(16, [1, 1, 1, 1])
    errors[10:, :2] = 1e-8
    save(tmp_path / "a_CEC2022_5_10.txt", np.vstack([errors, [15_000, 11, 17, 72_885]]))
    runs = analysis.read_cec(tmp_path)
    assert runs.error.tolist() == [0, 0, 1, 1]
    assert runs.nfev.tolist() == [15_000, 200_000, 200_000, 200_000]
    assert runs.history_nfev[0][[0, 1, 5, 10, 15]].tolist() == [200, 316, 2_000, 20_000, 200_000]
    assert analysis.ert_table(runs, targets=1e-8).a.item() == (15_000 + 20_000 + 400_000) / 2


def test_the_published_forms_of_2024_read_alike(tmp_path):
    errors, first = falling(1000), np.full((1, 3), 1e9)
    for name, variables in {
        "RDE/RDE_F4_Min_EV.mat": {"data": np.vstack([first, errors])},
        "IEACOP/#1570992402_F4_Min_EV.mat": {"Min_EV": errors, "Run": ["Run 1", "Run 2"]},
    }.items():
        (tmp_path / name).parent.mkdir()
        scipy.io.savemat(tmp_path / name, variables)
    save(tmp_path / "RDE/RDE_F4_Min_EV.txt", errors + 1)  # a conversion
    save(tmp_path / "L/L-SRTDE_F4_D30.txt", np.vstack([errors, [300_000] * 3]))
    save(tmp_path / "m/mLSAHDE_LR_F#5_D#30.mat", errors)
    save(tmp_path / "ours/de_CEC26_SOP_F4.txt", np.vstack([first, errors]))
    for number in (5, 30):
        save(tmp_path / f"j/jSOa_D30_S{number}.txt", errors, delimiter=",")
    save(tmp_path / "input_data/M_1_D30.txt", np.eye(30))
    runs = analysis.read_runs(analysis.read_cec(tmp_path, 2024))
    assert sorted(runs.algorithms) == ["IEACOP", "L-SRTDE", "RDE", "de", "jSOa", "mLSAHDE_LR"]
    assert runs.problems == ["cec2017/f5"]
    for algorithm in runs.algorithms:
        sample = runs.samples[algorithm, "cec2017/f5"]
        np.testing.assert_array_equal(sample.history, errors.T)
        np.testing.assert_array_equal(sample.nfev, range(300, 300_001, 300))


@pytest.mark.parametrize("name", ["a_RC08_{}.txt", "a_RC8__{}.txt", "a8_{}.txt", "a_RC08_{}-x.txt"])
def test_2020_pairs_values_with_violations(name, tmp_path):
    values, violations = 2 + falling(10), np.zeros((10, 3))
    values[0, 1], violations[:4, 0], violations[:, 2] = 0, 0.5, 0.25
    save(tmp_path / name.format("F"), values)
    with pytest.raises(ValueError, match="needs a file _F and a file _CV"):
        analysis.read_cec(tmp_path, 2020)
    save(tmp_path / name.format("CV"), violations)
    runs = analysis.read_runs(tmp_path)
    sample = runs.samples["a", "cec2020rw/rc08"]
    assert (runs.dims["cec2020rw/rc08"], sample.nfev[0], sample.nfev[-1]) == (2, 10_000, 100_000)
    assert sample.fun.tolist() == [3, 4, np.inf]
    assert sample.violation.tolist() == [0, 0, 0.5]  # the sum over its two constraints
    history = sample.history + runs.minima["cec2020rw/rc08"]
    assert history[0, 3:5].tolist() == [np.inf, 8]
    assert history[1, 0] == 20  # and not the 0 that the run did not keep
    assert any("histories rise" in note for note in runs.notes)


def test_the_largest_float_is_a_failure(tmp_path):
    save(tmp_path / "a_1_10.txt", np.tile([1.797e308, 5], (14, 1)))
    assert analysis.read_cec(tmp_path).error.tolist() == [np.inf, 5]


@pytest.mark.parametrize(
    ("files", "year", "message"),
    [
        ({"a_1_10.txt": falling(14)}, 2022, "has 14 rows and 3 columns; .* 17 rows in 2022"),
        ({"a_1_10.txt": falling(14).T}, None, "has 3 rows and 14 columns"),
        ({"a_1_10.txt": falling(14)}, 2019, "year"),
        ({"CEC2014/a_1_10.txt": falling(14)}, None, "may not be of CEC 2017"),
        ({"a_13_10.txt": falling(17)}, None, "names no function and dim of CEC 2022"),
        ({"x/a_1_10.txt": falling(14), "y/a_1_10.txt": falling(14) + 1}, None, "different results"),
        (
            {"a_1_10.txt": falling(14, [1, -1])[::-1] / 14},
            None,
            "seed 1: error is -1, which is below",
        ),
        ({"notes.txt": [1]}, 2017, "no folder with a CEC entry's files"),
    ],
)
def test_other_files_are_refused(files, year, message, tmp_path):
    for name, matrix in files.items():
        save(tmp_path / name, matrix)
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        analysis.read_runs(analysis.read_cec(tmp_path, year) if year else tmp_path)


def test_entries_join_other_runs_in_tables_and_curves(tmp_path):
    save(tmp_path / "cec/fast_1_10.txt", falling(14))
    save(tmp_path / "cec/slow_1_10.txt", falling(14, [4, 5, 6]))
    own = tmp_path / "own.csv"
    own.write_text("algorithm,problem,seed,fun,nfev\nown,cec2017/f1,0,107,5000\n")
    printed = CliRunner().invoke(table_command, ["summary", str(tmp_path / "cec"), str(own)]).output
    assert "from 5,000 to 100,000 evaluations: own had the least" in printed
    means = analysis.summary_table([tmp_path / "cec", own]).xs("mean", level="statistic")
    assert means.to_numpy().tolist() == [[2, 5, 7]]
    line = jc.analysis.plot_convergence(tmp_path / "cec").axes[0].lines[0].get_xydata()
    np.testing.assert_allclose(line[[0, -1]], [[1_000, np.log10(28)], [100_000, np.log10(2)]])
    # Each has 6 points from its own pairs. The run that ends at 3 ties in speed with two.
    assert analysis.u_score(tmp_path / "cec").score.to_dict() == {"fast": 23, "slow": 7}
