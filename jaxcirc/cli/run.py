"""The command `jaxcirc run`."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from jaxcirc.runtime.programs.cache import use_compilation_cache


@click.command("run")
@click.argument("file", required=False, metavar="[EXPERIMENT.toml]")
@click.option(
    "--algorithms",
    metavar="LIST",
    help="Names, with parameters and a label if you like: 'lf_acsa,small=de(pop_size=20)'. "
    "Your own is file.py:name.",
)
@click.option("--problems", metavar="LIST", help="Suites or problems: cec2022,classic/leon.")
@click.option(
    "--dim",
    metavar="LIST",
    help="Dimensions, such as 10 or 10,20, for the problems that have several.",
)
@click.option("--seeds", metavar="N", help="Run seeds 0 to N-1, or a list: 3,10-19. [default: 30]")
@click.option(
    "--budget", metavar="N", help="Evaluations per run. [default: 10000 x dim, or the suite's]"
)
@click.option(
    "--target-error",
    metavar="E",
    help="End a run once it is so near the minimum, such as 1e-8. [default: spend the budget]",
)
@click.option(
    "--history-at",
    metavar="LIST",
    help="The evaluation counts at which to record the best value: 1,10,100-5000/100.",
)
@click.option("--black-box", is_flag=True, help="Give no algorithm exact gradients.")
@click.option("--out", metavar="DIR", help="The folder for the results. [default: store nothing]")
@click.option("--dtype", metavar="TYPE", help="float64 (default) or float32.")
@click.option(
    "--max-memory", metavar="SIZE", help="Such as 4GB. [default: what the device has free]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
@click.option(
    "--replace", metavar="LABEL", multiple=True, help="Make this label's runs in the folder anew."
)
@click.option("--quiet", is_flag=True, help="Show no progress bar and no summary.")
def run_command(
    file: str | None, quiet: bool, black_box: bool, replace: tuple[str, ...], **flags: str | None
) -> None:
    """Run algorithms x problems x seeds, and store the results.

    Options override the settings of an experiment file. If the folder holds some of the runs, only
    the others are made.
    """
    from jaxcirc.experiments.running.cluster import connect
    from jaxcirc.experiments.running.summary import summary
    from jaxcirc.experiments.running.sweep import run_plan
    from jaxcirc.runtime.machine.devices import allocate_as_needed

    given = parsed_flags(flags)
    if black_box:
        given["black_box"] = True
    experiment = experiment_of(file, given)
    if quiet and experiment.out is None:
        raise ValueError("--quiet without --out would leave no result; add --out DIR")
    if experiment.max_memory is not None:
        allocate_as_needed()
    use_compilation_cache()
    plan = experiment.plan()
    with connect(experiment.scheduler) as client:
        results = run_plan(plan, experiment.out, not quiet, experiment.max_memory, client, replace)
    if not quiet:
        click.echo(summary(results))
        if experiment.out is not None:
            click.echo(f"Results are in {experiment.out}")


def experiment_of(file: str | None, given: dict[str, Any]) -> Any:
    """The Experiment of a TOML file, if there is one, with the `given` fields on top."""
    from jaxcirc.experiments.planning.experiment import Experiment
    from jaxcirc.experiments.planning.toml_file import read_experiment

    experiment = Experiment() if file is None else read_experiment(Path(file))
    experiment = dataclasses.replace(experiment, **given)
    for name in ("algorithms", "problems"):
        if not getattr(experiment, name):
            raise ValueError(f"there are no {name}; give --{name}, or name them in a TOML file")
    return experiment


def parsed_flags(flags: dict[str, str | None]) -> dict[str, Any]:
    """The fields of an Experiment that these options set."""
    return {name: _parse_flag(name, text) for name, text in flags.items() if text is not None}


def _parse_flag(name: str, text: str) -> Any:
    from jaxcirc.experiments.planning import specs

    match name:
        case "algorithms" | "problems":
            return specs.parse_specs(f"--{name}", text)
        case "dim":
            return [specs.parse_value(item) for item in specs.split_items("--dim", text)]
        case "seeds" | "history_at":
            return specs.parse_numbers(text)
        case "budget" | "target_error":
            return specs.parse_value(text)
    return text
