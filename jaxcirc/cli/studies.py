"""The commands `jaxcirc audit`, `tune`, `compete`, `complexity` and `reproduce`."""

import click

from jaxcirc.cli.reports import image_path, save_plot
from jaxcirc.cli.run import experiment_of, parsed_flags
from jaxcirc.runtime.programs.cache import use_compilation_cache


@click.command("audit")
@click.argument("algorithm")
@click.option("--dim", default=10, show_default=True)
@click.option("--seeds", default=20, show_default=True)
@click.option("--budget", type=float, metavar="N", help="[default: 1000 x dim]")
@click.option(
    "--out", metavar="FILE", help="The plot: .png, .pdf or .svg. [default: audit-NAME.png]"
)
def audit_command(
    algorithm: str, dim: int, seeds: int, budget: int | None, out: str | None
) -> None:
    """Measure whether an algorithm leans on the origin, the box's centre or the axes.

    ALGORITHM is a name, name(parameter=value), or file.py:name for your own.
    """
    from jaxcirc import analysis
    from jaxcirc.experiments.planning import specs
    from jaxcirc.experiments.planning.experiment import algorithm_of

    chosen = algorithm_of(specs.parse_spec("ALGORITHM", algorithm))
    path = image_path(out or f"audit-{chosen.name}.png")
    use_compilation_cache()
    audit = analysis.audit(chosen, dim=dim, seeds=seeds, budget=budget)
    click.echo(f"{audit}\n\n{analysis.format_table(audit.table, digits=2)}")
    save_plot(audit.plot(), path)


@click.command("tune")
@click.argument("algorithm")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="A range, nh_rate=0:1 or scale=1e-3:1:log, or a list, pop_size=20,50. Repeat it.",
)
@click.option("--problems", required=True, metavar="LIST", help="Suites or problems to tune on.")
@click.option(
    "--held-out", metavar="LIST", help="Those to report on. [default: every second of --problems]"
)
@click.option("--dim", metavar="LIST", help="For the problems that have several.")
@click.option("--settings", default=64, show_default=True, help="How many to try.")
@click.option("--seeds", default=10, show_default=True, help="Runs of a setting on a problem.")
@click.option("--budget", metavar="N", help="Evaluations per run. [default: 10000 x dim]")
@click.option("--dtype", metavar="TYPE", help="float64 (default) or float32.")
@click.option("--floor", type=float, help="Errors under it count as 0, as for `report`.")
@click.option("--out", metavar="DIR", help="For the runs and the plot. [default: runs/tune-NAME]")
def tune_command(
    algorithm: str,
    vary: tuple[str, ...],
    held_out: str | None,
    settings: int,
    seeds: int,
    floor: float | None,
    out: str | None,
    **flags: str | None,
) -> None:
    """Search an algorithm's parameters on some problems, and report on others.

    ALGORITHM is a name, name(parameter=value), or file.py:name for your own.
    """
    from jaxcirc.analysis.tuning import ranges, search
    from jaxcirc.common.files import as_path
    from jaxcirc.experiments.planning import experiment, specs

    spec = specs.parse_spec("ALGORITHM", algorithm)
    chosen, given = experiment.algorithm_of(spec), parsed_flags(flags)
    dims, tuned_on = given.pop("dim", [None]), given.pop("problems")
    others = [] if held_out is None else specs.parse_specs("--held-out", held_out)
    # Made together, as --dim need suit only some of them.
    made = experiment.problems_with_specs([*tuned_on, *others], dims)
    use_compilation_cache()
    tuning = search.tune(
        chosen,
        ranges.parse_ranges(vary),
        [problem for problem, spec in made if any(spec is one for one in tuned_on)],
        held_out=[problem for problem, spec in made if any(spec is one for one in others)] or None,
        settings=settings,
        floor=floor,
        seeds=seeds,
        out=(folder := as_path("--out", out or f"runs/tune-{chosen.name}", "folder")),
        **given,
    )
    tuned = spec._replace(parameters=spec.parameters | tuning.best, label=None)
    click.echo(f"{tuning}\nTo run it, write '{tuned}'")
    save_plot(tuning.plot(), folder / "effects.png")


@click.command("compete")
@click.argument("competition", type=click.Choice(["cec2026", "cec2020rw"]))
@click.option(
    "--algorithms",
    required=True,
    metavar="LIST",
    help="As for run. A label starts the names of its files, so make it your paper's ID.",
)
@click.option("--out", metavar="DIR", help="[default: runs/COMPETITION]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
@click.option(
    "--replace", metavar="LABEL", multiple=True, help="Make this label's runs in the folder anew."
)
def compete_command(
    competition: str,
    out: str | None,
    scheduler: str | None,
    replace: tuple[str, ...],
    **flags: str | None,
) -> None:
    """Run a competition's protocol, and write the files that its organisers ask for."""
    from jaxcirc import analysis
    from jaxcirc.experiments.running.cluster import connect
    from jaxcirc.papers import cec2020rw, cec2026

    use_compilation_cache()
    with connect(scheduler) as client:
        compete = {"cec2026": cec2026.compete, "cec2020rw": cec2020rw.compete}[competition]
        algorithms = parsed_flags(flags)["algorithms"]
        entry = compete(algorithms, out or f"runs/{competition}", client, replace)
    click.echo(analysis.format_table(entry.complexity, digits=3))
    if entry.score is not None:
        click.echo(analysis.format_table(entry.score, digits=9))
    click.echo(f"The files to send are in {entry.folder}")


@click.command("complexity")
@click.argument("file", required=False, metavar="[EXPERIMENT.toml]")
@click.option("--algorithms", metavar="LIST", help="As for run.")
@click.option("--problems", metavar="LIST", help="The reports use cec2017/f18 and cec2022/f1.")
@click.option("--dim", metavar="LIST", help="For the problems that have several.")
@click.option("--budget", metavar="N", default="200000", show_default=True, help="Evaluations.")
@click.option("--runs", default=5, show_default=True, type=click.IntRange(1), help="To average.")
@click.option("--dtype", metavar="TYPE", help="float64 (default) or float32.")
@click.option(
    "--format", "style", default="text", type=click.Choice(["text", "markdown", "latex", "csv"])
)
def complexity_command(file: str | None, runs: int, style: str, **flags: str | None) -> None:
    """Measure CEC's running times T0, T1 and T2.

    An experiment file gives the algorithms, problems and dims. Its budget and seeds are not used.
    """
    from jaxcirc import analysis
    from jaxcirc.analysis.statistics import complexity

    use_compilation_cache()
    plan = experiment_of(file, parsed_flags(flags) | {"seeds": runs, "history_at": None}).plan()
    table = complexity.measure_complexity(plan, progress=True)
    click.echo(analysis.format_table(table, style, digits=3), nl=False)
    click.echo(
        f"Seconds without compiling, as means of {runs} runs, each made alone. T0 is the test "
        f"program with {complexity.loops_of(plan):,} repetitions. T1 is {plan.budgets[0]:,} "
        "evaluations, 100 at a time, and T2 a search with as many.",
        err=True,
    )


@click.command("reproduce")
@click.argument("paper", metavar="acsa|lf-acsa|dec-acsa|icsbo|bho|lfo")
@click.option("--out", metavar="DIR", help="For the results and the report. [default: runs/PAPER]")
@click.option("--quick", is_flag=True, help="A few problems, 5 seeds, at most 2000 evaluations.")
@click.option("--seeds", type=int, help="Runs of each problem. [default: the paper's]")
@click.option("--study", multiple=True, help="Run only this one; repeat it for several.")
def reproduce_command(
    paper: str, out: str | None, quick: bool, seeds: int | None, study: tuple[str, ...]
) -> None:
    """Run a paper's experiment, and report its ranking beside ours."""
    from jaxcirc import analysis

    use_compilation_cache()
    path = analysis.reproduce(
        paper, out or f"runs/{paper}", quick=quick, seeds=seeds, studies=study
    )
    click.echo(f"The report is {path}")
