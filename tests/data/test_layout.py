"""Merged cells, groups, headers of two rows, notes and totals."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import overhaul
from support import refusal
from support.sheets import FORMS, write_book


def said(fleet):
    return " ".join(fleet.warnings)


@pytest.mark.parametrize("form", FORMS)
def test_merged_cells_hold_for_each_row_and_column_that_they_span(form, tmp_path):
    sheets = {
        "components": [["component", "level", "failure_cost", "preventive_cost"], ["a", 1, 9, ""], ["b", "", 7, 2]],
        "history": [
            ["unit", "level", "date"],
            ["North works", "", ""],
            ["K1", 1, date(2026, 1, 5)],
            ["", 2, date(2025, 3, 20)],
        ],
        "units": [["unit", "station", "utilisation"], ["K1", "A", 0.5], ["K2", "", ""]],
    }
    merges = {
        "components": [(1, 1, 2, 1), (1, 2, 1, 3)],
        "history": [(1, 0, 1, 2), (2, 0, 3, 0)],
        "units": [(1, 1, 2, 1), (1, 2, 2, 2)],
    }
    fleet = overhaul.load(write_book(tmp_path / "fleet", form, sheets, merges))
    assert fleet.table("components").level.tolist() == [1, 1]
    assert fleet.table("components").preventive_cost.tolist() == [9, 2]
    assert fleet.table("history").unit.tolist() == ["K1", "K1"]
    assert fleet.table("units")[["unit", "station", "utilisation"]].values.tolist() == [
        ["K1", "A", 0.5],
        ["K2", "A", 0.5],
    ]


@pytest.mark.parametrize("form", FORMS)
def test_a_record_two_rows_high_counts_once(form, tmp_path):
    rows = [["time", "failed", "remark"], [50, "yes", "leak"], ["", "", "and noise"], [70, "no", ""]]
    path = write_book(tmp_path / "lifetimes", form, {"a": rows}, {"a": [(1, 0, 2, 0), (1, 1, 2, 1)]})
    assert overhaul.load(path).table("lifetimes").time.tolist() == [50, 70]


@pytest.mark.parametrize(
    ("table", "text", "column", "values"),
    [
        ("levels", "type,level,cost / A,1,5 / ,2,9 / B,1,4 / ,2,8", "type", "A A B B"),
        ("events", "unit,time,event / P1,0,start / ,5,failure / P2,0,start / ,9,end", "unit", "P1 P1 P2 P2"),
        ("history", "unit,level,since / P1,1,5 / ,2,90 / P2,1,7", "unit", "P1 P1 P2"),
        ("lifetimes", "component,time,failed / seal,5,1 / ,6,1 / rod,7,0 / ,8,1", "component", "seal seal rod rod"),
        ("measurements", "unit,time,wear / a,0,1 / ,5,2 / b,0,1 / ,5,3", "unit", "a a b b"),
        ("resources", "resource,level / crane,1 / ,2 / hoist,2", "resource", "crane crane hoist"),
        ("components", "component,law,shape,scale / a,gamma,2,9 / b,,3,8", "law", "gamma gamma"),
        (
            "events",
            "unit,component,time,event / P,a,0,start / ,,4,failure / ,,9,end / ,b,0,start / ,,5,failure / ,,8,end",
            "component",
            "a a a b b b",
        ),
    ],
)
def test_a_value_on_a_groups_first_row_holds_for_the_group(load_text, table, text, column, values):
    fleet = load_text(**{table: text})
    assert fleet.table(table)[column].tolist() == values.split()
    assert "read as the value above" in said(fleet)


def test_a_group_may_be_named_above_its_rows_or_by_ditto_marks(load_text):
    fleet = load_text(levels="type,level,cost / A,, / ,1,5 / ,2,9 / B,, / ,1,4", units="unit,type / a,B / b,idem")
    assert fleet.table("levels").type.tolist() == ["A", "A", "B"]
    assert fleet.table("units").type.tolist() == ["B", "B"]


def test_one_forgotten_value_is_not_guessed(load_text):
    error = refusal(load_text, events="unit,time,event / P1,0,start / P1,4,failure / ,5,failure / P2,0,start")
    assert [(problem.row, problem.column) for problem in error.problems] == [(4, "unit")]


@pytest.mark.parametrize(
    ("levels", "warned"), [("1,,2", True), ("1,1,", False), (",1,2", False), ("1,general,", False)]
)
def test_a_blank_level_stays_general_with_a_warning_where_it_may_be_a_group(load_text, levels, warned):
    rows = [f"{name},{level}" for name, level in zip("abc", levels.split(","), strict=True)]
    fleet = load_text(components=" / ".join(["component,level", *rows]))
    assert fleet.table("components").level.isna().sum() == 1
    assert ("a blank is read as general" in said(fleet)) == warned


def test_other_blanks_with_a_meaning_keep_it_with_a_warning(load_text):
    fleet = load_text(
        units="unit,type,utilisation / a,A,0.5 / b,A, / c,B,0.7 / d,B,",
        limits="from,to,unit,crews / 2027-01-01,2027-01-31,a,1 / 2027-02-01,2027-02-28,,2",
    )
    assert "column utilisation: is given only for the first row of each type" in said(fleet)
    assert "a blank is read as the whole fleet" in said(fleet)


TWO_ROWS = {
    "split names": [["component", "Failure", "", "Preventive"], ["", "cost", "time", "cost"]],
    "group over names": [["Part", "Money and time", "", ""], ["component", "failure_cost", "x", "preventive_cost"]],
    "group first": [["component", "Cost", "x", "Cost"], ["", "failure", "", "preventive"]],
    "units": [["component", "failure_cost", "x", "preventive_cost"], ["-", "EUR", "kg", "[€]"]],
    "unknown units": [["component", "failure_cost", "x", "preventive_cost"], ["", "Rs", "", "-"]],
    "both": [["component", "Failure", "x", "Preventive"], ["", "cost", "", "cost"], ["", "€", "", "€"]],
}


@pytest.mark.parametrize("header", TWO_ROWS)
@pytest.mark.parametrize("form", ["csv", "xlsx", "frame"])
def test_headers_of_several_rows(header, form, tmp_path):
    rows = [*TWO_ROWS[header], ["seal", 900, 3, 40]]
    if form == "xlsx":
        source = write_book(tmp_path / "components", form, {"a": rows})
    else:
        source = tmp_path / "components.csv"
        source.write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
    if form == "frame":
        source = {"components": pd.read_csv(source, header=[0, 1] if header == "group first" else 0)}
    read = overhaul.load(source).table("components")
    assert read[["component", "failure_cost", "preventive_cost"]].values.tolist() == [["seal", 900, 40]]


def test_a_row_of_units_is_applied(load_text):
    fleet = load_text(
        levels="level,cost,downtime,current_interval / -,EUR,days,h / 1,5,2,8000", units="unit,utilisation / ,% / a,57"
    )
    assert fleet.table("levels")[["downtime", "current_interval"]].values.tolist() == [[48, 8000]]
    assert fleet.table("units").utilisation.tolist() == [0.57]


@pytest.mark.parametrize(
    "note",
    [
        " / Source: SAP PM /  / Prepared by A. Benali",
        "Note: K2 is on standby, since March",
        "# checked in May",
        "* estimated by the site",
        "----------,-----",
        "=====",
        "-,-",
        "Prepared by,A. Benali",
        "(2 rows affected)",
        "Printed on:,2026-05-04",
        " / All figures are those of last year.",
        " / Données fournies par la maintenance",
        "Quelle: Instandhaltung",
    ],
)
@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("units", "unit,utilisation / K1,0.8 / K2,0.7"),
        ("components", "component,level / seal,1 / thrust bearing,1"),
        ("lifetimes", "time,failed / 5,yes / 7,no"),
        ("history", "unit,level,since / K1,1,5 / K2,1,8"),
    ],
)
def test_notes_and_rules_are_no_records(load_text, table, text, note):
    assert len(load_text(**{table: f"{text} / {note}"}).table(table)) == 2


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("units", "unit,utilisation / K1,0.8 /  / K2,"),
        ("units", "unit / K1 / K2 /  / Spare"),
        ("units", "unit,station / K1,North / *Spare,North"),
        ("components", "component / 1) seal / 2) rod / 3) disc"),
        ("lifetimes", "component,time,failed / rod,100,1 / sum pump,200,0 / sum pump,300,1"),
        ("units", "unit,utilisation / #1,0.8 / #2,"),
        ("units", "unit,age / Lead,5 / Lag,8 / Stand by pump,"),
        ("units", "unit,station,capacity / K1,A,25 / K2,A,25 / Soma,B,50"),
        ("units", "unit,capacity / Ada,10 / Bea,10 / Max,10"),
        ("units", "unit,capacity / Ada,10 / Dito,10"),
        ("lifetimes", "component,time / 2 row bearing,900 / 2 row bearing,4100 / seal,5000"),
        ("parts", "part,count,level,repair_probability,max_repairs / a,2,1,0.1,1 / Total loss oiler,2,1,0.1,1"),
        ("units", "unit,station / Train A: compressor,North / Train B: compressor,"),
        ("units", "unit,station,capacity / a,Total,5 / b,Shell,5 / c,Total,10"),
        ("units", "unit,capacity / Total-1,10 / Total-2,10 / Total-3,20"),
        ("units", "unit,station,capacity / K1,N,25 / K2,N,25 / K3,N,25 / K4,,75"),
        ("components", "component,level / seal,1 / high pressure turbine blades,"),
        ("components", "component,failure_cost / seal,10 / rod,20 / Sum pump,35"),
        ("levels", "level,cost / 1,10 / 2,20 / 3,30"),
        ("levels", "level,cost,downtime / 1,10,1 / 2,20,2 / 3,30,3 / general,60,6"),
        ("levels", "level,name,cost / 1,minor,10 / 2,medium,20 / general,Total,30"),
        ("lifetimes", "time / 100 / 200 / 300"),
        ("lifetimes", "time,failed,priority / 100,1,Alta / 300,0,Media / 500,1,Baja / 300,1,Media"),
        ("lifetimes", "time,failed,state / 100,1,good / 700,0,poor / 500,1,average"),
        ("limits", "from,to,station,demand / 2027-01-01,2027-02-01,Ash,25 / ,,Elm,25 / ,,Fir,50 / ,,Oak,100"),
        ("levels", "type,level,cost / Total,1,10 / Total,2,20"),
        ("lifetimes", "time / 500 / 500 / 1000 / 2000 / 4000 / 8000 / 16000"),
        ("lifetimes", "time,failed / 11,1 / 23,0 / 35,1 / 41,1 / 57,0 / 167,1"),
        ("lifetimes", "component,time / total,5 / total,7 / total,12"),
        ("parts", "part,count,level,repair_probability,max_repairs / a,2,1,0.1,1 / b,2,1,0.2,1 / c,4,1,0.3,2"),
        (
            "jobs",
            "job,unit,earliest,latest,days / a,K,2027-01-01,2027-02-01,2 / Total overhaul,K,2027-01-01,2027-02-01,2",
        ),
    ],
)
def test_a_legitimate_row_is_never_dropped(load_text, table, text):
    rows = [row for row in text.split(" / ")[1:] if row.strip()]
    assert len(load_text(**{table: text}).table(table)) == len(rows)


def test_a_name_that_another_table_uses_is_no_note(load_text):
    name = "Source pump: the one at the north well"
    fleet = load_text(units=f"unit,age / K1,5 /  / {name},", history=f"unit,level,since / {name},1,5")
    assert fleet.table("units").unit.tolist() == ["K1", name]


def test_a_code_with_the_word_total_is_no_total(load_text):
    text = "unit,time,event / P,2000,PM01 / P,3000,PM01 / P,5000,Total overhaul"
    assert len(load_text({"values": {"event": {"*": "renewal"}}}, events=text).table("events")) == 3


@pytest.mark.parametrize("row", ["2 spares,", "# K3,8"])
def test_a_valid_row_that_looks_like_a_note_is_kept_with_a_warning(load_text, row):
    fleet = load_text(units=f"unit,age / K1,5 / {row} / K2,7")
    assert len(fleet.table("units")) == 3
    assert [warning.code for warning in fleet.warnings] == ["doubtful-row"]


def test_a_blank_that_is_valid_stays_blank(load_text):
    fleet = load_text(
        units="unit,station / a,North / b, / c,South / d,",
        limits="from,to,crews / 2027-01-01,2027-06-30,2 / 2027-07-01,,3",
    )
    assert fleet.table("units").station.tolist() == ["North", "", "South", ""]
    assert fleet.table("limits").to.isna().tolist() == [False, True]


def test_a_mistake_in_a_record_is_no_note(load_text):
    error = refusal(load_text, lifetimes="time,failed / 5,yes / about ten thousand hours,yes / 7,no / abc,")
    assert [problem.row for problem in error.problems] == [3, 5]


@pytest.mark.parametrize(
    "foot",
    [
        "Summe,2050,",
        "TOTAL GÉNÉRAL,2050,3",
        "المجموع,2050,",
        ",2050,",
        ",2050,3",
        "Promedio,512.5,",
        "Total hours run,2050,",
        ",2050, / ,512.5,",
        "Total,2050, / Average,513, / Max,830, / Count,4,",
    ],
)
def test_totals_and_averages_are_no_records(load_text, foot):
    fleet = load_text(lifetimes=f"serial,time,failed / S1,410,1 / S2,520,0 / S3,290,1 / S4,830,1 / {foot}")
    assert fleet.table("lifetimes").time.tolist() == [410, 520, 290, 830]


@pytest.mark.parametrize(
    ("table", "text", "kept"),
    [
        ("units", "unit,type,capacity / a1,A,10 / a2,A,15 / A Total,,25 / b1,B,5 / B Total,,5 / Grand Total,,30", 3),
        ("levels", "type,level,cost / A,1,5 / A,2,9 / A,Subtotal,14 / B,1,4 / B,Subtotal,4", 3),
        ("levels", "level,cost / 1,10 / 2,20 / ,30", 2),
        ("components", "component,level,failure_cost / a,1,10 / b,2,25 / Total,3,35", 2),
        ("lifetimes", "component,time,failed / a,123,yes / a,456,no / ,579, / b,70,yes / b,80,no / ,150, / ,729,", 4),
        ("lifetimes", "time;failed / 1 200,5;oui / 800,25;non / 99,25;oui / 2 100;", 3),
        ("events", "unit,time,event / P,0,start / P,40,failure / P,90,end / Total,130,", 3),
        ("measurements", "unit,time,wear / a,0,1.5 / a,10,2.25 / a,20,3.3 / Somme,30,7.05", 3),
        ("resources", "resource,level,amount / crane,1,2 / hoist,2,1 / Gesamt,,3", 2),
    ],
)
def test_subtotals_in_every_table(load_text, table, text, kept):
    fleet = load_text(**{table: text})
    assert len(fleet.table(table)) == kept
    assert "ignored" in said(fleet)


@pytest.mark.parametrize(
    ("table", "text", "row"),
    [
        ("lifetimes", "time / 100 / 200 / 300 / 600", 5),
        ("lifetimes", "time,failed / 8408,x / 12324, / 9578,x / 30310,", 5),
        ("units", "unit,capacity / Total,60 / K1,10 / K2,20 / K3,31", 2),
        ("units", "unit,capacity,age / K1,10,5 / K2,20,6 / K3,30,8 / Kokku,60,19", 5),
        ("units", "unit,capacity / K1,10 / K2,20 / K3,30 / Total,99", 5),
    ],
)
def test_a_row_that_may_be_a_total_is_kept_with_a_warning(load_text, table, text, row):
    fleet = load_text(**{table: text})
    assert len(fleet.table(table)) == 4
    assert f"may be totals or averages: row {row}" in said(fleet)


@pytest.mark.parametrize("size", [8, 30_000])
def test_a_total_added_in_pandas(size):
    frame = pd.DataFrame({"time": np.random.default_rng(1).weibull(2, size) * 1e4, "failed": np.arange(size) % 2})
    frame.loc["Total"] = frame.sum()
    assert len(overhaul.load({"lifetimes": frame}).table("lifetimes")) == size


AWKWARD = [
    "Stand by pump",
    "2 row bearing",
    "Total loss oiler",
    "Source pump",
    "Note 4",
    "Page 2",
    "Draft fan",
    "Created by A",
    "#1",
    "* spare",
    "(old)",
    "Train A: east",
    "Media",
    "Average duty",
    "Max",
    "Count",
    "End of line",
    "Station",
    "Type",
    "Age",
    "NA",
    "007",
    "1) seal",
    "12 rows",
    "Sum pump",
    "Dito",
    "The big one by the north gate.",
    "Source: well",
    "h",
    "EUR",
]
TOTAL_WORDS = ["Soma", "Total", "Summe"]


def awkward_table(rng):
    """A valid table with awkward names. Its last numbers add up, unless a word for a total is its only name."""
    size = int(rng.integers(2, 8))
    names = rng.choice(AWKWARD + TOTAL_WORDS, size, replace=False).tolist()

    def amounts():
        values = rng.integers(1, 10, size) * 10 ** rng.integers(0, 4) + 1.0
        for row, name in enumerate(names):
            if name in TOTAL_WORDS:
                values[row] = 3 * values[:row].sum() + 7
            elif row == size - 1:
                values[row] = values[:row].sum()
        return values

    others = rng.choice(["North", "South", ""], size).tolist()
    tables = {
        "units": {"unit": names, "station": others, "capacity": amounts(), "age": amounts()},
        "types": {"type": names, "horizon": amounts()},
        "components": {"component": names, "failure_cost": amounts()},
        "lifetimes": {"component": names, "time": amounts(), "count": amounts()},
        "measurements": {"unit": names, "time": amounts(), "wear": amounts()},
        "levels": {"level": range(1, size + 1), "name": names, "cost": amounts()},
    }
    name = rng.choice(list(tables))
    frame = pd.DataFrame(tables[name])
    if name in ("units", "types", "components"):  # a name alone is a record too, except as a note under the table
        frame.iloc[rng.integers(size - 1), -1] = np.nan
    return str(name), frame


@pytest.mark.parametrize("form", ["frame", "csv"])
def test_any_valid_table_reads_back_row_for_row(form, tmp_path):
    rng = np.random.default_rng(len(form))
    for _ in range(150):
        name, frame = awkward_table(rng)
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
        read = overhaul.load({name: frame} if form == "frame" else tmp_path / f"{name}.csv").table(name)
        assert read[frame.columns].fillna(0).values.tolist() == frame.fillna(0).values.tolist()


def test_a_note_in_a_bare_list_of_names_takes_no_name_with_it(load_text):
    assert load_text(units="unit / Ada / Note: hired / Bea / Cleo").table("units").unit.tolist() == [
        "Ada",
        "Bea",
        "Cleo",
    ]
