"""Makes the manual's pictures in docs/pictures, from the product and its examples. Needs Chromium on PATH."""

import io
import os
import shutil
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import overhaul
from overhaul.report.charts.canvas import INK, Chart, level_colour, plain_numbers, rendered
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


def nested_revisions(canvas: Figure) -> None:
    """A cycle with n = 3 and 2. A hollow mark is work that a higher revision includes."""
    axes = canvas.subplots()
    horizon = 48_000
    levels: list[tuple[LevelName, str, int, str]] = [
        (1, "level 1\nevery 8,000 h", 8_000, "n = 3: three of these intervals make one of level 2"),
        (2, "level 2\nevery 24,000 h", 24_000, "n = 2: two of these intervals make the horizon"),
        ("general", "general revision\nevery 48,000 h", horizon, "the horizon: then the cycle starts again"),
    ]
    for row, (level, _, interval, meaning) in enumerate(levels):
        colour = level_colour(level)
        for time in range(interval, horizon + 1, interval):
            arrow = {"arrowstyle": "<->", "color": colour, "linewidth": 1.4, "shrinkA": 7, "shrinkB": 7}
            axes.annotate("", (time, row), (time - interval, row), arrowprops=arrow)
            is_included = any(time % higher == 0 for _, _, higher, _ in levels[row + 1 :])
            axes.plot(time, row, "D", markersize=9, color=colour, markerfacecolor="white" if is_included else colour)
        axes.text(600, row + 0.2, meaning, color=INK)
    axes.plot([], [], "D", color=INK, label="a revision")
    axes.plot([], [], "D", color=INK, markerfacecolor="white", label="its work is done in the higher revision")
    axes.set_yticks(range(len(levels)), [name for _, name, _, _ in levels])
    axes.set_xticks(range(0, horizon + 1, 8_000))
    axes.set(title="Nested revisions", xlabel="Operating hours", xlim=(0, 1.03 * horizon), ylim=(-0.4, 2.6))
    plain_numbers(axes.xaxis)
    canvas.legend(loc="outside lower center", ncols=2)


def main() -> None:
    os.environ["SOURCE_DATE_EPOCH"] = ISSUED
    PICTURES.mkdir(exist_ok=True)
    fleet = overhaul.load(overhaul.example("pipeline"))
    plan = overhaul.plan_fleet(fleet, CLOSE_ENOUGH)
    figures = {figure.get_label(): figure for figure in plan.plot(fleet)}
    for name, chart in CHARTS.items():
        write(name, rendered(figures[chart], "png", dpi=110))
    drawing = Chart("nested revisions", "A cycle of three levels", nested_revisions, (7.5, 3.2))
    write("nested-revisions", rendered(drawing.figure(), "png", dpi=110))
    trains, *_ = overhaul.schedule(overhaul.example("lng"), overhaul.SolverSettings(gap=0.005)).plot()
    write("trains", rendered(trains, "png", dpi=110))
    write("report", first_page(report_html(plan, None)))


if __name__ == "__main__":
    main()
