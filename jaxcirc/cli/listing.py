"""The command `jaxcirc list`."""

import click

import jaxcirc


@click.command("list")
@click.argument("what", required=False, type=click.Choice(["algorithms", "problems"]))
def list_command(what: str | None) -> None:
    """List the algorithms and the problems."""
    sections = {"algorithms": _algorithms, "problems": _problems}
    click.echo("\n\n".join(text() for name, text in sections.items() if what in (None, name)))


def _algorithms() -> str:
    from jaxcirc.protocol.parameters import parameters_of

    lines = ["Algorithms"]
    for name in jaxcirc.algorithms.names():
        algorithm = jaxcirc.algorithms.get(name)
        defaults = ", ".join(f"{key}={value}" for key, value in parameters_of(algorithm).items())
        title = (algorithm.__doc__ or "").partition("\n")[0]
        lines += [f"{name:<19}{title}", click.wrap_text(defaults, 100, " " * 19, " " * 19)]
    outside = (
        "With evosax installed, each of its classes, as in evosax/Sep_CMA_ES. "
        "Outside optimizers, for sweeps: scipy/differential_evolution, scipy/dual_annealing, "
        "scipy/direct, pycma/cma_es, and a class of minionpy or mealpy, as in minionpy/RDEX or "
        "mealpy/OriginalSMA."
    )
    return "\n".join([*lines, click.wrap_text(outside, 100)])


def _problems() -> str:
    from jaxcirc.common.text import text_table
    from jaxcirc.problems.catalog import SOURCES
    from jaxcirc.problems.overview import HEADER, rows

    return "\n\n".join(
        f"Suite {suite}, from {source}\n{text_table([HEADER, *rows(suite)], left=4)}"
        for suite, source in SOURCES.items()
    )
