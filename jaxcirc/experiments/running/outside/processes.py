"""Worker processes, and the watch over a run in one of them.

They are plain subprocesses. Those of `multiprocessing` would import the user's script again, and a
Dask worker may not start them.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

import psutil

from jaxcirc.experiments.running.outside import worker
from jaxcirc.experiments.running.outside.tally import Outcome
from jaxcirc.experiments.running.outside.worker import Order

_START_SECONDS = 600  # for imports, which are slow on some shared disks
_GRACE_SECONDS = 2  # for an optimizer to return once its budget is spent
_ONE_CORE = {"JAX_PLATFORMS": "cpu", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

Failure = tuple[int, str]  # the evaluations made, and the cause


class _Process:
    def __init__(self) -> None:
        self._process: Any = subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-c",
                f"import {worker.__name__} as worker; worker.main({os.getpid()})",
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_CORE | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            # Ctrl-C is for the sweep to handle. Each system ignores the other's way to say so.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with contextlib.suppress(Exception), self._process.stdout as answers:
            while True:
                self._messages.put(pickle.load(answers))
        self._messages.put(f"its process ended with status {self._process.wait()}")

    def run(self, order: Order, note: Callable[[int], None]) -> Outcome | Failure:
        with contextlib.suppress(OSError, ValueError):  # if it is dead, the listener says so
            pickle.dump(order, self._process.stdin)
            self._process.stdin.flush()
        nfev, patience = 0, float(_START_SECONDS)
        with contextlib.suppress(queue.Empty):
            while isinstance(message := self._messages.get(timeout=patience), int):
                note(nfev := message)
                patience = order.timeout
            return (nfev, message) if isinstance(message, str) else message
        return nfev, f"it did not call fun for {patience:g} s; if it is only slow, raise timeout"

    def becomes_free(self) -> bool:
        with contextlib.suppress(queue.Empty):
            return self._messages.get(timeout=_GRACE_SECONDS) is None
        return False

    def kill(self) -> None:
        with contextlib.suppress(psutil.Error):
            if self._process.poll() is None:
                for child in psutil.Process(self._process.pid).children(recursive=True):
                    child.kill()
        if hasattr(os, "killpg") and self._process.poll() is None:
            with contextlib.suppress(OSError):  # also what its children have left behind
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._process.stdin.close()


class Processes:
    """A process for each thread that is in `run`. Free ones are kept, with their programs."""

    def __init__(self) -> None:
        self._free: list[_Process] = []
        self._all: set[_Process] = set()
        self._lock, self._closed = threading.Lock(), False

    def run(self, order: Order, note: Callable[[int], None] = lambda _: None) -> Outcome | Failure:
        with self._lock:
            if self._closed:
                return 0, "the sweep has ended"
            self._all.add(process := self._free.pop() if self._free else _Process())
        found = process.run(order, note)
        if isinstance(found, Outcome) and process.becomes_free():
            self._free.append(process)
        else:
            process.kill()
            with self._lock:
                self._all.discard(process)
        return found

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._all:
                process.kill()
