"""What a message advises works when it is followed to the letter."""

import re
import shlex
import sqlite3
from contextlib import closing

import pytest

import overhaul
from overhaul.data.reading.options import parse_columns, parse_values
from overhaul.data.schema import SETTINGS, TABLES, Kind
from support import example_tables, refusal


def followed(remedy, yours=""):
    """The arguments of `load` for the flags that a remedy gives."""
    flags = re.findall(r"--(value|column) ('[^']*'|\S*[^\s.,])", remedy)
    given = {
        kind: [shlex.split(text)[0].replace("YOURS", yours) for flag, text in flags if flag == kind]
        for kind in ("value", "column")
    }
    assert flags
    return {"columns": parse_columns(given["column"]), "values": parse_values(given["value"])}


def pipeline():
    tables = example_tables("pipeline")
    return {name: frame.astype(object) for name, frame in tables.items()}


@pytest.mark.parametrize("key", [column.name for column in SETTINGS.columns if column.kind is Kind.FLAG])
def test_a_settings_own_word_can_be_mapped(key):
    source = {"settings": {key: "tak jest"}}
    (problem,) = refusal(overhaul.load, source).problems
    assert getattr(overhaul.load(source, **followed(problem.remedy)).settings, key) is True


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("limits", "blackout"),
        ("jobs", "overdue"),
        ("jobs", "shares_stop"),
        ("lifetimes", "failed"),
        ("events", "event"),
    ],
)
def test_a_columns_own_word_can_be_mapped(table, column):
    tables = pipeline()
    if column not in tables[table]:
        tables[table][column] = "no"
    tables[table].loc[1, column] = "Z 1"
    (problem,) = refusal(overhaul.load, tables).problems
    assert overhaul.load(tables, **followed(problem.remedy)).table(table)[column][1] in (True, "repair")


REQUIRED = [
    (name, column.name)
    for name in ("levels", "parts", "jobs", "limits", "events", "measurements")
    for column in TABLES[name].columns
    if column.required
]


@pytest.mark.parametrize(("table", "column"), REQUIRED)
def test_rows_with_a_blank_can_be_left_out_and_no_others_go(table, column):
    tables = pipeline()
    extra = tables[table].iloc[[0]].copy()
    extra[column] = None if TABLES[table][column].kind is Kind.NAME else "n/a"
    tables[table].loc[-1] = extra.iloc[0]
    tables[table] = tables[table].sort_index()
    remedy = next(problem.remedy for problem in refusal(overhaul.load, tables).problems if problem.column == column)
    assert (
        overhaul.load(tables, **followed(remedy)).input_hash == overhaul.load(overhaul.example("pipeline")).input_hash
    )


def test_a_missing_column_can_be_named():
    source = {"levels": [{"level": 1, "Prix (EUR)": 5}]}
    (problem,) = refusal(overhaul.load, source).problems
    assert overhaul.load(source, **followed(problem.remedy, "Prix")).table("levels").cost[0] == 5


@pytest.mark.parametrize(
    ("header", "cells", "first_options", "failed"),
    [
        ("failed", ["x", ""], {}, [True, True]),
        ("Status", ["no", ""], {}, [False, False]),
        ("failed", ["no", ""], {}, [False, False]),
        ("Censor", [1, 0], {"columns": {"failed": "Censor"}}, [False, True]),
    ],
)
def test_the_remedy_of_a_warning_about_failures(header, cells, first_options, failed):
    source = {"lifetimes": {"time": [5, 7], header: cells}}
    options = followed(overhaul.load(source, **first_options).warnings[-1], header) | first_options
    assert overhaul.load(source, **options).table("lifetimes").failed.tolist() == failed


def test_the_column_of_dates_can_be_named_beside_a_clock():
    source = {
        "events": {"unit": "a", "Day": ["2019-01-14", "2019-01-15"], "Time": ["08:00", "09:00"], "event": "repair"}
    }
    remedy = refusal(overhaul.load, source).problems[0].remedy
    assert overhaul.load(source, **followed(remedy, "Day")).table("events").time.dt.day.tolist() == [14, 15]


def test_a_reversed_mapping_is_put_right():
    source = {"events": [{"unit": "a", "Meter": 5, "event": "failure"}]}
    remedy = refusal(overhaul.load, source, columns={"Meter": "time"}).problems[0].remedy
    assert overhaul.load(source, **followed(remedy)).table("events").time[0] == 5


def test_the_decimal_mark_can_be_set_for_one_foreign_export(load_text):
    files = {"components": "component,law,shape,scale / a,weibull,1.88,2.125", "lifetimes": "time|failed / 8.408|yes"}
    assert "--decimal" in load_text(**files).warnings[0]
    fleet = load_text({"decimal": "comma"}, **files)
    assert fleet.table("lifetimes").time[0] == 8408
    assert fleet.table("components").scale[0] == 2.125


@pytest.mark.parametrize(("order", "day"), [("dmy", "2005-04-03"), ("mdy", "2005-03-04"), ("ymd", "2003-04-05")])
def test_each_date_order_that_is_offered_can_be_set(order, day):
    source = {"history": [{"unit": "a", "level": 1, "date": "03/04/05"}]}
    assert order in refusal(overhaul.load, source).problems[0].remedy
    assert str(overhaul.load(source, date_order=order).table("history").date[0].date()) == day


@pytest.mark.parametrize("values", [{"STATUS": {"CAN": "ignore"}}, {"events.status": {"done": "keep", "*": "ignore"}}])
def test_rows_are_ignored_by_any_column(load_text, values):
    fleet = load_text({"values": values}, events="unit,time,event,STATUS / A,5,repair,done / A,?,x,CAN / A,9,end,done")
    assert fleet.table("events").time.tolist() == [5, 9]
    assert fleet.warnings == ()
    assert "'STATE' is no column" in str(refusal(load_text, {"values": {"STATE": {"CAN": "ignore"}}}))


def test_a_files_table_is_chosen_after_its_mappings(load_text):
    options = {"columns": {"unit": "Anlage", "time": "Tag"}, "values": {"event": {"*": "repair"}}}
    fleet = load_text(options, breakdowns="Anlage,Tag / P1,2021-03-04 / P1,2022-05-06")
    assert fleet.table("events").event.tolist() == ["repair", "repair"]


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("level,cost,max_interval / 1,5,120 год / 2,6,8000 год", [120, 8000]),
        ("level,cost,downtime / 1,5,3 J", [72]),
        ("level,cost,max_interval / 1,5,90 j", [2160]),
        ("level,cost,max_interval / 1,5,1 год", None),
        ("level,cost,max_interval (J) / 1,5,4", None),
    ],
)
def test_a_word_that_may_mean_years_is_decided_by_the_column_or_asked_about(load_text, text, hours):
    files = {"levels": text, "settings": "key,value / time_unit,hours"}
    if hours:
        assert load_text(**files).table("levels").iloc[:, -1].tolist() == hours
    else:
        assert "or years" in str(refusal(load_text, **files))


def test_a_database_or_a_folder_of_parts_is_called_what_it_is(tmp_path):
    with closing(sqlite3.connect(tmp_path / "fleet.db")) as database:
        database.execute("create table units (unit)")
    assert "is a SQLite database" in str(refusal(overhaul.load, tmp_path / "fleet.db"))
    (parts := tmp_path / "lifetimes.parquet").mkdir()
    for number in (0, 1):
        (parts / f"part-{number}.parquet").write_bytes(b"PAR1")
    for source in (tmp_path, parts):
        assert "Parquet table in several parts" in str(refusal(overhaul.load, source))
