"""The rules as linear rows over the starts, which is the form in which every search and every MILP reads them:

    usage @ x  +  indicators.usage @ z  <=  capacity

`x` has a 1 for each start that is made. An *indicator* `z` follows from the starts, such as "this train stands in
that period". It is 1 if the starts put a load on any of the rows that define it, and otherwise 0.

A row with a finite `excess_cost` may be passed, at that price for each unit.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.table import Floats, Indices, Mask
from .grid import DAY_ROUNDING
from .problem import CalendarProblem, Job, Stop

if TYPE_CHECKING:
    from .rules.rule import Rule

TOLERANCE = 1e-9
"""The share of a row's largest entry by which rounding may pass its capacity."""

NO_INDICATOR = -1
INDICATOR = "indicator"
"""The family of the rows that define indicators, which no remedy may ease."""


class RowBlock(NamedTuple):
    """Rows of one family that differ only in their period, or else a single row."""

    family: str
    """The name of its rule."""
    name: str
    """No other block of the family has it."""
    rows: range
    scope: int | None = None
    obstacle: str = ""
    """What a job is said to be moved by, if these rows move it."""
    joint: bool = False
    """Whether its capacity means nothing without a second job, so that it bars no start by itself."""


@dataclass(frozen=True, eq=False)
class Indicators:
    """The variables that follow from the starts. Each is 0 or 1."""

    of_row: Indices
    """[row]: the indicator that it defines, or NO_INDICATOR."""
    usage: Any
    """[row, indicator], stored by column: below zero in the rows that define it, and what it takes of the others."""
    costs: Floats
    """[indicator], in today's money."""

    def __len__(self) -> int:
        return len(self.costs)

    def values(self, load: Floats) -> Floats:
        """[indicator], from what the starts take of each row."""
        values = np.zeros(len(self))
        values[self.of_row[(self.of_row != NO_INDICATOR) & (load[: len(self.of_row)] > TOLERANCE)]] = 1.0
        return values


@dataclass(frozen=True, eq=False)
class Rows:
    """Every row of a problem."""

    usage: Any
    """[row, start], stored by column."""
    capacity: Floats
    """[row]; infinite in a period without a limit."""
    size: Floats
    """[row]: the largest entry of its block, which is the scale on which to judge it."""
    blocks: list[RowBlock]
    indicators: Indicators
    excess_costs: Floats
    """[row]: the price, in today's money, of each unit by which it is passed. Infinite for a row that must hold."""

    @cached_property
    def block_of(self) -> Indices:
        """[row]"""
        return np.repeat(np.arange(len(self.blocks)), [len(block.rows) for block in self.blocks])

    def of_families(self, families: Collection[str]) -> Mask:
        """[row]"""
        return np.array([block.family in families for block in self.blocks], dtype=bool)[self.block_of]

    def too_big_alone(self, soft: Collection[str] = ()) -> Mask:
        """[start]: whether it passes a row that must hold even if no other start is made, the `soft` families apart."""
        passed_over = np.array([block.joint or block.family in (*soft, INDICATOR) for block in self.blocks], dtype=bool)
        holds = ~passed_over[self.block_of] & np.isinf(self.excess_costs)
        capacity = np.where(holds, self.capacity + TOLERANCE * self.size, np.inf)
        entries = np.flatnonzero(self.usage.data > capacity[self.usage.indices])
        barred = np.zeros(self.usage.shape[1], dtype=bool)
        barred[np.searchsorted(self.usage.indptr, entries, side="right") - 1] = True
        return barred


class Need(NamedTuple):
    """What a stop takes in its first period, its second, and so on. The last amount holds for the rest."""

    stop: int
    amounts: Sequence[float]
    periods: int | Indices
    """How many: the same for all of the stop's starts, or for each."""
    skipped: int | Indices = 0
    """It takes nothing in so many periods from its start."""
    delay: int = 0
    """All is counted so many periods later."""


class RowBuilder:
    """Gathers the rules' rows over some starts: `periods[number]` are those of the stop with that number, in order."""

    def __init__(self, problem: CalendarProblem, stops: Sequence[Stop], periods: Sequence[Indices]) -> None:
        self.problem = problem
        self.stops = stops
        self.counts = np.array([len(of_stop) for of_stop in periods], dtype=np.intp)
        self.edges = np.append(0, np.cumsum(self.counts))
        """[stop + 1]: where each stop's starts begin."""
        self.period = np.concatenate([np.zeros(0, dtype=np.int32), *periods], dtype=np.int32)
        """[start]"""
        self.family = self.obstacle = ""
        self.indicators_of: dict[Hashable, Indices] = {}
        """Those made so far, by what they stand for, so that several rules can use them."""
        self._blocks: list[RowBlock] = []
        self._capacities: list[Floats] = []
        self._excess_costs: list[Floats] = []
        self._sizes: list[float] = []
        self._whole_capacities: list[Floats] = []
        self._entries: list[tuple[Indices, Indices, Floats]] = []
        self._indicator_entries: list[tuple[Indices, Indices, Floats]] = []
        self._indicator_costs: list[Floats] = []
        self._indicator_count = 0

    def with_rules(self, rules: Iterable["Rule"] | None = None) -> "RowBuilder":
        """Add the rows of these rules, or of all the problem's, and return the builder."""
        for rule in self.problem.rules if rules is None else rules:
            self.family = rule.name
            self.obstacle = rule.obstacle
            rule.add_rows(self)
        return self

    # What a rule may ask

    @cached_property
    def of_unit(self) -> dict[int, list[int]]:
        """The numbers of each unit's stops."""
        found = defaultdict(list)
        for number, stop in enumerate(self.stops):
            found[stop.unit].append(number)
        return found

    @cached_property
    def with_job(self) -> dict[int, list[int]]:
        """The numbers of the stops that hold each of the problem's jobs."""
        found = defaultdict(list)
        for number, stop in enumerate(self.stops):
            for job in stop.jobs:
                found[job].append(number)
        return found

    def in_scope(self, scope: int) -> list[int]:
        return [number for unit in self.problem.members[scope] for number in self.of_unit[unit]]

    def starts(self, stops: Sequence[int]) -> Indices:
        """The numbers of all the starts of these stops."""
        first, counts = self.edges[list(stops)], self.counts[list(stops)]
        places = np.cumsum(counts) - counts
        return np.asarray(
            np.repeat((first - places).astype(np.int32), counts) + np.arange(counts.sum(), dtype=np.int32)
        )

    def for_each_start(self, stops: Sequence[int], values: Sequence[float]) -> Floats:
        """[start of these stops]: its stop's value."""
        return np.repeat(values, self.counts[list(stops)])

    def periods(self, stop: int) -> Indices:
        """[start of this stop]: its period."""
        return self.period[self.edges[stop] : self.edges[stop + 1]]

    def days(self, stop: int) -> Indices:
        """[start of this stop]: its first day."""
        return np.asarray(self.periods(stop) * self.problem.grid.step + self.stops[stop].offset)

    def length(self, stop: int, work: Sequence[Job] = ()) -> int | Indices:
        """The periods that a stop occupies, or some of its work. They differ from start to start if that pauses."""
        whole = self.stops[stop]
        grid = self.problem.grid
        work = work or whole.work
        if not any(job.pauses for job in work):
            return grid.length(whole.offset + max(job.days for job in work))
        ends = np.max([self.problem.ends(job, self.days(stop)) for job in work], axis=0)
        return np.asarray(np.ceil(ends / grid.step - DAY_ROUNDING).astype(np.intp) - self.periods(stop))

    # What a rule may add

    def each_period(
        self,
        name: str,
        capacity: Floats,
        needs: Iterable[Need],
        indicators: Sequence[tuple[Indices, Floats | float]] = (),
        excess_costs: Floats | None = None,
        **about: Any,
    ) -> None:
        """Add a row for each period:  the needs of the stops under way + amount x indicator  <=  capacity[period]

        With `excess_costs[period]` the rows may be passed, at that price for each unit.
        """
        limited = np.isfinite(capacity)
        if not limited.any():
            return
        starts, periods, amounts = self._under_way(needs)
        counted = (periods < len(capacity)) & (amounts != 0)
        counted[counted] = limited[periods[counted]]
        every = np.flatnonzero(limited)
        uses = [
            (every, numbers[every], np.broadcast_to(amount, len(capacity))[every]) for numbers, amount in indicators
        ]
        self._add(name, capacity, [(periods[counted], starts[counted], amounts[counted])], uses, about, excess_costs)

    def single(self, name: str, capacity: float, terms: Iterable[tuple[int, Floats]], **about: Any) -> None:
        """One row. Each term gives a stop, and an amount for each of its starts."""
        stops, amounts = [*zip(*terms, strict=True)] or [(), ()]
        self.single_over(name, capacity, self.starts(stops), np.concatenate([np.zeros(0), *amounts]), **about)

    def single_over(
        self,
        name: str,
        capacity: float,
        starts: Indices,
        amounts: Floats,
        indicators: Sequence[tuple[Indices, Floats]] = (),
        **about: Any,
    ) -> None:
        """One row, with an amount for each of these starts, and for each of these indicators."""
        used = np.flatnonzero(amounts)
        entries = np.zeros(len(used), dtype=np.int32), starts[used], amounts[used]
        uses = [(np.zeros(len(numbers), dtype=np.int32), numbers, taken) for numbers, taken in indicators]
        self._add(name, np.array([capacity], dtype=float), [entries], uses, about)

    def at_most_apart(self, name: str, job: int, other: int, most: float, *, from_end: bool = False) -> None:
        """The day on which one of the problem's jobs starts, or ends, is at most so far after another's start.

        It is written as  (the one's day - its first) + (the other's last start - its start) <= a constant,
        so that no entry is negative.
        """
        ones, others = ({stop: self.days(stop) for stop in self.with_job[number]} for number in (job, other))
        if from_end:
            ends = {stop: self.problem.ends(self.problem.jobs[job], days) for stop, days in ones.items()}
            ones = {stop: np.ceil(days - DAY_ROUNDING) for stop, days in ends.items()}
        if any(map(len, ones.values())) and any(map(len, others.values())):
            first, last = np.concatenate([*ones.values()]).min(), np.concatenate([*others.values()]).max()
            terms = [(stop, days - first) for stop, days in ones.items()]
            terms += [(stop, last - days) for stop, days in others.items()]
            self.single(name, most - first + last, terms, joint=True)

    def indicator(
        self, key: Hashable, name: str, cases: Sequence[Sequence[Need]], costs: Floats, weight: float = 1.0
    ) -> Indices:
        """[period]: a new indicator, of which `weight` times is at least the sum of the needs of each case."""
        periods = self.problem.grid.periods
        numbers = self.indicators_of[key] = self._indicator_count + np.arange(periods)
        self._indicator_count += periods
        self._indicator_costs.append(costs)
        family = self.family
        self.family = INDICATOR
        for number, needs in enumerate(cases, 1):
            self.each_period(f"{name} {number}", np.zeros(periods), needs, [(numbers, -weight)])
        self.family = family
        return numbers

    def finished(self, *, whole_capacities: bool = False) -> Rows:
        """The rows. `whole_capacities` tightens each capacity to the most that sums of whole amounts can fill."""
        capacity = np.concatenate([np.zeros(0), *(self._whole_capacities if whole_capacities else self._capacities)])
        size = np.repeat(self._sizes, [len(block.rows) for block in self._blocks]).astype(float)
        uses = _matrix(self._indicator_entries, (len(capacity), self._indicator_count))
        of_row = np.full(len(capacity), NO_INDICATOR)
        entries = uses.tocoo()
        of_row[entries.row[entries.data < 0]] = entries.col[entries.data < 0]
        indicators = Indicators(of_row, uses, np.concatenate([np.zeros(0), *self._indicator_costs]))
        usage = _matrix(self._entries, (len(capacity), len(self.period)))
        return Rows(usage, capacity, size, self._blocks, indicators, np.concatenate([np.zeros(0), *self._excess_costs]))

    def _under_way(self, needs: Iterable[Need]) -> tuple[Indices, Indices, Floats]:
        """Each start of these stops, with each period in which it takes something, and how much."""
        stops: list[int] = []
        shifts, amounts, varying = [], [], []
        for stop, by_step, periods, skipped, delay in needs:
            if isinstance(periods, int) and isinstance(skipped, int):
                steps = range(skipped, min(periods, self.problem.grid.periods))
            else:
                steps = range(min(np.max(periods, initial=0), self.problem.grid.periods))
                for step in steps:
                    takes = (skipped <= step) & (step < periods) & np.ones(len(self.periods(stop)), dtype=bool)
                    varying.append((len(stops) + step, takes))
            stops += [stop] * len(steps)
            shifts += [step + delay for step in steps]
            amounts += [by_step[min(step, len(by_step) - 1)] for step in steps]
        starts = self.starts(stops)
        counts = self.counts[stops]
        places = np.cumsum(counts) - counts
        taken = np.repeat(np.array(amounts, dtype=float), counts)
        for number, takes in varying:
            taken[places[number] : places[number] + counts[number]] *= takes
        return starts, self.period[starts] + np.repeat(np.array(shifts, dtype=np.int32), counts), taken

    def _add(
        self,
        name: str,
        capacity: Floats,
        entries: Sequence[tuple[Indices, Indices, Floats]],
        uses: Sequence[tuple[Indices, Indices, Floats]],
        about: dict[str, Any],
        excess_costs: Floats | None = None,
    ) -> None:
        """Entries and the indicators' uses are (rows within the block, columns, amounts)."""
        sizes = np.abs(np.concatenate([np.zeros(0), *(amounts for _, _, amounts in (*entries, *uses))]))
        if not sizes.any() and capacity.min() >= 0:
            return
        first = self._blocks[-1].rows.stop if self._blocks else 0
        rows = range(first, first + len(capacity))
        self._blocks.append(RowBlock(self.family, name, rows, obstacle=self.obstacle)._replace(**about))
        self._capacities.append(capacity)
        self._excess_costs.append(np.full(len(capacity), np.inf) if excess_costs is None else excess_costs)
        self._sizes.append(sizes.max(initial=0.0) or 1.0)
        sizes = sizes[np.flatnonzero(np.diff(sizes, prepend=0.0))]  # neighbours are mostly alike
        is_whole = excess_costs is None and self._sizes[-1] < 2**53 and (sizes == sizes.round()).all()
        grain = int(np.gcd.reduce(sizes.astype(np.int64))) if is_whole else 0
        self._whole_capacities.append(np.floor(capacity / grain + TOLERANCE) * grain if grain else capacity)
        self._entries += [(rows + first, columns, amounts) for rows, columns, amounts in entries]
        self._indicator_entries += [(rows + first, columns, amounts) for rows, columns, amounts in uses]


def _matrix(entries: Sequence[tuple[Indices, Indices, Floats]], shape: tuple[int, int]) -> Any:
    nothing = np.zeros(0, dtype=np.int32)
    rows, columns, amounts = zip((nothing, nothing, nothing), *entries, strict=True)
    where = np.concatenate(rows, dtype=np.int32), np.concatenate(columns, dtype=np.int32)
    matrix = sparse.csc_array((np.concatenate(amounts, dtype=float), where), shape=shape)
    matrix.eliminate_zeros()
    return matrix
