"""The command `jaxcirc check`."""

import sys

import click

_ALGORITHMS = "lf_acsa,de,lshade,cma_es,auto"


@click.command("check")
@click.option("--algorithms", metavar="LIST", help=f"Check only these. By default {_ALGORITHMS}.")
@click.option("--dtype", default="float64", metavar="TYPE", help="float64 (default) or float32.")
def check_command(algorithms: str | None, dtype: str) -> None:
    """Check that this device computes correctly, and print a report for a bug.

    It compares sweeps, bind and fits with NumPy and with the CPU, repeats them, and times them. The
    exit status is 1 if anything disagrees, or if JAX leaves a GPU idle.
    """
    from jaxcirc.common.checks import dtype_name
    from jaxcirc.experiments.planning import specs
    from jaxcirc.experiments.planning.experiment import algorithm_of
    from jaxcirc.experiments.running import check_works
    from jaxcirc.experiments.running.device_check import check_device

    listed = specs.parse_specs("--algorithms", _ALGORITHMS if algorithms is None else algorithms)
    works = check_works.sweeps({spec.label or str(spec): algorithm_of(spec) for spec in listed})
    works |= check_works.other_uses() if algorithms is None else {}
    dtype = dtype_name(dtype)
    click.echo("Compiling and running; this takes a minute or two.", err=True)
    if not check_device(works, dtype, click.echo):
        sys.exit(1)
