"""What would give a wrong figure is computed right or refused: slips in names, units, spellings and statuses."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import overhaul
from overhaul.data.schema import TABLES, Measure
from support import ROOT, refusal, write_tables
from support.sheets import FORMS, write_book

AWKWARD = ROOT / "tests" / "frozen" / "v1" / "awkward"
READ_BY_1_0 = json.loads((AWKWARD / "read.json").read_text(encoding="utf-8"))
LEVEL = {"level": 1, "cost": 5}
JOBS = "job,unit,earliest,latest,days,price / a,K1,2027-01-04,2027-03-01,5,TBD / b,K1,2027-01-04,2027-03-01,5,40"


def offered(error):
    """What the remedies say to ignore."""
    return re.findall(r"the row 'ignore,([^']+)'", str(error))


@pytest.mark.parametrize("name", READ_BY_1_0)
def test_a_stored_dataset_opens_whole_with_the_rows_that_its_errors_give(name):
    ignore, fleet = [], None
    while fleet is None:
        try:
            fleet = overhaul.load(AWKWARD / name, ignore=ignore)
        except overhaul.DataError as error:
            if set(offered(error)) <= set(ignore):
                raise
            ignore += offered(error)
    assert {table: len(fleet.table(table)) for table in fleet.table_names} == READ_BY_1_0[name]["rows"]


def test_a_stored_written_for_is_passed_over():
    assert overhaul.load({"settings": {"written_for": "1.2"}}).warnings == ()


def test_an_unfit_cell_is_refused_with_the_row_that_declares_its_column_the_plants(load_text):
    error = refusal(load_text, units="unit / K1", jobs=JOBS)
    assert ([problem.value for problem in error.problems], offered(error)) == (["TBD"], ["jobs.price"])
    fleet = load_text(settings="key,value / ignore,jobs.price")
    assert "price" not in fleet.table("jobs")
    assert {warning.weight for warning in fleet.warnings} <= {"note"}


@pytest.mark.parametrize(
    "header",
    ["max_dyas", "max_intervall", "Maximum interval", "interval_max", "crews", "downtime_days", "Downtime, h", "toler"],
)
def test_a_near_miss_of_a_column_is_refused_until_it_is_declared(header):
    source = {"levels": [LEVEL | {header: 3}]}
    error = refusal(overhaul.load, source)
    assert "Did you mean" in str(error)
    assert overhaul.load(source, ignore=offered(error)).warnings == ()


@pytest.mark.parametrize(
    ("table", "header", "ours"),
    [
        ("limits", "annual_budget", "budget"),
        ("limits", "Stop cost per day", "stop_cost"),
        ("levels", "max_hours", "max_interval"),
    ],
)
def test_our_name_in_other_words_is_never_passed_over(table, header, ours):
    row = {"levels": LEVEL, "limits": {"from": "2027", "crews": 1}}[table]
    assert f"Did you mean '{ours}" in str(refusal(overhaul.load, {table: [row | {header: 3}]}))


@pytest.mark.parametrize("header", ["comment", "serial", "maker", "location", "engineer", "country", "site", "Notes"])
@pytest.mark.parametrize("table", ["units", "lifetimes", "history", "parts"])
def test_any_other_column_only_draws_a_note(table, header):
    row = {"unit": "K", "time": 5, "failed": 1, "level": 1, "since": 5, "part": "a", "count": 1, "max_repairs": 0}
    row = {name: cell for name, cell in (row | {"repair_probability": 0}).items() if name in TABLES[table].names}
    assert [warning.weight for warning in overhaul.load({table: [row | {header: "x"}]}).warnings] == ["note"]


def test_a_near_miss_beside_the_column_itself_is_the_plants():
    assert overhaul.load({"levels": [LEVEL | {"crew": 2, "crews": "A, B"}]}).table("levels").crew[0] == 2


@pytest.mark.parametrize("name", ["limts", "Limit", "limits 2027", "Copy of limits", "meter_reading"])
def test_a_near_miss_of_a_table_is_refused_in_every_form(name, load_text, tmp_path):
    book = write_book(tmp_path.parent / tmp_path.name, "xlsx", {"units": [["unit"], ["K"]], name: [["from"], [2027]]})
    load_text({"ignore": name}, units="unit / K", **{name: "from / 2027"})
    for source in (tmp_path, book, {"units": [{"unit": "K"}], name: [{"from": 2027}]}):
        assert offered(refusal(overhaul.load, source)) == [name]
        assert overhaul.load(source, ignore=[name]).warnings == ()


def test_a_near_miss_of_a_setting_is_refused_and_any_other_is_noted():
    assert "Did you mean 'inflation'" in str(refusal(overhaul.load, {"settings": {"inflaton": 0.02}}))
    assert overhaul.load({"settings": {"inflaton": 0.02, "start": "soon", "ignore": "inflaton; start"}}).warnings == ()
    assert [warning.weight for warning in overhaul.load({"settings": {"author": "AB"}}).warnings] == ["note"]


def test_a_slip_in_ignore_is_a_risk():
    (warning,) = overhaul.load({"levels": [LEVEL | {"crew": 2}]}, ignore="crew").warnings
    assert (warning.code, warning.weight) == ("ignore-unused", "risk")


@pytest.mark.parametrize(("key", "value"), [("inflation", 1), ("inflation", 0.8), ("discount_rate", 1)])
def test_a_yearly_rate_that_may_be_a_percentage_needs_its_sign(key, value):
    assert f"Write {value}%" in str(refusal(overhaul.load, {"settings": {key: value}}))
    assert getattr(overhaul.load({"settings": {key: f"{value:.0%}"}}).settings, key) == value


@pytest.mark.parametrize(("key", "value"), [("work_days", "Mon-Fry"), ("inflation", "lots"), ("time_unit", "J")])
def test_a_bad_setting_is_refused(key, value):
    assert [problem.column for problem in refusal(overhaul.load, {"settings": {key: value}}).problems] == [key]


@pytest.mark.parametrize(
    ("text", "days"),
    [("Mon-Fri", (0, 1, 2, 3, 4)), ("sun to THU", (0, 1, 2, 3, 6)), ("Mon, Wed and Friday", (0, 2, 4)), ("Mo-Su", ())],
)
def test_work_days(text, days):
    assert overhaul.load({"settings": {"work_days": text}}).settings.work_days == days


def under_header(column, unit, **settings):
    """What a 2 is read as."""
    table, others = {
        "stop_cost": ("limits", {"from": "2027-01-01"}),
        "mean_rate": (
            "wear",
            {"initial_mean": 0, "initial_sd": 0, "sd_rate": 0, "repair_limit": 1, "failure_limit": 2},
        ),
        "utilisation": ("units", {"unit": "K"}),
    }.get(column, ("components", {"component": "seal"}))
    fleet = overhaul.load({table: [others | {f"{column} ({unit})": 2}], "settings": settings})
    return fleet.table(table)[column][0]


@pytest.mark.parametrize(
    ("column", "units", "factor"),
    [
        ("repair_time", "days|d|in days|Tage", 24),
        ("repair_time", "1000 h|kh|x1000 h|10^3 hours|thousand hours|h x 1,000", 1000),
        ("base_rate", "1/h|per hour|/h|h-1|h⁻¹|failures per h", 1),
        ("base_rate", "per 10^6 h|per 10⁶ h|10^-6/h|1e-6/h|per million hours|FPMH|×10-6 h^-1|1/(1,000,000 h)", 1e-6),
        ("base_rate", "per year|1/yr", 1 / 8760),
        ("base_rate", "%/1000 h", 1e-5),
        ("slope", "1/h²|per h per h|h^-2", 1),
        ("slope", "per year^2|1/years2", 1 / 8760**2),
        ("slope", "per 10^6 h²|per (1000 h)^2", 1e-6),
        ("mean_rate", "mm/1000 h", 1e-3),
        ("failure_cost", "EUR|€|$|MAD|NGN|euros|€/failure", 1),
        ("failure_cost", "k€|kEUR|TEUR|€k|€'000|EUR 000s|thousands|KDA|тис. грн|x1000 $|thousands of euros", 1000),
        ("failure_cost", "M€|Mio. €|$ million|€m|MUSD", 1e6),
        ("stop_cost", "€/day", 1),
        ("stop_cost", "k€/h", 24_000),
        ("utilisation", "%", 0.01),
    ],
)
def test_a_unit_in_a_header_is_converted(column, units, factor):
    read = {unit: under_header(column, unit) for unit in units.split("|")}
    assert read == pytest.approx(dict.fromkeys(read, 2 * factor), rel=1e-12)


def test_units_are_converted_to_those_of_the_dataset():
    assert under_header("base_rate", "per 10^6 h", time_unit="days") == pytest.approx(48e-6)
    assert [under_header("failure_cost", unit, currency="k€") for unit in ("€", "kEUR", "M€")] == [0.002, 2, 2000]


@pytest.mark.parametrize(
    ("column", "units"),
    [
        ("repair_time", "km|cycles|m|h/year|EUR"),
        ("base_rate", "h|per 1000 starts|per 10e6 h|1/h²|per 8000 h"),
        ("slope", "1/h"),
        ("failure_cost", "h|€/year|EUR 2019|lakh"),
        ("stop_cost", "€/MWh"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(column, units):
    for unit in units.split("|"):
        assert "no unit that can be converted" in str(refusal(under_header, column, unit))


def test_every_column_of_money_or_time_has_its_measure():
    for column in (column for table in TABLES.values() for column in table.columns):
        if column.name.endswith(("cost", "price")):
            assert column.measure in (Measure.MONEY, Measure.MONEY_PER_DAY), column.name
        if column.name.endswith(("days", "interval", "time")):
            assert column.time_unit("hours"), column.name


@pytest.mark.parametrize(
    ("cost", "budget", "currency", "refused"),
    [
        ("cost (USD) / 1,5", "budget (EUR) / 2027,9", "", True),
        ("cost / 1,$5", "budget / 2027,9 €", "", True),
        ("cost $ / 1,5", "budget / 2027,9", "EUR", True),
        ("cost (k€) / 1,5", "budget / 2027,9", "", True),
        ("cost (k€) / 1,5", "budget / 2027,9", "EUR", False),
        ("cost / 1,$5", "budget (CAD) / 2027,9", "", False),
        ("cost (credits) / 1,5", "budget / 2027,9", "credits", False),
    ],
)
def test_amounts_are_in_one_currency(load_text, cost, budget, currency, refused):
    files = {"levels": f"level,{cost}", "limits": f"from,{budget}", "settings": f"key,value / currency,{currency}"}
    if refused:
        assert "currency" in str(refusal(load_text, **files))
    else:
        assert load_text(**files).table("limits").budget[0] == 9


def test_capacity_and_demand_are_in_one_unit(load_text):
    error = refusal(load_text, units="unit,capacity (MW) / K,25", limits="from,demand (kW) / 2027,9000")
    assert "Give both in one unit" in str(error)


def test_small_numbers_under_a_percent_sign_are_asked_about(load_text):
    assert "share or a percentage" in str(refusal(load_text, levels="level,cost,tolerance (%) / 1,5,1"))
    assert load_text(levels="level,cost,tolerance (%) / 1,5,1% / 2,5,20").table("levels").tolerance.tolist() == [
        0.01,
        0.2,
    ]


GROUPING = [
    ("units", "stops_with", {"unit": ["a", "b", "c"]}),
    ("units", "station", {"unit": ["a", "b", "c"]}),
    ("lifetimes", "failure_mode", {"time": 5, "failed": 1}),
    ("events", "failure_mode", {"unit": "a", "time": 5, "event": "failure"}),
    (
        "parts",
        "shared_as",
        {"part": ["a", "b", "c"], "count": 1, "level": 1, "repair_probability": 0, "max_repairs": 0},
    ),
]


@pytest.mark.parametrize(("table", "column", "others"), GROUPING)
def test_every_column_of_names_has_one_spelling_and_a_dash_is_blank(table, column, others):
    def read(*names):
        return overhaul.load({table: others | {column: names}}).table(table)[column].tolist()

    for other in ("train 1", "TRAIN-1", "Train1.", "Train  01", "Ｔrain_1"):
        assert read("Train 1", other, "Train 11") == ["Train 1", "Train 1", "Train 11"]
    assert read("-", "n/a", "None") == ["", "", ""]
    for apart in (["1-11", "11-1", "111"], ["A+", "A-", "A"], ["007", "7", "1.05"], ["1.5", "1.05", "15"]):
        assert read(*apart) == apart


def test_a_name_is_spelt_as_its_table_lists_it(load_text):
    fleet = load_text(
        units="unit,station,stops_with / None,North,T 1 / K2,North,T 1",
        limits="from,station,unit,crews / 2027,NORTH,-,1 / 2027,,t1,1 / 2027,,none,1",
    )
    assert fleet.table("limits")[["station", "unit"]].values.tolist() == [["North", ""], ["", "T 1"], ["", "None"]]


def test_na_is_not_taken_for_a_train(load_text):
    assert len(refusal(load_text, units="unit,stops_with / a,NA / b,no").problems) == 2


def test_a_limit_for_an_unknown_machine_is_refused(load_text):
    assert "Did you mean 'K-2'" in str(refusal(load_text, units="unit / K-2", limits="from,unit,crews / 2027,K-22,1"))


def test_a_blank_age_is_not_zero(load_text):
    assert load_text(units="unit,age / a,0 / b,").table("units").age.isna().tolist() == [False, True]


def test_a_table_that_cannot_be_read_stops_only_the_steps_that_ask_for_it(load_text):
    parts = "part,count,inspections,repair_probability,max_repairs / seal,1,2,0.1,1"
    fleet = load_text(parts=parts, open_orders="part,qty,eta / seal,2,2027-01-04", lifetimes="time,failed / 5,1 / 9,1")
    assert len(overhaul.fit_laws(fleet).results) == 1
    assert offered(refusal(fleet.table, "open_orders")) == ["open_orders"]


@pytest.mark.parametrize("form", FORMS)
def test_a_workbook_is_read_without_a_warning_from_a_library(form, tmp_path):
    path = write_book(tmp_path / "units", form, {"a": [["unit"], ["K1"]]})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert overhaul.load(path).table("units").unit.tolist() == ["K1"]


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_a_total_is_found_whatever_backs_the_frame(backend):
    pytest.importorskip(backend.removesuffix("_nullable"))
    lives = pd.DataFrame({"remark": [*"abc", "Total"], "time": [120, 260, np.nan, 380], "failed": 1}).drop(2)
    assert (
        overhaul.load({"lifetimes": lives.convert_dtypes(dtype_backend=backend)}).table("lifetimes").time.sum() == 380
    )


@pytest.mark.parametrize("header", ["cost k€", "price_keur", "cost in 1000 EUR"])
def test_thousands_at_the_end_of_a_mapped_header_are_converted(header):
    fleet = overhaul.load({"levels": [{"level": 1, header: 60}]}, columns={"cost": header})
    assert fleet.tables["levels"]["cost"].tolist() == [60_000]


def test_either_remedy_for_our_name_with_a_unit_keeps_the_unit():
    tables = {"levels": [LEVEL | {"downtime_days": 2}]}
    assert "'downtime (days)'" in str(refusal(overhaul.load, tables))
    assert overhaul.load(tables, columns={"downtime": "downtime_days"}).tables["levels"]["downtime"].tolist() == [48]


def test_the_name_that_is_proposed_for_a_header_keeps_its_thousands():
    assert "'budget (keur)'" in str(refusal(overhaul.load, {"limits": [{"from": "2027", "budget_keur": 900}]}))


def test_a_column_of_currencies_is_checked_as_a_unit_is():
    def levels(*signs):
        rows = [{"level": level, "cost": 60, "Currency": sign} for level, sign in enumerate(signs, 1)]
        return {"levels": rows, "settings": {"currency": "EUR"}}

    assert overhaul.load(levels("k€", "kEUR")).tables["levels"]["cost"].tolist() == [60_000, 60_000]
    assert "exchange rates" in str(refusal(overhaul.load, levels("EUR", "USD")))
    assert "exchange rates" in str(refusal(overhaul.load, levels("USD", "USD")))
    assert refusal(overhaul.load, levels("EUR", "USD")).problems[0].column == "Currency"
    assert "Currency" in " ".join(overhaul.load(levels("local", "local")).warnings)


@pytest.mark.parametrize("survivor", ["planned", None])
def test_a_cause_for_each_failure_may_be_the_status(survivor):
    causes = ["crack", "leak", "burn", "wear", "seized", *[survivor] * 20]
    lives = [{"time": 900 + 70 * row, "why": cause} for row, cause in enumerate(causes)]
    assert "which parts failed" in str(refusal(overhaul.fit_laws, {"lifetimes": lives}))


@pytest.mark.parametrize("as_file", [False, True])
def test_a_second_currency_is_found_at_the_end_of_a_long_log(tmp_path, as_file):
    log = [{"unit": "A", "time": hour, "event": "repair", "cost": 900, "currency": "EUR"} for hour in range(1, 700)]
    log[-1]["currency"] = "USD"
    dataset = write_tables(tmp_path, {"events": log}) if as_file else {"events": log}
    assert "EUR, USD" in str(refusal(overhaul.load, dataset))
