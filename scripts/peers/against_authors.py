"""One of our algorithms against its authors' code in Octave, or mealpy's, on shifted functions.

The peer is a name such as `mealpy/OriginalJA(pop_size=30)`, or a folder. That holds the authors'
files, and a `search.m` whose function `search(fobj, lb, ub, dim, budget)` calls them.
"""

import argparse
import hashlib
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import mannwhitneyu
from shifted import DIM, LIMITS, SHIFT, problem
from significance import table_row

import jaxcirc as jc
from jaxcirc.experiments.planning.specs import parse_specs

BUDGET, LEVEL = 5_000, 0.01
FORMULAS = {  # in Octave
    "sphere": "sumsq(z)",
    "rastrigin": "sum(z.^2 + 10 - 10 * cos(2 * pi * z))",
    "rosenbrock": "sum(100 * (z(2:end) - z(1:end-1).^2).^2 + (1 - z(1:end-1)).^2)",
}
# As in our engine, a point outside the box is clipped, and the budget ends a run.
_OCTAVE = """1; warning("off", "all");
function f = counted(x)
  global spent lowest
  z = min(max(x(:)', -{limit}), {limit}) - {shift}; f = {f}; lowest = min(lowest, f);
  if ++spent == {budget}, error("run:spent", "spent"); end
end
global spent lowest
for seed = 1:{seeds}
  rand("state", seed); randn("state", seed); spent = 0; lowest = Inf;
  try, search(@counted, -{limit}, {limit}, {dim}, {budget});
  catch e, if !strcmp(e.identifier, "run:spent"), rethrow(e); end, end
  fprintf(stderr, "result %d %.17g\\n", spent, lowest);
end
"""


def in_octave(folder: Path, seeds: int) -> Any:
    """The lowest values `(function, seed)`. They are kept beside the code, since Octave is slow."""
    code = {file.name: file.read_text("latin-1") for file in sorted(folder.glob("*.m"))}
    given = {"seeds": seeds, "dim": DIM, "budget": BUDGET}
    code["compare.m"] = "".join(
        _OCTAVE.format(limit=LIMITS[name], shift=(LIMITS[name] * SHIFT).tolist(), f=f, **given)
        for name, f in FORMULAS.items()
    )
    kept = folder / f"{hashlib.sha256(repr(code).encode()).hexdigest()[:16]}.txt"
    if not kept.exists():
        with tempfile.TemporaryDirectory() as scratch:
            for name, text in code.items():
                Path(scratch, name).write_text(text, "latin-1")
            command = ["octave-cli", "--quiet", "compare.m"]
            done = subprocess.run(command, cwd=scratch, capture_output=True, encoding="latin-1")
        runs = np.array(re.findall(r"result (\S+) (\S+)", done.stderr), float)
        if len(runs) < seeds * len(FORMULAS) or runs[:, 0].min() < 0.95 * BUDGET:
            raise SystemExit(f"Octave failed, or did not spend the budget:\n{done.stderr[-900:]}")
        np.savetxt(kept, runs[:, 1].reshape(-1, seeds))
    return np.loadtxt(kept)


def swept(spec: str, seeds: int) -> Any:
    problems = list(map(problem, FORMULAS))
    (parsed,) = parse_specs("algorithms", spec)
    algorithm = jc.algorithms.get(parsed.name, **parsed.parameters)
    return jc.sweep(algorithm, problems, seeds=seeds, budget=BUDGET, progress=False).fun[0]


def cell(ours: Any, theirs: Any) -> str:
    test = mannwhitneyu(ours, theirs)
    verdict = " better" if test.statistic < ours.size * theirs.size / 2 else " worse"
    return f"{np.median(ours):.3g} / {np.median(theirs):.3g}{verdict * bool(test.pvalue < LEVEL)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer")
    parser.add_argument("ours", nargs="+", help="a name with any parameters")
    parser.add_argument("--seeds", type=int, default=15, help="of the peer; ours makes 100 runs")
    arguments = parser.parse_args()
    peer, seeds = arguments.peer, arguments.seeds
    theirs = in_octave(Path(peer), seeds) if Path(peer).is_dir() else swept(peer, seeds)
    table_row("Ours", *FORMULAS)
    for spec in arguments.ours:
        table_row(f"`{spec}`", *map(cell, swept(spec, 100), theirs))


if __name__ == "__main__":
    main()
