"""The real-world constrained problems of CEC 2020, as the organisers' code defines them.

Kumar, Wu, Ali, Mallipeddi, Suganthan and Das (2020). The best known values are those of Table 4 in
the competition's guidelines. docs/real-world.md says where the code departs from the report.
"""

import bisect
import dataclasses

from jaxcirc.problems.cec2020rw import (
    bearings,
    chemical,
    feeds,
    gears,
    gripper,
    inverters,
    machine_parts,
    power_flow,
    separation,
    structures,
    synthesis,
    wind_farm,
)

_MODULES = (
    *(chemical, separation, synthesis, machine_parts, gears, bearings, gripper, structures),
    *(power_flow, wind_farm, inverters, feeds),
)
_LARGEST_DIMS = 10, 30, 50, 150
_BUDGETS = 100_000, 200_000, 400_000, 800_000, 1_000_000


def size_class(dim: int) -> int:
    """From 0 to 4. It sets a problem's budget, and its weight in the competition's score."""
    return bisect.bisect_left(_LARGEST_DIMS, dim)


SUITE = {
    name: dataclasses.replace(entry, budget=_BUDGETS[size_class(entry.dims[0])])
    for name, entry in sorted(item for module in _MODULES for item in module.PROBLEMS.items())
}
