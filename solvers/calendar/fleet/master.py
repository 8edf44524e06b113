"""The master problem: one schedule for each owner, from those found so far, within the shared rows.

    minimise    sum of cost[s] * x[s]  +  sum of ceiling[r] * excess[r]
    so that     sum of x[s] over an owner's schedules = 1          for each owner
                sum of usage[r, s] * x[s] - excess[r] <= room[r]   for each row that has been passed so far

A row's dual value is its price, which cannot rise above its ceiling. Ceilings start low and double while their rows are
passed. That keeps prices from swinging while there are still few schedules to choose from.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.aim import Aim
from ....models.calendar.fleet.network import Network, Schedule
from ....models.calendar.rows import TOLERANCE
from ...clock import Clock
from ...highs.linear import LinearAnswer, LinearProgram
from ...results import SolverWork
from ...settings import SolverSettings

FIRST_CEILING, BREACH_PRICE, LAST_CEILING = 0.02, 1e4, 1e6
"""For a row's largest entry, where the dearest job costs about 1."""

_QUICK = {
    "mip_max_nodes": 50,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
"""These searches are small and many, and begin with a good plan. Plain branching does best there."""
_MOST_ROWS_FOR_SIMPLEX = 800
_NOISE = 1e-6
"""Of HiGHS's values."""


@dataclass(frozen=True)
class Mixture:
    """The master's answer, in which an owner may have parts of several schedules."""

    weights: Floats
    """[schedule]."""
    value: float
    prices: Floats
    """[row]."""
    passed: Mask
    """[row]: those that are passed only because their ceiling is too low."""
    lacking: float
    """The share of the program's rows that have only just joined it."""


class Master:
    """The schedules found so far, and the linear program over them."""

    def __init__(self, network: Network, aim: Aim, settings: SolverSettings) -> None:
        self.network, self.aim, self.settings = network, aim, settings
        self.schedules: list[Schedule] = []
        self.owners, self.costs = np.zeros(0, dtype=np.intp), np.zeros(0)
        self.usage = sparse.csc_array((len(network.rows.room), 0))
        self.ceilings = np.minimum(FIRST_CEILING / network.rows.size, aim.penalties)
        self.work = SolverWork()
        self._numbers: dict[tuple[int, tuple[int, ...]], int] = {}
        self._rows = np.zeros(0, dtype=np.intp)

    def add(self, schedules: Iterable[Schedule]) -> int:
        """Returns how many were new."""
        new = []
        for schedule in schedules:
            if (key := (schedule.owner, schedule.starts)) not in self._numbers:
                self._numbers[key] = len(self._numbers)
                new.append(schedule)
        if new:
            self.schedules += new
            self.owners = np.append(self.owners, [schedule.owner for schedule in new])
            self.costs = np.append(self.costs, [self.aim.cost_weight * schedule.cost for schedule in new])
            self.usage = sparse.hstack([self.usage, self.network.usage(new)], format="csc")
        return len(new)

    def number(self, schedule: Schedule) -> int:
        return self._numbers[schedule.owner, schedule.starts]

    def raise_ceilings(self, rows: Mask, factor: float, at_least: float = 0.0) -> bool:
        """Returns whether any could still rise."""
        highest = np.minimum(LAST_CEILING / self.network.rows.size, self.aim.penalties)
        rising = rows & (self.ceilings < highest)
        raised = np.maximum(self.ceilings * factor, at_least / self.network.rows.size)
        self.ceilings[rising] = np.minimum(raised, highest)[rising]
        return bool(rising.any())

    def mix(self, clock: Clock, fixed: Sequence[int] = (), *, every_row: bool = True) -> Mixture | None:
        """With the schedules numbered in `fixed` taken whole. None if the clock runs out.

        A row joins the program once it is passed. Without `every_row`, it then has no price until the next call.
        """
        rows, weights = self.network.rows, np.zeros(len(self.schedules))
        weights[list(fixed)] = 1.0
        free = np.flatnonzero(~np.isin(self.owners, self.owners[list(fixed)]))
        room = rows.room - self.usage @ weights
        touched = np.zeros(len(room), dtype=bool)
        touched[self.usage[:, free].indices] = True
        while len(free) and not clock.expired:
            priced = self._rows[touched[self._rows] | (room[self._rows] < 0)]
            program = self._program(free, priced, room, self.ceilings)
            answer = self._solved(program, clock, only_for_prices=not every_row)
            if answer.values is None or answer.duals is None:
                return None
            weights[free] = answer.values[: len(free)]
            passed = self.usage @ weights > rows.room + _NOISE * rows.size
            missing = np.setdiff1d(np.flatnonzero(passed), self._rows)
            self._rows = np.append(self._rows, missing)
            if len(missing) and every_row:
                continue
            prices = np.zeros(len(room))
            prices[priced] = -answer.duals[len(answer.duals) - len(priced) :] / rows.size[priced]
            passed[missing] = False
            return Mixture(
                weights=weights,
                value=float(program.costs @ answer.values + self.costs[list(fixed)].sum()),
                prices=np.clip(prices, 0.0, self.ceilings),
                passed=passed & (self.ceilings < self.aim.penalties),
                lacking=len(missing) / max(len(self._rows), 1),
            )
        return None

    def _solved(self, program: LinearProgram, clock: Clock, *, only_for_prices: bool) -> LinearAnswer:
        """The interior-point method is the faster for a large program. The simplex method is the surer."""
        methods: list[dict[str, Any]] = [{}]
        if len(program.row_lower) > _MOST_ROWS_FOR_SIMPLEX:
            methods.insert(0, {"solver": "ipm", "run_crossover": "off" if only_for_prices else "on"})
        for method in methods:
            answer = program.solve(self.settings, clock, method)
            self.work += SolverWork(solve_seconds=answer.seconds)
            if answer.values is not None or clock.expired:
                break
        return answer

    def choose(self, among: Indices, start: Sequence[Schedule], clock: Clock, enough: float) -> list[Schedule] | None:
        """The best whole plan that HiGHS finds from `start` and the schedules with these numbers. It stops at `enough`.

        Rows that must hold may be passed only if `start` passes some.
        """
        rows, hard = self.network.rows, np.isinf(self.aim.penalties)
        taken = np.zeros(len(self.schedules))
        taken[[self.number(schedule) for schedule in start]] = 1.0
        excess = np.maximum(self.usage @ taken - rows.room, 0.0) / rows.size
        excess[excess <= TOLERANCE] = 0.0
        has_choice = np.isin(self.owners, self.owners[among[taken[among] == 0]])
        settled = np.flatnonzero((taken == 1) & ~has_choice)
        among = np.flatnonzero(has_choice & ((taken == 1) | np.isin(np.arange(len(taken)), among)))
        if not len(among):
            return None
        room = rows.room - self.usage[:, settled].sum(axis=1)
        crowded = np.flatnonzero(self._most_usage(among) > room + TOLERANCE * rows.size)
        program = self._program(among, crowded, room, np.minimum(self.aim.penalties, BREACH_PRICE / rows.size))
        if not excess[hard].any():
            program.upper[len(among) :][hard[crowded]] = 0.0
        whole = np.arange(len(program.costs)) < len(among)
        tuning = _QUICK | {"objective_target": enough - float(self.costs[settled].sum())}
        answer = program.solve_whole(whole, np.append(taken[among], excess[crowded]), self.settings, clock, tuning)
        self.work += SolverWork(nodes=answer.nodes, solve_seconds=answer.seconds)
        if answer.values is None:
            return None
        return sorted(self.schedules[number] for number in [*settled, *among[answer.values[whole] > 0.5]])

    def _most_usage(self, among: Indices) -> Floats:
        """[row]: if each owner took its schedule that uses the most of it."""
        entries, owners = self.usage[:, among].tocoo(), len(self.network.owners)
        row_and_owner = entries.row.astype(np.int64) * owners + self.owners[among][entries.col]
        pairs, pair_of_entry = np.unique(row_and_owner, return_inverse=True)
        most = np.zeros(len(pairs))
        np.maximum.at(most, pair_of_entry, entries.data)
        return np.bincount(pairs // owners, most, len(self.network.rows.room))

    def _program(self, among: Indices, chosen_rows: Indices, room: Floats, excess_prices: Floats) -> LinearProgram:
        """Columns are the schedules and then each row's excess. Rows are their owners and then the chosen rows."""
        size = self.network.rows.size[chosen_rows]
        owners, owner_rows = np.unique(self.owners[among], return_inverse=True)
        one_each = sparse.csc_array((np.ones(len(among)), owner_rows, np.arange(len(among) + 1)))
        shared = sparse.diags_array(1 / size) @ self.usage[:, among][chosen_rows]
        matrix = sparse.block_array([[one_each, None], [shared, -sparse.eye_array(len(size))]], format="csc")
        return LinearProgram(
            costs=np.append(self.costs[among], excess_prices[chosen_rows] * size),
            upper=np.full(matrix.shape[1], np.inf),
            matrix=matrix,
            row_lower=np.append(np.ones(len(owners)), np.full(len(size), -np.inf)),
            row_upper=np.append(np.ones(len(owners)), room[chosen_rows] / size),
        )
