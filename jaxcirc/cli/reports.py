"""The commands `jaxcirc report`, `table`, `plot` and `export`."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

_SOURCES = "DIR [more.csv ...]"
_TABLES = (
    "journal p-values comparison design summary feasibility normalized totals success time "
    "ranks post-hoc counts ert u-score rank-sum signed-rank sign kruskal dunn shapiro"
)
_SWEEP_PLOTS = {  # and their options
    "convergence": {"problem", "line", "against", "band"},
    "boxes": {"problem"},
    "critical-difference": {"by"},
    "grid": {"problem", "parameters", "by"},
    "ecdf": set(),
    "beam-pattern": set(),
}
_RUN_PLOTS = {"qualitative": {"show", "against"}, "search": set(), "exploration": set()}


def _comparing(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option(
            "--control",
            metavar="LABEL",
            help="Your algorithm, which tests compare with the others. [default: the best]",
        ),
        click.option("--alpha", default=0.05, show_default=True, help="The significance level."),
        click.option("--uncorrected", is_flag=True, help="Give signs without Holm's correction."),
        click.option(
            "--of", type=click.Choice(["error", "fun"]), help="Show errors (default) or values."
        ),
        click.option(
            "--rows",
            metavar="LIST",
            help="Of the journal's table, from best,worst,median,mean,std,rank,p. "
            "[default: mean,std,rank]",
        ),
        click.option("--published", metavar="FILE", help="A paper's means and deviations."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def _choosing(command: Callable[..., None]) -> Callable[..., None]:
    helps = {
        "--seeds": "Only seeds 0 to N-1, or a list: 3,10-19.",
        "--problems": "Only these problems or suites.",
        "--algorithms": "Only these labels, in this order.",
    }
    for option, text in helps.items():
        command = click.option(option, metavar="LIST", help=text)(command)
    floor = "Errors under it count as 0. [default: 1e-8 on CEC and BBOB, else only rounding]"
    return click.option("--floor", type=float, help=floor)(command)


def _runs(sources: tuple[str, ...], floor: float | None = None, **chosen: str | None) -> Any:
    from jaxcirc.analysis.reading.runs import read_runs
    from jaxcirc.experiments.planning import specs

    def parsed(name: str, text: str) -> Any:
        return (
            specs.parse_numbers(text) if name == "seeds" else specs.split_items(f"--{name}", text)
        )

    given = {name: parsed(name, text) for name, text in chosen.items() if text is not None}
    return read_runs(sources, floor=floor, **given)


def _settings(sources: tuple[str, ...], uncorrected: bool, rows: str | None, **given: Any) -> Any:
    from jaxcirc.analysis.reports.exhibits import Settings
    from jaxcirc.experiments.planning import specs

    given["of"] = given["of"] or "error"
    own = {name: given.pop(name) for name in Settings._fields if name in given}
    names = None if rows is None else specs.split_items("--rows", rows)
    return Settings(_runs(sources, **given), corrected=not uncorrected, rows=names, **own)


@click.command("report")
@click.argument("sources", nargs=-1, required=True, metavar=_SOURCES)
@click.option("--out", default="report.html", show_default=True, metavar="FILE")
@_comparing
@_choosing
def report_command(out: str, **given: Any) -> None:
    """Write one page on who won, and its tables as LaTeX, Markdown and CSV.

    A source is a sweep's folder, a CEC entry, IOHprofiler's logs, mealpy's tables, or a CSV file
    with the columns algorithm, problem, seed, and fun or error.
    """
    from jaxcirc.analysis.reports import page

    path = page.page_path(out)
    section = page.section_of(_settings(**given))
    page.write_page(path, [section])
    verdict = section.verdict
    click.echo("\n".join([verdict.headline, *verdict.reasons, *section.runs.notes]))
    click.echo(f"The report is {path}, and its tables are in {page.tables_folder(path)}")


@click.command("table")
@click.argument("kind", type=click.Choice(_TABLES.split()), metavar="KIND")
@click.argument("sources", nargs=-1, required=True, metavar=_SOURCES)
@click.option(
    "--format",
    "style",
    default="text",
    type=click.Choice(["text", "markdown", "latex", "floats", "csv"]),
    help="latex gives tabulars, and floats gives them with a caption, ready to paste.",
)
@_comparing
@_choosing
def table_command(kind: str, style: str, **given: Any) -> None:
    """Print one table or test.

    KIND is journal, p-values, comparison, design, summary, feasibility, normalized, totals,
    success, ert, u-score, time, ranks (Friedman), post-hoc, counts, rank-sum, signed-rank, sign,
    kruskal, dunn or shapiro.
    """
    from jaxcirc.analysis.reports import exhibits

    for option, kinds in exhibits.SUITS.items():
        if given[option] and kind not in kinds:
            raise ValueError(f"--{option} is for the tables {', '.join(kinds)}, not for {kind}")
    settings = _settings(**given)
    table = (exhibits.TABLES | exhibits.ON_REQUEST)[kind](settings)
    click.echo(table.floats(kind) if style == "floats" else table.render(style), nl=False)
    click.echo("\n".join([table.caption, *settings.runs.notes]), err=True)


@click.command("plot")
@click.argument(
    "kind", type=click.Choice([*_SWEEP_PLOTS, *_RUN_PLOTS, "surface", "levy-walk"]), metavar="KIND"
)
@click.argument("sources", nargs=-1, metavar=f"[{_SOURCES}]")
@click.option("--out", metavar="FILE", help="A .png, .pdf or .svg file. [default: KIND.png]")
@click.option("--problem", multiple=True, help="The problem to draw; repeat it for several.")
@click.option("--algorithm", help="For a new run: its algorithm.")
@click.option("--budget", type=int, help="For a new run. [default: 1000 x dim; exploration: 2000]")
@click.option("--seed", type=int, help="For a new run, and levy-walk. [default: 0]")
@click.option("--line", help="For convergence: median (default), mean or runs.")
@click.option("--band", help="For convergence: two quantiles, or none. [default: 0.25,0.75]")
@click.option(
    "--against",
    help="For curves: evaluations (default), iterations or, for convergence, seconds.",
)
@click.option(
    "--show",
    metavar="LIST",
    help="For qualitative: some of landscape, history, trajectory, mean, convergence, diversity.",
)
@click.option("--parameters", metavar="X,Y", help="For grid, if more than two vary.")
@click.option(
    "--by",
    help="For grid: rank (default), mean or median. Also for critical-difference.",
)
@click.option("--beta", metavar="LIST", help="For levy-walk. [default: 1.5]")
@click.option("--width", type=float, help="In inches: about 3.5 for a column, 7 for a page.")
@_choosing
def plot_command(
    kind: str,
    sources: tuple[str, ...],
    out: str | None,
    problem: tuple[str, ...],
    width: float | None,
    **run: Any,
) -> None:
    """Draw one plot.

    KIND is convergence, boxes, critical-difference, ecdf, grid or beam-pattern for stored results.
    It is qualitative, search or exploration for a new run of --algorithm on --problem, surface for
    a --problem, or levy-walk. qualitative has a row for each --problem, or for each of --problems.
    exploration also overlays --algorithms, and averages over --seeds.
    """
    from jaxcirc import analysis
    from jaxcirc.experiments.planning import experiment, specs

    path = image_path(out or f"{kind}.png")
    plot = functools.partial(getattr(analysis, f"plot_{kind.replace('-', '_')}"), width=width)
    run = {name: value for name, value in run.items() if value is not None}
    run |= {name: specs.parse_numbers(run[name]) for name in run.keys() & {"band", "beta"}}
    run |= {n: specs.split_items(f"--{n}", run[n]) for n in run.keys() & {"show", "parameters"}}
    if kind == "exploration" and not sources:
        _spread(run)
    if kind == "qualitative" and "problems" in run:
        problem += (run.pop("problems"),)
    if kind in _RUN_PLOTS:
        has_rows = kind == "qualitative"
        if sources or not problem or (problem[1:] and not has_rows) or "algorithm" not in run:
            raise ValueError(f"{kind} makes a run: give --algorithm and one --problem, and no DIR")
        _refuse_others(kind, run, "algorithm", "budget", "seed", *_RUN_PLOTS[kind])
        given = run.pop("algorithm")
        algorithm = list(map(_algorithm, given)) if isinstance(given, list) else _algorithm(given)
        rows = specs.parse_specs("--problem", ",".join(problem))
        problems = experiment.problems_of(rows) if has_rows else _problem(problem[0])
        figure = plot(algorithm, problems, **run)
    elif kind == "surface":
        if sources or run or len(problem) != 1:
            raise ValueError("surface draws a problem: give one --problem, and nothing else")
        figure = plot(_problem(problem[0]))
    elif kind == "levy-walk":
        if sources or problem:
            raise ValueError(
                "levy-walk draws no results and no problem; give only --beta, --seed or --width"
            )
        _refuse_others(kind, run, "beta", "seed")
        figure = plot(**run)
    elif not sources or run.keys() & {"algorithm", "budget", "seed"}:
        raise ValueError(f"{kind} draws stored results: give DIR, and no option of a new run")
    elif problem and "problem" not in _SWEEP_PLOTS[kind]:
        raise ValueError(f"{kind} sums up all problems; drop --problem, or use --problems")
    else:
        chosen = {
            name: run.pop(name, None) for name in ("algorithms", "problems", "seeds", "floor")
        }
        _refuse_others(kind, run, *_SWEEP_PLOTS[kind])
        figure = plot(_runs(sources, **chosen), **{"problems": problem} if problem else {}, **run)
    save_plot(figure, path)


def _spread(run: dict[str, Any]) -> None:
    """Let --algorithms and --seeds stand for several of --algorithm and --seed."""
    from jaxcirc.experiments.planning import specs

    if "algorithms" in run and "algorithm" not in run:
        run["algorithm"] = specs.split_items("--algorithms", run.pop("algorithms"))
    if "seeds" in run and "seed" not in run:
        seeds = specs.parse_numbers(run.pop("seeds"))
        run["seed"] = list(range(seeds)) if isinstance(seeds, int) else seeds


def _refuse_others(kind: str, given: dict[str, Any], *known: str) -> None:
    for option in given.keys() - known:
        raise ValueError(f"--{option} is not for {kind}; drop it")


def _algorithm(text: str) -> Any:
    from jaxcirc.experiments.planning import experiment, specs

    return experiment.algorithm_of(specs.parse_spec("--algorithm", text))


def _problem(text: str) -> Any:
    from jaxcirc.experiments.planning import experiment, specs

    problems = experiment.problems_of([specs.parse_spec("--problem", text)])
    if len(problems) > 1:
        raise ValueError(f"--problem {text} names {len(problems)} problems; choose one")
    return problems[0]


@click.command("export")
@click.argument("sources", nargs=-1, required=True, metavar="DIR ...")
@click.option("--out", required=True, metavar="FOLDER", help="A new folder.")
def export_command(sources: tuple[str, ...], out: str) -> None:
    """Write the histories of sweeps for IOHanalyzer and iohinspector."""
    from jaxcirc.analysis import export_ioh

    click.echo(f"The histories are in {export_ioh(list(sources), out)}")


def image_path(out: str) -> Path:
    path = Path(out).expanduser()
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--out is {out!r}; name a file that ends in .png, .pdf or .svg")
    return path


def save_plot(figure: Any, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)
    click.echo(f"The plot is {path}")
