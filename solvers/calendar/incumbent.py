"""The best calendar that a search has found, and what it has proved about all others."""

import math
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from overhaul.results.base import SolverWork, relative_gap

DEFAULT_GAP = 1e-4

Plan = TypeVar("Plan")


@dataclass
class Incumbent(Generic[Plan]):
    """The best plan so far, and a bound on any other. Lower is better, so a reserve has its sign turned."""

    plan: Plan | None = None
    """In the search's own form: a period for each fixed job, or a schedule for each machine."""
    value: float = math.inf
    bound: float = -math.inf
    work: SolverWork = field(default_factory=SolverWork)
    lateness_proved: bool = True
    """Whether overdue work is proved to wait no longer than it must."""
    ahead_proved: bool = True
    """Whether the lateness after the calendar's end is proved to be the least. `lateness_proved` covers it too."""
    stride: int = 1
    """In the look-ahead, each machine could start a revision in at least one of so many periods."""

    @property
    def infeasible(self) -> bool:
        return self.plan is None and self.bound == math.inf

    def within(self, gap: float) -> bool:
        """Whether the plan is proved to be this near the best."""
        if self.plan is None or self.bound == -math.inf:
            return False
        return self.bound >= self.value or relative_gap(self.value, self.bound) <= gap
