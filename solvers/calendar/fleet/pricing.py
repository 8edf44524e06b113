"""Each timeline's best schedule when the shared limits are replaced by prices."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ....data.table import Floats, Indices, Mask
from ....models.calendar.fleet.network import Network, Schedule
from ....models.calendar.fleet.rows import LATENESS_ROWS
from ....models.calendar.fleet.stretch_costs import PAST
from ...clock import Clock
from .kernel import KERNEL, Loops
from .paths import Paths, Weights, shortest_paths

_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class PricingParams:
    """The tuning of pricing. None of it changes what a bound proves."""

    focus_share: float = 0.27
    """Of a machine's periods, for a focused search, beside those around its known schedules."""
    fewest_focused: int = 36
    """Fewer periods would save no time."""
    most_focused: int = 200
    """More would find hardly better schedules."""
    fewest_for_threads: int = 100
    """Periods searched. With fewer, most of the time goes to Python, which threads cannot share."""
    numpy_seconds_per_node: float = 4e-5
    numpy_seconds_per_cubed_node: float = 6e-10
    """About what NumPy takes for one machine, to judge when the compiled loops repay their start."""


PARAMS = PricingParams()


@dataclass(frozen=True)
class RowPrices:
    """What a timeline is charged, on the scale of the search's objective."""

    cost_weight: float
    """For a unit of money."""
    lateness: Sequence[float]
    """[kind]: for a day."""
    starts: Floats
    """[stop, period]: for the use of shared rows."""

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
        if (count := _focused(len(periods))) == len(periods):
            return periods
        chosen = _spread(len(periods), count, self.turn).copy()
        known = [start % network.periods for own in self.known.get(timeline, ()) for start in own.starts]
        for place in periods.searchsorted(known).tolist():
            chosen[max(place - 1, 0) : place + 2] = True
        return np.asarray(periods[chosen])


@lru_cache(maxsize=256)
def _spread(places: int, count: int, turn: int) -> Mask:
    """About so many of the places. Multiples of the golden ratio fall as evenly as any numbers can."""
    return np.asarray((np.arange(places) * _GOLDEN_RATIO + turn * 2**0.5) % 1 < count / places)


def _focused(periods: int) -> int:
    """How many of a machine's periods a focus spreads over: all, where leaving out a few would not pay."""
    count = min(max(int(periods * PARAMS.focus_share), PARAMS.fewest_focused), PARAMS.most_focused)
    return count if 2 * count <= periods else periods


def focused_periods(network: Network) -> int:
    """How many periods a focus leaves; all of the calendar's, if it saves nothing."""
    most = max(map(len, network.open_periods), default=0)
    return _focused(most) if _focused(most) < most else network.periods


class PricedPaths(NamedTuple):
    """One machine's paths at some prices."""

    paths: Paths
    nodes: Indices
    """Those that were searched."""
    listed: dict[tuple[int, int], int]
    """By (node searched, level): a stop with listed jobs that is cheaper there than the ordinary revision."""


def least_charges(
    network: Network,
    timelines: Iterable[int],
    prices: RowPrices,
    clock: Clock,
    focus: Focus | None = None,
    threads: int = 1,
) -> tuple[float, list[Schedule]] | None:
    """The sum of these timelines' least charges, and their schedules. None if the clock runs out."""
    found = best_schedules(network, list(timelines), prices, focus, clock, threads)
    if clock.expired:
        return None
    return sum(charge for charge, _ in found), sorted(schedule for _, schedule in found if schedule is not None)


def best_schedules(
    network: Network,
    timelines: Sequence[int],
    prices: RowPrices,
    focus: Focus | None = None,
    clock: Clock | None = None,
    threads: int = 1,
) -> list[tuple[float, Schedule | None]]:
    """Each timeline's least charge, and the schedule that has it. Infinite and None if it has none, or time runs
    out.
    """
    clock = clock or Clock()
    searched = _searched(network, timelines, focused=focus is not None)
    best = partial(_best_schedule, network, prices, focus, _loops(searched, clock), clock)
    if threads > 1 and len(timelines) > 1 and max(searched, default=0) >= PARAMS.fewest_for_threads:
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(best, timelines))
    return [best(timeline) for timeline in timelines]


def every_path(network: Network, prices: RowPrices, clock: Clock) -> Iterator[tuple[int, PricedPaths | None]]:
    """Each timeline that revises, with its paths through all its periods; None once the clock has run out."""
    timelines = [timeline for timeline, stretches in enumerate(network.stretches) if stretches]
    loops = _loops(_searched(network, timelines, focused=False), clock)
    return ((timeline, _priced_paths(network, prices, None, loops, clock, timeline)) for timeline in timelines)


def _searched(network: Network, timelines: Sequence[int], *, focused: bool) -> list[int]:
    counts = [len(network.open_periods[timeline]) for timeline in timelines if network.stretches[timeline]]
    return [_focused(count) for count in counts] if focused else counts


def _loops(searched: Sequence[int], clock: Clock) -> Loops | None:
    seconds = sum(PARAMS.numpy_seconds_per_node * n + PARAMS.numpy_seconds_per_cubed_node * n**3 for n in searched)
    return KERNEL.for_work(seconds, clock)


def _best_schedule(
    network: Network, prices: RowPrices, focus: Focus | None, loops: Loops | None, clock: Clock, timeline: int
) -> tuple[float, Schedule | None]:
    if network.stretches[timeline] is None:
        return _best_single_start(network, timeline, prices)
    priced = _priced_paths(network, prices, focus, loops, clock, timeline)
    if priced is None or priced.paths.least_cost == np.inf:
        return np.inf, None
    (paths, nodes, listed), ordinary = priced, network.timelines[timeline].stops
    starts = [
        listed.get((node, level), ordinary[level]) * network.periods + nodes.item(node) - 1
        for node, level in paths.revisions(loops)
    ]
    return paths.least_cost, network.schedule(timeline, starts)


def _priced_paths(
    network: Network, prices: RowPrices, focus: Focus | None, loops: Loops | None, clock: Clock, timeline: int
) -> PricedPaths | None:
    if clock.expired:
        return None
    stretches, own = network.stretches[timeline], network.timelines[timeline].stops
    assert stretches
    periods = focus.periods(network, timeline) if focus else network.open_periods[timeline]
    nodes, levels = np.empty(len(periods) + 2, dtype=np.intp), stretches.levels
    nodes[0], nodes[1:-1], nodes[-1] = PAST, periods + 1, stretches.end
    charges = np.full((len(own), len(nodes)), np.inf)
    charges[:, 1:-1] = _start_charges(network, timeline, prices).take(periods, axis=1)
    # A timeline's first stops are its ordinary revisions, by level. The others hold listed jobs.
    starts = charges[:levels]
    listed: dict[tuple[int, int], int] = {}
    for stop in own[levels:]:
        level, charge = network.stops[stop].level, charges[stop - own.start]
        listed |= {(node, level): stop for node in (charge < starts[level]).nonzero()[0].tolist()}
        np.minimum(starts[level], charge, out=starts[level])
    paths = shortest_paths(stretches, nodes, starts, Weights(prices.cost_weight, prices.lateness), loops, clock)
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
    """[the timeline's stop, period]."""
    stops = network.stops_of(timeline)
    costs = network.start_costs[stops]
    # What is barred stays barred, even where costs count for nothing.
    charges = costs * prices.cost_weight if prices.cost_weight else np.where(costs < np.inf, 0.0, np.inf)
    for kind in network.late_kinds[timeline]:
        charges += prices.lateness[kind] * network.start_lateness[kind, stops]
    return np.asarray(charges + prices.starts[stops])
