"""The LF-ACSA paper's experiments, its published figures, and our departures."""

import dataclasses

from jaxcirc.papers.study import Paper, Study, with_settings

_RIVALS = "de pso efo ga sca sma"

_CEC = Study(
    name="cec2022",
    title="CEC 2022, dim 10",
    algorithms=with_settings("lf_acsa acsa", "pop_size=40,nh_rate=0.2")
    + ","
    + with_settings(_RIVALS, "pop_size=40"),
    problems="cec2022",
    dim=10,
    seeds=30,
    budget=8_040,
    claim="The paper tests on this suite; we do not have its figures.",
)

PAPER = Paper(
    "LF-ACSA: Özcan and Gürsoy-Demir (2026)",
    "We have the paper's pseudocode and its authors' repository, but not its experimental section. "
    "The sizes are those of the repository's notebook: its defaults for the motor, and its example "
    "for the benchmarks. The 30 runs, the rivals' versions, and the motor's load and changed "
    "parameters are our choice.",
    (
        Study(
            name="dc_motor",
            title="PID tuning of a DC motor",
            algorithms="lf_acsa,acsa," + with_settings(_RIVALS, "pop_size=20"),
            problems="engineering/dc_motor_pid",
            seeds=30,
            budget=1_020,
            quick="engineering/dc_motor_pid",
            claim="The authors report that LF-ACSA has the lowest ITAE, 4.14e-4.",
            ranking=("lf_acsa", f"acsa {_RIVALS}"),
            measure="best value",
            figures={"lf_acsa": 4.14e-4},
            pictures=("controllers", "motor"),
        ),
        dataclasses.replace(
            _CEC,
            name="yao",
            title="Yao's 23 classical functions",
            problems="yao",
            dim=None,
            claim="The paper tests on 23 classical functions; we do not have its figures.",
        ),
        _CEC,
    ),
)
