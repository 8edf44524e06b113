"""How many spare engines to own, when planned swaps and breakdowns draw on one shelf.

On each day the calendar has some engines at the depot, and failures a Poisson number more: those of the last
`depot_days`. With `S` spares, `max(engines at the depot - S, 0)` machines lease an engine or stand, so

    yearly cost = holding_rate x engine_price x S  +  365 x lease_cost x the mean over the days of its expectation
"""

import math
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
from scipy import special

from overhaul.results.base import finite
from overhaul.results.calendar import CalendarResult
from overhaul.results.spares import EnginePool, PoolSize, ShelfMonth

from ...data.errors import Findings, Problem, quote
from ...data.fleet import Fleet
from ...data.notices import Notice
from ...data.schema import GENERAL
from ...data.table import Floats, Indices, Table
from ...models.calendar.grid import Grid
from ...models.laws import Laws
from ...models.spares.schedule import FleetFailures, ScheduledMachine
from .calendar import SparesCalendar

_SIZES_PAST_THE_BEST = 2
_WORTH_SAVING = 0.01
"""A smaller yearly saving buys no engine, so that the search ends even where holding one costs nothing."""


def lawless_depot_visits(fleet: Fleet, components: Table | None) -> list[Problem]:
    """A fault for each component that sends an engine to the depot, and has no law to say how often."""
    if not (components and fleet.has("engines")):
        return []
    swapped = components.labels("type").among(fleet.tables["engines"].labels("type").given)
    lawless = swapped & (components["depot_days"] > 0) & np.isnan(Laws.of_components(components).scale)
    remedy = "Give it a law or records, so that its failures count against the spare engines."
    return components.problems(lawless, "component", "has depot_days, but no failure law", remedy)


def engine_pools(
    fleet: Fleet, components: Table | None, calendar: CalendarResult, findings: Findings
) -> Iterator[EnginePool]:
    """A pool for each type that has engines."""
    engines = list(fleet.tables["engines"].each("type", "unit"))
    owned = {kind: engines.count((kind, "")) for kind in dict.fromkeys(kind for kind, _ in engines)}
    schedule = SparesCalendar(fleet, calendar, dict.fromkeys(owned), days_ahead=0)
    grid = schedule.grid
    types = fleet.tables["types"].each("type", "engine_price", "lease_cost") if fleet.has("types") else ()
    prices = {kind: np.array(pair, dtype=float) for kind, *pair in types}
    for kind, spares in owned.items():
        planned = np.zeros(grid.end_day + 1, dtype=np.intp)
        for stay in calendar.engine_stays:
            if stay.type == kind and stay.place == "depot":
                planned[(stay.start - grid.start).days : (stay.end - grid.start).days + 1] += 1
        failed, failed_before = _failed_engines(components, kind, schedule.machines[kind], len(planned))
        engine_price, lease_cost = prices.get(kind, np.full(2, np.nan))
        if math.isnan(engine_price + lease_cost):
            text = f"To see how many spare engines of {quote(kind)} to own, give its engine_price and lease_cost."
            findings.warn(Notice("pool-unpriced", text, "note"))
        holding_cost = fleet.settings.holding_rate * engine_price
        sizes, best = _sizes(planned, failed + failed_before, holding_cost, lease_cost, spares)
        yield EnginePool(
            type=kind,
            spares=spares,
            best_spares=best,
            lease_days=sizes[spares if best is None else best].lease_days,
            sizes=tuple(sizes),
            months=tuple(_months(grid, planned, failed, spares, best)),
        )


def _failed_engines(
    components: Table | None, kind: str, machines: Sequence[ScheduledMachine], days: int
) -> tuple[Floats, Floats]:
    """[day]: the mean number at the depot from failures on the calendar, and from those of before at the first rate.

    Which engines are there on the first day is known. The second is what a typical year has in their place.
    """
    failed, failed_before = np.zeros((2, days))
    today = np.arange(days)
    if not (components and machines):
        return failed, failed_before
    laws = Laws.of_components(components)
    for row, (of_type, level, depot_days) in enumerate(components.each("type", "level", "depot_days")):
        if of_type == kind and depot_days:
            failures = FleetFailures(machines, laws[row : row + 1], level or GENERAL).between(today, today + 1).mean
            so_far = np.append(0.0, failures.cumsum())
            failed += so_far[1:] - np.interp(today + 1 - depot_days, np.arange(days + 1), so_far)
            failed_before += np.maximum(depot_days - today - 1, 0) * failures[: math.ceil(depot_days)].mean()
    return failed, failed_before


def _at_least(engines: Indices, failed: Floats) -> Floats:
    """[day]: the chance that failures have so many engines at the depot, or more."""
    return np.where(engines > 0, special.pdtrc(np.maximum(engines - 1, 0), failed), 1.0)


def _sizes(
    planned: Indices, failed: Floats, holding_cost: float, lease_cost: float, owned: int
) -> tuple[list[PoolSize], int | None]:
    """Each number of spares from none to a little past the best and past those owned, and the best."""
    sizes: list[PoolSize] = []
    best, least = None, math.inf
    for spares in count():
        free = spares - planned
        # For a Poisson count N of mean m, E[max(N - k, 0)] = m P(N >= k) - k P(N > k).
        lease_days = 365 * float(np.mean(failed * _at_least(free, failed) - free * _at_least(free + 1, failed)))
        cost = holding_cost * spares + lease_cost * lease_days
        sizes.append(PoolSize(spares=spares, yearly_cost=finite(cost), lease_days=lease_days))
        if cost < least - _WORTH_SAVING:
            best, least = spares, cost
        # The cost is convex in the spares, so it does not fall again.
        if spares >= max(owned, (owned if best is None else best) + _SIZES_PAST_THE_BEST):
            break
    return sizes, best


def _months(grid: Grid, planned: Indices, failed: Floats, owned: int, best: int | None) -> Iterator[ShelfMonth]:
    month_of = grid.dates(np.arange(len(planned))).astype("datetime64[M]")
    for month in np.unique(month_of):
        at_depot, from_failures = planned[month_of == month], failed[month_of == month]
        yield ShelfMonth(
            month=month.item(),
            on_shelf=max(owned - int(at_depot.max()), 0),
            chance_empty=float(_at_least(owned - at_depot, from_failures).mean()),
            chance_empty_at_best=None if best is None else float(_at_least(best - at_depot, from_failures).mean()),
        )
