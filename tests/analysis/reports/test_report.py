import base64
import csv
import html.parser
import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import STORED_SWEEP, runs_frame

import jaxcirc as jc
from jaxcirc import analysis
from jaxcirc.analysis.plots.errors import share_reached
from jaxcirc.analysis.reading.runs import runs_of
from jaxcirc.cli import main
from jaxcirc.common.plot_style import line_style

pytestmark = pytest.mark.quick

LABELS = ["<b>=1+1_%", "=SUM(A1)", r"[$\bad{ | β~^&#--*"]


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    results = jc.load(STORED_SWEEP)
    results.algorithms[:] = [LABELS[0], LABELS[2]]
    for entry, label in zip(results.manifest["algorithms"], results.algorithms, strict=True):
        entry["label"] = label
    foreign = results.to_frame()[:4].assign(algorithm=LABELS[1], fun=np.inf, error=np.nan)
    assert analysis.report([results, foreign], folder / "r.html") == folder / "r.html"
    return folder


def test_the_page_is_self_contained_and_labels_stay_text(folder):
    page = Page(folder / "r.html")
    assert not {"b", "script", "link"} & set(page.tags)
    assert all(link.startswith("data:") for link in page.links)
    assert page.tags.count("img") == 4
    assert page.tags.index("h1") < page.tags.index("pre") < page.tags.index("table")
    assert set(LABELS) <= set(page.texts)
    offered = [base64.b64decode(link.partition(",")[2]) for link in page.links]
    assert (folder / "r-tables" / "summary.tex").read_bytes() in offered


def test_labels_stay_text_in_the_exports(folder):
    tables = folder / "r-tables"
    for path in tables.glob("*.csv"):
        for row in csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig"))):
            assert not any(cell.startswith(("=", "+", "@")) for cell in row)
    header = pd.read_csv(tables / "summary.csv").columns[2:].tolist()
    assert header == [LABELS[0], LABELS[2], f"'{LABELS[1]}"]
    assert r"\textless{}b\textgreater{}=1+1\_\%" in (tables / "ranks.tex").read_text("utf-8")
    assert r"| &lt;b&gt;=1+1\_% |" in (tables / "ranks.md").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles(folder):
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "all.tex"]
    assert subprocess.run(command, cwd=folder / "r-tables", capture_output=True).returncode == 0


def test_formats_by_hand():
    table = pd.DataFrame({"a|b": [1.23456e-7, np.inf]}, pd.Index(["x_1", "-y"], name="row"))
    assert analysis.format_table(table, "latex", digits=2).splitlines()[4:6] == [
        r"x\_1 & $1.2{\times}10^{-7}$ \\",
        r"{-}y & $\infty$ \\",
    ]
    assert analysis.format_table(table, "markdown").splitlines()[:3] == [
        r"| row | a\|b |",
        "| --- | ---: |",
        "| x_1 | 1.235e-07 |",
    ]
    assert analysis.format_table(table, "csv") == "row,a|b\r\nx_1,1.23456e-07\r\n'-y,inf\r\n"


def test_convergence_draws_the_median_history():
    results = jc.load(STORED_SWEEP)
    results.history[:, :, 1] = results.history[:, :, 0]
    (panel,) = analysis.plot_convergence(results, problems="classic/leon").axes
    nfev, digits = panel.lines[1].get_data()
    np.testing.assert_array_equal(nfev, results.history_nfev[0])
    np.testing.assert_allclose(10**digits, results.history[1, 0, 0])


def test_targets_reached_by_hand():
    results = jc.load(STORED_SWEEP)
    results.fun[:, 1] = 0  # the level of the problem without a known minimum
    results.history[:] = 50
    results.history[0, 0, 0, results.history_nfev[0] >= 100] = 0.5  # one run of four, at dim 2
    shares = share_reached(runs_of(results), "lf_acsa", [0.1, 49, 50], np.array([100, 1, 0.1]))
    np.testing.assert_allclose(shares, [0, 4 / 12, 5 / 12])


def test_twelve_lines_differ_without_their_colours():
    assert len({line_style(index)["marker"] for index in range(12)}) == 12


def test_a_csv_alone_has_no_history():
    with pytest.raises(ValueError, match="needs the histories of a sweep"):
        analysis.plot_ecdf(runs_frame(a=[[1]]))


def test_the_commands(tmp_path, capsys):
    main(["table", "totals", str(STORED_SWEEP), "--format", "csv"])
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=0)
    pd.testing.assert_frame_equal(printed, analysis.rank_totals(STORED_SWEEP))
    main(["plot", "critical-difference", str(STORED_SWEEP), "--out", str(tmp_path / "cd.pdf")])
    assert (tmp_path / "cd.pdf").read_bytes().startswith(b"%PDF")
    runs_frame(a=[range(9)], b=[range(9, 18)]).to_csv(tmp_path / "runs.csv")
    main(["report", str(tmp_path / "runs.csv"), "--out", str(tmp_path / "new" / "page.html")])
    assert "a wins: it is significantly ahead of b." in Page(tmp_path / "new" / "page.html").texts
    with pytest.raises(SystemExit, match="2"):
        main(["report", str(STORED_SWEEP), "--out", str(tmp_path / "runs.csv")])
    assert "ends in .html" in capsys.readouterr().err
