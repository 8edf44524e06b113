"""The calendar as a CP-SAT model, and the program that solves it. Only the process that `cp_sat.py` starts loads this.

The model is made from the rows of a `Usage` alone, so it honours every rule. CP-SAT counts in whole numbers. Amounts
that have no common grain are rounded down to a fine unit, which allows every true calendar: so each bound holds.
"""

import math
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from overhaul.results.base import SolverWork

from ....data.table import Floats, Indices, Mask
from ....models.calendar.jobs.usage import common_grain, entries_of_row
from .cp_sat import CpSatTask, Report

_STEPS, _STEPS_TO_SQUARE, _STEPS_OF_OBJECTIVE = 2**30, 2**20, 2**53
"""The finest division of an amount, so that CP-SAT's sums and products stay within 64 bits."""
_NEARLY_WHOLE = 1e-6
"""What the rounding of a division can take from a whole number of units."""
_WORK = 30.0
"""The most work without a time limit, in CP-SAT's own measure. That is about seconds, and the same in every run."""

weighted_sum = cp_model.LinearExpr.weighted_sum


class CpSatCalendar(cp_model.CpSolverSolutionCallback):
    """The model of a task. With `rounding_up` it allows only true calendars, but its bounds prove nothing."""

    def __init__(self, task: CpSatTask, send: Callable[[Report], None], *, rounding_up: bool = False) -> None:
        super().__init__()
        self.task, self.usage = task, task.usage
        self.send = send
        self.rounding_up = rounding_up
        self.model = cp_model.CpModel()
        starts = task.usage.starts
        domains = (cp_model.Domain.from_values(starts.period[starts.of(job)].tolist()) for job in range(starts.jobs))
        self.periods = [self.model.new_int_var_from_domain(domain, "") for domain in domains]
        self.by_row = self.usage.by_row
        self.too_coarse = False
        """Whether the last calendar found breaks a row by less than the rounding."""
        self.unit_of_objective, self.offset = 1.0, 0.0
        objectives = {"cost": self._minimise_cost, "reserve": self._maximise_reserve, "smooth": self._minimise_squares}
        objectives[task.objective]()

    @cached_property
    def variables(self) -> list[Any]:
        """[start, then indicator]: a Boolean. They are made only if some row or cost needs them."""
        usage, starts, model = self.usage, self.usage.starts, self.model
        variables = [model.new_bool_var("") for _ in range(self.by_row.shape[1])]
        for job, period in enumerate(self.periods):
            model.add_exactly_one(variables[starts.of(job)])
            model.add(period == weighted_sum(variables[starts.of(job)], starts.period[starts.of(job)].tolist()))
        affects = usage.affects.tocsr()
        for number, indicator in enumerate(variables[len(starts.job) :]):
            model.add_bool_or([~indicator, *(variables[user] for user in entries_of_row(affects, number)[0])])
        if self.task.hint is not None:
            for variable, value in zip(variables, usage.values(self.task.hint).tolist(), strict=True):
                model.add_hint(variable, bool(value))
        return variables

    def solve(self) -> None:
        solver = cp_model.CpSolver()
        # Our default seed, 0, becomes CP-SAT's own default, 1.
        solver.parameters.num_workers = self.task.threads
        solver.parameters.random_seed = self.task.seed ^ 1
        solver.parameters.catch_sigint_signal = False
        if not self.task.is_timed:
            solver.parameters.max_deterministic_time = _WORK
        if self.task.objective != "reserve":
            solver.parameters.linearization_level = 2
        solver.best_bound_callback = self._send_bound
        status = solver.solve(self.model, self)
        if status == cp_model.MODEL_INVALID:
            raise ValueError(solver.solution_info())
        self._send_bound(math.inf if status == cp_model.INFEASIBLE else solver.best_objective_bound)

    def on_solution_callback(self) -> None:
        placed = np.array([self.value(period) for period in self.periods], dtype=np.intp)
        self.too_coarse = not self.usage.admits(placed)
        self.send(Report(placed))

    def _send_bound(self, bound: float) -> None:
        if not self.rounding_up:
            self.send(Report(bound=bound * self.unit_of_objective + self.offset))

    def _minimise_cost(self) -> None:
        """For each row with a price:  load - excess <= capacity"""
        usage = self.usage
        self._add_rows(usage.is_hard)
        excesses = []
        for row in np.flatnonzero(~usage.is_hard).tolist():
            unit, _ = _unit(np.append(entries_of_row(self.by_row, row)[1], usage.capacity[row]), _STEPS)
            most = math.ceil(usage.greatest_load[row] / unit) + usage.starts.jobs
            excess = self.model.new_int_var(0, most, "")
            self.model.add(self._load(row, unit) - excess <= -_whole(-usage.capacity[row], unit))
            excesses.append((excess, usage.prices[row] * unit, most))
        self._minimise(usage.starts.cost, others=excesses)

    def _maximise_reserve(self) -> None:
        """For each demand row:  load + reserve <= margin"""
        usage = self.usage
        demand = usage.is_demand
        most = max(-self.task.bound, 0.0)
        amounts = np.concatenate([self.by_row[demand].data, usage.margin[demand], [most]])
        unit, exact = _unit(amounts, _STEPS)
        self.unit_of_objective, self.offset = unit, 0.0 if exact else -unit
        reserve = self.model.new_int_var(0, _whole(most, unit), "")
        for block in range(len(usage.rows.blocks)):
            rows = usage.rows.block_of == block
            with_reserve = (unit, reserve) if demand[rows].any() else (None, 0)
            if not self._add_cumulative(rows, *with_reserve):
                self._add_rows(rows, *with_reserve)
        self.model.minimize(-reserve)

    def _minimise_squares(self) -> None:
        """(margin - load)^2 = margin^2 - 2 margin load + load^2, where the middle term is a cost of each start."""
        usage = self.usage
        demand = usage.is_demand
        self._add_rows(usage.is_hard)
        greatest = np.minimum(usage.greatest_load, usage.capacity)
        unit, _ = _unit(self.by_row[demand].data, _STEPS_TO_SQUARE, greatest[demand].max(initial=0.0))
        costs = -2 * usage.margin @ self.by_row
        count = len(usage.starts.job)
        others = [(one, cost / unit**2, 1) for one, cost in zip(self.variables[count:], costs[count:], strict=True)]
        for row in np.flatnonzero(demand).tolist():
            most = max(math.ceil(greatest[row] / unit), 0) + self.rounding_up * usage.starts.jobs
            load, square = self.model.new_int_var(0, most, ""), self.model.new_int_var(0, most**2, "")
            self.model.add(load == self._load(row, unit))
            self.model.add_multiplication_equality(square, [load, load])
            others.append((square, 1.0, most**2))
        self._minimise(costs[:count], unit**2, others)

    def _minimise(self, costs: Floats, unit: float = 1.0, others: Sequence[tuple[Any, float, int]] = ()) -> None:
        """Minimise the costs of the starts and of `others`: each a variable, its cost in units and its most."""
        least = self.usage.starts.least(costs)
        extra = (costs - least[self.usage.starts.job]) / unit
        largest = extra.sum() + sum(abs(cost) * most for _, cost, most in others)
        scale = 2.0 ** math.floor(math.log2(_STEPS_OF_OBJECTIVE / (largest or 1.0)))
        self.unit_of_objective, self.offset = unit / scale, float(least.sum())
        weights = np.floor(np.append(extra, [cost for _, cost, _ in others]) * scale).astype(np.int64).tolist()
        self.model.minimize(weighted_sum([*self.variables[: len(extra)], *(one for one, _, _ in others)], weights))

    def _add_rows(self, rows: Mask, unit: float | None = None, reserve: Any = 0) -> None:
        """For each row:  load + reserve <= capacity"""
        for row in np.flatnonzero(rows).tolist():
            row_unit = unit or self.usage.grain[row] or _unit(entries_of_row(self.by_row, row)[1], _STEPS)[0]
            self.model.add(self._load(row, row_unit) + reserve <= _whole(self.usage.capacity[row], row_unit))

    def _add_cumulative(self, rows: Mask, unit: float | None, reserve: Any) -> bool:
        """State a block of rows as one constraint, if each job takes the same of them whenever it starts.

        CP-SAT then reasons about areas, which proves tight calendars far sooner than the rows do.
        """
        usage, starts = self.usage, self.usage.starts
        entries = self.by_row[rows].T.tocoo()
        periods, capacities = usage.period[rows], usage.capacity[rows]
        if len(periods) < 2 or not entries.nnz or entries.row.max() >= len(starts.job):
            return False
        offsets = periods[entries.col] - starts.period[entries.row]
        if offsets.min() < 0:
            return False
        profiles = np.zeros((starts.jobs, offsets.max() + 1))
        profiles[starts.job[entries.row], offsets] = entries.data
        users = np.flatnonzero(profiles.max(axis=1)[starts.job])
        touched = np.isin(starts.period[users, None] + np.arange(profiles.shape[1]), periods)
        expected = np.count_nonzero(profiles[starts.job[users]] * touched)
        if expected != entries.nnz or (profiles[starts.job[entries.row], offsets] != entries.data).any():
            return False

        unit = unit or _unit(entries.data, _STEPS)[0]
        heights = self._amounts(profiles, unit)
        # A period that has no row cannot be overfilled, so any ample capacity serves for it.
        ample = int(heights.max(axis=1).sum()) + (0 if isinstance(reserve, int) else _whole(-self.task.bound, unit))
        lengths = np.array([len(np.trim_zeros(profile, "b")) for profile in profiles])
        capacity = np.full(max((starts.period + lengths[starts.job]).max(), periods.max() + 1), ample)
        capacity[periods] = [min(_whole(one, unit), ample) for one in capacities]
        blocks = [(self.periods[job], heights[job]) for job in np.unique(starts.job[users]).tolist()]
        intervals, demands = [], []
        for begin, profile in [*blocks, (0, capacity.max() - capacity)]:
            for height, run in groupby(profile.tolist()):
                length = len(list(run))
                if height:
                    intervals.append(self.model.new_fixed_size_interval_var(begin, length, ""))
                    demands.append(height)
                begin = begin + length
        self.model.add_cumulative(intervals, demands, int(capacity.max()) - reserve)
        return True

    def _load(self, row: int, unit: float) -> Any:
        users, amounts = entries_of_row(self.by_row, row)
        return weighted_sum([self.variables[user] for user in users], self._amounts(amounts, unit).tolist())

    def _amounts(self, amounts: Floats, unit: float) -> Indices:
        units = amounts / unit
        return (np.ceil(units - _NEARLY_WHOLE) if self.rounding_up else np.floor(units + _NEARLY_WHOLE)).astype(int)


def _unit(amounts: Floats, steps: int, largest: float = 0.0) -> tuple[float, bool]:
    """A unit in which the largest amount is at most so many steps, and whether every amount is a multiple of it."""
    grain = common_grain(amounts)
    finest = max(np.abs(amounts).max(initial=0.0), largest) / steps
    return (grain, True) if grain > finest else (finest or 1.0, False)


def _whole(capacity: float, unit: float) -> int:
    return math.floor(capacity / unit + _NEARLY_WHOLE)


def solve(task: CpSatTask, send: Callable[[Report], None]) -> None:
    began = time.perf_counter()
    calendar = CpSatCalendar(task, send)
    size = len(calendar.model.proto.variables), len(calendar.model.proto.constraints)
    send(Report(work=SolverWork(*size, build_seconds=time.perf_counter() - began)))
    calendar.solve()
    if calendar.too_coarse:
        CpSatCalendar(task, send, rounding_up=True).solve()


def main() -> None:
    """Read a task from standard input, and write reports to standard output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C does
    task = pickle.load(sys.stdin.buffer)
    lock = threading.Lock()

    def send(report: Report) -> None:
        with lock:
            pickle.dump(report, sys.stdout.buffer)
            sys.stdout.buffer.flush()

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    solve(task, send)


if __name__ == "__main__":
    main()
