import base64
import csv
import html
import json
import re
from datetime import datetime
from xml.etree import ElementTree

import icalendar
import jsonschema
import openpyxl
import pandas as pd
import pytest

import overhaul
from overhaul import plan_fleet
from overhaul.commands import plan as whole_plan
from overhaul.data.writing import replacing
from support import ROOT, example_tables, refusal, run, run_json, write_tables
from support.cycles import one_level, with_general

AWKWARD = {
    "GT-25": "=1+1",
    "Alder-1": "<script>alert(1)</script>",
    "Birch": "[red]@SUM(A1);x,y",
    "turbine blades": "$x_1$",
    "dry gas seals": r"_$\frac$ ../é",
    "fuel nozzle": "-2+3",
    "hot gas path": "<r>a</r>\x1b[2J",
}


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    for name, table in example_tables("pipeline").items():
        table.replace(AWKWARD).to_csv(folder / f"{name}.csv", index=False)
    done = run("plan", folder, "--gap", 0.01, "--out", folder / "out")
    assert done.returncode == 0, done.stderr
    return folder / "out", done.stdout


def test_names_stay_text_on_the_terminal_and_in_the_report(awkward):
    out, printed = awkward
    assert "=1+1" in printed
    assert "\x1b" not in printed
    assert str(out / "report.html") in printed
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    pictures = [
        ElementTree.fromstring(base64.b64decode(data)) for data in re.findall(r"svg\+xml;base64,([^\"]+)", page)
    ]
    texts = {(text.text or "").strip() for picture in pictures for text in picture.iterfind(".//{*}text")}
    assert {"$x_1$", AWKWARD["dry gas seals"], "=1+1: the advised cycle"} <= texts


def test_names_stay_text_in_spreadsheets_and_figures_stay_figures(awkward):
    book = openpyxl.load_workbook(awkward[0] / "plan.xlsx")
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    cycle, job = (dict(zip(*list(book[name].values)[:2], strict=True)) for name in ("cycles", "calendar"))
    assert cycle["type"] == "=1+1"
    assert cycle["interval"] == 4800
    assert type(job["start"]) is datetime
    for path in awkward[0].glob("*.csv"):
        cells = {cell for row in csv.reader(path.read_text(encoding="utf-8-sig").splitlines()) for cell in row}
        assert not {"=1+1", "-2+3"} & cells, path
    assert "'=1+1" in (awkward[0] / "packages.csv").read_text(encoding="utf-8")


def test_calendar_events_keep_their_ids_when_dates_move(awkward, tmp_path):
    def events(folder):
        return {
            str(e["uid"]): e
            for e in icalendar.Calendar.from_ical((folder / "calendar.ics").read_bytes()).walk("VEVENT")
        }

    tables = {name: table.replace(AWKWARD) for name, table in example_tables("pipeline").items()}
    tables["limits"].loc[0, "crews"] = 4
    moved = overhaul.schedule(tables, overhaul.SolverSettings(gap=0.01), previous=awkward[0])
    overhaul.save(moved, tmp_path)
    before, after = events(awkward[0]), events(tmp_path)
    assert after.keys() - before.keys() == {change.event_id for change in moved.changes if change.change == "added"}
    assert any(before[uid].start != after[uid].start for uid in before)
    assert all(after[uid]["sequence"] >= before[uid]["sequence"] for uid in before)
    after = {uid: event for uid, event in after.items() if event.get("status") != "CANCELLED"}
    assert len(after) == len(moved.jobs)
    assert AWKWARD["Birch"] in {str(event["location"]) for event in after.values()}
    assert sorted((event.end - event.start).days for event in after.values()) == sorted(job.days for job in moved.jobs)


@pytest.mark.slow
def test_results_follow_the_published_schema(awkward, tmp_path):
    schema = json.loads((ROOT / "docs" / "result.schema.json").read_text())
    plan = json.loads((awkward[0] / "plan.json").read_text())
    infeasible = overhaul.optimise_cycles(one_level(min_interval=2000))
    others = [infeasible, overhaul.check(one_level(0)), overhaul.compare_settings(one_level(), vary={"seed": [1]})]
    for content in (plan, plan["intervals"], *(result.to_dict() for result in others)):
        jsonschema.validate(content, schema)
        assert overhaul.load_result(content).to_dict() == content
    jsonschema.validate(run_json("cycle", tmp_path, code=2), schema)
    plan["cycle"]["types"][0]["n"] = ["two"]
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(plan, schema)
    assert "later release" in str(refusal(overhaul.load_result, plan | {"schema_version": 99}))


def test_skipped_steps_say_which_table_would_enable_them(tmp_path):
    result = plan_fleet(overhaul.example("turbine"), out=tmp_path)
    assert [
        (s.step, table in s.reason)
        for s, table in zip(result.skipped, ("lifetimes", "levels", "units", "parts", "units"), strict=True)
    ] == [("fit", True), ("cycle", True), ("calendar", True), ("spares", True), ("risk", True)]
    assert result.cycle is None
    assert "the levels table" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "allows no step" in str(refusal(plan_fleet, {"units": [{"unit": "a"}]}))


def test_a_late_failure_keeps_the_earlier_results(tmp_path, monkeypatch):
    crowded = with_general(one_level(1000)) | {
        "units": [{"unit": "a", "age": 0}],
        "settings": {"start": "2027-01-04", "end": "2027-03-01", "period_days": 1, "follow": "optimal"},
    }
    crowded["limits"] = [{"from": "2027-01-01", "to": "2027-12-31", "crews": 0}]
    result = run_json("plan", write_tables(tmp_path / "fleet", crowded), "--out", tmp_path / "out", code=3)
    assert result["status"] == "infeasible"
    assert result["cycle"]["status"] == "optimal"
    assert result["failures"][0]["step"] == "calendar"
    assert {"report.html", "cycles.csv"} <= {path.name for path in (tmp_path / "out").iterdir()}

    monkeypatch.setattr(whole_plan, "solve_calendar", lambda *_: 1 / 0)
    broken = plan_fleet(crowded)
    assert broken.status == "error"
    assert broken.cycle.status == "optimal"
    assert broken.failures[0].cause == "fault"
    assert plan_fleet(crowded, budget=0.0).cycle.types[0].n == (1,)


def test_a_fitted_components_table_is_ready_to_use(tmp_path):
    tables = example_tables("pipeline")
    overhaul.save(overhaul.fit_laws(tables, "weibull"), tmp_path, tables)
    ready = {name: overhaul.load(tmp_path / f"{name}.csv").table(name) for name in ("components", "wear")}
    result = overhaul.optimise_cycles({name: tables[name] for name in tables.keys() - {"events", "lifetimes"}} | ready)
    assert result.fitted == ()
    assert result.annual_cost == overhaul.optimise_cycles(tables).annual_cost
    assert len(list((tmp_path / "plots").glob("*.png"))) == 4


def test_a_table_fitted_to_bare_records_fits_any_type(tmp_path):
    overhaul.save(overhaul.fit_laws({"lifetimes": {"time": [300, 420, 510, 700]}}, "weibull"), tmp_path)
    components = pd.read_csv(tmp_path / "components.csv").assign(level=1, failure_cost=100)
    assert overhaul.optimise_cycles(one_level() | {"components": components}).status == "optimal"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "plan.json").write_text("old")
    with pytest.raises(ZeroDivisionError), replacing(path) as scratch:
        scratch.write_text("new")
        raise ZeroDivisionError
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_the_report_keeps_todays_intervals_where_no_saving_is_shown(tmp_path):
    tables = one_level(5000)
    tables["levels"][0]["current_interval"] = 250
    tables["components"][0] |= {"failure_cost_low": 30, "failure_cost_high": 400}
    plan_fleet(tables, out=tmp_path)
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "Keep today's intervals: the ranges do not yet show a saving." in page
    assert "lengthen" not in page
    assert "optimal cycle, which is not advised" in page
