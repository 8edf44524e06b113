"""Every table, in every form, reads as its clean form does."""

import contextlib

import numpy as np
import pandas as pd
import pytest

import overhaul
from support import example_tables
from support.calendars import day
from support.dialects import Dialect

NAMES = {"cp1252": "Roue à aubes, étage", "cp1251": "Підшипник; ґрати"}


def random_dataset(rng, word="x"):
    """The pipeline's tables with random figures and awkward names."""
    tables = example_tables("pipeline")
    tables["settings"] = pd.DataFrame({"key": ["start", "end", "time_unit"], "value": [day(0), day(1089), "days"]})
    tables["events"], tables["measurements"] = tables["events"][:40], tables["measurements"][:9]
    renamed = {"GT-25": "007", "GT-10": "NA", "EC-8": word, "Alder-1": '1e3 "A"', "Birch": "TRUE"}
    for name, frame in tables.items():
        frame = tables[name] = frame.replace(renamed) if name != "settings" else frame
        for column in frame.columns.intersection(["cost", "failure_cost", "unit_cost", "age", "horizon", "capacity"]):
            frame[column] = (10 ** rng.uniform(0, 7, len(frame))).round(rng.integers(1, 5))
    tables["lifetimes"]["time"] = (10 ** rng.uniform(0, 5, 60)).round(2)
    return tables


def assert_same(read, tables):
    clean = overhaul.load(tables)
    for name in set(tables) - {"settings"}:
        pd.testing.assert_frame_equal(read.table(name), clean.table(name), check_exact=True)
    assert read.input_hash == clean.input_hash


@pytest.mark.parametrize("seed", range(80))
def test_random_datasets_in_random_dialects_read_back(seed, tmp_path):
    rng = np.random.default_rng(seed)
    page = list(NAMES)[seed % 2]
    tables, dialect = random_dataset(rng, NAMES[page]), Dialect.random(rng, [page] * 2)
    assert_same(overhaul.load(dialect.write_text(tmp_path, tables)), tables)


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize("untidy", [False, True])
def test_workbooks_read_back(suffix, untidy, tmp_path):
    tables = random_dataset(np.random.default_rng(0), NAMES["cp1251"])
    path = Dialect(shouted=untidy, padded=untidy).write_workbook(tmp_path / f"Fleet.{suffix}", tables)
    (tmp_path / f"~$Fleet.{suffix}").write_bytes(b"lock")
    assert_same(overhaul.load(path), tables)
    assert_same(overhaul.load(tmp_path), tables)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "xls", "ods"])
def test_random_bytes_and_damaged_files_only_ever_give_a_data_error(suffix, tmp_path, capfd):
    rng, path = np.random.default_rng(0), tmp_path / f"jobs.{suffix}"
    tables = {"jobs": example_tables("pipeline")["jobs"]}
    Dialect().write_text(tmp_path, tables) if suffix == "csv" else Dialect().write_workbook(path, tables)
    whole, refused = path.read_bytes(), 0
    for _ in range(120):
        changed = bytearray(whole)
        for place in rng.integers(len(whole), size=rng.integers(1, 6)):
            changed[place] = rng.integers(256)
        for content in (
            rng.bytes(rng.integers(300)),
            whole[: rng.integers(len(whole))],
            whole[:8] + rng.bytes(600),
            changed,
        ):
            path.write_bytes(content)
            refused += 1
            with contextlib.suppress(overhaul.DataError):
                overhaul.load(path)
                refused -= 1
    assert refused > 240
    assert capfd.readouterr() == ("", "")
