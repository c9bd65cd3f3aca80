"""The DEC-ACSA paper's experiments, its published figures, and our departures."""

from jaxcirc.papers.study import Paper, Study, in_mealpy, with_settings

_RIVALS = "pso gwo ga"


def _study(name: str, title: str, problem: str, mean: float) -> Study:
    return Study(
        name=name,
        title=title,
        algorithms="dec_acsa,acsa=acsa(pop_size=100,nh_rate=0.2),"
        + with_settings(_RIVALS, "pop_size=100"),
        from_mealpy=in_mealpy("HGSO", "epoch=500,pop_size=100"),
        problems=problem,
        seeds=30,
        budget=50_100,
        quick=problem,
        claim="The authors report that DEC-ACSA has the lowest mean RMSE, though its lead over PSO "
        "is not significant.",
        ranking=("dec_acsa", f"acsa {_RIVALS} HGSO"),
        measure="mean value",
        figures={"dec_acsa": mean},
    )


PAPER = Paper(
    "DEC-ACSA: Özcan and Ghiloubi (2026)",
    "We have the authors' repository, with their code, sizes and DEC-ACSA's means, but not the "
    "paper. The repository has no measurements and no bounds, so ours are the customary ones, with "
    "the saturation current in microamperes. DEC-ACSA's steps depend on such units. The rivals' "
    "versions and settings are our choice. Two more modules, STM6-40/36 and STP6-120/36, are left "
    "out, as we have no reliable copy of their measurements.",
    (
        _study("rtc_france", "The RTC France cell", "engineering/pv_single_diode", 1.2514e-3),
        _study("pwp201", "The PWP201 module", "engineering/pv_module", 2.656e-3),
    ),
)
