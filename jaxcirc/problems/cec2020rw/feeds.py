"""RC51 to RC57: the cheapest ration for cattle. The variables are the kilograms of each feed."""

import functools
from typing import Any

import numpy as np

from jaxcirc.problems.entry import Entry, formulation_entry
from jaxcirc.problems.formulation import Formulation, like, namespace, quotient_or_inf
from jaxcirc.problems.tables import table

_ROUGHAGES, _CONCENTRATES = slice(17), slice(33, None)  # rows of the table for beef
Range = tuple[float, float]


@functools.cache
def _feeds(cattle: str) -> dict[str, Any]:
    return table("cec2020rw", f"{cattle}_feeds")


def _totals(ration: Any, cattle: str, *columns: str) -> Any:
    contents = np.array([_feeds(cattle)[column] for column in columns])
    return like(ration, contents) @ ration


def _beef(f_opt: float, dry_matter: float, **ranges: Range) -> Entry:
    """Roughage and moisture are shares of the ration's weight, and the others are kilograms."""

    def outside_ranges(ration: Any) -> Any:
        nutrients = "protein", "digestible", "calcium", "phosphorus", "moisture"
        amounts = dict(zip(nutrients, _totals(ration, "beef", *nutrients), strict=True))
        amounts["moisture"] = quotient_or_inf(amounts["moisture"], ration.sum())
        amounts["roughage"] = quotient_or_inf(ration[_ROUGHAGES].sum(), ration.sum())
        amounts["concentrates"] = ration[_CONCENTRATES].sum()
        found = namespace(ration).stack([amounts[name] for name in ranges])
        return ((found[:, None] - like(ration, [*ranges.values()])) * like(ration, [-1, 1])).ravel()

    formulation = Formulation(
        lambda ration: _totals(ration, "beef", "price")[0],
        outside_ranges,
        lambda ration: _totals(ration, "beef", "dry_matter") - dry_matter,
    )
    return formulation_entry("Ration for beef cattle", formulation, [(0, 10)] * 59, f_opt)


def _dairy(f_opt: float, **needs: float) -> Entry:
    def excess(ration: Any) -> Any:
        return _totals(ration, "dairy", *needs) - like(ration, [*needs.values()])

    formulation = Formulation(lambda ration: _totals(ration, "dairy", "price")[0], None, excess)
    return formulation_entry("Ration for dairy cattle", formulation, [(0, 10)] * 64, f_opt)


PROBLEMS: dict[str, Entry] = {
    "rc51": _beef(
        4550.8511497,
        dry_matter=6.9,
        protein=(1.09, 2.17),
        digestible=(4.87, 5.2),
        calcium=(0.043, 0.086),
        phosphorus=(0.023, 0.046),
        roughage=(0.295, 0.36),
        moisture=(0.3, 0.4712),
        concentrates=(9.2, 11.5),
    ),
    "rc52": _beef(
        3348.9821493,
        dry_matter=9.8,
        protein=(1.28, 2.56),
        digestible=(7.3, 7.81),
        calcium=(0.005, 0.094),
        phosphorus=(0.031, 0.062),
        roughage=(0.2, 0.24),
        moisture=(0.3, 0.4),
        concentrates=(9.8, 16.4),
    ),
    "rc53": _beef(
        4997.606929,
        dry_matter=8.7,
        protein=(1.17, 2.34),
        digestible=(6.94, 7.43),
        calcium=(0.038, 0.076),
        phosphorus=(0.034, 0.068),
        roughage=(0.085, 0.111),
        moisture=(0.25, 0.4),
        concentrates=(11.6, 14.5),
    ),
    "rc54": _beef(
        4240.5482538,
        dry_matter=5.6,
        protein=(0.56, 1.12),
        digestible=(3.23, 3.46),
        calcium=(0.018, 0.036),
        phosphorus=(0.0116, 0.04),
        roughage=(0.25, 0.9),
        moisture=(0.3, 0.4384),
        concentrates=(7.47, 9.34),
    ),
    "rc55": _dairy(
        6696.4145128,
        energy=25.67,
        methionine=0.0218,
        lysine=0.062,
        calcium=0.034,
        phosphorus=0.021,
        protein=0.999,
    ),
    "rc56": _dairy(
        14746.58,
        energy=65.24,
        methionine=0.066,
        lysine=0.159,
        calcium=0.103,
        phosphorus=0.052,
        protein=2.644,
    ),
    "rc57": _dairy(
        3213.2917019,
        energy=30.05,
        methionine=0.0259,
        lysine=0.077,
        calcium=0.096,
        phosphorus=0.025,
        protein=1.214,
    ),
}
