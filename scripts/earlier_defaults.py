"""The earlier revisions of `auto`, which the comparisons keep as rivals."""

import os
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

COMMITS = {"auto-1": "9193926", "auto-2": "7dd2c79"}


def run_again_at(name: str, folder: Path, arguments: list[str]) -> None:
    """Run the calling script on an earlier revision's package, which git puts into `folder`."""
    source = folder / "source"
    if not source.exists():
        command = ["git", "archive", COMMITS[name], "jaxcirc"]
        archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(source, filter="data")
    command = [sys.executable, sys.argv[0], str(folder), "--algorithms", "auto", *arguments]
    environment = os.environ | {"PYTHONPATH": str(source)}
    subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
