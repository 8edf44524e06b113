"""Each pool of spare engines: the yearly cost of each number, and the shelf in each month."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from overhaul.report.charts.marks import (
    FAILURE,
    GAIN,
    GREY,
    MOST_CHARTS,
    WORK,
    Axis,
    Box,
    Chart,
    Line,
    Mark,
    Panel,
    day_number,
    label,
)
from overhaul.report.views.blocks import with_unit
from overhaul.results.spares import EnginePool, SparesResult


def pool_charts(result: SparesResult) -> Iterator[Chart]:
    for pool in result.pools[:MOST_CHARTS]:
        if pool.best_spares is not None:
            yield Chart(f"pool {pool.type}", "The yearly cost of each number of spare engines", [_costs(pool, result)])
        yield Chart(f"shelf {pool.type}", "The spare engines on the shelf in each month", _shelf(pool), width=540)


def _costs(pool: EnginePool, result: SparesResult) -> Panel:
    marked = {pool.spares: (WORK, "today"), pool.best_spares: (GAIN, "advised")}
    bars = [
        Box((size.spares - 0.35, size.spares + 0.35), (0, size.yearly_cost or 0), *marked.get(size.spares, (GREY, "")))
        for size in pool.sizes
    ]
    cost = Axis(with_unit("Owning and leasing, a year", result.currency), low=0)
    return Panel(f"Spare engines of {label(pool.type)}", Axis("Spare engines", kind="whole"), cost, bars)


def _shelf(pool: EnginePool) -> list[Panel]:
    after_the_last = (pool.months[-1].month + timedelta(31)).replace(day=1)
    edges = [*(day_number(month.month) for month in pool.months), day_number(after_the_last)]
    months = Axis(low=edges[0], high=edges[-1], kind="date")
    bars = [
        Box((first + 2, end - 2), (0, month.on_shelf), WORK)
        for first, end, month in zip(edges, edges[1:], pool.months, strict=False)
    ]

    def steps(chances: list[float | None], colour: str, spares: int | None) -> Line:
        name = f"with {spares}, {'as today' if spares == pool.spares else 'as advised'}"
        return Line(np.repeat(edges, 2)[1:-1], 100 * np.repeat(np.array(chances, dtype=float), 2), colour, name)

    lines: list[Mark] = [steps([month.chance_empty for month in pool.months], FAILURE, pool.spares)]
    if pool.best_spares not in (None, pool.spares):
        lines.append(steps([month.chance_empty_at_best for month in pool.months], GAIN, pool.best_spares))
    fewest = Axis("Engines", low=0, high=max(pool.spares, 1), kind="whole")
    return [
        Panel(f"The fewest on the shelf of {label(pool.type)}, with no breakdown", months, fewest, bars, height=70),
        Panel("The chance that a breakdown finds it empty", months, Axis("%", low=0, high=102), lines, height=100),
    ]
