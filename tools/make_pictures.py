"""Makes the manual's pictures in docs/pictures, from the product and its examples. Needs Chromium on PATH."""

import io
import os
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import overhaul
from overhaul.report.charts.figures import figure_of, png_bytes
from overhaul.report.charts.marks import INK, Axis, Chart, Dots, Line, Mark, Panel, level_colour
from overhaul.report.page import report_html
from overhaul.results.base import LevelName

PICTURES = Path(__file__).resolve().parent.parent / "docs" / "pictures"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
ISSUED = "1796083200"
"""2026-12-01, shortly before the example's calendar starts."""

CLOSE_ENOUGH = overhaul.SolverSettings(gap=0.003)

CHARTS = {
    "calendar": "gantt",
    "crews": "crew load",
    "reserve": "reserve",
    "orders": "orders",
    "cycle": "cycle GT-25",
    "saving": "saving GT-25",
    "interval": "cost EC-8: dry gas seals",
    "risk": "risk",
    "fit": "fit EC-8: dry gas seals",
}
"""Each picture's file, and the name of its chart."""


def write(name: str, png: bytes) -> None:
    """With a palette, which keeps the file small."""
    picture = Image.open(io.BytesIO(png)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    picture.save(PICTURES / f"{name}.png", optimize=True)


def first_page(html: str) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1150, "height": 800}, offline=True)
        page.set_content(html)
        page.evaluate("document.querySelectorAll('section:not(#decision)').forEach(section => section.remove())")
        return page.screenshot(full_page=True)


def nested_revisions() -> Chart:
    """A cycle with n = 3 and 2. A hollow mark is work that a higher revision includes."""
    horizon = 48_000
    levels: list[tuple[LevelName, str, int]] = [
        (1, "level 1, every 8,000 h (n = 3)", 8_000),
        (2, "level 2, every 24,000 h (n = 2)", 24_000),
        ("general", "general revision, every 48,000 h", horizon),
    ]
    marks: list[Mark] = []
    for row, (level, _, interval) in enumerate(levels):
        marks.append(Line([0, horizon], [row, row], level_colour(level)))
        for time in range(interval, horizon + 1, interval):
            is_included = any(time % higher == 0 for _, _, higher in levels[row + 1 :])
            marks.append(Dots([time], [row], level_colour(level), size=8, shape="diamond", hollow=is_included))
    keys = [
        Dots([], [], INK, "a revision", shape="diamond"),
        Dots([], [], INK, "its work is done in the higher revision", shape="diamond", hollow=True),
    ]
    ticks: dict[float, str] = {time: f"{time:,}" for time in range(0, horizon + 1, 8_000)}
    hours = Axis("Operating hours", low=0, high=1.03 * horizon, ticks=ticks)
    panel = Panel("Nested revisions", hours, Axis.of_rows([name for _, name, _ in levels]), marks, height=100)
    return Chart("nested revisions", "A cycle of three levels", [panel], 540, keys)


def main() -> None:
    os.environ["SOURCE_DATE_EPOCH"] = ISSUED
    PICTURES.mkdir(exist_ok=True)
    fleet = overhaul.load(overhaul.example("pipeline"))
    plan = overhaul.plan_fleet(fleet, CLOSE_ENOUGH)
    figures = {figure.get_label(): figure for figure in plan.plot(fleet)}
    for name, chart in CHARTS.items():
        write(name, png_bytes(figures[chart], dpi=110))
    write("nested-revisions", png_bytes(figure_of(nested_revisions()), dpi=110))
    trains, *_ = overhaul.schedule(overhaul.example("lng"), overhaul.SolverSettings(gap=0.005)).plot()
    write("trains", png_bytes(trains, dpi=110))
    _, engines, *_ = overhaul.schedule(overhaul.example("transmission")).plot()
    write("engines", png_bytes(engines, dpi=110))
    write("report", first_page(report_html(plan, None)))


if __name__ == "__main__":
    main()
