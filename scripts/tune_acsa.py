"""Whether tuning changes the verdicts on ACSA and LF-ACSA, as the table in docs/papers.md.

Each is tuned on CEC 2017, and then takes its own place in its paper's study of CEC 2022. LF-ACSA is
also tuned on the motor itself. The rivals keep their settings.
"""

import argparse
import dataclasses
from pathlib import Path

import jaxcirc as jc
from jaxcirc.analysis.reading.runs import runs_of
from jaxcirc.experiments.running.sweep import run_plan
from jaxcirc.papers import PAPERS
from jaxcirc.papers.comparison import compare_rankings

ACSA = {
    "pop_size": [10, 20, 40, 100, 200],
    "nh_rate": (0, 1),
    "scale": (1e-3, 2, "log"),
    "neural_ea": (1e-3, 10, "log"),
    "neural_es": (-1, 1),
    "hormonal_ea": (1e-3, 10, "log"),
    "hormonal_es": (-1, 1),
}
LEVY = ACSA | {"levy_beta": (0.3, 1.99), "levy_scale": (1e-3, 10, "log")}
STUDIES = [("acsa", "cec2022", ACSA), ("lf-acsa", "cec2022", LEVY), ("lf-acsa", "dc_motor", LEVY)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/tuning"))
    out = parser.parse_args().out
    for paper, name, ranges in STUDIES:
        (study,) = (own for own in PAPERS[paper].studies if own.name == name)
        plan = (
            dataclasses.replace(study, from_mealpy="", variants="").experiment(False, None).plan()
        )
        label, given = next(iter(plan.algorithms.items()))
        problems, held_out = plan.problems, None
        if name == "cec2022":
            problems, held_out = jc.problems.suite("cec2017", dim=10), plan.problems
        folder, sizes = out / f"{paper}-{name}", {"settings": 128, "budget": study.budget}
        tuning = jc.tune(given, ranges, problems, held_out=held_out, out=folder, **sizes)
        tuning.plot().savefig(folder / "effects.png")
        print(tuning)
        for own in (given, tuning.algorithm):
            field = dataclasses.replace(plan, algorithms=plan.algorithms | {label: own})
            print(compare_rankings(study, runs_of(run_plan(field, None, False))).render("text"))


if __name__ == "__main__":
    main()
