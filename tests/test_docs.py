import doctest
import functools
import re
import sys
from pathlib import Path

import jax
import pytest
from helpers import needs_cec
from run_notebooks import NOTEBOOKS, executed

from jaxcirc.experiments.planning.toml_file import read_experiment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(text(p))], ids=lambda p: p.name
)
def test_examples_print_what_they_show(page, tmp_path, monkeypatch):
    jax.config.update("jax_enable_x64", False)  # as in a new process
    monkeypatch.chdir(tmp_path)
    code, printed = "\n".join(EXAMPLE.findall(text(page))), {}

    def record(*items):
        printed[sys._getframe(1).f_lineno] = " ".join(map(str, items))

    exec(compile(code, page.name, "exec"), {"__name__": "docs", "print": record})
    lines = dict(enumerate(code.splitlines(), start=1))
    shown = {number: line.partition("# → ")[2] for number, line in lines.items() if "# → " in line}
    assert shown.keys() == printed.keys() != set()
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    matches = functools.partial(doctest.OutputChecker().check_output, optionflags=flags)
    assert [(shown[n], printed[n]) for n in shown if not matches(shown[n], printed[n])] == []


@pytest.mark.quick
def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
            linked = page.parent / (target or page.name)
            assert linked.exists(), f"{page.name} links to {target}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", text(linked).lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, f"{page.name} links to {target}#{anchor}"


@pytest.mark.quick
def test_the_readme_lists_every_page_and_notebook():
    for path in [*ROOT.glob("docs/*.md"), *NOTEBOOKS]:
        assert f"({path.relative_to(ROOT).as_posix()})" in text(ROOT / "README.md")


@pytest.mark.quick
def test_the_experiment_file_is_valid(tmp_path):
    (toml,) = re.findall(r"```toml\n(.*?)```", text(ROOT / "docs/sweeps.md"), re.DOTALL)
    (tmp_path / "experiment.toml").write_text(toml.replace('"cec2022"', '"classic/leon"'))
    examples = EXAMPLE.findall(text(ROOT / "docs/writing-an-algorithm.md"))
    (jitter,) = (example for example in examples if "class Jitter(" in example)
    code = jitter.partition("results =")[0] + "def loss(x):\n    return x @ x\n"
    (tmp_path / "mine.py").write_text(code)
    plan = read_experiment(tmp_path / "experiment.toml").plan()
    assert len(plan.algorithms) == 4
    assert [problem.dim for problem in plan.problems] == [2, 10, 4]


@pytest.mark.parametrize(
    "path",
    [pytest.param(path, marks=[needs_cec] * ("cec" in path.name)) for path in NOTEBOOKS],
    ids=lambda path: path.name,
)
@pytest.mark.full("quickstart.ipynb")
def test_notebook_runs_and_draws(path):
    outputs = [out for cell in executed(path, small=True).cells for out in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    assert not [output for output in outputs if "Warning" in output.get("text", "")]
