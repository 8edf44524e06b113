"""One option from each of several lists, at the least cost within a budget.

This is dynamic programming. A *state* is a choice from the lists so far, with its spending and its cost. It is
dropped if another state spends and costs no more, if the remaining lists cannot fit in the budget, or if its
lower bound is over the ceiling. For any price `p >= 0` on spending, the remaining lists cost at least
`sum of their least (cost + p spending) - p (the budget that is left)`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.table import Floats, Indices
from ..clock import Clock

_MOST_PAIRS = 400_000
"""States times the options of the next list, which bounds the time and memory of one step."""
_FEWEST_STATES = 16
_HIGHEST_PRICE = 1e6
_PRICE_ACCURACY = 1e-10


class Selection(NamedTuple):
    """The best choice that was found."""

    options: list[int] | None
    """An index into each list; None if no choice under the ceiling was found."""
    unseen: float
    """The least that a choice lost for want of memory or time could cost."""


def _undominated(spend: Floats, cost: Floats) -> Indices:
    """The indices of the options that no other beats on both counts, by rising spend."""
    order = np.lexsort((cost, spend))
    least_before = np.minimum.accumulate(np.append(np.inf, cost[order]))[:-1]
    return order[cost[order] < least_before]


def choose_within(
    spends: Sequence[Floats], costs: Sequence[Floats], budget: float, *, price: float, ceiling: float, clock: Clock
) -> Selection:
    """The best choice that costs up to `ceiling`. The nearer `price` is to the best one, the fewer states are kept."""
    fronts = [_undominated(spend, cost) for spend, cost in zip(spends, costs, strict=True)]
    widest_first = sorted(range(len(fronts)), key=lambda i: -np.ptp(spends[i][fronts[i]]))
    least_spend = _sums_after([spends[i].min() for i in widest_first])
    least_cost = _sums_after([costs[i].min() for i in widest_first])
    least_priced = _sums_after([(costs[i] + price * spends[i]).min() for i in widest_first])
    next_options = [len(fronts[i]) for i in widest_first[1:]] + [1]

    spent = np.zeros(1)
    paid = np.zeros(1)
    unseen = np.inf
    trail = []
    for step, i in enumerate(widest_first):
        spent = np.add.outer(spent, spends[i][fronts[i]]).ravel()
        paid = np.add.outer(paid, costs[i][fronts[i]]).ravel()
        bound = paid + np.maximum(least_cost[step], least_priced[step] - price * (budget - spent))
        kept = np.flatnonzero((bound <= ceiling) & (spent + least_spend[step] <= budget))
        kept = kept[_undominated(spent[kept], paid[kept])]
        if not len(kept):
            return Selection(None, unseen)
        most_states = _FEWEST_STATES
        if not clock.expired:
            most_states = max(_MOST_PAIRS // next_options[step], _FEWEST_STATES)
        if len(kept) > most_states:
            kept = kept[np.argsort(bound[kept], kind="stable")]
            unseen = min(unseen, float(bound[kept[most_states]]))
            kept = kept[:most_states]
        spent, paid = spent[kept], paid[kept]
        trail.append(kept.astype(np.int32))

    state = int(paid.argmin())
    options = [0] * len(fronts)
    for i, states in zip(reversed(widest_first), reversed(trail), strict=True):
        state, option = divmod(int(states[state]), len(fronts[i]))
        options[i] = int(fronts[i][option])
    return Selection(options, unseen)


def lowest_price_that_fits(spends: Sequence[Floats], costs: Sequence[Floats], budget: float) -> tuple[float, Indices]:
    """The lowest price on spending at which each list's best option fits in the budget, and those options."""
    most = max(map(len, costs))
    spend, cost = (
        np.array([np.pad(values, (0, most - len(values)), mode="edge") for values in lists])
        for lists in (spends, costs)
    )
    lists = np.arange(len(costs))
    extra_spend, extra_cost = spend - spend[:, :1], cost - cost[:, :1]  # keeps the small differences exact
    low, high = 0.0, _HIGHEST_PRICE
    while high - low > _PRICE_ACCURACY * (1 + low):
        middle = (low + high) / 2
        if spend[lists, (extra_cost + middle * extra_spend).argmin(axis=1)].sum() <= budget:
            high = middle
        else:
            low = middle
    return high, (extra_cost + high * extra_spend).argmin(axis=1)


def cheapest_within(spends: Sequence[Floats], costs: Sequence[Floats], budget: float) -> list[int]:
    """The best choice, where some choice is known to fit."""
    price, priced = lowest_price_that_fits(spends, costs, budget)
    if sum(spend[at] for spend, at in zip(spends, priced, strict=True)) > budget:  # thrift costs more than any price
        priced = np.array([spend.argmin() for spend in spends])
    ceiling = sum(float(cost[at]) for cost, at in zip(costs, priced, strict=True))
    return choose_within(spends, costs, budget, price=price, ceiling=ceiling, clock=Clock()).options or priced.tolist()


def _sums_after(values: list[float]) -> Floats:
    """The sum of the values that follow each place."""
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)[1:]
