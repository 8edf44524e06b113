"""The charts' common look, and turning one into a file's bytes."""

import io
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

from overhaul.report.views.blocks import figure, printable

MOST_CHARTS = 36
"""Of one kind. The tables hold everything."""

# One colour has one meaning, in every chart and in the report's style sheet.
INK = "#1d2733"
"""Records, and marks on a chart."""
GREY = "#8b939c"
"""What is neither a revision nor advised."""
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
STANDING = "#dcc6ea"
"""A train that stands."""
COLOURS = ("#7b3fa0", "#c76bb5", "#12999b", "#0b5f60", "#454b54", "#7c8a1e", "#b39ddb", "#a9b86a")
"""For alternatives side by side, such as policies and solver settings."""

_STYLE: Any = {
    "text.parse_math": False,  # so that a name such as $x_1$ stays text
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "overhaul",
    "font.family": "sans-serif",
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "legend.fontsize": 8.5,
}
_DRAWING = threading.Lock()


@dataclass(frozen=True)
class Chart:
    """A chart's name and the way to draw it. It is drawn only when it is asked for."""

    name: str
    description: str
    draw: Callable[[Figure], None]
    size: tuple[float, float] = (5.2, 3.4)

    @property
    def file_stem(self) -> str:
        return re.sub(r"\W+", "-", self.name).strip("-").lower()[:60]

    def figure(self) -> Figure:
        with _styled():
            canvas = _Figure(self.size, layout="constrained")
            canvas.set_label(self.name)
            self.draw(canvas)
        return canvas

    def render(self, form: str) -> bytes:
        return rendered(self.figure(), form)


class _Figure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=100)


def rendered(canvas: Figure, form: str, dpi: int = 150) -> bytes:
    content = io.BytesIO()
    with _styled():
        canvas.savefig(content, format=form, dpi=dpi, metadata={"Date": None} if form == "svg" else None)
    return content.getvalue()


@contextmanager
def _styled() -> Iterator[None]:
    # Matplotlib's settings are global, and it warns of every letter that its font lacks.
    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def label(text: str, longest: int = 44) -> str:
    text = " ".join(printable(text).split())
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return f" {text}" if text.startswith("_") else text  # legends hide labels that start so


def level_colour(level: int | str | None) -> str:
    if level is None:
        return GREY
    if isinstance(level, str):
        return GENERAL_COLOUR
    return LEVEL_COLOURS[(level - 1) % len(LEVEL_COLOURS)]


def plain_numbers(*axes: Axis) -> None:
    """Grouped digits, and no mathematical text even on a logarithmic axis."""
    for axis in axes:
        axis.set_major_formatter(FuncFormatter(lambda value, _: figure(float(f"{value:.10g}"), 6)))
        if axis.get_scale() == "log":
            low, high = sorted(axis.get_view_interval())
            marks = "23456789" if high < 3 * low else "25" if high < 50 * low else ""
            axis.set_minor_formatter(
                FuncFormatter(lambda v, _, marks=marks: figure(v) if f"{v:.0e}"[0] in marks else "")
            )


def finish(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set(title=title, xlabel=x, ylabel=y)
    axes.grid(alpha=0.2)
    plain_numbers(axes.xaxis, axes.yaxis)
    if axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=6)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=True, edgecolor="none", framealpha=0.85)  # so that no line runs through its words
