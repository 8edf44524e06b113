"""The master problem: one column for each group, from those found so far, within the shared rows.

    minimise    sum of cost[c] * x[c]  +  sum of ceiling[r] * excess[r]
    so that     sum of x[c] over a group's columns = 1             for each group
                sum of usage[r, c] * x[c] - excess[r] <= capacity[r]   for each row that has been passed so far

A row's dual value is its price, which cannot rise above its ceiling. Ceilings start low and double while their rows are
passed. That keeps prices from swinging while there are still few columns to choose from.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any

import numpy as np
from scipy import sparse

from overhaul.results.base import SolverWork

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.aim import Aim
from ....models.calendar.fleet.network import Network, Schedule
from ....models.calendar.rows import TOLERANCE
from ...clock import Clock
from ...highs.linear import LinearAnswer, LinearProgram
from ...settings import SolverSettings
from .groups import Column, Groups
from .parameters import MASTER
from .pricing import RowPrices

WHOLE = 1e-4
"""A weight this near to a whole number is whole."""
_NOISE = 1e-6
"""Of HiGHS's values."""

_PLAIN_BRANCHING = {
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
"""HiGHS's options for choosing whole columns. These searches are small and many, and begin with a good plan."""


@dataclass(frozen=True)
class Mixture:
    """The master's answer, in which a group may have parts of several columns."""

    weights: Floats
    """[column]."""
    value: float
    prices: Floats
    """[row]."""
    passed: Mask
    """[row]: those that are passed only because their ceiling is too low."""
    new_rows: float
    """The share of the program's rows that have only just joined it, and have no price yet."""


class Master:
    """The columns found so far, and the linear program over them. Its rows are the network's, then the added ones."""

    def __init__(self, network: Network, aim: Aim, settings: SolverSettings) -> None:
        self.network, self.aim, self.settings, self.groups = network, aim, settings, Groups(network)
        self.capacity, self.size, self.penalties = network.rows.capacity.copy(), network.rows.size, aim.penalties
        self.ceilings = np.minimum(MASTER.first_ceiling / self.size, self.penalties)
        self.threads, self.random = settings.threads or 1, np.random.default_rng(settings.seed)
        # Each outer indicator is one more group, whose two columns have no schedules: it is 0, or it is 1.
        outer, indicators = self.groups.outer, network.rows.indicators
        self.group_count = len(self.groups) + len(outer)
        self.columns: list[Column] = [()] * (2 * len(outer))
        self.group_of = np.tile(np.arange(len(self.groups), self.group_count), 2)
        self.costs = np.append(np.zeros(len(outer)), aim.cost_weight * indicators.costs[outer])
        self.usage = sparse.hstack(
            [sparse.csc_array((len(self.capacity), len(outer))), indicators.usage[:, outer]], "csc"
        )
        """[row, column]."""
        self.starts = sparse.csc_array((network.start_costs.size, len(self.columns)))
        """[start, column]: 1 where the column makes the start."""
        self.ever_passed = np.zeros(len(self.capacity), dtype=bool)
        """[row]: only these are in the program."""
        self.work, self.turns = SolverWork(), count()
        self._added_rows = sparse.csr_array((0, network.start_costs.size))
        self._numbers: dict[Column, int] = {}
        self._programs: dict[bool, _Program] = {}
        """The last with and without fixed columns, so that the next solve can go on from it."""

    def add(self, schedules: Iterable[Schedule]) -> list[int]:
        """Take in the schedules of some whole groups, and return the numbers of their columns."""
        columns = self.groups.columns(schedules)
        if new := [column for column in columns if column not in self._numbers]:
            self._numbers |= {column: number for number, column in enumerate(new, len(self.columns))}
            self.columns += new
            costs, usage, starts = self.measure(new)
            self.group_of = np.append(self.group_of, self.groups.of_columns(new))
            self.costs = np.append(self.costs, costs)
            self.usage = sparse.hstack([self.usage, usage], format="csc")
            self.starts = sparse.hstack([self.starts, starts], format="csc")
        return [self._numbers[column] for column in columns]

    def measure(self, columns: Sequence[Column]) -> tuple[Floats, Any, Any]:
        """What these columns would add to `costs`, `usage` and `starts`."""
        costs, usage = self.groups.costs_and_usage(columns)
        made = [[start for schedule in column for start in schedule.starts] for column in columns]
        every, edges = np.array(list(chain(*made)), dtype=np.intp), np.cumsum([0, *map(len, made)])
        starts = sparse.csc_array((np.ones(len(every)), every, edges), (self.starts.shape[0], len(columns)))
        if self._added_rows.shape[0]:
            usage = sparse.vstack([usage, (self._added_rows @ starts).tocsc()], format="csc")
        return self.aim.cost_weight * costs, usage, starts

    def least_charges(self, row_prices: Floats) -> Floats:
        """[group]: of its columns so far, at these prices."""
        least = np.full(self.group_count, np.inf)
        np.minimum.at(least, self.group_of, self.costs + row_prices @ self.usage)
        return least

    def add_rows(self, usage: Any, ceiling: float) -> Indices:
        """Rows that count starts, and hold while they are given capacity. `usage` is sparse [row, start]."""
        first, ones = len(self.capacity), np.ones(usage.shape[0])
        self._added_rows = sparse.vstack([self._added_rows, usage], format="csr")
        self.usage = sparse.vstack([self.usage, (usage @ self.starts).tocsc()], format="csc")
        self.capacity, self.size = np.append(self.capacity, np.inf * ones), np.append(self.size, ones)
        self.penalties = np.append(self.penalties, np.inf * ones)
        self.ceilings = np.append(self.ceilings, ceiling * ones)
        self.ever_passed = np.append(self.ever_passed, ones > 0)
        return np.arange(first, len(self.capacity))

    def likeliest_plan(self, weights: Floats) -> list[Schedule]:
        """Of each group, the column with the largest weight."""
        order = np.argsort(weights, kind="stable")
        return self.plan(dict(zip(self.group_of[order].tolist(), order.tolist(), strict=True)).values())

    def plan(self, numbers: Iterable[int]) -> list[Schedule]:
        return sorted(schedule for number in numbers for schedule in self.columns[number])

    def start_prices(self, row_prices: Floats, cost_weight: float) -> RowPrices:
        """What the timelines are charged at these prices of the master's rows."""
        own = len(self.network.rows.capacity)
        prices = RowPrices.of_rows(self.network, cost_weight, row_prices[:own])
        if len(row_prices) == own:
            return prices
        return replace(
            prices, starts=prices.starts + (row_prices[own:] @ self._added_rows).reshape(prices.starts.shape)
        )

    def padded(self, row_prices: Floats) -> Floats:
        """With no price on the rows that were added since."""
        return np.append(row_prices, np.zeros(len(self.capacity) - len(row_prices)))

    def raise_ceilings(self, rows: Mask, factor: float, at_least: float = 0.0) -> bool:
        """Returns whether any could still rise."""
        size, ceilings = self.size[rows], self.ceilings[rows]
        highest = np.minimum(MASTER.last_ceiling / size, self.penalties[rows])
        self.ceilings[rows] = np.minimum(np.maximum(ceilings * factor, at_least / size), highest)
        return bool((ceilings < highest).any())

    def mix(self, clock: Clock, fixed: Sequence[int] = (), *, every_row: bool = True) -> Mixture | None:
        """With the columns numbered in `fixed` taken whole. None if the clock runs out.

        A row joins the program once it is passed. Without `every_row`, it then has no price until the next call.
        """
        program = self._programs.get(bool(fixed))
        if program is None or program.fixed != list(fixed):
            program = self._programs[bool(fixed)] = _Program(self, fixed)
        while program.has_choice and not clock.expired:
            program.update(np.arange(len(self.columns)), self.ever_passed, self.ceilings)
            answer = self._solved(program.highs, clock, only_for_prices=not every_row)
            if answer.values is None or answer.duals is None:
                return None
            weights = program.weights(answer.values)
            value = float(self.costs @ weights + program.penalty(answer.values))
            mixture = self.mixture(weights, value, np.clip(program.prices(answer.duals), 0.0, self.ceilings), _NOISE)
            if not (every_row and mixture.new_rows):
                return mixture
        return None

    def mixture(self, weights: Floats, value: float, prices: Floats, noise: float, dear: Mask | bool = True) -> Mixture:
        """Takes in the rows that these weights pass by more than `noise`. `dear` marks prices at their ceiling."""
        passed = self.usage @ weights > self.capacity + noise * self.size
        new = passed & ~self.ever_passed
        self.ever_passed |= new
        share = int(new.sum()) / max(int(self.ever_passed.sum()), 1)
        return Mixture(weights, value, prices, passed & dear & ~new & (self.ceilings < self.penalties), share)

    def _solved(self, program: LinearProgram, clock: Clock, *, only_for_prices: bool) -> LinearAnswer:
        """Where one method fails, the simplex method tries again from the beginning."""
        first: dict[str, Any] = {"solver": "simplex", "simplex_strategy": 0}
        if only_for_prices and program.shape[0] > MASTER.most_rows_for_simplex:
            first = {"solver": "ipm", "run_crossover": "off"}
        for method in (first, {"solver": "simplex", "simplex_strategy": 1}):
            answer = program.solve(clock, method)
            self.work += SolverWork(solve_seconds=answer.seconds)
            if answer.values is not None or clock.expired:
                break
        return answer

    def choose(self, among: Indices, start: Sequence[Schedule], clock: Clock, enough: float) -> list[Schedule] | None:
        """The best whole plan that HiGHS finds from `start` and the columns with these numbers. It stops at `enough`.

        Rows that must hold may be passed only if `start` passes some.
        """
        taken = np.zeros(len(self.columns))
        taken[self.add(start)] = 1.0
        others = among[taken[among] == 0]
        if not len(others):
            return None
        on = self.network.rows.indicators.values((self.usage @ taken)[: len(self.network.rows.capacity)])[
            self.groups.outer
        ]
        taken[: 2 * len(on)] = np.append(on == 0, on > 0)
        others = np.append(others, np.flatnonzero(taken[: 2 * len(on)] == 0))
        has_choice = np.isin(self.group_of, self.group_of[others])
        among = np.union1d(others, np.flatnonzero(has_choice & (taken == 1)))
        program = _Program(self, np.flatnonzero((taken == 1) & ~has_choice).tolist())
        crowded = program.taken + self._most_usage(among) > self.capacity + TOLERANCE * self.size
        program.update(among, crowded, np.minimum(self.penalties, MASTER.breach_price / self.size))

        excess = ((self.usage @ taken - self.capacity) / self.size)[program.rows]
        excess[excess <= TOLERANCE] = 0.0
        if not excess[hard := np.isinf(self.penalties[program.rows])].any():
            program.highs.set_upper(program.excess_places[hard], excess[hard])
        values = np.zeros(program.highs.shape[1])
        values[program.column_places], values[program.excess_places] = taken[program.columns], excess
        tuning = _PLAIN_BRANCHING | {"objective_target": enough - float(self.costs[program.fixed].sum())}
        answer = program.highs.solve_whole(program.column_places, values, clock, tuning)
        self.work += SolverWork(nodes=answer.nodes, solve_seconds=answer.seconds)
        return None if answer.values is None else self.plan(np.flatnonzero(program.weights(answer.values) > 0.5))

    def _most_usage(self, among: Indices) -> Floats:
        """[row]: if each group took its column that uses the most of it."""
        entries, groups = self.usage[:, among].tocoo(), self.group_count
        row_and_group = entries.row.astype(np.int64) * groups + self.group_of[among][entries.col]
        pairs, pair_of_entry = np.unique(row_and_group, return_inverse=True)
        most = np.zeros(len(pairs))
        np.maximum.at(most, pair_of_entry, entries.data)
        return np.bincount(pairs // groups, most, len(self.capacity))


class _Program:
    """The master problem in HiGHS, for the groups without a fixed column. Each row is divided by its size."""

    def __init__(self, master: Master, fixed: Sequence[int]) -> None:
        self.master, self.fixed, self.highs = master, list(fixed), LinearProgram(master.settings)
        self.taken = master.usage[:, self.fixed].sum(axis=1)
        """[row]: by the fixed columns."""
        self._free = np.ones(master.group_count, dtype=bool)
        self._free[master.group_of[self.fixed]] = False
        self._group_places = np.cumsum(self._free) - 1
        ones = np.ones(np.count_nonzero(self._free))
        self.highs.add_rows(ones, ones, sparse.csr_array((len(ones), 0)))
        # The master's numbers of the columns and rows that it holds, and where HiGHS has them.
        self.columns, self.column_places = np.zeros((2, 0), dtype=np.intp)
        self.rows, self.row_places, self.excess_places = np.zeros((3, 0), dtype=np.intp)
        self._capacity, self._excess_prices = np.zeros((2, 0))

    @property
    def has_choice(self) -> bool:
        return bool(self._free.any())

    def update(self, columns: Indices, rows: Mask, excess_prices: Floats) -> None:
        """Take in those of these columns and rows that are new and can matter, and the rows' present capacity."""
        master = self.master
        self.taken = master.padded(self.taken)
        new = columns[self._free[master.group_of[columns]]]
        if len(new := new[new > self.columns.max(initial=-1)]):
            self._add_columns(new)
        lacking = rows.copy()
        lacking[self.rows] = False
        if lacking.any():
            self._add_rows(lacking)
        capacity = (master.capacity[self.rows] - self.taken[self.rows]) / master.size[self.rows]
        for index in np.flatnonzero(capacity != self._capacity).tolist():
            self.highs.set_row_upper(self.row_places[index], capacity[index])
        self._capacity, self._excess_prices = capacity, excess_prices[self.rows] * master.size[self.rows]
        self.highs.set_costs(self.excess_places, self._excess_prices)

    def weights(self, values: Floats) -> Floats:
        """[the master's column], from HiGHS's values."""
        weights = np.zeros(len(self.master.columns))
        weights[self.fixed], weights[self.columns] = 1.0, values[self.column_places]
        return weights

    def penalty(self, values: Floats) -> float:
        return float(self._excess_prices @ values[self.excess_places])

    def prices(self, duals: Floats) -> Floats:
        """[the master's row], from HiGHS's dual values."""
        prices = np.zeros(len(self.master.capacity))
        prices[self.rows] = np.where(
            np.isfinite(self._capacity), -duals[self.row_places] / self.master.size[self.rows], 0
        )
        return prices

    def _add_columns(self, new: Indices) -> None:
        master, ones = self.master, np.ones(len(new))
        usage = master.usage[:, new][self.rows]
        usage.data /= master.size[self.rows][usage.indices]
        groups = self._group_places[master.group_of[new]]
        one_each = sparse.csc_array((ones, groups, np.arange(len(new) + 1)), (np.count_nonzero(self._free), len(new)))
        places = self.highs.add_columns(master.costs[new], np.inf * ones, sparse.vstack([one_each, usage], "csc"))
        self.columns, self.column_places = np.append(self.columns, new), np.append(self.column_places, places)

    def _add_rows(self, wanted: Mask) -> None:
        master, usage = self.master, self.master.usage[:, self.columns]
        matters = master.capacity < self.taken
        matters[usage.indices] = True
        if not len(new := np.flatnonzero(wanted & matters)):
            return
        usage, endless = usage[new].tocoo(), np.full(len(new), np.inf)
        where, shape = (usage.row, self.column_places[usage.col]), (len(new), self.highs.shape[1])
        capacity = (master.capacity[new] - self.taken[new]) / master.size[new]
        places = self.highs.add_rows(
            -endless, capacity, sparse.csr_array((usage.data / master.size[new][usage.row], where), shape)
        )
        each_its_own = sparse.csc_array((-np.ones(len(new)), places, np.arange(len(new) + 1)))
        excess_places = self.highs.add_columns(np.zeros(len(new)), endless, each_its_own)
        self.rows, self.row_places = np.append(self.rows, new), np.append(self.row_places, places)
        self.excess_places, self._capacity = (
            np.append(self.excess_places, excess_places),
            np.append(self._capacity, capacity),
        )
