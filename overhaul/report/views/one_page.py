"""Fitting topics to one printed sheet of two columns: by slightly smaller print, and by cutting the long tables."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from overhaul.report.views.blocks import Block, Listing, Points, Sentence, Topic, counted

_FEWEST_ROWS, _MOST_ROWS = 4, 12
_LINES = 108
"""The lines that both columns of a sheet of A4 or Letter hold, at the usual size of print."""
_CROWDED = 1.2
"""Up to so many times those lines, the print gets smaller before a table is cut."""
_LETTERS = 60
"""The letters in a line of a wide font."""
_TITLE, _TABLE_HEAD, _ROW, _GAP = 2.7, 2.4, 1.25, 0.5
"""The heights of these parts, in lines."""


def fitted(topics: Sequence[Topic]) -> list[Topic]:
    """The topics, with as many rows of each table as there is space for."""
    for most in range(_MOST_ROWS, _FEWEST_ROWS - 1, -1):
        cut = [replace(topic, blocks=list(_cut(topic.blocks, most))) for topic in topics]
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
    return sum(_TITLE + sum(map(_height, topic.blocks)) for topic in topics)


def _height(block: Block) -> float:
    if isinstance(block, Listing):
        return _TABLE_HEAD + sum(_ROW + _wrapped("  ".join(row)) - 1 for row in block.rows(len(block.records)))
    return _GAP + sum(map(_wrapped, block.texts if isinstance(block, Points) else block.text.splitlines()))


def _wrapped(text: str) -> int:
    return math.ceil(len(text) / _LETTERS)
