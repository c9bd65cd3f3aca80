"""Times, success rates, Dunn's test, further plots, and results that leave or arrive."""

import json

import numpy as np
import pytest
import scipy.stats
from helpers import runs_frame

import jaxcirc as jc
from jaxcirc.analysis.reading.runs import runs_of
from jaxcirc.cli import main
from jaxcirc.experiments.running.summary import summary
from jaxcirc.experiments.storage.results import Part
from jaxcirc.problems.engineering.beamforming import beam_pattern

BEAM = "engineering/beamforming(direction=0.5)"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep")
    options = [
        "--algorithms",
        "de,few=de(mutation=0.9)",
        "--seeds",
        "4",
        "--budget",
        "600",
        "--quiet",
    ]
    main(["run", *options, "--problems", f"classic/ackley2,{BEAM}", "--out", str(out)])
    return out


def test_a_batch_shares_its_time_and_curves_end_at_it(folder):
    results = jc.load(folder)
    assert (results.seconds > 0).all()
    np.testing.assert_allclose(jc.analysis.time_table(folder), results.seconds.mean(axis=2).T)
    panel = jc.analysis.plot_convergence(folder, against="seconds", line="mean").axes[0]
    seconds, errors = panel.lines[1].get_data()
    assert seconds[-1] == pytest.approx(results.seconds[1, 0].mean())
    assert 10 ** errors[-1] == pytest.approx(results.error[1, 0].mean())
    ends = [
        own.get_ydata()[-1]
        for own in jc.analysis.plot_convergence(folder, line="runs").axes[0].lines
    ]
    np.testing.assert_allclose(np.power(10, ends), results.error[:, 0].ravel())


def test_results_without_times_say_so(folder):
    results = jc.load(folder)
    results.seconds[:] = np.nan
    assert jc.analysis.time_table(results).empty
    with pytest.raises(ValueError, match="no running times"):
        jc.analysis.plot_convergence(results, against="seconds")


def test_a_beam_has_the_sidelobe_that_was_scored(folder):
    results = jc.load(folder)
    angles, levels = beam_pattern(results.x[0, 1, 0], direction=0.5)
    assert levels[angles == 0] == pytest.approx(0, abs=1e-9)
    assert levels[abs(angles) > np.pi / 6 - 1e-9].max() == pytest.approx(
        results.fun[0, 1, 0], abs=0.01
    )
    label = jc.analysis.plot_beam_pattern(folder).legends[0].texts[0].get_text()
    assert label == f"de: {results.fun[0, 1].min():.2f} dB"


def test_a_walk_has_the_papers_lengths():
    x, y = jc.analysis.plot_levy_walk(beta=1.2).axes[0].lines[0].get_data()
    lengths = np.hypot(np.diff(x), np.diff(y))
    assert scipy.stats.kstest(lengths, scipy.stats.lomax(1.2).cdf).pvalue > 0.01


def test_the_command_line_draws_and_refuses(folder, tmp_path, capsys):
    out = ["--out", str(tmp_path / "plot.svg")]
    main(["plot", "surface", "--problem", "yao/f19", *out])
    assert "a slice through a minimum at dim 3" in (tmp_path / "plot.svg").read_text("utf-8")
    with pytest.raises(SystemExit):
        main(["plot", "boxes", str(folder), "--line", "mean", *out])
    assert "--line is not for boxes" in capsys.readouterr().err


def test_iohinspector_reads_the_export(folder, tmp_path):
    iohinspector = pytest.importorskip("iohinspector")
    main(["export", str(folder), "--out", str(tmp_path / "ioh")])
    manager, results = iohinspector.DataManager(), jc.load(folder)
    manager.add_folder(str(tmp_path / "ioh"))
    assert len(manager.overview) == results.fun.size
    chosen = manager.select(function_ids=[1], algorithms=["few"], instances=[2])
    rows = chosen.load(monotonic=False, include_meta_data=True)
    counts, first = np.unique(results.history_nfev[0], return_index=True)
    assert rows["evaluations"].to_list() == counts.tolist()
    np.testing.assert_allclose(rows["raw_y"], results.history[1, 0, 2, first] + 200, atol=1e-12)
    assert set(rows["function_name"]) == {"classic/ackley2"}
    with pytest.raises(ValueError, match="name a new folder"):
        jc.analysis.export_ioh(folder, tmp_path / "ioh")


def test_a_rounding_error_is_not_shown_as_negative(folder):
    manifest = json.loads((folder / "manifest.json").read_text()) | {"seeds": [0]}
    shown = [
        summary(jc.Results(manifest, [Part(0, 0, [0], 0, -200 + error, error, 1, 1, 0)]))
        for error in (-3e-14, -0.5)
    ]
    assert "e-14" not in shown[0]
    assert "-5.000e-01" in shown[1]


@pytest.mark.quick
def test_success_rates_count_runs_within_the_tolerance():
    data = runs_frame(a=[[0, 1e-9, 1e-3, np.nan]], b=[[0.5] * 4])
    data = data.assign(problem="classic/leon")
    assert jc.analysis.success_table(data).to_numpy().tolist() == [[0.5, 0]]
    assert jc.analysis.success_table(data, tolerance=0.5).to_numpy().tolist() == [[0.75, 1]]


@pytest.mark.quick
def test_dunns_test_by_hand_and_against_kruskal():
    table = jc.analysis.dunn(runs_frame(c=[[7, 8, 9]], a=[[1, 2, 3]], b=[[4, 5, 6]]))
    assert [pair for _, *pair in table.index] == [["a", "b"], ["a", "c"], ["b", "c"]]
    np.testing.assert_allclose(table.z, np.array([3, 6, 3]) / np.sqrt(9 * 10 / 12 * 2 / 3))
    assert table.significant.tolist() == [False, True, False]
    tied = {"a": [[1, 1, 2, 4]], "b": [[2, 2, 4, 5]]}  # of two groups, z² is H
    h = scipy.stats.kruskal(*tied["a"], *tied["b"]).statistic
    assert jc.analysis.dunn(runs_frame(**tied)).z.item() ** 2 == pytest.approx(h)


def test_a_files_labels_are_one_in_any_case_and_unicode_form(folder, tmp_path):
    def labels(*rows):
        lines = "".join(f"{label},Classic/Ackley2,{seed},-199\n" for label, seed in rows)
        (tmp_path / "a.csv").write_text(f"algorithm,problem,seed,fun\n{lines}", encoding="utf-8")
        return runs_of([folder, tmp_path / "a.csv"]).algorithms[2:]

    assert labels(("Lévy", 0), ("LE\u0301VY", 1), ("ｌévy", 2), ("Levy", 0)) == ["Lévy", "Levy"]
    assert labels(("DE", 4), ("De", 5)) == []
    assert labels(("DE", 0), ("De", 1)) == ["DE"]
    with pytest.raises(ValueError, match="row 3 is a duplicate"):
        labels(("ga", 0), ("GA", 0))
