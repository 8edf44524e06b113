"""Charts are drawn where their values say, on the page and by Matplotlib."""

import re
from datetime import date, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest

from overhaul.report.charts.figures import figure_of
from overhaul.report.charts.layout import lay_out
from overhaul.report.charts.marks import INK, Axis, Chart, Dots, Line, Panel, day_number
from overhaul.report.charts.svg import svg_text


def chart_of(*marks, x=None):
    return Chart("chart", "", [Panel("Title", x or Axis(), Axis(), marks)])


@pytest.mark.parametrize("kind", ["linear", "log"])
def test_the_page_and_matplotlib_put_each_point_in_the_same_place(kind):
    x, y = np.random.default_rng(0).lognormal(3, 2, (2, 20))
    chart = chart_of(Dots(x, y, INK), x=Axis(kind=kind))
    (panel,) = ElementTree.fromstring(svg_text(chart)).iterfind("{*}svg")
    dots = [(float(dot.get("cx")), float(dot.get("cy"))) for dot in panel.iterfind(".//{*}circle")]
    on_the_page = np.add(dots, (float(panel.get("x")), float(panel.get("y"))))
    figure = figure_of(chart)
    pixels = figure.axes[0].transData.transform(np.column_stack([x, y]))
    from_the_top = np.column_stack([pixels[:, 0], figure.bbox.height - pixels[:, 1]])
    assert on_the_page == pytest.approx(from_the_top * 72 / figure.dpi, abs=0.1)


@pytest.mark.parametrize("kind", ["linear", "log"])
def test_an_axis_of_any_range_has_a_few_ticks_that_say_their_values(kind):
    rng = np.random.default_rng(1)
    for low, spread in zip(10 ** rng.uniform(-3, 7, 200), 10 ** rng.uniform(-2, 6, 200), strict=True):
        (frame,) = lay_out(chart_of(Line([low, low * (1 + spread)], [0, 1], INK), x=Axis(kind=kind))).frames
        assert 2 <= len(frame.x.ticks) <= 8
        assert [float(name.replace(",", "")) for name in frame.x.ticks.values()] == pytest.approx(list(frame.x.ticks))


@pytest.mark.parametrize("days", [1, 10, 99, 100, 365, 4000, 40_000])
def test_a_date_axis_names_its_days(days):
    start = date(2027, 1, 4)
    (frame,) = lay_out(chart_of(x=Axis(low=day_number(start), high=day_number(start) + days, kind="date"))).frames
    assert 1 <= len(frame.x.ticks) <= 7
    for number, name in frame.x.ticks.items():
        day = start + timedelta(number - day_number(start))
        assert name in (f"{day.day} {day:%b}", f"{day:%b %Y}")


def test_a_line_has_a_gap_where_a_value_is_unknown():
    drawn = svg_text(chart_of(Line(range(5), [1, 2, np.nan, 2, 1], "#123456")))
    assert re.search(r'd="([^"]*)" fill="none" stroke="#123456"', drawn)[1].count("M") == 2
    assert "nan" not in drawn
