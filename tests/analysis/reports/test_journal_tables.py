"""A paper's usual table, and that tables of many algorithms fit their page."""

import pickle
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from helpers import runs_frame

from jaxcirc import analysis
from jaxcirc.analysis.reading.runs import runs_of
from jaxcirc.analysis.reports import exhibits, formats
from jaxcirc.analysis.statistics.verdict import verdict_of
from jaxcirc.cli import main

pytestmark = pytest.mark.quick
EIGHT = np.arange(1.0, 9)
USUAL = ["mean", "std", "rank"]


def bold(table):
    return re.findall(r"\*\*(.*?)\*\*", analysis.format_table(table, "markdown"))


def test_the_usual_table_by_hand():
    data = runs_frame(a=[EIGHT, EIGHT + 20], b=[EIGHT + 10, EIGHT], c=[EIGHT, 2 * EIGHT])
    table = analysis.comparison_table(data, control="b", rows=["best", "worst", *USUAL])
    assert table.columns.tolist() == ["b", "a", "c"]
    assert table.c.tolist() == [
        *["1.00e+00", "8.00e+00", "4.50e+00 -", "2.45e+00", "1.5"],
        *["2.00e+00", "1.60e+01", "9.00e+00 =", "4.90e+00", "2"],
        *["1.75", "1", "0/1/1"],
    ]
    ranks = table.loc["mean rank"].iloc[0].astype(float)
    assert ranks.to_dict() == analysis.friedman(data).mean_ranks.to_dict()
    assert bold(table) == ["4.50e+00 -", "4.50e+00 -", "1.5", "1.5", "4.50e+00", "1", "1.75", "1"]
    assert bold(pickle.loads(pickle.dumps(table))) == bold(table)


@pytest.mark.parametrize("seed", range(5))
def test_the_winner_is_bold_and_prints_lowest(seed):
    random = np.random.default_rng(seed)
    means = random.choice([-7010, 3, 1e-20]) * (1 + 10 ** random.uniform(-12, 0, 6))
    data = runs_frame(**{f"a{i}": [[mean, mean]] for i, mean in enumerate(means)})
    table = analysis.comparison_table(data.drop(columns="error"), rows="mean", control="a0")
    printed = np.array([float(cell.split()[0]) for cell in table.iloc[0]])
    assert (printed == printed.min()).tolist() == (means == means.min()).tolist()
    assert bold(table) == [table.iloc[0, means.argmin()]]


def test_values_among_errors_are_marked():
    known = runs_frame(a=[300 + EIGHT], b=[310 + EIGHT]).assign(problem="cec2022/f1")
    data = pd.concat([known, known.assign(problem="mine")]).drop(columns="error")
    errors = analysis.comparison_table(data, rows="mean").a.to_dict()
    assert errors == {"cec2022/f1": "4.50e+00", "mine (value)": "3.04e+02", "+/=/-": ""}
    values = analysis.comparison_table(data, rows="mean", of="fun").a.to_dict()
    assert values == {"cec2022/f1": "3.04e+02", "mine": "3.04e+02", "+/=/-": ""}


def test_the_matrix_of_p_values_is_scipys():
    data = runs_frame(a=[EIGHT, EIGHT], b=[EIGHT + 3.5, EIGHT + 9])
    plain = [scipy.stats.mannwhitneyu(EIGHT, EIGHT + gap).pvalue for gap in (3.5, 9)]
    for corrected, expected in [(False, plain), (True, [plain[0], 2 * plain[1]])]:
        table = analysis.comparison_table(data, rows="p", corrected=corrected)
        assert table.to_dict("list") == {"b": [*(f"{p:.2e} +" for p in expected), "2/0/0"]}


def test_published_means_are_ranked_in_any_unit():
    for unit in (1, 1e-200):
        data = runs_frame(a=[unit * EIGHT, unit * EIGHT]).assign(error=None)
        theirs = pd.DataFrame({"algorithm": "x", "problem": ["p1"], "runs": 30})
        theirs = theirs.assign(mean_fun=unit, std=unit)
        table = analysis.comparison_table(data, rows=["rank", "best"], published=theirs)
        assert table["x (published)"].tolist() == ["", "", "1 -", "", "", "", "0/0/1"]


def test_the_verdict_opens_with_the_control():
    data = runs_frame(**{name: [100 * i + EIGHT] for i, name in enumerate("abc")})
    verdict = verdict_of(runs_of(data), 0.05, "b")
    assert verdict.headline == "b is in place 2 of 3, significantly ahead of c, and behind a."
    assert verdict.reasons[-1] == verdict_of(runs_of(data), 0.05, "a").headline
    assert verdict.reasons[-1].startswith("a wins")


def test_the_command_line_gives_both_kinds_of_signs(tmp_path, capsys):
    file = tmp_path / "runs.csv"
    runs_frame(a=[EIGHT[:5]] * 7, b=[EIGHT[:5] + 9] * 7).to_csv(file, index=False)
    main(["report", str(file), "--uncorrected", "--out", str(tmp_path / "r.html")])
    for name, counts in [("journal", "0/0/0/7"), ("journal-uncorrected", "7/0/0")]:
        assert pd.read_csv(tmp_path / "r-tables" / f"{name}.csv").b.iloc[-1] == counts
    main(["table", "journal", str(file), "--rows", "worst", "--format", "floats"])
    assert r"p0 & $5.00{\times}10^{0}$ & $1.40{\times}10^{1}$" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        main(["table", "sign", str(file), "--uncorrected"])
    assert "not for sign" in capsys.readouterr().err


@pytest.fixture(scope="module")
def large_tables():
    random = np.random.default_rng(0)
    labels = [*(f"MW-RIVAL{i}" for i in range(11)), "de(mutation=0.9,recombination=0.25)"]
    data = runs_frame(**{a: 10 ** random.normal(-100, 30, (17, 5)) for a in labels})
    settings = exhibits.Settings(runs_of(data.assign(problem="a_long_suite/" + data.problem)))
    return [make(settings) for make in exhibits.TABLES.values()]


def test_a_split_table_keeps_each_cell_with_its_labels(large_tables):
    (table,) = (table for table in large_tables if table.name == "journal")
    blocks = [b for one in table.grid.split_columns([1] * 14, 7) for b in one.split_rows(20)]
    cells = {
        (row[0].text, row[1].text, algorithm): str(cell)
        for block in blocks
        for row in block.rows
        for algorithm, cell in zip(block.header[2:], row[2:], strict=True)
    }
    assert cells == table.frame.stack().to_dict()
    assert [(len(b.header), len(b.rows)) for b in blocks] == [(6, 18)] * 9
    assert len(formats.html_panels(table.grid)) == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.parametrize("form", ["floats", "two columns", "tabulars"])
def test_every_table_of_twelve_algorithms_fits_its_page(large_tables, tmp_path, form):
    tables = [table for table in large_tables if table.frame.size]
    body = [t.render("latex") if form == "tabulars" else t.floats(t.name) for t in tables]
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass[a4paper{',twocolumn' * (form == 'two columns')}]{{article}}"
        r"\usepackage{booktabs,graphicx}\usepackage[margin=25mm]{geometry}\extrafloats{99}"
        r"\setlength{\parindent}{0pt}\begin{document}" + "\n\n".join(body) + r"\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert not re.findall(rb"Overfull.*|Float too large.*", log)
