"""The spare engines: how many to own, what each number costs, and when the shelf is most likely to be empty."""

from collections.abc import Iterator
from itertools import groupby

from overhaul.report.views.blocks import (
    Block,
    Columns,
    Sentence,
    about,
    counted,
    in_currency,
    listing_of,
    percent,
    whole,
    with_unit,
)
from overhaul.results.spares import EnginePool, ShelfMonth, SparesResult

_MOST_SPELLS = 3
_NEARLY_THE_WORST = 0.75
"""A month is named if its chance of an empty shelf is this share of the worst month's."""


def view(result: SparesResult) -> Iterator[Block]:
    if not result.pools:
        return
    yield from (Sentence(advice(pool, result), strong=True) for pool in result.pools)
    sizes = [(pool.type, size) for pool in result.pools for size in pool.sizes]
    figures: Columns = {
        "Spare engines": lambda row: row[1].spares,
        "Lease days a year": lambda row: round(row[1].lease_days, 1),
        with_unit("Yearly cost", result.currency): lambda row: row[1].yearly_cost,
    }
    yield listing_of(sizes, {"Type": lambda row: row[0]}, figures, sheet="Spare engines")
    yield Sentence("The fewest spares that the swaps leave on the shelf, and the chance that a breakdown finds none:")
    months = [(pool, month) for pool in result.pools for month in pool.months]
    texts: Columns = {"Type": lambda row: row[0].type, "Month": lambda row: f"{row[1].month:%Y-%m}"}
    figures = {
        "On the shelf": lambda row: row[1].on_shelf,
        "Empty, with today's spares": lambda row: percent(row[1].chance_empty, 0),
    }
    if any(pool.best_spares not in (None, pool.spares) for pool in result.pools):
        figures = {**figures, "With the advised": lambda row: percent(row[1].chance_empty_at_best, 0)}
    yield listing_of(months, texts, figures, sheet="Engines on the shelf")


def advice(pool: EnginePool, result: SparesResult) -> str:
    """What to own, the lease days that go with it, and the worst months."""
    best, today = pool.best_spares, pool.spares
    if best is None:
        text = f"You own {counted(today, 'spare engine')} of {pool.type}."
    else:
        text = f"Own {counted(best, 'spare engine') if best else 'no spare engine'} of {pool.type}"
        cost = in_currency(about(pool.sizes[best].yearly_cost, 3), result)
        if best == today:
            text += f", as you do. Owning and leasing cost about {cost} a year."
        else:
            text += f": {abs(best - today)} {'more' if best > today else 'fewer'} than today. Owning and leasing then "
            text += f"cost about {cost} a year, against {about(pool.sizes[today].yearly_cost, 3)}."
    days = f"about {whole(pool.lease_days)} lease days" if pool.lease_days >= 1.5 else "hardly a lease day"
    return f"{text} Expect {days} a year. {_worst_months(pool)}".strip()


def _worst_months(pool: EnginePool) -> str:
    def chance(month: ShelfMonth) -> float:
        return month.chance_empty if month.chance_empty_at_best is None else month.chance_empty_at_best

    worst = max(map(chance, pool.months))
    if worst < 0.005:
        return ""
    by_risk = groupby(pool.months, lambda month: chance(month) >= _NEARLY_THE_WORST * worst)
    spells = [list(months) for is_bad, months in by_risk if is_bad]
    named = sorted(spells, key=lambda spell: -sum(map(chance, spell)))[:_MOST_SPELLS]
    dates = [dict.fromkeys(f"{end.month:%b %Y}" for end in (spell[0], spell[-1])) for spell in spells if spell in named]
    when = ", ".join(" to ".join(ends) for ends in dates)
    if others := sum(len(spell) for spell in spells if spell not in named):
        when += f" and {counted(others, 'other month')}"
    return f"A breakdown is most likely to find the shelf empty in {when}, with a chance of up to {percent(worst, 0)}."
