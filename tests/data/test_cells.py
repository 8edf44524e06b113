from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import overhaul
from overhaul.data.schema import TABLES
from support import refusal


def load_text(folder, **files):
    options = files.pop("options", {})
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return overhaul.load(folder, **options)


def column(table, name, cells, **others):
    return (
        overhaul.load({table: pd.DataFrame({name: pd.Series(cells, dtype=object), **others})})
        .table(table)[name]
        .tolist()
    )


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1 234,5", 1234.5),
        ("1\u202f234\u202f567", 1234567),
        ("1.234.567", 1234567),
        ("1,234.50", 1234.5),
        ("1'234.5", 1234.5),
        ("12,34,567", 1234567),
        ("€ 12,5", 12.5),
        ("12 грн", 12),
        ("-$7.25", -7.25),
        ("(1,234.5)", -1234.5),
        ("($ 3)", -3),
        ("45-", -45),
        ("\u22126", -6),
        ("6,034E-06", 6.034e-6),
        (",5", 0.5),
        ("0,125", 0.125),
        ('="12"', 12),
        ("$ -", 0),
        ("5.", 5),
        (Decimal("2.5"), 2.5),
    ],
)
def test_numbers_as_people_write_them(text, number):
    assert column("measurements", "wear", [text], time=1) == [number]


@pytest.mark.parametrize(
    "text",
    ["about 9", "9 h", "1,2,3", "1 23", "1_000", "inf", "nan", "1e999", "5%", "12k", "#REF!", "2,345", False, [1]],
)
def test_what_is_no_number_is_refused_with_its_value(text):
    (problem,) = refusal(column, "measurements", "wear", [1, text], time=1).problems
    assert (problem.row, problem.column, problem.value) == (2, "wear", str(text))


def test_shares_take_percentages():
    assert column("units", "utilisation", ["57%", "99,7 %", 0.5, None], unit=list("abcd")) == [0.57, 0.997, 0.5, 1]
    assert "95%" in str(refusal(column, "units", "utilisation", [90], unit="a"))


@pytest.mark.parametrize(
    ("files", "time", "warned"),
    [
        ({"lifetimes": "time;failed\n2,345;1\n7,5;1"}, 2.345, False),
        ({"lifetimes": "time;failed\n2,345;1\n7.5;1"}, 2345, True),
        ({"lifetimes": "time;failed;entry\n2.345;1;0,5"}, 2345, True),
        ({"lifetimes": "time;failed\n2.345;1\n1.000,5;1"}, 2345, False),
        ({"lifetimes": 'time,failed\n"2,345",1\n7.5,1'}, 2345, False),
        ({"lifetimes": "time\tfailed\n2,345\t1", "types": "type\thorizon\nA\t0.5"}, 2345, True),
        ({"lifetimes": "time\tfailed\n2,345\t1", "types": "type\thorizon\nA\t0,5"}, 2.345, False),
        ({"lifetimes": "time;failed\n2.345;1", "types": "type;horizon\nA;0,5"}, 2345, True),
        ({"lifetimes": "time,failed\n2.345,1", "types": "type;horizon\nA;0,5"}, 2.345, False),
        ({"lifetimes": "time;failed\n2.345;1", "types": "type,horizon\nA,0.5"}, None, False),
        ({"lifetimes": "time,failed\n2.345,1"}, 2.345, False),
        ({"lifetimes": 'time,failed\n"2,345",1'}, 2345, True),
        ({"lifetimes": "time;failed\n2,345;1"}, 2.345, True),
        ({"lifetimes": "time\tfailed\n2,345\t1", "settings": "key,value\ndecimal,comma"}, 2.345, False),
        ({"lifetimes": "time\tfailed\n2,345\t1", "options": {"decimal": "point"}}, 2345, False),
        ({"lifetimes": "time\tfailed\n2,345\t1"}, None, False),
        ({"lifetimes": "time;failed\n2.345;1"}, None, False),
        ({"lifetimes": "time;failed\n2,345;1\n7,5;1\n8.5;1"}, None, False),
    ],
)
def test_the_whole_dataset_decides_what_2_345_means(tmp_path, files, time, warned):
    if time is None:
        assert "2.345 or 2345" in str(refusal(load_text, tmp_path, **files))
    else:
        fleet = load_text(tmp_path, **files)
        assert (fleet.table("lifetimes").time[0], bool(fleet.warnings)) == (time, warned)


def test_a_single_column_keeps_its_decimal_commas(tmp_path):
    assert load_text(tmp_path, lifetimes="Time\n3,57\n12\n").table("lifetimes").time.tolist() == [3.57, 12]


@pytest.mark.parametrize(
    "cell",
    [
        "2027-05-23",
        "2027/5/23 14:30",
        "23/05/2027",
        "23.05.27",
        "5/23/2027 2:30 PM",
        "23-May-27",
        "May 23rd, 2027",
        "Sunday 23 May 2027",
        "23 mai 2027 à 14h30",
        "23 травня 2027 р.",
        "2027-05-23T23:30:00-05:00",
        "20270523",
        "46530",
        46530.5,
        datetime(2027, 5, 23, 9),
    ],
)
def test_dates_as_people_write_them(cell):
    assert column("limits", "from", [cell], to="2030-01-01") == [pd.Timestamp(2027, 5, 23)]


@pytest.mark.parametrize("cell", ["31/02/2027", "202", "next week", "23/05", 7])
def test_what_is_no_date_is_refused(cell):
    assert "is not a date" in str(refusal(column, "limits", "from", [cell], to="2030-01-01"))


def test_the_order_of_day_and_month_is_inferred_per_column_or_asked_for():
    rows = {"from": ["03/04/2027", "25/04/2027"], "to": ["05/06/2027", "05/26/2027"]}
    assert overhaul.load({"limits": rows}).table("limits").iloc[0].tolist() == [
        pd.Timestamp(2027, 4, 3),
        pd.Timestamp(2027, 5, 6),
    ]
    unclear = {"limits": {"from": ["03/04/2027"], "to": ["05/06/2027"]}}
    assert "date_order" in str(refusal(overhaul.load, unclear))
    assert overhaul.load(unclear | {"settings": {"date_order": "MDY"}}).table("limits")["from"][0].month == 3
    assert "opposite order" in str(refusal(column, "limits", "from", ["25/04/2027", "04/25/2027"], to="2030-01-01"))
    assert "is read as mdy" in str(refusal(overhaul.load, {"limits": rows}, date_order="mdy"))


def test_event_times_are_numbers_or_dates_and_zones_count():
    noon = datetime(2020, 1, 1, 12, tzinfo=UTC)
    cells = [noon.astimezone(timezone(timedelta(hours=2))), "2020-01-01T07:00:00-05:00"]
    assert column("events", "time", cells, event="failure") == [pd.Timestamp(2020, 1, 1, 12)] * 2
    assert column("events", "time", ["46530"], event="failure") == [46530]
    assert "not both" in str(refusal(column, "events", "time", ["2020-01-01", "2020-02-01", "46530"], event="end"))


def test_words_for_failed_and_still_running():
    words = ["Fail", "F", "failed", "oui", "так", 1, True, None, "Censored", "Suspended", "S", "no", "FALSE", "0.0"]
    assert column("lifetimes", "failed", words, time=5) == [True] * 8 + [False] * 6
    assert "--value 'failed:-1=yes'" in str(refusal(column, "lifetimes", "failed", ["-1"], time=5))
    assert column("limits", "blackout", ["F", "x", None], **{"from": "2027-01-01", "to": "2027-01-02"}) == [
        False,
        True,
        False,
    ]


def test_identifiers_stay_text():
    assert column("units", "unit", ["007", "7", "NA", "1e3", " P 1 ", 12.0, 2**60 + 1]) == [
        "007",
        "7",
        "NA",
        "1e3",
        "P 1",
        "12",
        str(2**60 + 1),
    ]


CELLS = st.one_of(
    st.none(),
    st.floats(),
    st.integers(),
    st.booleans(),
    st.dates(),
    st.text(max_size=8),
    st.text("0123456789.,-/:%e ()", max_size=12),
    st.sampled_from(["1", "general", "weibull", "yes", "start", "end", "2027-01-04"]),
)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.data())
def test_any_cells_load_or_give_a_data_error(data):
    names = data.draw(st.lists(st.sampled_from(list(TABLES)), min_size=1, max_size=3))
    tables = {
        name: data.draw(st.lists(st.dictionaries(st.sampled_from(TABLES[name].names), CELLS), max_size=3))
        for name in names
    }
    try:
        fleet = overhaul.load(tables)
    except overhaul.DataError as error:
        assert all(problem.message for problem in error.problems)
    else:
        assert len(fleet.input_hash) == 64
