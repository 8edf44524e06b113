"""The stock to hold against breakdowns, when holding a part and waiting for one both have a price.

A store that orders each part again when it is used has `S` parts in the store and on order together. With `N` for the
use in one lead time, it lacks `max(N - S, 0)` parts on an average day. So

    yearly cost = holding x S  +  365 x shortage_cost x E[max(N - S, 0)]

A machine that waits for several parts waits only once. Where a breakdown takes a set of `k`, the machines that wait
are `ceil(max(N - S, 0) / k)`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...data.table import Floats


class Insurance(NamedTuple):
    """The cheapest stock, and the yearly costs that show why."""

    stock: int
    cost: float
    cost_without: float
    cost_with_one_set: float


def best_insurance(use: Floats, set_size: int, holding: float, shortage_cost: float) -> Insurance:
    """`use` is the distribution of `N`. `holding` is per part and year, and `shortage_cost` per machine and day."""
    # The machines that wait with the stock S are P(N > S) + P(N > S + k) + P(N > S + 2k) + ...
    more_than = np.zeros((len(use) // set_size + 2) * set_size)
    more_than[: len(use) - 1] = np.maximum(np.cumsum(use[:0:-1])[::-1], 0.0)
    waiting = np.cumsum(more_than.reshape(-1, set_size)[::-1], axis=0)[::-1].ravel()
    costs = holding * np.arange(len(waiting)) + 365 * shortage_cost * waiting
    best = int(costs.argmin())
    return Insurance(best, float(costs[best]), float(costs[0]), float(costs[set_size]))


def chance_served(chance_with: Callable[[int], Floats], stock: int, per_failure: float) -> Floats:
    """The chance that a breakdown which needs parts finds them all.

    `chance_with(n)` is the chance that at most `n` parts are out of the store when it comes.
    """
    fewer, extra = max(math.floor(per_failure), 1), per_failure % 1 if per_failure > 1 else 0.0
    return (1 - extra) * chance_with(stock - fewer) + extra * chance_with(stock - fewer - 1)
