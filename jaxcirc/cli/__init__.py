"""The command line. Its modules import JAX only once a command runs, so `--help` is instant."""

import atexit
import contextlib
import gc
import io
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NoReturn

import click

import jaxcirc
from jaxcirc.cli.check import check_command
from jaxcirc.cli.listing import list_command
from jaxcirc.cli.reports import export_command, plot_command, report_command, table_command
from jaxcirc.cli.run import run_command
from jaxcirc.cli.studies import (
    audit_command,
    compete_command,
    complexity_command,
    reproduce_command,
    tune_command,
)
from jaxcirc.common import USERS_MODULE

_ON_SWEEPS = [run_command, report_command, table_command, plot_command, export_command]
_STUDIES = [audit_command, tune_command, compete_command, complexity_command, reproduce_command]
_COMMANDS = [*_ON_SWEEPS, *_STUDIES, list_command, check_command]


@click.group(commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(jaxcirc.__version__, prog_name="jaxcirc")
def _commands() -> None:
    """Bounded global optimization in JAX."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input prints one line and exits with status 2."""
    # Importing and tracing make many lasting objects, which the collector scans in vain. At the
    # exit, that takes half a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, a redirected one has a code page
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        with warnings.catch_warnings(), _sigterm_as_interrupt():
            warnings.showwarning = lambda message, *_, **__: _print_error(f"warning: {message}")
            _commands.main(arguments, prog_name="jaxcirc", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        _print_error(error.format_message())
        sys.exit(2)
    except (ValueError, TypeError, OSError) as error:
        _print_error(f"{_place_of(error)}{error}")
        sys.exit(2)
    except click.Abort as abort:
        _exit_interrupted(abort.__cause__)


def _place_of(error: BaseException | None) -> str:
    """The last line of a user's file that led to an error, unless its message names the file."""
    message = str(error)
    while error is not None:
        for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
            if frame.f_globals.get("__name__", "").startswith(USERS_MODULE):
                path, name = Path(frame.f_code.co_filename), frame.f_code.co_qualname
                place = f"{path}, line {line}, in {name}: {type(error).__name__}: "
                return "" if f"{path}, line" in message else place
        error = error.__cause__
    return ""


class _Terminated(KeyboardInterrupt):
    pass


@contextlib.contextmanager
def _sigterm_as_interrupt() -> Iterator[None]:
    """Let SIGTERM, with which a cluster pre-empts a job, stop a sweep as Ctrl-C does."""

    def terminated(*_: object) -> NoReturn:
        raise _Terminated

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, terminated))
        yield


def _exit_interrupted(interrupt: BaseException | None) -> NoReturn:
    _print_error(" ".join(["interrupted.", *getattr(interrupt, "__notes__", [])]))
    status = 143 if isinstance(interrupt, _Terminated) else 130
    if any(thread.name.startswith("jaxcirc") for thread in threading.enumerate()):
        sys.stdout.flush()
        os._exit(status)  # Python would wait for the thread, which may be compiling
    sys.exit(status)


def _print_error(message: str) -> None:
    click.echo(f"jaxcirc: {' '.join(message.split())}", err=True)
