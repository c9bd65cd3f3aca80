"""One self-contained HTML page, and its tables as files."""

import base64
import dataclasses
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import markupsafe

import jaxcirc
from jaxcirc.analysis.reading.runs import Data, Runs, runs_of
from jaxcirc.analysis.reports import exhibits, formats
from jaxcirc.analysis.reports.exhibits import Picture, Settings, Table
from jaxcirc.analysis.statistics.significance import check_alpha
from jaxcirc.analysis.statistics.verdict import Verdict, verdict_of
from jaxcirc.common.files import as_path, atomic_write, csv_bytes
from jaxcirc.common.plot_style import png_of
from jaxcirc.experiments.planning.command import UNKNOWN_SOURCE, command_of

_EXPORTS = {"tex": "latex", "md": "markdown", "csv": "csv"}


@dataclasses.dataclass(frozen=True)
class Section:
    """The report on one set of runs. A page of several gives each a `name` and a `title`."""

    runs: Runs
    verdict: Verdict
    exhibits: list[Table | Picture]
    name: str = ""
    title: str = ""

    def file_stem(self, table: Table) -> str:
        return f"{self.name}-{table.name}" if self.name else table.name


def section_of(settings: Settings) -> Section:
    """Uncorrected signs, if the settings ask for them, stand after the corrected ones."""
    runs, ours = settings.runs, settings._replace(corrected=True)
    check_alpha(settings.alpha)
    shown: list[Table | Picture] = [*exhibits.rank_picture(settings)]
    for name, make in exhibits.TABLES.items():
        shown.append(make(ours))
        if name in exhibits.SUITS["uncorrected"] and not settings.corrected:
            table = make(settings)
            title = f"{table.title}, uncorrected"
            shown.append(table._replace(name=f"{name}-uncorrected", title=title))
        if name == "journal":
            shown += exhibits.error_pictures(runs)
    shown = [one for one in shown if isinstance(one, Picture) or one.frame.size]
    return Section(runs, verdict_of(runs, settings.alpha, settings.control), shown)


def report(
    data: Data,
    out: str | os.PathLike[str] = "report.html",
    *,
    control: str | None = None,
    alpha: float = 0.05,
    corrected: bool = True,
    of: str = "error",
    rows: str | Sequence[str] | None = None,
    published: Any = None,
) -> Path:
    """Write a page that says who won and how sure that is, and return its path.

    The tables also go into the folder `<name>-tables` beside it, as LaTeX, Markdown and CSV.
    `control` is the algorithm that pairwise tests compare with the others, by default the best.
    The page opens with where it stands. With `corrected=False`, each table of signs is followed by
    one without Holm's correction. `of`, `rows` and `published` are as for `comparison_table`.

    >>> runs = pd.DataFrame({"algorithm": list("aaaabbbb"), "fun": [1, 2, 3, 4, 5, 6, 7, 8]})
    >>> page = jc.analysis.report(runs.assign(problem="f", seed=[0, 1, 2, 3] * 2))
    >>> page.name, pd.read_csv("report-tables/summary.csv").to_numpy()[0].tolist()
    ('report.html', ['f', 'best', 1.0, 5.0])
    """
    path = page_path(out)
    settings = Settings(runs_of(data), control, alpha, corrected, of, rows, published)
    write_page(path, [section_of(settings)])
    return path


def page_path(out: str | os.PathLike[str]) -> Path:
    path = as_path("out", out, "file")
    # The check also keeps a typo from overwriting results.
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise ValueError(f"out is {str(path)!r}; name a file that ends in .html")
    return path


def tables_folder(page: Path) -> Path:
    return page.with_name(f"{page.stem}-tables")


def write_page(path: Path, sections: Sequence[Section], title: str = "", intro: str = "") -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxcirc.analysis.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "png": _png,
        "html": lambda table: map(markupsafe.Markup, formats.html_panels(table.grid)),
        "exported": _file_bytes,
        "base64": lambda data: base64.b64encode(data).decode(),
        "command": command_of,
    }
    environment.tests["table"] = lambda exhibit: isinstance(exhibit, Table)
    context = {"sections": sections, "title": title, "intro": intro, "exports": _EXPORTS}
    context |= {"version": jaxcirc.__version__, "unknown_source": UNKNOWN_SOURCE}
    folder = tables_folder(path)
    files = {
        folder / f"{section.file_stem(table)}.{suffix}": _file_bytes(table, style)
        for section in sections
        for table in section.exhibits
        if isinstance(table, Table)
        for suffix, style in _EXPORTS.items()
    }
    for file, template in [(folder / "all.tex", "tables.tex"), (path, "report.html")]:
        files[file] = environment.get_template(template).render(context).encode()
    folder.mkdir(parents=True, exist_ok=True)
    for file, content in files.items():
        with atomic_write(file) as stream:
            stream.write(content)


def _file_bytes(table: Table, style: str) -> bytes:
    text = table.render(style)
    return csv_bytes(text) if style == "csv" else text.encode()


def _png(picture: Picture) -> bytes:
    with warnings.catch_warnings():
        # A label that the font lacks is still legible in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        return png_of(picture.figure)
