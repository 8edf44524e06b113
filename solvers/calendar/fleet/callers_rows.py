"""A caller's linear constraints on `revise`, `start` and `stop`, as more shared rows for the fleet search."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ....models.algebra import Term
from ....models.calendar.fleet.milp import TotalMilp
from ....models.calendar.fleet.network import Network
from ....models.calendar.fleet.rows import LATENESS_ROWS
from ....models.calendar.rows import NO_INDICATOR, TOLERANCE, RowBlock, Rows

_FAMILY = "callers"


class _Row(NamedTuple):
    """The sum of each amount times its variable is at most `capacity`."""

    terms: list[tuple[float, Term]]
    capacity: float


def with_callers_rows(milp: TotalMilp, our_names: Collection[str]) -> Network | None:
    """The model's network with all that the caller has added or fixed. None if that is about more than the starts."""
    starts_of, entries, capacities = milp.starts_of_variables(), [], []
    for row in _rows(milp, our_names):
        amounts, capacity = defaultdict[int, float](float), row.capacity
        for amount, variable in row.terms:
            if id(variable) in starts_of:
                for start in starts_of[id(variable)]:
                    amounts[start] += amount
            elif variable.bounds != (0, 0) or variable.parent_component().name in our_names:
                return None
        if sum(max(amount, 0.0) for amount in amounts.values()) > capacity:
            entries.append(amounts)
            capacities.append(capacity)
    if not capacities:
        return milp.network
    parts = [amount for own in entries for amount in own.values()], [start for own in entries for start in own]
    usage = sparse.csr_array(
        (*parts, np.cumsum([0, *map(len, entries)])), (len(capacities), milp.network.start_costs.size)
    )
    usage.eliminate_zeros()
    return _with_rows(milp.network, usage, np.array(capacities))


def _rows(milp: TotalMilp, our_names: Collection[str]) -> Iterator[_Row]:
    """Each side of the caller's constraints, and each bound by which it narrows one of our variables."""
    for constraint in milp.model.component_data_objects(pyo.Constraint, active=True):
        if constraint.parent_component().name not in our_names:
            form = generate_standard_repn(constraint.body)
            for sign, side in ((1.0, constraint.ub), (-1.0, constraint.lb)):
                if side is not None:
                    terms = zip(form.linear_coefs, form.linear_vars, strict=True)
                    yield _Row([(sign * amount, own) for amount, own in terms], sign * (side - form.constant))
    for family in milp.model.component_objects(pyo.Var, descend_into=False):
        for variable in family.values() if family.name in our_names else ():
            lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
            if lower > 0:
                yield _Row([(-1.0, variable)], -math.ceil(lower))
            if upper < 1:
                yield _Row([(1.0, variable)], math.floor(upper))


def _with_rows(network: Network, usage: sparse.csr_array, capacity: np.ndarray) -> Network:
    """They go before the rows for lateness, which stay the last. A start that alone passes one is barred."""
    rows, indicators, count = network.rows, network.rows.indicators, len(capacity)
    at = len(rows.capacity) - len(LATENESS_ROWS)
    entries, size = usage.tocoo(), abs(usage).max(axis=1).toarray().ravel()
    size[size == 0] = 1.0
    most = capacity + TOLERANCE * size - usage.minimum(0).sum(axis=1)
    costs = network.start_costs.copy()
    costs.flat[entries.col[entries.data > np.maximum(most[entries.row], 0.0)]] = np.inf

    def inserted(matrix: sparse.csc_array, new: sparse.sparray) -> sparse.csc_array:
        return sparse.vstack([matrix[:at], new, matrix[at:]], format="csc")

    *blocks, lateness = rows.blocks
    blocks += [
        RowBlock(_FAMILY, "", range(at, at + count)),
        lateness._replace(rows=range(at + count, len(rows.capacity) + count)),
    ]
    more = Rows(
        usage=inserted(rows.usage, usage),
        capacity=np.insert(rows.capacity, at, capacity),
        size=np.insert(rows.size, at, size),
        blocks=blocks,
        excess_costs=np.insert(rows.excess_costs, at, np.full(count, np.inf)),
        indicators=replace(
            indicators,
            of_row=np.insert(indicators.of_row, at, np.full(count, NO_INDICATOR)),
            usage=inserted(indicators.usage, sparse.csc_array((count, len(indicators)))),
        ),
    )
    return replace(network, rows=more, start_costs=costs)
