"""A dataset that was written for an earlier release opens as it did."""

import json

import pytest

import overhaul
from support import ROOT, refusal

AWKWARD = ROOT / "tests" / "frozen" / "v1" / "awkward"
READ_BY_1_0 = json.loads((AWKWARD / "read.json").read_text(encoding="utf-8"))
JOBS = "job,unit,earliest,latest,days,price / a,K1,2027-01-04,2027-03-01,5,TBD / b,K1,2027-01-04,2027-03-01,5,40"


@pytest.mark.parametrize("name", READ_BY_1_0)
def test_an_awkward_dataset_is_read_as_the_first_release_read_it(name):
    fleet = overhaul.load(AWKWARD / name)
    assert {table: len(fleet.table(table)) for table in fleet.table_names} == READ_BY_1_0[name]["rows"]
    assert fleet.input_hash == READ_BY_1_0[name]["input_hash"]


def test_an_unfit_cell_in_a_later_column_is_blank_unless_the_dataset_was_written_for_it(load_text):
    fleet = load_text(units="unit / K1", jobs=JOBS)
    assert fleet.table("jobs").price.fillna(-1).tolist() == [-1, 40]
    assert [warning.code for warning in fleet.warnings] == ["cell-left-blank", "column-meaning"]
    assert "row 2, column price: 'TBD'" in fleet.warnings[0]
    for release in ("1.1", '"1,2"', "1.10", "2"):
        error = refusal(load_text, settings=f"key,value / written_for,{release}")
        assert [(problem.row, problem.column) for problem in error.problems] == [(2, "price")]


def test_each_column_knows_its_own_release(load_text):
    fleet = load_text(settings="key,value / written_for,1.1", units="unit,severity,retires_on / K1,1.5,soon")
    assert [warning.code for warning in fleet.warnings] == ["cell-left-blank"]


@pytest.mark.parametrize(("severity", "weight"), [(3, "risk"), (1.4, "note")])
def test_an_everyday_name_is_explained_until_the_release_is_stated(load_text, severity, weight):
    (warning,) = load_text(units=f"unit,severity / K1,{severity}").warnings
    assert "maintenance factor" in warning
    assert warning.weight == weight
    assert load_text(settings="key,value / written_for,1.1").warnings == ()


@pytest.mark.parametrize(("key", "value"), [("written_for", "new"), ("work_days", "Mon-Fry"), ("inflation", "lots")])
def test_a_bad_setting_is_refused(load_text, key, value):
    assert [problem.column for problem in refusal(load_text, settings=f"key,value / {key},{value}").problems] == [key]


@pytest.mark.parametrize(
    ("text", "days"),
    [("Mon-Fri", (0, 1, 2, 3, 4)), ("sun to THU", (0, 1, 2, 3, 6)), ("Mon, Wed and Friday", (0, 2, 4)), ("Mo-Su", ())],
)
def test_work_days(text, days):
    assert overhaul.load({"settings": {"work_days": text}}).settings.work_days == days


def test_a_blank_crew_is_kept_apart_from_one_but_hashes_as_it_did(load_text):
    one, blank = (
        load_text(jobs=f"job,unit,earliest,latest,days,crew / a,K,2027-01-04,2027-03-01,5,{n}") for n in ("1", "")
    )
    assert blank.table("jobs").crew.isna().all()
    assert blank.input_hash == one.input_hash
