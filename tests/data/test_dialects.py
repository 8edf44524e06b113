"""Every table, in every form, reads as its clean form does."""

import contextlib

import numpy as np
import pandas as pd
import pytest

import overhaul
from support import example_tables
from support.calendars import day
from support.dialects import Dialect, Layout, write_workbook
from support.sheets import FORMS

NAMES = {"cp1252": "Roue à aubes, étage", "cp1251": "Підшипник; ґрати", "cp1256": "ضاغط الغاز، محمل"}
DAMAGE_ROUNDS = 40
AMOUNTS = ["cost", "failure_cost", "unit_cost", "age", "horizon", "capacity"]


@pytest.fixture(scope="module")
def pipeline():
    """The example, shortened, with awkward names, and with every table that there is."""
    tables = example_tables("pipeline")
    tables["settings"] = pd.DataFrame({"key": ["start", "end", "time_unit"], "value": [day(0), day(1089), "days"]})
    tables["events"], tables["measurements"] = tables["events"][:40], tables["measurements"][:9]
    first, second = tables["units"].unit[:2]
    tables["history"] = pd.DataFrame(
        {"unit": [first, first, second], "level": [1, "general", 2], "since": [54.25, 1200.0, 310.5]}
    ).assign(date=pd.to_datetime(["2026-10-21", "2022-03-04", "2025-12-15"]))
    held = pd.DataFrame({"resource": ["crane", "crane", "engine"], "type": "GT-25", "level": [1, 2, 2], "amount": 1.0})
    tables["resources"] = pd.concat([tables.get("resources"), held], ignore_index=True)
    tables["jobs"]["crew_by_period"] = ["10 100", *[None] * (len(tables["jobs"]) - 1)]
    renamed = {"GT-25": "007", "GT-10": "NA", first: '1e3 "A"', "Birch": "TRUE"}
    return {name: frame if name == "settings" else frame.replace(renamed) for name, frame in tables.items()}


def with_random_figures(pipeline, rng, word):
    tables = {name: frame.replace({"EC-8": word}) for name, frame in pipeline.items()}
    for frame in tables.values():
        for column in frame.columns.intersection(AMOUNTS):
            frame[column] = (10 ** rng.uniform(0, 7, len(frame))).round(rng.integers(1, 5))
    tables["lifetimes"]["time"] = (10 ** rng.uniform(0, 5, len(tables["lifetimes"]))).round(2)
    return tables


def assert_same(read, tables):
    clean = overhaul.load(tables)
    if read.input_hash != clean.input_hash:  # the tables show where
        for name in set(tables) - {"settings"}:
            pd.testing.assert_frame_equal(read.table(name), clean.table(name), check_exact=True)
    assert read.input_hash == clean.input_hash


@pytest.mark.parametrize("seed", [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 80))])
def test_random_datasets_in_random_dialects_read_back(pipeline, seed, tmp_path):
    rng = np.random.default_rng(seed)
    page = list(NAMES)[seed % len(NAMES)]
    tables = with_random_figures(pipeline, rng, NAMES[page])
    dialect = Dialect.random(rng, page)
    encoding = page if dialect.encoding == page else None  # one foreign name is too little to tell it by
    folder = dialect.write_text(tmp_path, tables)
    try:
        read = overhaul.load(folder, encoding=encoding)
    except overhaul.DataError as error:  # a file whose only numbers are like 13.337 may ask which mark it has
        assert all("is ambiguous" in one.message and "ignore" not in one.remedy for one in error.problems)
        read = overhaul.load(folder, encoding=encoding, decimal={".": "point", ",": "comma"}[dialect.decimal])
    assert_same(read, tables)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(2))
def test_random_workbooks_read_back(pipeline, form, seed, tmp_path):
    rng = np.random.default_rng([seed, FORMS.index(form)])
    tables = with_random_figures(pipeline, rng, NAMES["cp1251"])
    path = write_workbook(tmp_path / "Fleet", form, tables, Layout.random(rng), from_1904=seed % 2 == 1)
    (tmp_path / f"~${path.name}").write_bytes(b"lock")
    assert_same(overhaul.load(tmp_path), tables)


@pytest.mark.parametrize(("suffix", "engine"), [("xlsx", "openpyxl"), ("ods", "odf")])
def test_workbooks_that_pandas_writes_read_back(pipeline, suffix, engine, tmp_path):
    with pd.ExcelWriter(tmp_path / f"fleet.{suffix}", engine=engine) as book:
        for name, frame in pipeline.items():
            frame.to_excel(book, sheet_name=name)
    assert_same(overhaul.load(tmp_path), pipeline)


@pytest.mark.parametrize("form", ["csv", "csv.gz", *FORMS])
def test_random_bytes_and_damaged_files_only_ever_give_a_data_error(pipeline, form, tmp_path, capfd):
    rng, tables = np.random.default_rng(0), {"jobs": pipeline["jobs"]}
    if form in FORMS:
        write_workbook(tmp_path / "jobs", form, tables, Layout())
    else:
        Dialect(Layout(), zipped=form == "csv.gz").write_text(tmp_path, tables)
    (path,) = tmp_path.iterdir()
    whole, refused = path.read_bytes(), 0
    for _ in range(DAMAGE_ROUNDS):
        changed = bytearray(whole)
        for place in rng.integers(len(whole), size=rng.integers(1, 6)):
            changed[place] = rng.integers(256)
        cut = whole[: rng.integers(len(whole))]
        for content in (rng.bytes(rng.integers(300)), cut, whole[:8] + rng.bytes(600), changed):
            path.write_bytes(content)
            refused += 1
            with contextlib.suppress(overhaul.DataError):
                overhaul.load(path)
                refused -= 1
    assert refused > 2 * DAMAGE_ROUNDS
    assert capfd.readouterr() == ("", "")
