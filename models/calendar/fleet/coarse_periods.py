"""The periods of the look-ahead in which each machine may start a revision.

A machine's paths take time as the cube of its periods. So in a large fleet, or a calendar of days, it gets only one
period in every few: that number is its *stride*. Machines take turns, so that crews have work in every period, but
those of one train keep in step. Where a limit or a price changes, the periods at the edge are always kept.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ....data.table import Floats, Indices, Mask
from ..problem import CalendarProblem, Stop
from ..rules.budgets import Budgets
from ..stops import Timeline, stopped_cost

_PERIODS_FOR_THE_FLEET = 8_000
"""The periods of the look-ahead that the machines share, not counting edges."""
_FEWEST_EACH, _MOST_EACH = 66, 262
"""What one machine gets of them: from five years of four weeks to five years of weeks."""
_FEWEST_IN_AN_INTERVAL = 8
"""The periods kept between two of a machine's revisions, so that no limit makes it lose much of that time."""
_SAME_PRICE = 1e-9


def coarse_starts(
    problem: CalendarProblem, stops: Sequence[Stop], timelines: Sequence[Timeline], costs: Floats, lateness: Floats
) -> tuple[Mask, int]:
    """[stop, period]: the starts that are kept; and the longest stride. `costs` are infinite for a barred start."""
    kept = np.ones(costs.shape, dtype=bool)
    longest = 1
    first = problem.end_day // problem.grid.step + 1
    in_step: dict[str | int, list[Timeline]] = defaultdict(list)
    for timeline in timelines:
        if timeline.revises:
            in_step[problem.units[timeline.unit].train or timeline.unit].append(timeline)
    share = _PERIODS_FOR_THE_FLEET // max(sum(map(len, in_step.values())), 1)
    wanted = math.ceil((problem.grid.periods - first) / np.clip(share, _FEWEST_EACH, _MOST_EACH))
    for_everyone = _budget_edges(problem)
    for turn, group in enumerate(in_step.values() if wanted > 1 else ()):
        stride = min(wanted, *(_longest_stride(problem, timeline.unit) for timeline in group))
        longest = max(longest, stride)
        periods = for_everyone.copy()
        periods[:first] = True
        numbers = [number for timeline in group for number in timeline.stops]
        open_periods = np.flatnonzero(np.isfinite(costs[numbers]).any(axis=0))
        # The first that is open in each stride, since some weekdays may never be.
        periods[open_periods[np.diff((open_periods + turn) // stride, prepend=-1) > 0]] = True
        for number in numbers:
            punctual = np.where(lateness[number] > 0, np.inf, costs[number])
            periods[_edges(_with_the_trains_stop(problem, stops[number], punctual), stride)] = True
        # A listed revision keeps its whole window.
        kept[[number for number in numbers if not stops[number].jobs or len(stops[number].work) > 1]] = periods
    return kept, longest


def _longest_stride(problem: CalendarProblem, number: int) -> int:
    unit, wear = problem.units[number], problem.wear[number]
    assert wear is not None
    days = [problem.longest_gap(unit, level) for level in problem.machines[number].levels]
    days += [interval / unit.pace for interval, _ in wear.best_intervals if interval and unit.pace]
    return max(int(min(*days, problem.grid.last_day) / problem.grid.step / _FEWEST_IN_AN_INTERVAL), 1)


def _budget_edges(problem: CalendarProblem) -> Mask:
    """[period]: the first and the last of each budget."""
    edges = np.zeros(problem.grid.periods, dtype=bool)
    budgets = Budgets.of(problem)
    for budget in budgets.budgets if budgets else ():
        changes = np.flatnonzero(np.diff(budget.counts(problem.period_days)))
        edges[changes] = edges[changes + 1] = True
    return edges


def _with_the_trains_stop(problem: CalendarProblem, stop: Stop, costs: Floats) -> Floats:
    """Add what a train pays for its stop, which is not in the cost of the machine's start."""
    if not problem.units[stop.unit].train:
        return costs
    days = problem.period_days + stop.offset
    return costs + stopped_cost(problem, stop.unit, days, problem.stop_ends(stop, days))


def _edges(costs: Floats, stride: int) -> Indices:
    """The periods beside a closed time as long as the stride, and those at each end of a cheap time."""
    periods = np.flatnonzero(np.isfinite(costs))
    if not len(periods):
        return periods
    gap_before = np.diff(periods, prepend=-stride - 1, append=len(costs) + stride) > stride
    prices = costs[periods]
    rises = np.diff(prices, prepend=prices[0], append=prices[-1])
    rises[np.abs(rises) <= _SAME_PRICE * np.abs(prices).max()] = 0
    # Level steps are passed over, so that both ends of a flat bottom are found, and no ledge on a slope.
    steps = np.flatnonzero(rises)
    bottoms = np.flatnonzero(np.diff(np.sign(rises[steps]), prepend=-1, append=1) > 0)
    bounds = np.concatenate([[0], steps, [len(prices)]])
    cheap = np.append(periods[bounds[bottoms]], periods[bounds[bottoms + 1] - 1])
    return np.append(periods[gap_before[:-1] | gap_before[1:]], cheap)
