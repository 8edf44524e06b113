"""A few machines that share stops or visits, planned together exactly: dynamic programming through the periods.

A *label* is a plan up to some period. Its future depends only on when each level of each machine was last reset, and on
its load on the rows that later starts still touch. Of labels that agree in these, the cheapest is kept. A label is
dropped once its cost and a bound on the rest reach the value of a known plan. There are two such bounds:

    priced    each machine's least charge from there on  +  prices @ (load - capacity) of the rows still open
    by level   the least rest if only the lowest level counted  +  the least rest of each higher level by itself

The first is close for trains. The second is close for visits, and needs few labels, which are all worked out first.
Where too many labels are left, the dearest are dropped too, and the lowest of their bounds is all that is then proved.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....data.table import Floats, Indices
from ....models.calendar.fleet.network import Schedule
from ....models.calendar.rows import NO_INDICATOR, TOLERANCE
from ...clock import Clock
from ..load import column_entries
from .master import Master
from .pricing import PricedPaths, RowPrices, priced_paths

_MOST_MACHINES = 4
_MOST_WORK = 30_000_000
"""The sum over them of their periods squared times their states. It allows four machines with 60 periods."""
_WIDTHS = (2_000, 10_000, 2_000_000)
"""The labels kept in each try."""
_MOST_LOWEST_LABELS = 50_000
_NO_START = -1
_ODD_FACTOR = np.uint64(0xBF58476D1CE4E5B9)

Keys: TypeAlias = NDArray[np.uint64]


class LabelAnswer(NamedTuple):
    """What one try has found."""

    plan: list[Schedule] | None
    """A plan that is better than the known one, if there is any."""
    bound: float


def suits_labels(master: Master) -> bool:
    """Whether the machines are few and their periods too, and only money counts."""
    network = master.network
    if len(network.timelines) > _MOST_MACHINES or not len(master.groups.inner):
        return False
    work = 0
    for stretches, periods in zip(network.stretches, network.open_periods, strict=True):
        if stretches is None or (states := (len(periods) + 2) ** stretches.levels) > np.iinfo(np.intp).max:
            return False
        work += len(periods) ** 2 * min(states, _WIDTHS[0])
    only_money = not any(network.late_kinds) and bool(np.isinf(master.aim.penalties).all())
    return only_money and work <= _MOST_WORK


@dataclass
class _Labels:
    """Plans up to some period. Arrays are [label], or end in that axis."""

    costs: Floats
    states: Indices
    """[timeline, label]: the nodes of its last resets, as the digits of one number, the lowest level last."""
    rests: Floats
    """[timeline, label]: its least charge from here on."""
    loads: dict[int, Floats]
    """The load on each row that is still open."""

    def __getitem__(self, chosen: Indices) -> "_Labels":
        loads = {row: load[chosen] for row, load in self.loads.items()}
        return _Labels(self.costs[chosen], self.states[:, chosen], self.rests[:, chosen], loads)

    def add(self, row: int, amounts: Floats) -> None:
        self.loads[row] = self.loads.get(row, 0.0) + amounts

    def keys(self, sizes: Floats, lowest_of: Indices | None = None) -> Keys:
        """Hash the labels, so that alike ones agree. Given each timeline's nodes, only the lowest level counts."""
        keys = np.zeros(len(self.costs), dtype=np.uint64)
        states = self.states if lowest_of is None else self.states % lowest_of[:, None]
        loads = (np.round(self.loads[row] / (TOLERANCE * sizes[row])) for row in sorted(self.loads))
        for part in (*states, *loads):
            keys = (keys ^ (keys >> np.uint64(29)) ^ part.astype(np.int64).view(np.uint64)) * _ODD_FACTOR
        return keys


class LabelSearch:
    """A search in which each turn gives one timeline the choice of a start in one period."""

    def __init__(self, master: Master, row_prices: Floats, clock: Clock) -> None:
        self.master, self.network = master, master.network
        self.clock = clock
        network, rows = self.network, self.network.rows
        timelines = len(network.timelines)
        self._limited = np.isfinite(rows.capacity)
        self._prices = row_prices * self._limited
        prices = RowPrices.of_rows(network, master.aim.cost_weight, self._prices)
        self._paths = [
            paths for timeline in range(timelines) if (paths := priced_paths(network, timeline, prices, clock))
        ]
        self._nodes = np.array([len(priced.nodes) for priced in self._paths])
        # The last turn that changes each row, and that which settles each indicator.
        entries = rows.usage.tocoo()
        of_row = rows.indicators.of_row
        self._defining = of_row != NO_INDICATOR
        self._last_turns = np.zeros(len(rows.capacity), dtype=np.intp)
        self._settled = np.zeros(len(rows.indicators), dtype=np.intp)
        stops, periods = np.divmod(entries.col, network.periods)
        np.maximum.at(self._last_turns, entries.row, periods * timelines + network.timeline_of_stop[stops])
        np.maximum.at(self._settled, of_row[self._defining], self._last_turns[self._defining])
        uses = rows.indicators.usage.tocoo()
        np.maximum.at(self._last_turns, uses.row, self._settled[uses.col])
        self._only_rises = ~self._defining
        self._only_rises[entries.row[entries.data < 0]] = False

    def widths(self, most_labels: int) -> list[int]:
        """The widths to try, so that no try keeps more than so many labels in all its turns."""
        most = most_labels // (len(self.network.timelines) * self.network.periods)
        return sorted({min(width, most) for width in _WIDTHS})

    def run(self, known_value: float, width: int) -> LabelAnswer | None:
        """Search with at most `width` labels at a time, unless the clock runs out."""
        if self.clock.expired:
            return None
        network = self.network
        timelines = len(self._paths)
        proved = known_value
        history = []
        labels = self._first_label()
        higher = np.zeros((timelines, 1))
        for turn in range(network.periods * timelines):
            if self.clock.expired:
                return None
            labels, parents, choices, starts = self._extended(labels, turn)
            bounds = self._settle(labels, turn)
            if self._lowest_rests:
                keys, rests = self._lowest_rests[turn]
                higher = higher[:, parents]
                higher[turn % timelines] = self._higher_rests(labels.states[turn % timelines], turn)
                places = keys.searchsorted(labels.keys(network.rows.size, self._nodes)).clip(max=len(keys) - 1)
                by_level = labels.costs + rests[places] + higher.sum(axis=0)
                bounds = np.maximum(bounds, by_level) if turn >= timelines - 1 else bounds
            if not len(kept := np.flatnonzero(bounds < known_value)):
                return LabelAnswer(None, proved)
            kept = kept[np.argsort(labels.costs[kept])]
            kept = kept[np.unique(labels[kept].keys(network.rows.size), return_index=True)[1]]
            if len(kept) > width:
                kept = kept[np.argpartition(bounds[kept], width)]
                proved = min(proved, bounds[kept[width]])
                kept = kept[:width]
            labels = labels[kept]
            higher = higher[:, kept] if self._lowest_rests else higher
            history.append(
                (parents[kept].astype(np.int32), choices[kept].astype(np.min_scalar_type(len(starts))), starts)
            )
        values = labels.costs + labels.rests.sum(axis=0)
        best = int(values.argmin())
        made = [list[int]() for _ in range(timelines)]
        for turn, (parents, choices, starts) in reversed(list(enumerate(history))):
            if choices[best]:
                made[turn % timelines].append(starts.item(choices[best]))
            best = parents.item(best)
        return LabelAnswer([network.schedule(*schedule) for schedule in enumerate(made)], min(proved, values.min()))

    def _first_label(self) -> _Labels:
        least = np.array([[priced.paths.least_cost] for priced in self._paths])
        return _Labels(np.zeros(1), np.zeros(least.shape, dtype=np.intp), least, {})

    def _extended(
        self, labels: _Labels, turn: int, *, lowest_only: bool = False
    ) -> tuple[_Labels, Indices, Indices, Indices]:
        """Give each label each choice of this turn. Also returns their parents and choices, and each choice's start."""
        network = self.network
        period, timeline = divmod(turn, len(self._paths))
        priced = self._paths[timeline]
        counted = 1 if lowest_only else len(priced.paths.starts)
        node, later = priced.nodes.searchsorted([period + 1, period + 2]).tolist()
        stops = [stop for stop in network.timelines[timeline].stops if network.start_costs[stop, period] < np.inf]
        starts = np.array([_NO_START, *(stop * network.periods + period for stop in stops)])
        states, state_of_label = np.unique(labels.states[timeline], return_inverse=True)
        digits = len(priced.nodes) ** np.arange(counted)[:, None]
        resets = np.array([states // digits % len(priced.nodes)] * len(starts))  # [choice, level, state]
        costs = np.zeros((len(starts), len(states)))
        for choice, stop in enumerate(stops, 1):
            levels = np.arange(min(network.levels[stop] + 1, counted))
            costs[choice] = priced.paths.stretches[levels[:, None], resets[choice, levels], node].sum(axis=0)
            costs[choice] += self.master.aim.cost_weight * network.start_costs[stop, period]
            costs[choice] -= self._added_prices(timeline)[counted : network.levels[stop] + 1].sum()
            resets[choice, levels] = node
        after, where = np.unique((resets * digits).sum(axis=1), return_inverse=True)
        where = where.reshape(costs.shape)
        if lowest_only:  # all that matters is whether it can go on, and at the end what its last stretch costs
            rests = priced.paths.stretches[0, after, later:].min(axis=1)[where]
        else:
            rests = _least_charges(priced, after // digits % len(priced.nodes), later)[where]

        choices, parents = np.nonzero((costs + rests < np.inf)[:, state_of_label])
        new = labels[parents]
        picked = (choices, state_of_label[parents])
        new.costs += costs[picked]
        new.states[timeline], new.rests[timeline] = after[where][picked], rests[picked]
        which, rows, amounts = column_entries(network.rows.usage, starts[1:])
        for row in np.unique(rows[self._limited[rows]]).tolist():
            new.add(row, np.bincount(which[rows == row] + 1, amounts[rows == row], len(starts))[choices])
        return new, parents, choices, starts

    @cached_property
    def _lowest_rests(self) -> list[tuple[Keys, Floats]]:
        """[turn]: the key of each label if only the lowest level counts, and its least rest. Empty if they are many."""
        labels = self._first_label()
        steps = []
        for turn in range(self.network.periods * len(self._paths)):
            labels.costs[:] = 0.0
            labels, parents, *_ = self._extended(labels, turn, lowest_only=True)
            allowed = np.flatnonzero(self._settle(labels, turn) < np.inf)
            labels = labels[allowed]
            keys, first, children = np.unique(
                labels.keys(self.network.rows.size), return_index=True, return_inverse=True
            )
            if not 0 < len(keys) <= _MOST_LOWEST_LABELS or self.clock.expired:
                return []
            steps.append((keys, parents[allowed], children, labels.costs))
            labels = labels[first]
        found = []
        rests = labels.rests.sum(axis=0)
        for keys, parents, children, costs in reversed(steps):
            found.append((keys, rests[: len(keys)]))
            earlier = np.full(_MOST_LOWEST_LABELS, np.inf)
            np.minimum.at(earlier, parents, costs + rests[children])
            rests = earlier
        return found[::-1]

    def _higher_rests(self, states: Indices, turn: int) -> Floats:
        """[label]: the least that the timeline's higher levels cost after this turn, each by itself."""
        period, timeline = divmod(turn, len(self._paths))
        stretches, nodes = self._paths[timeline].paths.stretches, self._paths[timeline].nodes
        total = np.zeros(len(states))
        later = int(nodes.searchsorted(period + 2))
        for level, price in list(enumerate(self._added_prices(timeline)))[1:]:
            onwards = np.zeros(len(nodes))
            for node in reversed(range(later, len(nodes) - 1)):
                onwards[node] = price + (stretches[level, node, node + 1 :] + onwards[node + 1 :]).min()
            total += (stretches[level, :, later:] + onwards[later:]).min(axis=1)[
                states // len(nodes) ** level % len(nodes)
            ]
        return total

    def _added_prices(self, timeline: int) -> Floats:
        """[level]: what its revision costs more than the one below. A timeline's first stops are its revisions."""
        stops = self.network.timelines[timeline].stops[: len(self._paths[timeline].paths.starts)]
        return np.asarray(
            self.master.aim.cost_weight * np.diff([0.0, *(self.network.stops[stop].price for stop in stops)])
        )

    def _settle(self, labels: _Labels, turn: int) -> Floats:
        """Close the indicators and rows that no later turn changes. Returns the priced bounds, infinite if passed."""
        rows = self.network.rows
        nothing = np.zeros(len(labels.costs))
        for indicator in np.flatnonzero(self._settled == turn):
            _, its_rows, amounts = column_entries(rows.indicators.usage, np.array([indicator]))
            loads = [labels.loads.get(row, nothing) for row in its_rows[self._defining[its_rows]]]
            values = np.max([nothing, *loads], axis=0) > TOLERANCE
            labels.costs += self.master.aim.cost_weight * rows.indicators.costs[indicator] * values
            for row, amount in zip(its_rows.tolist(), amounts.tolist(), strict=True):
                if self._limited[row]:
                    labels.add(row, amount * values)
        closing, still_open = self._last_turns == turn, (self._last_turns > turn) & self._limited
        bounds = labels.costs + labels.rests.sum(axis=0) - self._prices[still_open] @ rows.capacity[still_open]
        for row in {*labels.loads, *np.flatnonzero(closing & (rows.capacity < 0)).tolist()}:
            load = labels.loads.pop(row, nothing) if closing[row] else labels.loads[row]
            if closing[row] or self._only_rises[row]:
                bounds[load > rows.capacity[row] + TOLERANCE * rows.size[row]] = math.inf
            if not closing[row] and self._prices[row]:
                bounds += self._prices[row] * load
        return np.asarray(bounds)


def _least_charges(priced: PricedPaths, resets: Indices, node: int) -> Floats:
    """[state]: the least that a machine is charged after these resets, if its next start is at this node or later."""
    paths = priced.paths
    until = np.zeros((len(resets[0]), len(priced.nodes) - node))  # [state, node]: of the levels so far, up to there
    for level, last in enumerate(resets):
        single = until + paths.stretches[level, last, node:]
        until = single.copy()
        then = paths.starts[level, node:, None] + paths.chains[level, node:, node:]
        for middle in range(len(then) - 1):
            later = slice(middle + 1, None)
            np.minimum(until[:, later], single[:, middle, None] + then[middle, later], out=until[:, later])
    return until[:, -1]
