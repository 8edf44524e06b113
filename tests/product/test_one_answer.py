"""Each figure that stands in several outputs of one plan is the same in all of them."""

import html
import json
import re
from collections import Counter
from datetime import date, datetime

import icalendar
import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import overhaul
from overhaul.cli.main import app
from overhaul.data.examples import EXAMPLES
from support import write_tables


def random_plant(seed):
    """Two types with laws, stop costs, a budget and parts. Today's intervals may or may not be worth changing."""
    rng = np.random.default_rng(seed)
    tables = {name: [] for name in ("types", "levels", "components", "units", "parts")}
    for kind in ("A", "B"):
        tables["types"].append({"type": kind, "horizon": 48_000, "min_interval": 3000})
        today = int(rng.choice([4000, 6000, 8000]))
        for level, cost, interval in (
            (1, 30e3, today),
            (2, 150e3, today * int(rng.choice([2, 3]))),
            ("general", 6e5, 48e3),
        ):
            price = round(cost * rng.uniform(0.5, 1.5), -2)
            tables["levels"].append(
                {"type": kind, "level": level, "cost": price, "downtime": 96, "current_interval": interval}
            )
        for level, scale in ((1, 16_000), (2, 45_000)):
            law = {
                "law": "weibull",
                "shape": round(rng.uniform(1.5, 3.5), 1),
                "scale": round(scale * rng.uniform(0.6, 1.6)),
            }
            component = {"type": kind, "component": f"part {level}", "level": level}
            tables["components"].append(component | law | {"failure_cost": 150_000 * level**2})
            use = {
                "count": 6,
                "repair_probability": 0.3,
                "damage_probability": 0.05,
                "max_repairs": 1,
                "at_general": "kept",
            }
            store = {
                "unit_cost": 500 * level,
                "lead_days": int(rng.integers(20, 200)),
                "on_hand": int(rng.integers(12)),
            }
            tables["parts"].append(component | use | store | {"part": f"kit {level}"})
        tables["units"] += [{"unit": f"{kind}{n}", "type": kind, "age": int(rng.integers(40_000))} for n in range(2)]
    tables["limits"] = [{"from": "2027-01-01", "to": "2028-12-31", "crews": 2, "stop_cost": int(rng.choice([0, 4000]))}]
    follow = {"follow": "cautious"} if seed % 2 else {}
    return tables | {"settings": {"start": "2027-01-04", "end": "2028-12-31", "look_ahead": 1, **follow}}


class Outputs:
    """What one run of `overhaul plan` has printed and written, read as a user's tools would."""

    def __init__(self, dataset, out):
        done = CliRunner().invoke(app, ["plan", str(dataset), "--gap", "0.01", "--out", str(out)])
        assert done.exit_code == 0, done.stderr
        self.out = out
        self.json = json.loads((out / "plan.json").read_text())
        self.book = openpyxl.load_workbook(out / "plan.xlsx", read_only=True)
        page = (out / "report.html").read_text(encoding="utf-8")
        self.page = self.words(page)
        summary = (self.worded(cell) for row in self.book["summary"].values for cell in row if cell is not None)
        self.first_pages = [
            self.words(page.partition("</section>")[0]),
            " ".join(done.stdout.split()),
            " ".join(summary),
        ]
        self.messages = done.stderr

    @staticmethod
    def words(markup):
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())

    @staticmethod
    def worded(cell):
        return str(cell.date()) if isinstance(cell, datetime) else cell if isinstance(cell, str) else f"{cell:,.0f}"

    def csv(self, name):
        return pd.read_csv(self.out / f"{name}.csv", dtype={"level": str}).to_dict("records")

    def sheet(self, name):
        header, *rows = self.book[name].values
        return [dict(zip((re.sub(r" \(.*", "", name) for name in header), row, strict=False)) for row in rows]

    def all_open_with(self, text):
        return all(text in first_page for first_page in self.first_pages)


QUICK = ("compressor", "pipeline", 0, 1)
CASES = [pytest.param(case, marks=[] if case in QUICK else pytest.mark.slow) for case in (*EXAMPLES, *range(12))]


@pytest.fixture(scope="module", params=CASES)
def outputs(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    case = request.param
    dataset = overhaul.example(case) if case in EXAMPLES else write_tables(folder / "plant", random_plant(case))
    return Outputs(dataset, folder / "out")


def test_all_outputs_agree(outputs):
    checks = {"cycle": one_set_of_intervals, "calendar": one_calendar, "spares": one_stock}
    for step, check in checks.items():
        if outputs.json[step]:
            check(outputs, outputs.json[step])
    for notice in outputs.json["notices"]:
        assert notice["message"] in outputs.messages
        assert " ".join(notice["message"].split()) in outputs.page
        assert {"Kind": notice["weight"], "What to know": notice["message"]} in outputs.sheet("Risks and notes")
    for path in outputs.out.glob("*.csv"):
        assert len(outputs.csv(path.stem)) == len(outputs.sheet(path.stem)), path.name


def one_set_of_intervals(outputs, cycles):
    advised = {}
    for cycle in cycles["types"]:
        advice = cycle["advice"]
        intervals = [*advice["intervals"], advice["horizon"]]
        assert advice["rounded_intervals"] == advice["intervals"]
        advised |= {
            (cycle["type"], str(level["level"])): at for level, at in zip(cycle["levels"], intervals, strict=True)
        }
        if advice["action"] == "keep":
            assert not advice["annual_saving"]
        else:
            for level, interval in zip(cycle["levels"], intervals, strict=True):
                today = f"{level['current_interval']:,.0f}" if level["current_interval"] else "-"
                row = re.compile(rf"\b(shorten|lengthen|keep|adopt|level) ({today} )?{interval:,.0f}\b")
                assert all(row.search(first_page) for first_page in outputs.first_pages)
        for followed in (outputs.json["calendar"] or {}).get("follows", ()):
            if followed["type"] == cycle["type"] and followed["cycle"] == advice["action"].removeprefix("adopt-"):
                assert followed["intervals"] == pytest.approx(intervals)
    for row in (*outputs.csv("packages"), *outputs.sheet("packages")):
        assert row["interval"] == pytest.approx(advised[row["type"], str(row["level"])])

    saving = sum(cycle["advice"]["annual_saving"] or 0 for cycle in cycles["types"])
    assert (cycles["annual_saving"] or 0) == (cycles["advice"]["annual_saving"] or 0) == pytest.approx(saving)
    if saving:
        assert outputs.all_open_with(f" {float(f'{abs(saving):.2g}'):,.0f} ")


def one_calendar(outputs, calendar):
    jobs = {job["job"]: (job["unit"], job["start"], job["end"], round(job["price"] or 0)) for job in calendar["jobs"]}
    assert jobs == {
        row["job"]: (row["unit"], row["start"], row["end"], round(np.nan_to_num(row["price"])))
        for row in outputs.csv("calendar")
    }
    assert jobs == {
        row["Job"]: (row["Unit"], str(row["Start"].date()), str(row["End"].date()), round(row.get("Price") or 0))
        for row in outputs.sheet("Jobs by date")
    }
    events = icalendar.Calendar.from_ical((outputs.out / "calendar.ics").read_bytes()).walk("VEVENT")
    starts = Counter((str(event["summary"]).partition(":")[0], str(event.start)) for event in events)
    assert starts == Counter((unit, start) for unit, start, _, _ in jobs.values())
    for unit, start, end, _ in jobs.values():
        assert f"{start} {end} {unit} " in outputs.page  # in the table
        assert f", {start} to {end} " in outputs.page  # on the Gantt chart

    for job in (job for job in calendar["jobs"] if job["engine_in"]):
        assert f"{job['engine_in']} {job['start']} " in outputs.page  # among the engine's stays
        assert (job["job"], job["engine"], job["engine_in"]) in {
            (row["Job"], row["Engine revised"], row["Engine fitted"]) for row in outputs.sheet("Jobs by date")
        }

    soon = [
        job for job in jobs.values() if (date.fromisoformat(job[1]) - date.fromisoformat(calendar["start"])).days < 90
    ]
    assert outputs.all_open_with(f": {len(soon)} job")
    for year in calendar["years"]:
        prices = sum(job["price"] or 0 for job in calendar["jobs"] if job["start"].startswith(str(year["year"])))
        assert year["planned_cost"] == pytest.approx(prices)
        assert outputs.all_open_with(f" {prices + year['visit_cost']:,.0f} ")


def one_stock(outputs, spares):
    stocks = [row["stock"] for row in spares["recommendations"]]
    if any(stock is not None for stock in stocks):
        assert stocks == [row["Stock"] for row in outputs.sheet("What to do for each part")]
        assert stocks == [
            None if pd.isna(row["stock"]) else row["stock"] for row in outputs.csv("spares_recommendations")
        ]
    for row in spares["recommendations"]:
        assert f"{row['text']} {'' if row['stock'] is None else format(row['stock'], ',')}" in outputs.page
    if spares["stock_value"]:
        assert outputs.all_open_with(f" {float(format(spares['stock_value'], '.3g')):,.0f}")
    if spares["orders"]:
        orders = [(order["order_by"], order["quantity"]) for order in spares["orders"]]
        assert orders == [(str(row["Order by"].date()), row["Quantity"]) for row in outputs.sheet("Orders by date")]
        assert sum(quantity for _, quantity in orders) == sum(store["to_order"] for store in spares["stores"])
