"""Each timeline's best schedule when the shared limits are replaced by prices."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.network import LATENESS_ROWS, Network, Schedule
from ....models.calendar.fleet.stretches import PAST
from ...clock import Clock
from .paths import Paths, Weights, shortest_paths

_FOCUS_SHARE = 0.27
"""The share of a machine's periods that a focus spreads over."""
_FEWEST_FOCUSED, _MOST_FOCUSED = 36, 200
"""Fewer periods would save no time, and more would find hardly better schedules."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class RowPrices:
    """What a timeline is charged, on the scale of the search's objective."""

    cost_weight: float
    """The charge for a unit of money."""
    lateness: Sequence[float]
    """[kind]: the charge for a late day."""
    starts: Floats
    """[stop, period]: the charge for the use of shared rows."""

    @classmethod
    def of_rows(cls, network: Network, cost_weight: float, row_prices: Floats) -> "RowPrices":
        starts = (row_prices @ network.rows.usage).reshape(network.start_costs.shape)
        return cls(cost_weight, row_prices[LATENESS_ROWS].tolist(), starts)


@dataclass(frozen=True)
class Focus:
    """A quick search, through some of the periods only. It finds good schedules, but proves no bound.

    It takes the periods in and around each timeline's known schedules, and an even spread of the others.
    """

    known: Mapping[int, Sequence[Schedule]]
    turn: int
    """Shifts the spread, so that every period has its turn."""

    def periods(self, network: Network, timeline: int) -> Indices:
        periods = network.open_periods[timeline]
        if (count := _focused(len(periods))) == len(periods) or not network.timelines[timeline].revises:
            return periods
        chosen = _spread(len(periods), count, self.turn).copy()
        known = [start % network.periods for schedule in self.known.get(timeline, ()) for start in schedule.starts]
        for place in periods.searchsorted(known).tolist():
            chosen[max(place - 1, 0) : place + 2] = True
        return np.asarray(periods[chosen])


@lru_cache(maxsize=256)
def _spread(places: int, count: int, turn: int) -> Mask:
    """Mark about so many of the places. Multiples of the golden ratio fall as evenly as any numbers can."""
    return np.asarray((np.arange(places) * _GOLDEN_RATIO + turn * 2**0.5) % 1 < count / places)


def _focused(periods: int) -> int:
    """How many of a machine's periods a focus spreads over: all, where leaving out a few would not pay."""
    count = min(max(int(periods * _FOCUS_SHARE), _FEWEST_FOCUSED), _MOST_FOCUSED)
    return count if 2 * count <= periods else periods


def has_focus(network: Network) -> bool:
    """Whether a focus leaves out any periods."""
    return any(_focused(len(periods)) < len(periods) for periods in network.open_periods)


class PricedPaths(NamedTuple):
    """One machine's paths at some prices."""

    paths: Paths
    nodes: Indices
    """The nodes that were searched."""
    listed: dict[tuple[int, int], int]
    """The stop with listed jobs at each (node searched, level) where one is cheaper than the ordinary revision."""


def best_schedules(
    network: Network,
    timelines: Sequence[int],
    prices: RowPrices,
    clock: Clock,
    focus: Focus | None = None,
    threads: int = 1,
) -> list[tuple[float, Schedule | None]]:
    """Find each timeline's least charge and its schedule: infinity and None if it has none, or if time runs out."""
    best = partial(_best_schedule, network, prices, clock, focus)
    # In a focused search most of the time goes to Python, which threads cannot share.
    if threads > 1 and focus is None:
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(best, timelines))
    return list(map(best, timelines))


def _best_schedule(
    network: Network, prices: RowPrices, clock: Clock, focus: Focus | None, timeline: int
) -> tuple[float, Schedule | None]:
    if network.stretches[timeline] is None:
        return _best_single_start(network, timeline, prices)
    priced = priced_paths(network, timeline, prices, clock, focus)
    if priced is None or priced.paths.least_cost == np.inf:
        return np.inf, None
    paths, nodes, listed = priced
    ordinary = network.timelines[timeline].stops
    starts = [
        listed.get((node, level), ordinary[level]) * network.periods + nodes.item(node) - 1
        for node, level in paths.revisions()
    ]
    return paths.least_cost, network.schedule(timeline, starts)


def priced_paths(
    network: Network, timeline: int, prices: RowPrices, clock: Clock, focus: Focus | None = None
) -> PricedPaths | None:
    """Work out the paths of a timeline that revises, unless the clock runs out."""
    if clock.expired:
        return None
    stretches = network.stretches[timeline]
    assert stretches
    stops = network.timelines[timeline].stops
    periods = focus.periods(network, timeline) if focus else network.open_periods[timeline]
    nodes = np.empty(len(periods) + 2, dtype=np.intp)
    nodes[0], nodes[1:-1], nodes[-1] = PAST, periods + 1, stretches.end
    charges = np.full((len(stops), len(nodes)), np.inf)
    charges[:, 1:-1] = _start_charges(network, timeline, prices).take(periods, axis=1)
    # A timeline's first stops are its ordinary revisions, by level. The others hold listed jobs. With ideal spares,
    # every swap has the highest level.
    starts = charges[: stretches.levels]
    listed: dict[tuple[int, int], int] = {}
    for place, stop in enumerate(stops):
        if (level := network.stops[stop].level) != place:
            listed |= {(node, level): stop for node in (charges[place] < starts[level]).nonzero()[0].tolist()}
            np.minimum(starts[level], charges[place], out=starts[level])
            charges[place] = np.inf
    paths = shortest_paths(stretches, nodes, starts, Weights(prices.cost_weight, prices.lateness), clock)
    return PricedPaths(paths, nodes, listed) if paths else None


def _best_single_start(network: Network, timeline: int, prices: RowPrices) -> tuple[float, Schedule | None]:
    charges = _start_charges(network, timeline, prices)[0]
    period = int(charges.argmin())
    if network.timelines[timeline].optional and charges[period] > 0:
        return 0.0, network.schedule(timeline, [])
    if charges[period] == np.inf:
        return np.inf, None
    return float(charges[period]), network.schedule(timeline, [network.starts_of(timeline).start + period])


def _start_charges(network: Network, timeline: int, prices: RowPrices) -> Floats:
    """[the timeline's stop, period]: all that a start is charged."""
    stops = network.stops_of(timeline)
    costs = network.start_costs[stops]
    # What is barred stays barred, even where costs count for nothing.
    charges = costs * prices.cost_weight if prices.cost_weight else np.where(costs < np.inf, 0.0, np.inf)
    for kind in network.late_kinds[timeline]:
        charges += prices.lateness[kind] * network.start_lateness[kind, stops]
    return np.asarray(charges + prices.starts[stops])


def booked_once(network: Network, schedule: Schedule) -> Schedule:
    """Relabel a schedule's revisions, so that each listed one has one place. Those that find none are left out.

    A shortest path cannot count, so it may use a listed revision twice, or an ordinary one in its place. The rows that
    ask for each job once would sort that out in the end, but far more slowly.
    """
    if not network.problem.jobs or not network.timelines[schedule.timeline].revises:
        return schedule
    stops, jobs = network.timelines[schedule.timeline].stops, network.problem.jobs
    booked = {held[0]: stop for stop in stops if len(held := network.stops[stop].jobs) == 1 and jobs[held[0]].level}
    made = [job for start in schedule.starts for job in network.stop_of(start).jobs if job in booked]
    if sorted(made) == sorted(booked):
        return schedule

    # A stop that is shared with other work stays as it is, and so does the listed revision in it.
    shared = [start for start in schedule.starts if any(job not in booked for job in network.stop_of(start).jobs)]
    placed = {job for start in shared for job in network.stop_of(start).jobs}
    candidates = np.array([stop for job, stop in booked.items() if job not in placed], dtype=np.intp)
    free = np.array([start for start in schedule.starts if start not in shared], dtype=np.intp)
    periods, levels = free % network.periods, network.levels[free // network.periods]
    chosen = stops.start + levels  # a timeline's first stops are its ordinary revisions, by level
    fits = network.levels[candidates, None] == levels
    costs = np.where(fits, network.start_costs[candidates[:, None], periods], np.inf)
    no_place = 1 + 2 * np.abs(costs[np.isfinite(costs)]).sum()  # dearer than any choice of places
    for row, column in zip(*scipy.optimize.linear_sum_assignment(np.minimum(costs, no_place)), strict=True):
        if np.isfinite(costs[row, column]):
            chosen[column] = candidates[row]
    if np.isinf(network.start_costs[chosen, periods]).any():
        return schedule
    return network.schedule(schedule.timeline, [*shared, *(chosen * network.periods + periods).tolist()])
