"""Timing other processes, and reading their peak memory. It needs a Unix."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

TEN_ALGORITHMS = "lf_acsa,acsa,csbo,de,pso,gwo,woa,abc,lshade,cma_es"
SHORT_SWEEP = "--problems cec2022 --dim 10 --seeds 10 --budget 5000"
# Several processes share a GPU here, so none may reserve most of it.
_ENVIRONMENT = os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}


class Turn(NamedTuple):
    evaluations: Any  # or whatever else the run returns
    seconds: float
    gigabytes: float = 0

    @property
    def rate(self) -> float:
        return self.evaluations / self.seconds


def _peak_at_exit(process: subprocess.Popen[Any]) -> float:
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{process.args} failed")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


class Contender:
    """A process that stays, so that only its first turn compiles."""

    def __init__(
        self, call: str, cache: str = "off", script: str = "contenders.py", changes: Any = ()
    ) -> None:
        environment = _ENVIRONMENT | {"JAX_COMPILATION_CACHE_DIR": "", "JAXCIRC_CACHE": cache}
        command = [sys.executable, Path(__file__).with_name(script), *call.split()]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen(command, env=environment | dict(changes), **pipes)

    def turn(self) -> Turn:
        print(file=self._process.stdin, flush=True)
        if not (line := self._process.stdout.readline()):
            self.close()
        return Turn(*json.loads(line))

    def close(self) -> float:
        self._process.stdin.close()
        return _peak_at_exit(self._process)


def whole_contender(call: str, cache: str = "off") -> Turn:
    began, contender = time.perf_counter(), Contender(call, cache)
    evaluations, gigabytes = contender.turn().evaluations, contender.close()
    return Turn(evaluations, time.perf_counter() - began, gigabytes)


def jaxcirc(arguments: str, cache: str = "") -> Turn:
    """The command line, from starting Python to its end."""
    environment = _ENVIRONMENT | {"JAX_COMPILATION_CACHE_DIR": "", "JAXCIRC_CACHE": cache}
    command = [sys.executable, "-m", "jaxcirc", *arguments.split()]
    began = time.perf_counter()
    gigabytes = _peak_at_exit(subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL))
    return Turn(0, time.perf_counter() - began, gigabytes)


def whole_sweep(options: str, cache: str) -> Turn:
    with tempfile.TemporaryDirectory() as out:
        turn = jaxcirc(f"run {options} --quiet --out {out}", cache)
        with Path(out, "runs.csv").open() as file:
            return turn._replace(evaluations=sum(int(run["nfev"]) for run in csv.DictReader(file)))
