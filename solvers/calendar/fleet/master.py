"""The master problem: one column for each group, from those found so far, within the shared rows.

    minimise    sum of cost[c] * x[c]  +  sum of ceiling[r] * excess[r]
    so that     sum of x[c] over a group's columns = 1             for each group
                sum of usage[r, c] * x[c] - excess[r] <= capacity[r]   for each row that has been passed so far

A row's dual value is its price, which cannot rise above its ceiling. Ceilings start low and rise while their rows are
passed. That keeps prices from swinging while there are still few columns to choose from.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from overhaul.results.base import SolverWork

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.network import Aim, Network, Schedule
from ....models.calendar.rows import TOLERANCE
from ...clock import Clock
from ...highs.linear import LinearAnswer, LinearProgram
from ...settings import SolverSettings
from .groups import Column, Groups

# Prices are for passing a row by its largest entry, on a scale where the dearest job costs about 1.
_FIRST_CEILING = 0.02
_CEILING_RISE = 4.0
"""The ceiling's factor in each round in which its row is still passed."""
BREACH_PRICE = 1e4
"""The price of passing a row that must hold, in a whole plan."""
_LAST_CEILING = 100 * BREACH_PRICE

_MOST_ROWS_FOR_SIMPLEX = 400
"""A larger program is smoothed, or else solved by the interior-point method."""
_SMOOTHED_STEPS = 150
"""The steps of L-BFGS in one round."""
_SMOOTHED_NOISE, _HIGHS_NOISE = 0.05, 1e-6
"""The share of a row's size by which a mixture may pass it, when it is smoothed and when HiGHS finds it."""
_NEGLIGIBLE_EXPONENT = -50.0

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
    """[column]"""
    value: float
    prices: Floats
    """[row]"""
    passed: Mask
    """[row]: those that are passed only because their ceiling is too low."""
    new_rows: float
    """The share of the program's rows that have only just joined it, and have no price yet."""


class Master:
    """The columns found so far, and the linear program over them."""

    def __init__(self, network: Network, aim: Aim, settings: SolverSettings) -> None:
        self.network = network
        self.aim = aim
        self.settings = settings
        self.groups = Groups(network)
        self.capacity, self.size = network.rows.capacity, network.rows.size
        self.ceilings = np.minimum(_FIRST_CEILING / self.size, aim.penalties)
        self.columns: list[Column] = []
        self.group_of = np.zeros(0, dtype=np.intp)
        self.costs = np.zeros(0)
        self.usage = sparse.csc_array((len(self.capacity), 0))
        """[row, column]"""
        self.random = np.random.default_rng(settings.seed)
        self.turns = count()
        """A number for each focus, so that no two spread alike."""
        self.work = SolverWork()
        self._ever_passed = np.zeros(len(self.capacity), dtype=bool)
        """[row]: whether it is in the program."""
        self._numbers: dict[Column, int] = {}
        self._program: _Program | None = None
        """The last one, so that the next solve can go on from it."""

    @property
    def is_large(self) -> bool:
        """Whether the program has grown so large that the simplex method is slow."""
        return bool(len(self.groups) + self._ever_passed.sum() > _MOST_ROWS_FOR_SIMPLEX)

    def add(self, schedules: Iterable[Schedule]) -> list[int]:
        """Take in the schedules of some whole groups, and return the numbers of their columns."""
        columns = self.groups.columns(schedules)
        if new := [column for column in columns if column not in self._numbers]:
            self._numbers |= {column: number for number, column in enumerate(new, len(self.columns))}
            self.columns += new
            costs, usage = self.groups.costs_and_usage(new)
            self.group_of = np.append(self.group_of, self.groups.of_columns(new))
            self.costs = np.append(self.costs, self.aim.cost_weight * costs)
            self.usage = sparse.hstack([self.usage, usage], format="csc")
        return [self._numbers[column] for column in columns]

    def charges(self, row_prices: Floats) -> Floats:
        """[column]: its cost, and the price of what it uses."""
        return np.asarray(self.costs + row_prices @ self.usage)

    def least(self, values: Floats) -> Floats:
        """[group]: the least of the values of its columns."""
        least = np.full(len(self.groups), np.inf)
        np.minimum.at(least, self.group_of, values)
        return least

    def likeliest_plan(self, weights: Floats) -> list[Schedule]:
        """Take from each group the column with the largest weight."""
        order = np.argsort(weights, kind="stable")
        return self.plan(dict(zip(self.group_of[order].tolist(), order.tolist(), strict=True)).values())

    def plan(self, numbers: Iterable[int]) -> list[Schedule]:
        return sorted(schedule for number in numbers for schedule in self.columns[number])

    def raise_ceilings(self, rows: Mask, at_least: float = 0.0) -> bool:
        """Raise these rows' ceilings by a step, or else to `at_least`. Returns whether any could still rise."""
        size, ceilings = self.size[rows], self.ceilings[rows]
        highest = np.minimum(_LAST_CEILING / size, self.aim.penalties[rows])
        wanted = np.maximum(ceilings, at_least / size) if at_least else ceilings * _CEILING_RISE
        self.ceilings[rows] = np.minimum(wanted, highest)
        return bool((ceilings < highest).any())

    def mix(self, clock: Clock, fixed: Sequence[int] | None = None) -> Mixture | None:
        """Solve the linear program, unless the clock runs out.

        A row joins the program once it is passed, and has a price from the next call on. With `fixed`, the columns
        with these numbers are taken whole, and the program is solved again until no new row is passed.
        """
        if self._program is None or self._program.fixed != list(fixed or ()):
            self._program = _Program(self, fixed or ())
        program = self._program
        while not clock.expired:
            program.update(np.arange(len(self.columns)), self._ever_passed, self.ceilings)
            answer = self._solved(program.highs, clock, only_for_prices=fixed is None)
            if answer.values is None or answer.duals is None:
                return None
            weights = program.weights(answer.values)
            value = float(self.costs @ weights + program.penalty(answer.values))
            prices = np.clip(program.prices(answer.duals), 0.0, self.ceilings)
            mixture = self._mixture(weights, value, prices, _HIGHS_NOISE)
            if fixed is None or not mixture.new_rows:
                return mixture
        return None

    def mix_smoothly(self, first_prices: Floats, slack: float, clock: Clock) -> Mixture | None:
        """Solve the program to within about `slack`, in a time that grows only as the fleet does.

        At given prices, let each group take each of its columns in proportion to `exp(-charge / temperature)`. Then

            dual = sum over groups of  -temperature * log(sum of exp(-charge / temperature))  -  prices @ capacity

        is smooth and concave, and its slope is each row's load less its capacity. L-BFGS finds its top. There the rows
        are kept, and the mixture is dearer than the best by about the temperature for each group. No bound rests on
        any of this. Returns None if the clock runs out.
        """
        rows = np.flatnonzero(self._ever_passed)
        groups = self.group_of
        temperature = slack / len(self.groups)
        usage = sparse.diags_array(1 / self.size[rows]) @ self.usage[rows]
        # L-BFGS needs variables that bend the dual about alike, and a row bends it by the squares of its entries.
        scale = 1 / np.sqrt(1 + usage.multiply(usage).sum(axis=1) * len(self.groups) / len(groups))
        usage = (sparse.diags_array(scale) @ usage).tocsr()
        by_column = usage.T.tocsr()
        capacity = scale * self.capacity[rows] / self.size[rows]
        price_unit = temperature * scale / self.size[rows]
        costs = self.costs / temperature

        def weights_and_dual(scaled_prices: Floats) -> tuple[Floats, float]:
            charges = costs + by_column @ scaled_prices
            least = self.least(charges)
            shares = np.exp(np.maximum(least[groups] - charges, _NEGLIGIBLE_EXPONENT))
            totals = np.bincount(groups, shares)
            return shares / totals[groups], float((least - np.log(totals)).sum() - scaled_prices @ capacity)

        def loss(scaled_prices: Floats) -> tuple[float, Floats]:
            weights, dual = weights_and_dual(scaled_prices)
            return -dual, capacity - usage @ weights

        def stop_in_time(_: Floats) -> None:
            if clock.expired:
                raise StopIteration

        highest = self.ceilings[rows] / price_unit
        found = np.minimum(first_prices[rows] / price_unit, highest)
        if len(rows):
            options = {"maxiter": _SMOOTHED_STEPS, "ftol": 0, "gtol": _SMOOTHED_NOISE / 5}
            bounds = scipy.optimize.Bounds(0, highest)
            found = scipy.optimize.minimize(
                loss, found, jac=True, method="L-BFGS-B", bounds=bounds, callback=stop_in_time, options=options
            ).x
        if clock.expired:
            return None
        weights, _ = weights_and_dual(found)
        prices, at_ceiling = np.zeros(len(self.capacity)), np.zeros(len(self.capacity), dtype=bool)
        prices[rows] = found * price_unit
        at_ceiling[rows] = found >= highest
        value = float(self.costs @ weights + temperature * found @ (usage @ weights - capacity))
        return self._mixture(weights, value, prices, _SMOOTHED_NOISE, at_ceiling)

    def _mixture(
        self, weights: Floats, value: float, prices: Floats, noise: float, dear: Mask | bool = True
    ) -> Mixture:
        """Take in the rows that these weights pass by more than `noise`. `dear` marks prices at their ceiling."""
        passed = self.usage @ weights > self.capacity + noise * self.size
        new = passed & ~self._ever_passed
        self._ever_passed |= new
        share = int(new.sum()) / max(int(self._ever_passed.sum()), 1)
        return Mixture(weights, value, prices, passed & dear & ~new & (self.ceilings < self.aim.penalties), share)

    def _solved(self, program: LinearProgram, clock: Clock, *, only_for_prices: bool) -> LinearAnswer:
        """Solve the program. If one method fails, the simplex method tries again from the beginning."""
        first: dict[str, Any] = {"solver": "simplex", "simplex_strategy": 0}
        if only_for_prices and self.is_large:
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
        has_choice = np.isin(self.group_of, self.group_of[others])
        among = np.union1d(others, np.flatnonzero(has_choice & (taken == 1)))
        program = _Program(self, np.flatnonzero((taken == 1) & ~has_choice).tolist())
        crowded = program.taken + self._most_usage(among) > self.capacity + TOLERANCE * self.size
        program.update(among, crowded, np.minimum(self.aim.penalties, BREACH_PRICE / self.size))

        excess = ((self.usage @ taken - self.capacity) / self.size)[program.rows]
        excess[excess <= TOLERANCE] = 0.0
        if not excess[hard := np.isinf(self.aim.penalties[program.rows])].any():
            program.highs.set_upper(program.excess_places[hard], excess[hard])
        values = np.zeros(program.highs.shape[1])
        values[program.column_places], values[program.excess_places] = taken[program.columns], excess
        tuning = _PLAIN_BRANCHING | {"objective_target": enough - float(self.costs[program.fixed].sum())}
        answer = program.highs.solve_whole(program.column_places, values, clock, tuning)
        self.work += SolverWork(nodes=answer.nodes, solve_seconds=answer.seconds)
        return None if answer.values is None else self.plan(np.flatnonzero(program.weights(answer.values) > 0.5))

    def _most_usage(self, among: Indices) -> Floats:
        """[row]: its load if each group took its column that uses the most of it."""
        entries = self.usage[:, among].tocoo()
        groups = len(self.groups)
        row_and_group = entries.row.astype(np.int64) * groups + self.group_of[among][entries.col]
        pairs, pair_of_entry = np.unique(row_and_group, return_inverse=True)
        most = np.zeros(len(pairs))
        np.maximum.at(most, pair_of_entry, entries.data)
        return np.bincount(pairs // groups, most, len(self.capacity))


class _Program:
    """The master problem in HiGHS, for the groups without a fixed column. Each row is divided by its size."""

    def __init__(self, master: Master, fixed: Sequence[int]) -> None:
        self.master = master
        self.fixed = list(fixed)
        self.highs = LinearProgram(master.settings)
        self.taken = master.usage[:, self.fixed].sum(axis=1)
        """[row]: what the fixed columns take."""
        self._free = np.ones(len(master.groups), dtype=bool)
        self._free[master.group_of[self.fixed]] = False
        self._group_places = np.cumsum(self._free) - 1
        ones = np.ones(np.count_nonzero(self._free))
        self.highs.add_rows(ones, ones, sparse.csr_array((len(ones), 0)))
        # The master's numbers of the columns and rows that it holds, and where HiGHS has them.
        self.columns, self.column_places = np.zeros((2, 0), dtype=np.intp)
        self.rows, self.row_places, self.excess_places = np.zeros((3, 0), dtype=np.intp)
        self._excess_prices = np.zeros(0)

    def update(self, columns: Indices, rows: Mask, excess_prices: Floats) -> None:
        """Take in those of these columns and rows that are new and can matter, and the price of passing a row."""
        master = self.master
        new = columns[self._free[master.group_of[columns]]]
        if len(new := new[new > self.columns.max(initial=-1)]):
            self._add_columns(new)
        lacking = rows.copy()
        lacking[self.rows] = False
        if lacking.any():
            self._add_rows(lacking)
        self._excess_prices = excess_prices[self.rows] * master.size[self.rows]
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
        prices[self.rows] = -duals[self.row_places] / self.master.size[self.rows]
        return prices

    def _add_columns(self, new: Indices) -> None:
        master = self.master
        ones = np.ones(len(new))
        usage = master.usage[:, new][self.rows]
        usage.data /= master.size[self.rows][usage.indices]
        groups = self._group_places[master.group_of[new]]
        one_each = sparse.csc_array((ones, groups, np.arange(len(new) + 1)), (np.count_nonzero(self._free), len(new)))
        places = self.highs.add_columns(master.costs[new], np.inf * ones, sparse.vstack([one_each, usage], "csc"))
        self.columns, self.column_places = np.append(self.columns, new), np.append(self.column_places, places)

    def _add_rows(self, wanted: Mask) -> None:
        master = self.master
        usage = master.usage[:, self.columns]
        matters = master.capacity < self.taken
        matters[usage.indices] = True
        if not len(new := np.flatnonzero(wanted & matters)):
            return
        usage = usage[new].tocoo()
        endless = np.full(len(new), np.inf)
        where, shape = (usage.row, self.column_places[usage.col]), (len(new), self.highs.shape[1])
        capacity = (master.capacity[new] - self.taken[new]) / master.size[new]
        places = self.highs.add_rows(
            -endless, capacity, sparse.csr_array((usage.data / master.size[new][usage.row], where), shape)
        )
        one_each = sparse.csc_array((-np.ones(len(new)), places, np.arange(len(new) + 1)))
        excess_places = self.highs.add_columns(np.zeros(len(new)), endless, one_each)
        self.rows, self.row_places = np.append(self.rows, new), np.append(self.row_places, places)
        self.excess_places = np.append(self.excess_places, excess_places)
