"""Draws charts as SVG, for the report. It takes a millisecond for one, where Matplotlib takes a hundred."""

from collections.abc import Iterable, Iterator
from html import escape
from itertools import groupby

import numpy as np

from overhaul.report.charts.layout import (
    EDGE,
    FONT,
    KEY_WIDTH,
    LINE_HEIGHT,
    SMALL_FONT,
    TITLE_FONT,
    Frame,
    Layout,
    Scale,
    lay_out,
)
from overhaul.report.charts.marks import GREY, GRID, INK, Area, Box, Chart, Dots, GuideLine, Line, Mark, Numbers
from overhaul.report.views.blocks import printable

_FAR_OUTSIDE = 20
"""A point is drawn at most so many panel widths away, since browsers drop a line with huge coordinates."""
_ONE_ROW = Scale(0.5, -0.5, False, {})


def svg_text(chart: Chart) -> str:
    layout = lay_out(chart)
    parts = [part for frame in layout.frames for part in _frame(frame, layout)]
    for number, mark in enumerate(chart.legend):
        row, column = divmod(number, layout.legend_columns)
        x = (chart.width - layout.legend_column_width * layout.legend_columns) / 2 + column * layout.legend_column_width
        y = layout.legend_top + (row + 0.5) * LINE_HEIGHT
        parts += [_key(mark, x + EDGE, y), _text(mark.label, x + EDGE + KEY_WIDTH, y)]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {chart.width:g} {layout.height:g}" '
        f'width="{chart.width:g}pt" height="{layout.height:g}pt" fill="{INK}" font-size="{FONT}" '
        f'font-family="system-ui, Segoe UI, Roboto, sans-serif">{"".join(parts)}</svg>'
    )


def svg_row(boxes: Iterable[Box], x: Scale) -> str:
    """One row of a chart of rows, as wide as the cell of the page's table that it stands in."""
    return f"<svg>{''.join(_box(box, x, _ONE_ROW) for box in boxes)}</svg>"


def _text(text: str, x: float | str, y: float | str, anchor: str = "start", style: str = "") -> str:
    place = " ".join(f'{name}="{v if isinstance(v, str) else round(v, 1)}"' for name, v in (("x", x), ("y", y)))
    return f'<text {place} dy=".35em" text-anchor="{anchor}" {style}>{escape(printable(text))}</text>'


def _frame(frame: Frame, layout: Layout) -> Iterator[str]:
    panel = frame.panel
    left = layout.left
    top = frame.top
    width, height = layout.right - left, panel.height
    bottom = top + height
    yield _text(panel.title, EDGE, top - LINE_HEIGHT, style=f'font-size="{TITLE_FONT}" font-weight="bold"')
    for name, share in zip(frame.x.ticks.values(), frame.x.share(list(frame.x.ticks)), strict=True):
        yield f'<path d="M{left + share * width:.1f} {top:g}v{height:g}" stroke="{GRID}" stroke-width=".7"/>'
        if frame.names_x:
            yield _text(name, left + share * width, bottom + 0.75 * LINE_HEIGHT, "middle")
    for name, share in zip(frame.y.ticks.values(), frame.y.share(list(frame.y.ticks)), strict=True):
        yield f'<path d="M{left:g} {bottom - share * height:.1f}h{width:g}" stroke="{GRID}" stroke-width=".7"/>'
        yield _text(name, left - 5, bottom - share * height, "end")
    if frame.names_x:
        yield _text(panel.x.label, left + width / 2, bottom + (0.75 + bool(frame.x.ticks)) * LINE_HEIGHT, "middle")
    yield _text(panel.y.label, -(top + height / 2), EDGE + LINE_HEIGHT / 3, "middle", 'transform="rotate(-90)"')
    yield f'<path d="M{left:g} {top:g}v{height:g}h{width:g}" fill="none" stroke="{GREY}" stroke-width=".8"/>'
    for are_dots, marks in groupby(panel.marks, lambda mark: isinstance(mark, Dots)):
        overflow = "visible" if are_dots else "hidden"  # a dot on the edge stays whole
        yield f'<svg x="{left:g}" y="{top:g}" width="{width:g}" height="{height:g}" overflow="{overflow}">'
        yield from (_mark(mark, frame, width) for mark in marks)
        yield "</svg>"


def _mark(mark: Mark, frame: Frame, width: float) -> str:
    def points(x: Numbers, y: Numbers) -> list[list[float]]:
        shares = np.clip([frame.x.share(x), 1 - frame.y.share(y)], -_FAR_OUTSIDE, _FAR_OUTSIDE)
        found: list[list[float]] = (shares.T * (width, frame.panel.height)).round(1).tolist()
        return found

    if isinstance(mark, Box):
        return _box(mark, frame.x, frame.y)
    if isinstance(mark, Area):
        outline = points([*mark.x, *mark.x[::-1]], [*mark.high, *mark.low[::-1]])
        return f'<path d="{_path(outline)}" fill="{mark.colour}" opacity="{mark.opacity}"/>'
    if isinstance(mark, Dots):
        sizes = np.broadcast_to(mark.size, len(mark.x)).tolist()
        places = zip(points(mark.x, mark.y), sizes, strict=True)
        inside = ((x, y, size) for (x, y), size in places if 0 <= x <= width + 0.1 and 0 <= y <= frame.panel.height)
        return _dots(mark, inside)
    if isinstance(mark, Line):
        return _line(mark, _path(points(mark.x, mark.y)))
    across = [frame.x.low, frame.x.high] if mark.x is None else [mark.x] * 2
    up = [frame.y.low, frame.y.high] if mark.y is None else [mark.y] * 2
    return _line(mark, _path(points(across, up)))


def _path(points: list[list[float]]) -> str:
    """A path with a gap at each NaN, which is the one number that differs from itself."""
    stretches = groupby(points, lambda point: point[0] == point[0] and point[1] == point[1])
    return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in stretch) for known, stretch in stretches if known)


def _line(mark: Line | GuideLine, path: str) -> str:
    style = ' stroke-dasharray="4 2.5"' if mark.dashed else ""
    style += f' opacity="{mark.opacity}"' if isinstance(mark, Line) else ""
    return f'<path d="{path}" fill="none" stroke="{mark.colour}" stroke-width="{mark.width}"{style}/>'


def _dots(mark: Dots, places: Iterable[tuple[float, float, float]]) -> str:
    def symbol(x: float, y: float, size: float) -> str:
        if mark.shape == "circle":
            return f'<circle cx="{x:g}" cy="{y:g}" r="{size / 2:.2g}"/>'
        turn = f' transform="rotate(45 {x:g} {y:g})"' if mark.shape == "diamond" else ""
        return f'<rect x="{x - size / 2:g}" y="{y - size / 2:g}" width="{size:g}" height="{size:g}"{turn}/>'

    paint = f'fill="white" stroke="{mark.colour}"' if mark.hollow else f'fill="{mark.colour}"'
    return f'<g {paint} opacity="{mark.opacity}">{"".join(symbol(*place) for place in places)}</g>'


def _box(box: Box, x: Scale, y: Scale) -> str:
    """A box in shares of its panel, so that a row of the page can take any width."""
    left, right = sorted(x.share(box.x).tolist())
    top, bottom = sorted((1 - y.share(box.y)).tolist()) if box.y else (0, 1)
    outline = f' stroke="{box.edge or box.colour}" stroke-width="1.3"' if box.y else ""  # a short job stays visible
    hint = f"<title>{escape(printable(box.hint))}</title>" if box.hint else ""
    drawn = (
        f'<rect x="{left:.2%}" y="{top:.2%}" width="{right - left:.2%}" height="{bottom - top:.2%}" '
        f'fill="{box.colour}"{outline}>{hint}</rect>'
    )
    if box.text:
        start, anchor, shift = (left, "end", -3) if box.text_before else (right, "start", 3)
        middle = (top + bottom) / 2 if box.y is None else 1 - y.share([round(sum(box.y) / 2)])[0]
        drawn += _text(box.text, f"{start:.2%}", f"{middle:.2%}", anchor, f'dx="{shift}" font-size="{SMALL_FONT}"')
    return drawn


def _key(mark: Mark, x: float, y: float) -> str:
    """A mark's symbol in the legend."""
    width = KEY_WIDTH - 6
    if isinstance(mark, Dots):
        return _dots(mark, [(x + width / 2, y, 5)])
    if isinstance(mark, Line | GuideLine):
        return _line(mark, f"M{x:g} {y:g}h{width:g}")
    style = f'opacity="{mark.opacity}"' if isinstance(mark, Area) else f'stroke="{mark.edge or mark.colour}"'
    return f'<rect x="{x:g}" y="{y - 3:g}" width="{width:g}" height="6" fill="{mark.colour}" {style}/>'
