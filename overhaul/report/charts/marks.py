"""What a chart shows: marks in panels, in the units of the data. `svg.py` and `figures.py` draw them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import Literal, TypeAlias

from overhaul.data.table import Floats
from overhaul.report.views.blocks import printable

MOST_CHARTS = 36
"""The most charts of one kind. The tables hold everything."""

# One colour has one meaning, in every chart and in the report's style sheet.
INK = "#1d2733"
"""Records, and marks on a chart."""
GREY = "#8b939c"
"""What is neither a revision nor advised."""
GRID = "#e9ecef"
WORK = "#2f7fc1"
"""Planned work. Its levels go from light to dark."""
LEVEL_COLOURS = ("#8fc3ea", "#3f93d6", "#1f62ab", "#4b4fb0", "#6a5fd0")
GENERAL_COLOUR = "#0d2356"
FAILURE = "#e08a1e"
"""Failures and their laws. Components take its shades."""
FAILURE_SHADES = ("#e08a1e", "#8a4b12", "#f6c667", "#b9a07e", "#5c3a1a", "#fbe3b8", "#c96a10", "#d9b310")
GAIN = "#3d9970"
"""A saving, or capacity to spare."""
LIMIT = "#d6204b"
"""A limit, and what is past one."""
BLACKOUT = "#e6e3dc"
ABSENT = "#c3c9d0"
"""A machine that is not in service."""
STANDING = "#dcc6ea"
"""A train that stands."""
COLOURS = ("#7b3fa0", "#c76bb5", "#12999b", "#0b5f60", "#454b54", "#7c8a1e", "#b39ddb", "#a9b86a")
"""The colours of alternatives side by side, such as policies and solver settings."""

Shape: TypeAlias = Literal["circle", "diamond", "square"]
SHAPES: tuple[Shape, ...] = ("circle", "diamond", "square")
Numbers: TypeAlias = Sequence[float] | Floats


@dataclass(frozen=True)
class Line:
    """A line through points, with a gap at each NaN. Any mark that has a `label` stands in the legend."""

    x: Numbers
    y: Numbers
    colour: str
    label: str = ""
    _: KW_ONLY
    width: float = 1.5
    opacity: float = 1.0
    dashed: bool = False


@dataclass(frozen=True)
class GuideLine:
    """A thin line across the whole panel: upright at `x`, or level at `y`."""

    colour: str
    label: str = ""
    _: KW_ONLY
    x: float | None = None
    y: float | None = None
    width: float = 1.0
    dashed: bool = False


@dataclass(frozen=True)
class Dots:
    """A symbol at each point."""

    x: Numbers
    y: Numbers
    colour: str
    label: str = ""
    _: KW_ONLY
    size: float | Numbers = 6.0
    """The diameter in points, of all or of each."""
    shape: Shape = "circle"
    opacity: float = 1.0
    hollow: bool = False


@dataclass(frozen=True)
class Area:
    """The band between two lines."""

    x: Numbers
    low: Numbers
    high: Numbers
    colour: str
    label: str = ""
    _: KW_ONLY
    opacity: float = 1.0


@dataclass(frozen=True)
class Box:
    """A rectangle, such as a bar. Without `y` it has the height of its panel."""

    x: tuple[float, float]
    y: tuple[float, float] | None
    colour: str
    label: str = ""
    _: KW_ONLY
    edge: str = ""
    """The colour of its outline, if that is not the box's."""
    text: str = ""
    """A few letters that stand after the box."""
    text_before: bool = False
    hint: str = ""
    """What a browser shows when one points at the box."""


Mark: TypeAlias = Line | GuideLine | Dots | Area | Box


@dataclass(frozen=True, eq=False)
class Axis:
    """One axis. A limit that is None fits the marks. Panels that are given the same x axis share it."""

    label: str = ""
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    kind: Literal["linear", "whole", "log", "date"] = "linear"
    """A date's value is its `day_number`."""
    ticks: Mapping[float, str] | None = None
    """The places to name. By default they are round figures."""

    @classmethod
    def of_rows(cls, names: Sequence[str]) -> "Axis":
        """Names from the top down, at 0, 1, 2 and so on."""
        return cls(low=len(names) - 0.5, high=-0.5, ticks=dict(enumerate(names)))


@dataclass(frozen=True)
class Panel:
    """Marks on one pair of axes. A later mark covers an earlier one."""

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    height: float = 165
    """The height of the plotting area, in points."""


@dataclass(frozen=True)
class Chart:
    """Panels from the top down, above one legend."""

    name: str
    description: str
    """A phrase for readers who cannot see it."""
    panels: Sequence[Panel]
    width: float = 375
    """The whole width, in points."""
    keys: Sequence[Mark] = ()
    """Marks that stand only in the legend."""

    @property
    def file_stem(self) -> str:
        return re.sub(r"\W+", "-", self.name).strip("-").lower()[:60]

    @property
    def legend(self) -> list[Mark]:
        """One mark for each label."""
        marks = (*self.keys, *(mark for panel in self.panels for mark in panel.marks))
        return list({mark.label: mark for mark in marks if mark.label}.values())


def label(text: str, longest: int = 44) -> str:
    """A user's name, on one line and not too long."""
    text = " ".join(printable(text).split())
    return text if len(text) <= longest else text[: longest - 1] + "…"


def day_number(when: date | None) -> float:
    """Days since 1970, as Matplotlib counts them."""
    assert when
    return (when - date(1970, 1, 1)).days


def level_colour(level: int | str | None) -> str:
    if level is None:
        return GREY
    if isinstance(level, str):
        return GENERAL_COLOUR
    return LEVEL_COLOURS[(level - 1) % len(LEVEL_COLOURS)]
