"""The forms in which a table may be saved, and files that only look like ours."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
import xlwt

import overhaul
from support import example_tables, refusal
from support.sheets import FORMS, write_book

UNITS = b"unit,age\nK1,5\nK2,7\n"
LEVELS = b"level,cost\n1,5\n"


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in files.items():
            archive.writestr(name, member)
    return content.getvalue()


def parquet():
    content = io.BytesIO()
    pl.read_csv(UNITS).write_parquet(content)
    return content.getvalue()


def folder(path, **files):
    for name, content in files.items():
        (path / name).write_bytes(content)
    return path


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("units.csv.gz", gzip.compress(UNITS)),
        ("units.csv", gzip.compress(UNITS)),
        ("units.csv.bz2", bz2.compress(UNITS)),
        ("units.csv.xz", lzma.compress(UNITS)),
        ("Units.zip", zipped(**{"export.csv": UNITS})),
        ("units.parquet", parquet()),
        ("units.xls", UNITS.replace(b",", b"\t")),
        ("units.xml", b"<?xml version='1.0'?><list><m unit='K1'><age>5</age></m><m unit='K2'><age>7</age></m></list>"),
        (
            "units.xls",
            "<table><tr><th>unit<th>age<tr><td>K1<td>5</table><table><tr><td>K2<td>7</table>".encode("utf-16"),
        ),
        (
            "units.xls",
            b"MIME-Version: 1.0\nContent-Type: text/html\nContent-Transfer-Encoding: quoted-printable\n\n"
            b"<table class=3Da><tr><td>unit<td>a=\nge<tr><td>K1<td>5<tr><td>K2<td>7</table>",
        ),
        (
            "units.txt",
            b'04.05.2026  List  1\r\n----------\r\n|unit|age|text|\r\n|--------|\r\n|K1  | 5 |"a  |\r\n----------\r\n'
            b"\x0c04.05.2026  List  2\r\n----------\r\n|unit|age|text|\r\n|--------|\r\n"
            b"|K2  | 7 |    |\r\n|*   |12 |    |\r\n",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_table_in_another_form(name, content, tmp_path):
    fleet = overhaul.load(folder(tmp_path, **{name: content, "levels.csv": LEVELS}))
    assert fleet.table("units")[["unit", "age"]].values.tolist() == [["K1", 5], ["K2", 7]]
    assert overhaul.load(tmp_path / name).table_names == ("units",)


def test_a_zip_of_a_folder_is_a_dataset(tmp_path):
    content = zipped(**{"plant/units.csv": UNITS, "plant/levels.csv": LEVELS, "__MACOSX/._units.csv": b"\0"})
    assert overhaul.load(folder(tmp_path, **{"plant.zip": content}) / "plant.zip").table_names == ("levels", "units")


def test_a_damaged_or_swelling_archive_is_refused(tmp_path):
    assert "cannot be unpacked" in str(
        refusal(overhaul.load, folder(tmp_path, **{"units.gz": gzip.compress(UNITS)[:-9]}))
    )
    assert "inflates" in str(refusal(overhaul.load, folder(tmp_path, **{"units.gz": gzip.compress(bytes(2**26))})))


@pytest.mark.parametrize(
    "name", ["units.json", "units.numbers", "units.csv.bak", "units (1).csv", "units", "units.html"]
)
def test_a_file_named_after_a_table_is_never_passed_over_in_silence(name, tmp_path):
    (problem,) = refusal(overhaul.load, folder(tmp_path, **{name: b"{}", "levels.csv": LEVELS})).problems
    assert problem.file == name


def test_a_packed_copy_gives_way_to_the_table_itself(tmp_path):
    fleet = overhaul.load(folder(tmp_path, **{"units.csv": UNITS, "units.csv.gz": gzip.compress(b"unit\nold")}))
    assert len(fleet.table("units")) == 2
    assert "units.csv.gz: this is not read" in fleet.warnings[0]


def test_a_backup_named_after_a_table_adds_no_other_table(tmp_path):
    fleet = overhaul.load(folder(tmp_path, **{"levels.csv": LEVELS, "history.zip": zipped(**{"units.csv": UNITS})}))
    assert fleet.table_names == ("levels",)
    assert "history.zip, units.csv: this is not read" in fleet.warnings[0]


def test_a_formula_in_an_xls_that_was_never_calculated(tmp_path):
    rows = [["type", "max_failures"], ["A", xlwt.Formula("2*3")]]
    assert "never calculated" in str(refusal(overhaul.load, write_book(tmp_path / "types", "xls", {"a": rows})))


OWN_HISTORY = [["Version", "Date", "Unit"], [1, "2020-01-01", "planning"]]


def test_a_history_or_resources_of_the_plants_is_passed_over(tmp_path):
    sheets = {"units": [["unit"], ["K1"]], "History": OWN_HISTORY, "Resources": [["See the manual"]]}
    book = write_book(tmp_path / "fleet", "xlsx", sheets)
    fleet = overhaul.load(book)
    assert fleet.table_names == ("units",)
    assert "sheet History: this is not read, because it lacks the columns" in fleet.warnings[0]
    (tmp_path / "history.csv").write_text("who,when\nme,today")
    assert overhaul.load(tmp_path).input_hash == fleet.input_hash
    assert overhaul.load({"units": [{"unit": "K1"}], "resources": [{"name": "x"}]}).input_hash == fleet.input_hash


def test_a_lone_file_or_sheet_called_history_is_what_its_columns_fit(tmp_path):
    (tmp_path / "history.csv").write_text("unit,time,event,level,date,meter,starts\na,5,failure,1,2020-01-01,9,3")
    (tmp_path / "history.csv").rename(tmp_path / "log.csv")
    assert overhaul.load(tmp_path).table_names == ("events",)
    (tmp_path / "log.csv").unlink()
    (tmp_path / "history.csv").write_text("time,failed\n5,1")
    assert overhaul.load(tmp_path).table_names == ("lifetimes",)
    book = write_book(tmp_path / "levels", "xlsx", {"History": OWN_HISTORY, "Data": [["level", "cost"], [1, 5]]})
    assert overhaul.load(book).table_names == ("levels",)


def test_hours_that_a_spreadsheet_took_for_decimals_draw_a_warning(tmp_path):
    path = write_book(tmp_path / "lifetimes", "xlsx", {"a": [["time"], [8.408], [12.324], [9.578], [950]]})
    assert "three decimals" in overhaul.load(path).warnings[0]


def test_a_mapping_for_the_log_leaves_the_limits_alone(load_text):
    options = {"values": {"unit": {"*": "K1"}}}
    fleet = load_text(options, events="time,event / 5,failure", limits="from,to,crews / 2027-01-01,2027-01-02,1")
    assert "unit" not in fleet.table("limits")


def test_a_stray_far_cell_is_passed_over_or_named_as_the_cause(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"], book.active["C50000"] = "unit", "K1", "x"
    book.save(tmp_path / "units.xlsx")
    assert overhaul.load(tmp_path).table("units").unit.tolist() == ["K1"]
    book.active["XFD1048576"] = "x"
    book.save(tmp_path / "units.xlsx")
    assert "stray cell" in str(refusal(overhaul.load, tmp_path))


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#BEZUG!", "#¡VALOR!", "#ЗНАЧ!", "#NV", "Err:502", "#####"])
def test_a_formulas_error_is_no_name(error, load_text):
    assert "formula's error" in str(refusal(load_text, units=f"unit,station / K1,{error}"))


@pytest.mark.parametrize("form", FORMS)
def test_a_formulas_error_in_every_workbook(form, tmp_path):
    path = write_book(tmp_path / "types", form, {"a": [["type", "max_failures"], ["A", "#REF!"]]})
    assert "formula's error" in str(refusal(overhaul.load, path))


def formulas(path, *values):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("levels")
        sheet.write_row(0, 0, ["level", "cost"])
        for row, value in enumerate(values, 1):
            sheet.write(row, 0, row)
            sheet.write_formula(row, 1, "=5*A2", None, value)
    return path


def test_a_zero_that_was_never_calculated_is_no_cost(tmp_path):
    assert "never calculated" in str(refusal(overhaul.load, formulas(tmp_path / "a.xlsx", 0)))
    assert [problem.row for problem in refusal(overhaul.load, formulas(tmp_path / "b.xlsx", 0, 5)).problems] == [2]
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        parts = {name: archive.read(name).replace(b' fullCalcOnLoad="1"', b"") for name in archive.namelist()}
    assert overhaul.load(folder(tmp_path, **{"c.xlsx": zipped(**parts)}) / "c.xlsx").table("levels").cost[0] == 0


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1256", ["ضاغط الغاز", "محمل", "Réservoir"]),
        ("cp1251", ["НАСОС", "Підшипник"]),
        ("cp1252", ["Düse", "Größe", "Álabe n°2"]),
        ("gbk", ["压缩机轴承"]),
        ("gbk", ["叶轮", "密封", "主轴"]),
        ("gbk", ["泵", "阀门", "齿轮"]),
        ("shift_jis", ["ポンプ", "軸受"]),
        ("euc_jp", ["ポンプ", "軸受"]),
        ("iso2022_jp", ["ポンプ"]),
        ("big5", ["壓縮機", "軸承"]),
        ("euc_kr", ["압축기", "베어링"]),
    ],
)
def test_legacy_encodings_are_told_apart(encoding, names, tmp_path):
    (tmp_path / "units.csv").write_bytes("\n".join(["unit", *names]).encode(encoding))
    assert overhaul.load(tmp_path).table("units").unit.tolist() == names


def as_columns(frame):
    return {name: [None if pd.isna(cell) else cell for cell in frame[name].tolist()] for name in frame}


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_polars_and_arrow_frames(library):
    make = pl.DataFrame if library == "polars" else pytest.importorskip("pyarrow").table
    tables = example_tables("pipeline")
    for frame in tables.values():
        if "level" in frame:
            frame["level"] = frame["level"].map(lambda level: None if pd.isna(level) else str(level))
    frames = {name: make(as_columns(frame)) for name, frame in tables.items()}
    assert overhaul.load(frames).input_hash == overhaul.load(overhaul.example("pipeline")).input_hash
    assert overhaul.load(make({"time": [pd.Timedelta(days=1).to_pytimedelta()]})).table("lifetimes").time[0] == 24


@pytest.mark.parametrize("cost", [[True, False], [1, True], np.array([True, True]), pd.array([True, None])])
def test_a_boolean_is_no_cost(cost):
    assert "is a yes or no" in str(refusal(overhaul.load, {"levels": {"level": [1, 2], "cost": cost}}))
