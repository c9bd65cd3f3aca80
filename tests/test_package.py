import ast
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import hatchling.build
import pytest

import jaxcirc as jc

pytestmark = pytest.mark.quick

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "jaxcirc"
LAYERS = [
    ["cli"],
    ["papers"],
    ["analysis"],
    ["experiments"],
    ["solve"],
    ["algorithms", "problems"],
    ["engine"],
    ["protocol"],
    ["model"],
    ["operators"],
    ["common"],
    ["runtime"],
]
SUBFOLDERS = {
    "analysis": ["tuning", "bias", "reports", "plots", "statistics", "reading"],
    "experiments": ["running", "storage", "planning"],
}
# A name that is released stays for good.
PUBLIC = {
    "jaxcirc": "AskTell Box Problem Result Results State algorithms ask_tell bind curve_fit hybrid "
    "least_squares load minimize problems sweep",
    "jaxcirc.algorithms": "Algorithm GradientDescent LocalSearch Phase Proposal accept_better "
    "all_but_worst always best_of binomial_crossover distinct_partners get greedy in_turn "
    "levy_steps names outside parameter population_mean quotient ranks resample_outside root "
    "sigmoid strategy worst",
    "jaxcirc.problems": "get names rotated shifted suite",
    "jaxcirc.analysis": "a12 audit comparison_table complexity_table design_table dunn ert_table "
    "export_ioh feasibility_table format_table friedman holm kruskal motor_table normalized_table "
    "plot_beam_pattern plot_boxes plot_convergence plot_critical_difference plot_ecdf "
    "plot_exploration plot_grid plot_levy_walk plot_motor plot_qualitative plot_search "
    "plot_surface rank_sum rank_sum_counts rank_totals read_cec read_ioh read_mealpy read_runs "
    "report reproduce shapiro sign_test signed_rank success_table summary_table time_table "
    "u_score",
}


def in_new_process(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout


def test_importing_changes_no_setting_and_loads_nothing_heavy():
    printed = in_new_process(
        "import json, sys, jax\n"
        "before = dict(jax.config.values)\n"
        "from jaxcirc import *\n"
        "changed = [name for name, value in before.items() if jax.config.values[name] != value]\n"
        "print(json.dumps([changed, sorted({'pandas', 'matplotlib'} & set(sys.modules))]))"
    )
    assert json.loads(printed) == [[], []]


def test_the_command_line_starts_without_jax():
    assert (
        in_new_process("import sys, jaxcirc.cli; print('jax' in sys.modules)").strip() == b"False"
    )


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def upward_imports(package, layers):
    folder = ROOT.joinpath(*package.split("."))
    depth = {name: index for index, layer in enumerate(layers) for name in layer}
    for path in folder.glob("*/**/*.py"):
        own = path.relative_to(folder).parts[0]
        for name in imported_by(path):
            if name.startswith(f"{package}."):
                other = name.removeprefix(f"{package}.").split(".")[0]
                if other != own and depth[other] <= depth[own]:
                    yield path.relative_to(PACKAGE).as_posix(), name


def test_imports_point_one_way():
    exception = ("analysis/__init__.py", "jaxcirc.papers.reproduction.reproduce")
    assert set(upward_imports("jaxcirc", LAYERS)) == {exception}
    for name, order in SUBFOLDERS.items():
        assert not set(upward_imports(f"jaxcirc.{name}", [[inner] for inner in order]))


def mentions(pattern, folders):
    return [
        f"{path.relative_to(PACKAGE)}: {found}"
        for folder in folders
        for path in (PACKAGE / folder).rglob("*.py")
        for found in re.findall(pattern, path.read_text(encoding="utf-8"))
    ]


def test_only_the_runtime_knows_xla_devices_and_versions():
    pattern = (
        r"optimization_barrier|platform_dependent|compiler_options|shard_map|\.platform =="
        r"|jax\.(?:_src|extend|core|config|experimental|sharding|enable_x64|default_\w+|\w*devices)"
    )
    assert mentions(pattern, [name for layer in LAYERS[:-1] for name in layer]) == []
    assert mentions(pattern, ["runtime"])


def test_nothing_private_of_jax_is_used_and_nothing_of_it_replaced():
    pattern = (
        r"\bjax(?:lib)?(?:\.\w+)*\._[a-z]\w*|from jax\S* import _|\b(?:jax|jnp|lax)\.[\w.]+ = "
    )
    assert mentions(pattern, ["."]) == []
    assert re.search(pattern, "from jax._src import dtypes")


def test_algorithms_say_nothing_of_how_they_are_compiled():
    pattern = r"(?i)jaxcirc\.runtime|barrier|"
    pattern += r"\bxla\b|\bfus(?:e|ion)|narrow(?:er|ing|s)|block=|compiles"
    assert mentions(pattern, ["algorithms"]) == []


def test_the_architecture_page_lists_the_layers_in_order():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    listed = re.findall(r"^  (\w+)/ ", page, re.MULTILINE)
    assert listed == [name for layer in LAYERS for name in layer]
    for name, order in SUBFOLDERS.items():
        assert re.search(rf"^  {name}/ +{'/  '.join(order)}/$", page, re.MULTILINE)
    assert set(listed) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_these_and_each_is_documented(name):
    module = jc if name == "jaxcirc" else getattr(jc, name.removeprefix("jaxcirc."))
    assert module.__all__ == PUBLIC[name].split()
    visible = {n for n in dir(module) if n[0] != "_" and type(getattr(module, n)) is not type(jc)}
    assert visible - {"tune"} <= set(module.__all__)  # `import *` would load pandas for it
    docs = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/**/*.md"))
    assert [n for n in module.__all__ if not re.search(rf"[`.]{n}\b", docs)] == []


def test_the_wheel_holds_every_file_of_the_package(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / hatchling.build.build_wheel(tmp_path)) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    files = [path for path in PACKAGE.rglob("*.*") if path.suffix != ".pyc"]
    assert packed == {path.relative_to(ROOT).as_posix() for path in files}
    assert {"jaxcirc/py.typed", "jaxcirc/problems/cec2011/tables/units_140.csv"} <= packed


def test_the_citation_and_the_changelog_have_this_version():
    changes = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert re.findall(r"^## (.*)", changes, re.MULTILINE)[0] == jc.__version__
    assert f"\nversion: {jc.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
