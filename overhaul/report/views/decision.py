"""The decision that a manager signs: the report's first page, the workbook's first sheet, and what `plan` prints.

Estimates are rounded to two digits, or three for a total. Prices and budgets are the user's own, and stay exact.
Each list is cut to a few rows, so that the whole fits one printed page for any fleet.
"""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from itertools import groupby, zip_longest

from overhaul.report.views import advice, intervals, outlook, tables
from overhaul.report.views import risk as risk_view
from overhaul.report.views import spares as spares_view
from overhaul.report.views.blocks import (
    Block,
    Heading,
    Listing,
    Points,
    Sentence,
    Topic,
    about,
    counted,
    figure,
    in_currency,
)
from overhaul.results.base import Result
from overhaul.results.plan import Failure, PlanResult

_MOST_RISKS = 5
_MOST_LETTERS_OF_RISKS = 600

_GRAVEST = (
    "interrupted",
    "overrun",
    "already-overdue",
    "demand-missed-by-work-under-way",
    "demand-missed-at-a-price",
    "later-trouble",
)
"""The codes of the risks that come first."""
_MISSING = {
    "fit": "There are no fitted laws",
    "cycle": "There is no revision cycle",
    "intervals": "There are no single intervals",
    "calendar": "There is no calendar",
    "spares": "There is no forecast of spares",
    "risk": "There are no chances of failure",
}
_CAUSES = {
    "infeasible": "the limits cannot all be met",
    "no-solution": "the search stopped before it found one",
    "bad-input": "the data have a fault",
    "fault": "Overhaul itself failed",
}

_FEWEST_ROWS, _MOST_ROWS = 4, 12
_LINES = 108
"""The lines that both columns of a sheet of A4 or Letter hold, at the usual size of print."""
_CROWDED = 1.2
"""Up to so many times those lines, the print gets smaller before a table is cut."""
_LETTERS = 60
"""The letters in a line of a wide font."""
_TITLE, _TABLE_HEAD, _ROW, _GAP = 2.7, 2.4, 1.25, 0.5
"""The heights of these parts, in lines."""


def issue_date() -> date:
    """Today, or the day of SOURCE_DATE_EPOCH, which makes a report reproducible."""
    if epoch := os.environ.get("SOURCE_DATE_EPOCH"):
        return datetime.fromtimestamp(int(epoch), UTC).date()
    return date.today()


def view(result: PlanResult) -> Iterator[Block]:
    """The report's first page, without the warnings and the failures' messages, which the command prints apart."""
    failures = tuple(replace(failure, message="") for failure in result.failures)
    for topic in shortened(topics(replace(result, failures=failures), with_risks=False)):
        yield Heading(topic.title)
        yield from topic.blocks
    if result.skipped:
        yield Heading("Steps left out")
        yield from (Sentence(f"{omission.step}: {omission.reason}.") for omission in result.skipped)


def topics(result: PlanResult, *, with_risks: bool = True) -> list[Topic]:
    """The first page's topics, in the order of reading. A step that has no plan comes first."""
    calendar = result.calendar
    found = [
        Topic("The plan is not complete", list(_failures(result.failures)), alarming=True),
        Topic("What to change", list(_advice(result))),
        Topic("Risks", _first_risks(risks(result)) if with_risks else [], alarming=True),
        *(outlook.topics(calendar) if calendar else ()),
    ]
    if result.risk:
        found.append(Topic("Machines most at risk", list(risk_view.first_page(result.risk))))
    if result.spares:
        soon = calendar.start + tables.SOON if calendar else None
        found.append(Topic("Spares", list(spares_view.first_page(result.spares, soon))))
    if calendar:
        found.append(outlook.reserve(calendar))
    found = [topic for topic in found if topic.blocks]
    nothing = Topic("What to change", [Sentence("The data allow fitted laws, but no plan to decide on.")])
    return found or [nothing]


def risks(result: Result) -> list[str]:
    """What a person must weigh before signing. The gravest come first, and one of each kind before a second."""
    by_code: dict[str, list[str]] = {code: [] for code in _GRAVEST}
    for notice in result.notices:
        if notice.weight == "risk":
            by_code.setdefault(notice.code, []).append(notice.message)
    return [text for texts in zip_longest(*by_code.values()) for text in texts if text]


def risks_and_notes(result: Result) -> Iterator[Block]:
    notes = [notice.message for notice in result.notices if notice.weight == "note"]
    for title, texts in (("Risks", risks(result)), ("Notes", notes)):
        if texts:
            yield from (Heading(title), Points(texts))


def key_figures(result: PlanResult) -> Iterator[tuple[str, str]]:
    """Up to three figures and their meanings. A plan that is not complete has none."""
    if result.failures:
        return
    cycles = result.cycle
    calendar = result.calendar
    if cycles and cycles.types:
        saving = cycles.advice.annual_saving if cycles.advice else None
        if saving:
            meaning = "expected saving a year" if saving > 0 else "more a year than today"
            yield in_currency(about(abs(saving)), result), meaning
    elif calendar and calendar.grouping and calendar.grouping.annual_saving >= 1:
        yield in_currency(about(calendar.grouping.annual_saving), result), "saved a year by grouping the work"
    if calendar and calendar.years and calendar.years[0].planned_cost:
        year = calendar.years[0]
        meaning = f"planned for {year.year}"
        if year.budget is not None:
            meaning += f", of {figure(year.budget)} available"
        yield in_currency(figure(tables.spending_in(year)), result), meaning
    elif cycles and cycles.types:
        yield (
            in_currency(about((cycles.advice or cycles).annual_cost, 3), result),
            "a year for revisions, stops and failures",
        )
    if calendar and calendar.jobs:
        soon = counted(len(outlook.jobs_soon(calendar)), "job")
        yield soon, f"in the next {tables.SOON.days} days, of {len(calendar.jobs):,} in all"


def _failures(failures: Sequence[Failure]) -> Iterator[Block]:
    for failure in failures:
        yield Sentence(f"{_MISSING[failure.step]}: {_CAUSES[failure.cause]}.", strong=True)
        for is_listed, lines in groupby(failure.message.splitlines(), lambda line: line.lstrip().startswith("- ")):
            if is_listed:
                yield Points([line.lstrip().removeprefix("- ") for line in lines])
            else:
                yield Sentence("\n".join(lines))


def _first_risks(risks: Sequence[str]) -> list[Block]:
    shown: list[str] = []
    for risk in risks[:_MOST_RISKS]:
        if shown and sum(map(len, [*shown, risk])) > _MOST_LETTERS_OF_RISKS:
            break
        shown.append(risk)
    if more := len(risks) - len(shown):
        shown.append(f"And {more:,} more, under “Risks and notes”.")
    return [Points(shown)] if shown else []


def _advice(result: PlanResult) -> Iterator[Block]:
    calendar = result.calendar
    if result.cycle and result.cycle.types:
        yield from advice.first_page(result.cycle)
    elif result.intervals:
        yield from intervals.in_short(result.intervals)
    elif calendar and calendar.follows:
        yield Sentence("No interval changes. The calendar keeps near today's intervals.", strong=True)
    elif calendar and calendar.total and calendar.jobs:
        yield Sentence("No interval changes. The calendar keeps the makers' limits at the least cost found.", True)
    if calendar:
        yield from outlook.advice(calendar)


def shortened(topics: Sequence[Topic], most_rows: int = _MOST_ROWS) -> list[Topic]:
    """The topics with their long tables cut. A table of places keeps twice as many rows as a list of jobs."""
    return [replace(topic, blocks=list(_cut(topic.blocks, most_rows * (1 + topic.wide)))) for topic in topics]


def fitted_to_a_sheet(topics: Sequence[Topic]) -> list[Topic]:
    """The topics, with as many rows of each table as there is space for."""
    for most in range(_MOST_ROWS, _FEWEST_ROWS - 1, -1):
        cut = shortened(topics, most)
        if _lines(cut) <= _CROWDED * _LINES:
            break
    return cut


def size_of_print(topics: Sequence[Topic]) -> float:
    """A share of the usual size. Smaller print makes text shorter in two ways, but a table only in one."""
    return float(min(_LINES / _lines(topics), 1.0) ** (2 / 3))


def keeps_topics_whole(topics: Sequence[Topic]) -> bool:
    """Whether each topic can stay whole in one column, even if the columns then differ in length."""
    return _lines(topics) + max(_lines([topic]) for topic in topics) <= _LINES


def _cut(blocks: Sequence[Block], most: int) -> Iterator[Block]:
    for block in blocks:
        # The sentence would take the space of one more row.
        if isinstance(block, Listing) and block.noun and len(block.records) > most + 1:
            yield replace(block, records=block.records[:most])
            yield Sentence(f"And {counted(len(block.records) - most, f'more {block.noun}')}, later in the report.")
        else:
            yield block


def _lines(topics: Sequence[Topic]) -> float:
    return sum(
        (1 + topic.wide) * (_TITLE + sum(_height(block, topic.wide) for block in topic.blocks)) for topic in topics
    )


def _height(block: Block, wide: bool) -> float:
    if isinstance(block, Listing) and wide:
        return _ROW * (1 + len(block.records))
    if isinstance(block, Listing):
        return _TABLE_HEAD + sum(_ROW + _wrapped("  ".join(row)) - 1 for row in block.rows(len(block.records)))
    return _GAP + sum(map(_wrapped, block.texts if isinstance(block, Points) else block.text.splitlines()))


def _wrapped(text: str) -> int:
    return math.ceil(len(text) / _LETTERS)
