"""Past revisions, as planners keep them."""

import pytest

import overhaul
from support import refusal

PLANT = {
    "settings": "key,value / start,2027-01-04 / end,2027-12-26 / follow,current",
    "types": "type,horizon / K,32000",
    "levels": "level,name,cost,current_interval / 1,CI,4,8000 / 2,General revision,15,16000 / general,MI,60,32000",
    "units": "unit,meter / K0,83890 / K1,83890",
}
LONG = "unit,level,meter / K0,general,54390 / K0,1,78890 / K1,2,70000"


@pytest.mark.parametrize(
    "text",
    [
        "unit,level,meter / K0,MI,54390 / K0,ci,78890 / K1,General revision,70000",
        "unit,Last MI,Last CI,Last general revision,Next CI / K0,54390,78890,-,86890 / K1,,,70000,78000",
        "Unit,general (h),Hours at last level 1,L2 meter / K0,54390,78890, / K1,,,70000",
    ],
)
def test_levels_by_name_or_with_a_column_for_each(load_text, text):
    assert load_text(**PLANT, past_revisions=text).input_hash == load_text(past_revisions=LONG).input_hash


def test_columns_for_one_level_make_one_row(load_text):
    fleet = load_text(**PLANT, history="unit,Last CI,CI hours,Since MI / K0,2026-05-14,78890,29500")
    assert fleet.table("history").astype(str).fillna("nan").replace("NaT", "nan").values.tolist() == [
        ["K0", "1", "nan", "78890.0", "2026-05-14"],
        ["K0", "general", "29500.0", "nan", "nan"],
    ]


def test_our_keyword_stays_the_top_level_with_a_warning(load_text):
    fleet = load_text(
        levels="level,name,cost / 1,General,4 / general,MI,9",
        parts="part,count,level,repair_probability,max_repairs / a,1,general,0,0 / b,1,General,0,0",
    )
    assert fleet.table("parts").level.tolist() == ["general", 1]
    assert "could mean level 1" in fleet.warnings[0]


@pytest.mark.parametrize(
    "text",
    ["unit,level,remaining / K0,1,3000", "Machine,Work,Hours / k0,CI,3000"],
)
def test_a_history_of_our_units_that_cannot_be_used_stops_only_the_calendar(load_text, text):
    fleet = load_text(**PLANT, history=text, lifetimes="time,failed / 5,1 / 9,1 / 12,1")
    assert len(overhaul.fit_laws(fleet).results) == 1
    error = refusal(overhaul.schedule, fleet)
    assert error.problems[0].file == "history.csv"
    assert "ignore,history" in error.problems[0].remedy


@pytest.mark.parametrize("text", ["version,date,author / 1,2020-01-01,AB", "unit,note / HR,new rules"])
def test_a_history_of_something_else_is_passed_over(load_text, text):
    fleet = load_text(**PLANT, history=text)
    assert not fleet.has("history")
    assert fleet.warnings[-1].code == "file-ignored"


@pytest.mark.parametrize("other", ["unit,utilisation / K0,0.85", "unit;utilisation / K0;0.85"])
def test_points_in_a_file_of_semicolons_are_not_decided_by_another_file(load_text, other):
    error = refusal(load_text, units=other, history="unit;level;meter / K0;1;83.890")
    assert "it could be 83.89 or 83890" in str(error)
    assert load_text(history="unit;level;meter / K0;1;83.890 / K0;2;70000.5").table("history").meter[0] == 83.89


@pytest.mark.parametrize("names", [("history", "past_revisions"), ("past_revisions", "history")])
def test_of_two_histories_only_one_may_have_rows(load_text, names):
    filled, other = names
    assert len(load_text(**PLANT, **{filled: LONG, other: "unit,level,meter"}).table("history")) == 3
    assert "is also the history table" in str(refusal(load_text, **{other: LONG}))
