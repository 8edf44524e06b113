"""The master problem of a large fleet, solved nearly, and in a time that grows only as the fleet does.

At given prices, let each group take each of its columns in proportion to `exp(-charge / temperature)`. Then

    dual(prices) = sum over groups of  -temperature * log(sum of exp(-charge / temperature))  -  prices @ capacity

is smooth and concave, and its slope is each row's load less its capacity. L-BFGS finds its top. There the rows are
kept,
and the mixture is dearer than the best by about the temperature for each group. No bound rests on any of this.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, minimize

from ....data.table import Floats
from ...clock import Clock
from .master import Master, Mixture
from .parameters import MASTER

_NEGLIGIBLE_EXPONENT = -50.0


def smoothed_mixture(master: Master, first_prices: Floats, slack: float, clock: Clock) -> Mixture | None:
    """Its value is within about `slack` of the least. None if the clock runs out."""
    rows, groups = np.flatnonzero(master.ever_passed), master.group_of
    temperature = slack / len(master.groups)
    usage = sparse.diags_array(1 / master.size[rows]) @ master.usage[rows]
    # L-BFGS needs variables that bend the dual about alike, and a row bends it by the squares of its entries.
    scale = 1 / np.sqrt(1 + usage.multiply(usage).sum(axis=1) * len(master.groups) / len(groups))
    usage, capacity = (sparse.diags_array(scale) @ usage).tocsr(), scale * master.capacity[rows] / master.size[rows]
    unit, costs, by_column = temperature * scale / master.size[rows], master.costs / temperature, usage.T.tocsr()

    def weights_and_dual(scaled_prices: Floats) -> tuple[Floats, float]:
        charges, least = costs + by_column @ scaled_prices, np.full(master.group_count, np.inf)
        np.minimum.at(least, groups, charges)
        shares = np.exp(np.maximum(least[groups] - charges, _NEGLIGIBLE_EXPONENT))
        totals = np.bincount(groups, shares)
        return shares / totals[groups], float((least - np.log(totals)).sum() - (scaled_prices * capacity).sum())

    def loss(scaled_prices: Floats) -> tuple[float, Floats]:
        weights, dual = weights_and_dual(scaled_prices)
        return -dual, capacity - usage @ weights

    def stop_in_time(_: Floats) -> None:
        if clock.expired:
            raise StopIteration

    highest = master.ceilings[rows] / unit
    found = np.minimum(first_prices[rows] / unit, highest)
    if len(rows):
        options = {"maxiter": MASTER.smoothed_steps, "ftol": 0, "gtol": MASTER.smoothed_noise / 5}
        bounds = Bounds(0, highest)
        found = minimize(
            loss, found, jac=True, method="L-BFGS-B", bounds=bounds, callback=stop_in_time, options=options
        ).x
    if clock.expired:
        return None
    weights, prices, at_ceiling = (
        weights_and_dual(found)[0],
        np.zeros(len(master.capacity)),
        np.zeros_like(master.ever_passed),
    )
    prices[rows], at_ceiling[rows] = found * unit, found >= highest
    value = float(master.costs @ weights + temperature * found @ (usage @ weights - capacity))
    return master.mixture(weights, value, prices, MASTER.smoothed_noise, at_ceiling)
