import pickle
import re
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import pytest

import overhaul
from overhaul.data.errors import Findings
from overhaul.data.loading import read_table
from overhaul.data.reading import raw
from overhaul.data.schema import TABLES, TableSchema
from support import example_tables, refusal, write_tables
from support.cycles import one_level
from support.sheets import write_book


def test_every_fault_is_reported_at_once_with_its_place(tmp_path):
    (tmp_path / "types.csv").write_text("type,horizon\nGT,-1\n")
    (tmp_path / "levels.csv").write_text("Costs\n\ntype,level,cost\nGT,1,5\nGT,1,x\nGTT,3,9\n")
    (tmp_path / "components.csv").write_text("component,level,law,shape,scale\na,2,weibul,2,9\nb,1,gamma,,2\n")
    error = refusal(overhaul.load, tmp_path)
    assert [(p.file, p.row, p.column, p.value) for p in error.problems] == [
        ("components.csv", 2, "law", "weibul"),
        ("components.csv", 2, "level", "2"),
        ("components.csv", 3, "shape", None),
        ("levels.csv", 5, "cost", "x"),
        ("levels.csv", 5, "level", "1"),
        ("levels.csv", 6, "type", "GTT"),
        ("levels.csv", 6, "level", "3"),
        ("types.csv", 2, "horizon", "-1"),
    ]
    assert all(problem.remedy for problem in error.problems)
    assert ("Did you mean 'weibull'?" in str(error), "Did you mean 'GT'?" in str(error)) == (True, True)
    assert pickle.loads(pickle.dumps(error)).problems == error.problems


def test_a_misspelt_column_that_is_needed_is_named():
    assert "Rename 'cots' to cost" in str(refusal(overhaul.load, {"levels": [{"level": 1, "cots": 2}]}))


@pytest.mark.parametrize(
    ("table", "row", "column", "value"),
    [
        ("components", 1, "mean", 5.0),
        ("components", 1, "slope", 1e-3),
        ("components", 1, "law", None),
        ("components", 1, "type", None),
        ("levels", 0, "level", 1.5),
        ("levels", 0, "cost", None),
        ("wear", 0, "failure_limit", 0.1),
        ("wear", 0, "component", "nut"),
        ("parts", 0, "inspections", 4),
        ("parts", 0, "level", 7),
        ("units", 1, "unit", "Alder-1"),
        ("jobs", 0, "unit", "Oak-1"),
        ("jobs", 0, "latest", pd.Timestamp(2020, 1, 1)),
        ("jobs", 0, "due", None),
        ("limits", 1, "station", "Oak"),
        ("lifetimes", 0, "entry", 1e9),
        ("lifetimes", 0, "upper", 1.0),
        ("events", 1, "component", None),
        ("events", 1, "unit", None),
    ],
)
def test_each_rule_names_its_cell(table, row, column, value):
    tables = example_tables("pipeline")
    tables[table].loc[row, column] = value
    if (table, column) == ("events", "component"):
        tables[table].loc[2, column] = "combustion liners"
    assert (table, row + 1, column) in [(p.file, p.row, p.column) for p in refusal(overhaul.load, tables).problems]


def test_type_and_component_may_be_left_out_where_there_is_one():
    fleet = overhaul.load(
        {"types": [{"type": "GT"}], "components": [{"component": "seal"}], "lifetimes": [{"time": 4, "failed": 1}]}
    )
    assert fleet.table("lifetimes").iloc[0].tolist()[:2] == ["GT", "seal"]


def test_a_fleet_is_immutable_picklable_and_leaves_frames_alone():
    tables = example_tables("pipeline")
    before = {name: frame.copy() for name, frame in tables.items()}
    fleet = overhaul.load(tables)
    assert all(tables[name].equals(frame) for name, frame in before.items())
    tables["levels"].loc[0, "cost"] = 1
    copy = fleet.table("levels")
    copy.loc[0, "cost"] = 2
    assert pickle.loads(pickle.dumps(fleet)).input_hash == overhaul.load(overhaul.example("pipeline")).input_hash
    assert overhaul.load(tables).input_hash != fleet.input_hash
    with pytest.raises(AttributeError):
        fleet.warnings = ()


def test_a_named_index_is_a_column():
    assert (
        overhaul.load({"units": pd.DataFrame({"unit": ["a"], "age": [3]}).set_index("unit")}).table("units").unit[0]
        == "a"
    )


EXPORT = "Date,Asset,Text,Order\n13/01/2020,A,leak,PM01\n02/03/2020,A,new seal,PM02\n04/05/2020,A,paint,PM06\n"


def test_an_export_loads_by_mappings_given_or_stored(tmp_path):
    (tmp_path / "export.csv").write_text(EXPORT)
    columns, values = (
        {"time": "date", "unit": "Asset", "event": "Order"},
        {"event": {"pm01": "repair", "PM02": "renewal", "*": "ignore"}},
    )
    given = overhaul.load(tmp_path / "export.csv", columns=columns, values=values)
    assert given.table("events").event.tolist() == ["repair", "renewal"]

    (tmp_path / "export.csv").rename(tmp_path / "events.csv")
    stored = [f"column,{ours}={theirs}" for ours, theirs in columns.items()] + [
        f"value,event:{a}={b}" for a, b in values["event"].items()
    ]
    (tmp_path / "settings.csv").write_text("\n".join(["key,value", *stored]))
    assert overhaul.load(tmp_path).input_hash == given.input_hash
    assert "no table has it" in str(refusal(overhaul.load, tmp_path, columns={"component": "Prat"}))
    assert "Our name comes first" in str(refusal(overhaul.load, tmp_path, columns={"Date": "time"}))


@pytest.mark.parametrize(
    ("rows", "line", "words"),
    [
        ("a,5,ok,end\nb,6,won,t swing,end", 3, "more cells"),
        ('a,5,"two\nlines",end\nb,6,won,t swing', 4, "not a known event"),
        ('a,5,"5 inch,end\nb,6,x,end', 2, "never closed"),
        ('a,5,"5 inch,end\nb,6,pipe 7",end', 2, "runs over other rows"),
    ],
)
def test_a_broken_row_is_named_by_its_line(tmp_path, rows, line, words):
    (tmp_path / "log.csv").write_text(f"unit,time,text,event\n{rows}\n")
    (problem,) = refusal(overhaul.load, tmp_path / "log.csv").problems
    assert (problem.row, words in problem.message) == (line, True)


def test_an_encoding_can_be_named(tmp_path):
    (tmp_path / "units.csv").write_bytes("unit\nМ-1\n".encode("cp1251"))
    assert "--encoding" in overhaul.load(tmp_path).warnings[0]
    assert overhaul.load(tmp_path, encoding="cp1251").table("units").unit[0] == "М-1"
    assert "not utf-8 text" in str(refusal(overhaul.load, tmp_path, encoding="utf-8"))
    assert "not a known encoding" in str(refusal(overhaul.load, tmp_path, encoding="klingon"))


def test_places_that_hold_no_dataset(tmp_path):
    assert "none of our tables" in str(refusal(overhaul.load, tmp_path))
    write_tables(tmp_path / "fleet", one_level())
    assert "Did you mean 'fleet'" in str(refusal(overhaul.load, tmp_path / "flete"))
    (tmp_path / "fleet" / "Levels.txt").write_text("level,cost\n1,2")
    assert "also the levels table" in str(refusal(overhaul.load, tmp_path / "fleet"))


def sheet(path, **cells):
    book = openpyxl.Workbook()
    book.active.title = "types"
    for place, value in ({"A1": "type", "B1": "max_failures", "A2": "GT"} | cells).items():
        book.active[place] = value
    book.save(path)
    return path


@pytest.mark.parametrize("value", ["#REF!", "=1+1"])
def test_a_formula_without_a_value_is_not_read_as_no_limit(tmp_path, value):
    (problem,) = refusal(overhaul.load, sheet(tmp_path / "f.xlsx", B2=value)).problems
    assert (problem.file, problem.row, problem.column) == ("f.xlsx, sheet types", 2, "max_failures")


def test_an_ods_formula_may_give_an_empty_text_but_not_an_error(tmp_path):
    path = tmp_path / "types.ods"
    pd.DataFrame({"type": ["A", "B"], "horizon": [7, 8]}).to_excel(path, index=False, engine="odf")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for value, marks in ((7, b""), (8, b'xmlns:calcext="urn:x" calcext:value-type="error"')):
        cell = b'<table:table-cell table:formula="of:=X" %s><text:p/>' % marks
        parts["content.xml"] = re.sub(
            rb"<table:table-cell [^>]*><text:p>%d</text:p>" % value, cell, parts["content.xml"]
        )
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    assert [(problem.row, problem.column) for problem in refusal(overhaul.load, path).problems] == [(3, "horizon")]


def test_sizes_past_the_limits_are_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(sheet(tmp_path / "inflating.xlsx"), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2**27)
    assert "inflates" in str(refusal(overhaul.load, tmp_path / "inflating.xlsx"))
    with zipfile.ZipFile(write_book(tmp_path / "one", "ods", {"a": [[1]]})) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(tmp_path / "repeats.ods", "w") as archive:
        for name, content in parts.items():
            content = content.replace(b"<table:table-row", b'<table:table-row table:number-rows-repeated="999999"')
            archive.writestr(name, content.replace(b'number-columns-spanned="1"', b'number-columns-repeated="9999"'))
    assert refusal(overhaul.load, tmp_path / "repeats.ods").problems[0].file == "repeats.ods"
    monkeypatch.setattr(raw, "MOST_ROWS", 5)
    assert "5 rows" in str(refusal(overhaul.load, write_tables(tmp_path / "long", {"lifetimes": [{"time": 1}] * 6})))


def test_a_flood_of_faults_is_cut_short():
    problems = refusal(overhaul.load, {"lifetimes": {"time": [-1.0] * 5000}}).problems
    assert (len(problems), "4,900 more" in problems[-1].message) == (101, True)


def test_a_shifted_row_is_named_even_where_it_would_read(tmp_path):
    rows = [f"{time},leak,PM01,{time}.5" for time in range(1, 90)]
    rows[40] = "41,won,t swing,PM01"
    (tmp_path / "events.csv").write_text("\n".join(["time,text,event,hours_spent", *rows]))
    (problem,) = refusal(overhaul.load, tmp_path, values={"event": {"*": "repair"}}).problems
    assert (problem.row, "shifted" in problem.message) == (42, True)


def test_a_row_of_totals_is_no_record(tmp_path):
    (tmp_path / "lifetimes.csv").write_text("serial,time,failed\nA,5,1\nB,7,1\nTOTAL,12,\n")
    fleet = overhaul.load(tmp_path)
    assert (fleet.table("lifetimes").time.tolist(), "totals and averages are ignored: row 4" in fleet.warnings[1]) == (
        [5, 7],
        True,
    )


def test_what_may_be_misread_is_never_silent(tmp_path):
    (tmp_path / "units.csv").write_bytes("unit\nété\nà".encode() + b"\xe9")
    assert "row 3: this is not utf-8" in str(refusal(overhaul.load, tmp_path))
    (tmp_path / "units.csv").write_bytes("unit\n压缩机轴承".encode("gbk"))
    assert "--encoding" in overhaul.load(tmp_path).warnings[0]
    assert (
        "day numbers"
        in overhaul.load({"events": {"unit": "a", "time": [44004, 44530], "event": "failure"}}).warnings[0]
    )
    started = {"unit": "a", "time": [44004, 44530], "event": ["start", "failure"]}
    assert "day numbers" in overhaul.load({"events": started}).warnings[0]


def test_a_misspelt_unit_is_named_as_the_cause_of_an_unknown_type():
    units = {"unit": ["Alder-1", "Birch-1"], "type": ["A", "B"]}
    events = {"unit": ["Birch-1", "Adler-1"], "time": 5, "event": "failure"}
    (problem,) = refusal(overhaul.load, {"units": units, "events": events}).problems
    assert (problem.row, problem.column, problem.remedy) == (2, "unit", "Did you mean 'Alder-1'?")


def test_a_table_outside_the_dataset_is_read_alike(tmp_path):
    columns = TABLES["history"]["unit"], TABLES["history"]["level"], TABLES["history"]["date"]
    fleet = overhaul.load(
        {
            "settings": {"date_order": "dmy"},
            "units": {"unit": ["K1"]},
            "levels": {"level": [1], "name": ["CI"], "cost": [5]},
        }
    )
    rows = [["Unit", "Level", "Date", "Why"], ["K1", "CI", "03/04/2027", "due"]]
    book = write_book(tmp_path / "plan", "xlsx", {"Units": [["unit"], ["K9"]], "Jobs": rows})
    (tmp_path / "jobs.csv").write_text("\n".join(map(";".join, rows)))
    for source in (book, tmp_path / "jobs.csv", [dict(zip(*rows, strict=True))]):
        findings = Findings()
        table = read_table(source, TableSchema("plan", "", columns), fleet, findings, sheet="jobs")
        assert list(table.each("unit", "level", "date")) == [("K1", 1, date(2027, 4, 3))]
        assert (findings.problems, findings.warnings) == ([], [])


def test_a_fleet_shows_as_a_summary():
    orders = {"part": ["seal"], "quantity": [2], "arrives": ["2027-01-04"]}
    fleet = overhaul.load({"units": {"unit": ["a", "b"], "colour": [1, 2]}, "Open orders": orders})
    assert repr(fleet) == "<Fleet: open_orders (1), units (2); warnings (1)>"
