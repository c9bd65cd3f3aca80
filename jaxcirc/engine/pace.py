"""How a caller wants its batches to be run: when to show their states, and when to give up."""

import dataclasses
import math
import time


@dataclasses.dataclass
class Pace:
    one_by_one: bool = False  # show every generation
    one_core: bool = False  # batches run side by side
    seconds: float = math.inf  # for all batches, from when the first has its programs
    deadline: float = math.inf

    def start_clock(self) -> None:
        self.deadline = min(self.deadline, time.monotonic() + self.seconds)

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def is_late(self) -> bool:
        return self.seconds_left() < 0
