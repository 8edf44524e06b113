"""Draws charts with Matplotlib, for `Result.plot` and the PNG files."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from overhaul.report.charts.layout import EDGE, FONT, SMALL_FONT, TITLE_FONT, Frame, Layout, lay_out
from overhaul.report.charts.marks import GREY, GRID, INK, Area, Box, Chart, Dots, GuideLine, Line, Mark

_INCH = 72
"""The points in an inch."""
_MARKERS = {"circle": "o", "diamond": "D", "square": "s"}
_STYLE: Any = {
    "text.parse_math": False,  # so that a name such as $x_1$ stays text
    "text.usetex": False,
    "text.color": INK,
    "font.family": "sans-serif",
    "font.size": FONT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.labelpad": 2,
    "grid.color": GRID,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "figure.constrained_layout.use": False,
    "figure.autolayout": False,
}
_DRAWING = threading.Lock()


class _Figure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self, dpi=100)


def figure_of(chart: Chart) -> Figure:
    layout = lay_out(chart)
    with _styled():
        figure = _Figure((chart.width / _INCH, layout.height / _INCH))
        figure.set_label(chart.name)
        for frame in layout.frames:
            axes = _axes(figure, frame, layout, chart.width)
            for order, mark in enumerate(frame.panel.marks):
                _draw(axes, mark, zorder=1 + order / len(frame.panel.marks))
        if legend := chart.legend:
            columns = layout.legend_columns
            by_column = [mark for column in range(columns) for mark in legend[column::columns]]
            keys = [*map(_key, by_column)]
            labels = [mark.label for mark in by_column]
            spacing = {"handlelength": 1.8, "handletextpad": 0.6, "columnspacing": 1, "borderaxespad": 0.1}
            figure.legend(keys, labels, loc="lower center", ncols=columns, frameon=False, **spacing)
    return figure


def png_bytes(figure: Figure, dpi: int = 150) -> bytes:
    content = io.BytesIO()
    with _styled():
        figure.savefig(content, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
    return content.getvalue()


@contextmanager
def _styled() -> Iterator[None]:
    # Matplotlib's settings are global, and it warns of every letter that its font lacks.
    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _axes(figure: Figure, frame: Frame, layout: Layout, chart_width: float) -> Axes:
    panel = frame.panel
    width = layout.right - layout.left
    bottom = 1 - (frame.top + panel.height) / layout.height
    axes = figure.add_axes((layout.left / chart_width, bottom, width / chart_width, panel.height / layout.height))
    for side, scale in (("x", frame.x), ("y", frame.y)):
        if scale.is_log:
            axes.set(**{f"{side}scale": "log"})
        axes.set(**{f"{side}lim": (scale.low, scale.high)})
    axes.set_xticks(list(frame.x.ticks), [name if frame.names_x else "" for name in frame.x.ticks.values()])
    axes.set_yticks(list(frame.y.ticks), list(frame.y.ticks.values()))
    axes.minorticks_off()
    axes.set(xlabel=panel.x.label if frame.names_x else "", ylabel=panel.y.label)
    axes.set_title(panel.title, x=(EDGE - layout.left) / width, y=1, pad=8, ha="left", size=TITLE_FONT, weight="bold")
    return axes


def _draw(axes: Axes, mark: Mark, zorder: float) -> None:
    style: dict[str, Any] = _style(mark) | {"zorder": zorder, "label": mark.label}
    if isinstance(mark, Line):
        axes.plot(mark.x, mark.y, solid_capstyle="butt", **style)
    elif isinstance(mark, GuideLine) and mark.x is not None:
        axes.axvline(mark.x, **style)
    elif isinstance(mark, GuideLine):
        axes.axhline(mark.y or 0, **style)
    elif isinstance(mark, Dots):
        axes.scatter(mark.x, mark.y, np.square(mark.size), marker=_MARKERS[mark.shape], clip_on=False, **style)
    elif isinstance(mark, Area):
        axes.fill_between(mark.x, mark.low, mark.high, **style)
    else:
        left, right = mark.x
        low, high = mark.y or axes.get_ylim()
        axes.add_artist(Rectangle((left, low), right - left, high - low, **style))
        if mark.text:
            x, side = (left, "right") if mark.text_before else (right, "left")
            y = round((low + high) / 2)
            axes.text(x, y, f" {mark.text} ", size=SMALL_FONT, va="center", ha=side, clip_on=True)


def _style(mark: Mark) -> dict[str, Any]:
    if isinstance(mark, Box):
        return {"facecolor": mark.colour, "edgecolor": mark.edge or mark.colour, "linewidth": 1.3 if mark.y else 0}
    if isinstance(mark, Area):
        return {"facecolor": mark.colour, "alpha": mark.opacity}
    if isinstance(mark, Dots):
        fill = "white" if mark.hollow else mark.colour
        return {"facecolor": fill, "edgecolor": mark.colour, "linewidth": float(mark.hollow), "alpha": mark.opacity}
    opacity = mark.opacity if isinstance(mark, Line) else 1
    return {"color": mark.colour, "linewidth": mark.width, "linestyle": "--" if mark.dashed else "-", "alpha": opacity}


def _key(mark: Mark) -> Artist:
    """A mark's symbol in the legend."""
    if isinstance(mark, Dots):
        fill = "white" if mark.hollow else mark.colour
        return Line2D([], [], linestyle="", marker=_MARKERS[mark.shape], markersize=5, color=mark.colour, mfc=fill)
    return Line2D([], [], **_style(mark)) if isinstance(mark, Line | GuideLine) else Patch(**_style(mark))
