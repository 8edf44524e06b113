"""Each step in the changelog for release 2.0, taken on a copy of a dataset that an earlier release stored."""

import os
import shutil
import subprocess
import sys
from typing import NamedTuple

import pandas as pd
import pytest

import overhaul
from support import ROOT, manual

FROZEN = ROOT / "tests" / "frozen"
ROUGH = overhaul.SolverSettings(gap=0.05)


class Dataset:
    """A copy of a stored dataset, to edit as a user would."""

    def __init__(self, source, folder):
        self.folder = shutil.copytree(FROZEN / source, folder / "dataset")

    def replace(self, table, old, new):
        path = self.folder / f"{table}.csv"
        text = path.read_text("utf-8")
        assert old in text
        path.write_text(text.replace(old, new, 1), "utf-8")

    def add(self, table, *rows):
        with (self.folder / f"{table}.csv").open("a", encoding="utf-8") as file:
            file.writelines(f"{row}\n" for row in rows)

    def fill(self, table, column, cells):
        path = self.folder / f"{table}.csv"
        pd.read_csv(path, dtype=str).assign(**{column: cells}).to_csv(path, index=False)

    def faults(self):
        try:
            problems = overhaul.check(self.folder).problems
        except overhaul.DataError as error:
            problems = error.problems
        return "\n".join(map(str, problems))

    def column(self, table, name, **options):
        return overhaul.load(self.folder, **options).tables[table][name].tolist()


@pytest.fixture
def stored(tmp_path):
    return Dataset("v1.2/dataset", tmp_path)


class Refusal(NamedTuple):
    """An edit that gives the stored dataset what release 1.2 let pass, a word of the error, and the step."""

    before: tuple
    named: str
    step: tuple


def setting(row):
    return "add", "settings", row


GENERAL_ROW = "EC-8,general,general revision,310000,480,3,,64000,,"
MISSPELT = "replace", "levels", "max_days", "max_dyas"
REFUSALS = {
    "own column": Refusal(("replace", "jobs", "6000", "TBD"), "ignore,jobs.price", setting("ignore,jobs.price")),
    "own table": Refusal(("add", "engines", "engine,unit", "V8,truck"), "engines", setting("ignore,engines")),
    "near miss, corrected": Refusal(MISSPELT, "max_dyas", ("replace", "levels", "max_dyas", "max_days")),
    "near miss, ignored": Refusal(MISSPELT, "max_dyas", setting("ignore,levels.max_dyas")),
    "status column": Refusal(("replace", "lifetimes", "failed", "broke"), "broke", setting("column,failed=broke")),
    "bracket": Refusal(("replace", "levels", "cost", "cost (net)"), "net", ("replace", "levels", " (net)", "")),
    "inflation": Refusal(("replace", "settings", "0.02", "1"), "%", ("replace", "settings", "tion,1", "tion,1%")),
    "year first": Refusal(
        ("replace", "open_orders", "2027-02-15", "27-02-15"), "date_order", setting("date_order,ymd")
    ),
    "no age": Refusal(("replace", "units", "22000", ""), "age", ("replace", "units", "8,0.81,", "8,0.81,0")),
    "no general row": Refusal(("replace", "levels", GENERAL_ROW, ""), "general", ("add", "levels", GENERAL_ROW)),
    "no starts": Refusal(
        ("replace", "units", "starts_per_year", "remark"), "starts_per_year", ("fill", "units", "starts_per_year", "40")
    ),
    "lone gap": Refusal(("fill", "jobs", "after_job", ""), "gap_days", ("fill", "jobs", "gap_days", "")),
    "job's name": Refusal(
        ("add", "history", "Fir-1,,,,2026-12-01,,relinning,,"),
        "relinning",
        ("replace", "history", "relinning,", "relinning,900"),
    ),
    "years in since": Refusal(
        ("add", "history", "Fir-3,general,2019,,,,,,", "Fir-3,1,2025,,,,,,"),
        "date",
        ("replace", "history", "2019,,,,,,\nFir-3,1,2025,,", ",,2023-12-01,,,,\nFir-3,1,,,2026-06-01"),
    ),
    "currency column": Refusal(("fill", "levels", "currency", "USD"), "USD", setting("ignore,levels.currency")),
    "no train": Refusal(("replace", "units", "1.1,", "1.1,alone"), "alone", ("replace", "units", "alone", "")),
    "free general revision": Refusal(
        ("replace", "levels", "310000", "0"), "general", ("replace", "levels", "revision,0", "revision,310000")
    ),
    "fault in the records": Refusal(
        ("add", "events", "Oak-1,GT-10,controls,2020-01-01,repair"), "Oak-1", ("replace", "events", "Oak-1", "Cedar-1")
    ),
    "resource": Refusal(
        ("add", "resources", "crane,GT-10,2,1,"), "crane", ("add", "limits", "2027-01-04,,,,,,,,,,crane,1,,,,")
    ),
    "downtime": Refusal(
        ("replace", "levels", "14000,72", "14000,"), "downtime", ("replace", "levels", "14000,", "14000,0")
    ),
    "today's interval": Refusal(
        ("replace", "levels", ",32000,", ",,"), "current_interval", ("replace", "levels", "288,2,,", "288,2,,64000")
    ),
    "unknown machine": Refusal(
        ("add", "events", "Oak-1,GT-10,,2019-01-01,start", "Oak-1,GT-10,fuel nozzles,2020-01-01,repair"),
        "Oak-1",
        ("add", "units", "Oak-1,GT-10,Cedar,10,0.5,0,,,,,,,"),
    ),
    "overdue order": Refusal(
        ("replace", "open_orders", "2027-02", "2026-02"), "arrives", ("replace", "open_orders", "2026-02", "2027-03")
    ),
    "falling meter": Refusal(
        ("add", "meter_readings", "Cedar-2,2026-10-01,300"), "meter", ("replace", "meter_readings", ",300", ",53000")
    ),
    "faulty records, ignored": Refusal(
        ("add", "measurements", "no,such,figures,at,all"), "measurements", setting("ignore,measurements;wear")
    ),
    "shared store": Refusal(
        ("add", "parts", "GT-10,pad,10,2,0.25,0.02,1,900,60,,,renewed,0,,,pad"),
        "unit_cost",
        ("replace", "parts", ",900,", ",1300,"),
    ),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_refused_dataset_is_accepted_after_its_step(stored, case):
    (edit, *cells), named, (step, *new_cells) = REFUSALS[case]
    getattr(stored, edit)(*cells)
    assert named in stored.faults()
    getattr(stored, step)(*new_cells)
    assert stored.faults() == ""


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("own-columns", "jobs.price;limits.unit;limits.resource;limits.available;units.severity;units.meter"),
        ("own-sheets", "history;resources;open_orders"),
    ],
)
def test_a_plants_own_names_from_release_1_0_can_be_ignored(source, names):
    fleet = overhaul.load(FROZEN / "v1/awkward" / source, ignore=names.split(";"))
    assert fleet.tables["units"]["unit"].tolist() == ["C1", "C2"]
    assert not any(map(fleet.has, ("history", "resources", "open_orders")))


def test_shorter_periods_allow_a_short_repeat(stored):
    stored.replace("limits", "2027-06-21,2027-08-22,,,,,yes,,,,,,yearly,,,", "")
    stored.replace("jobs", "700", "21")
    assert "shorter than a period" in stored.faults()
    stored.replace("settings", "period_days,28", "period_days,7")
    assert stored.faults() == ""


def test_a_job_of_a_level_without_a_row_needs_its_days_and_price(stored):
    stored.replace("levels", GENERAL_ROW, "")
    stored.replace("settings", "derive_jobs,yes", "derive_jobs,no")
    (stored.folder / "history.csv").unlink()
    stored.fill("jobs", "level", ["", "general", "", ""])
    stored.replace("jobs", ",8,,3,9000", ",,,3,")
    assert "days" in stored.faults()
    stored.replace("jobs", ",,,3,", ",8,,3,9000")
    assert stored.faults() == ""


def test_a_type_that_is_revised_needs_levels_with_a_limit(stored):
    stored.add("types", "PU-1,30000,,")
    stored.add("units", "Pump,PU-1,Fir,1,0.5,0,,,,,,,")
    assert "levels" in stored.faults()
    stored.add("levels", "PU-1,general,overhaul,9000,48,1,30000,,,")
    assert stored.faults() == ""


def test_an_idle_machine_needs_its_past_readings_and_the_date_of_its_revision(stored):
    stored.replace("units", "10,0.81,23100", "10,0,23100")
    assert "meter_readings" in stored.faults() and "time zero" not in stored.faults()
    stored.add("meter_readings", "Cedar-2,2019-01-01,8000")
    assert stored.faults() == ""
    for table in ("events", "meter_readings"):
        (stored.folder / f"{table}.csv").unlink()
    stored.replace("components", "nozzles,1,weibull,,", "nozzles,1,weibull,2.5,12000")
    assert "date" in stored.faults()
    stored.replace("history", "Cedar-2,2,3500,,", "Cedar-2,2,3500,,2026-07-06")
    assert stored.faults() == ""


def test_a_percent_sign_settles_a_small_number_under_percent(stored):
    stored.replace("parts", "damage_probability", "damage_probability (%)")
    assert "%" in stored.faults()
    stored.fill("parts", "damage_probability (%)", "2%")
    assert stored.column("parts", "damage_probability") == [0.02] * 4


def test_written_for_has_no_effect(stored):
    levels = stored.column("levels", "cost")
    stored.replace("settings", "written_for,1.2", "written_for,1.0")
    assert stored.faults() == "" and stored.column("levels", "cost") == levels


def test_time_unit_keeps_times_in_days(stored):
    stored.replace("lifetimes", "time", "time (days)")
    assert stored.column("lifetimes", "time")[0] == 23_324 * 24
    stored.add("settings", "time_unit,days")
    assert stored.column("lifetimes", "time")[0] == 23_324


def test_a_mapped_header_is_converted_until_it_is_renamed(stored):
    stored.replace("levels", "downtime", "downtime_days")
    assert stored.column("levels", "downtime", columns={"downtime": "downtime_days"})[0] == 96 * 24
    stored.replace("levels", "downtime_days", "downtime")
    assert stored.column("levels", "downtime")[0] == 96


def test_currency_says_what_thousands_mean(stored):
    stored.replace("levels", "cost", "cost (k€)")
    assert stored.column("levels", "cost")[0] == 21_000_000
    stored.replace("settings", "currency,EUR", "currency,k€")
    assert stored.column("levels", "cost")[0] == 21_000


def test_names_that_differ_more_stay_apart(stored):
    stored.replace("units", "Fir train", "fir-train")
    assert len(set(stored.column("units", "stops_with")) - {""}) == 1
    stored.replace("units", "fir-train", "Fir spare")
    assert len(set(stored.column("units", "stops_with")) - {""}) == 2


def test_decimal_settles_a_point_between_semicolons(stored):
    (stored.folder / "lifetimes.csv").write_text("type;component;time;failed\nEC-8;dry gas seals;2.345;yes\n")
    assert "decimal" in stored.faults()
    stored.add("settings", "decimal,point")
    assert stored.column("lifetimes", "time") == [2.345]


def test_encoding_restores_a_name(stored):
    path = stored.folder / "levels.csv"
    path.write_bytes(path.read_text("utf-8").replace("seal service", "Ölwechsel").encode("cp1252"))
    assert "Ölwechsel" in stored.column("levels", "name", encoding="cp1252")


def test_a_row_with_a_blank_mode_covers_the_other_modes(stored):
    stored.fill("lifetimes", "failure_mode", lambda lives: ["leak", "wear"] * (len(lives) // 2))
    stored.replace("components", "120,48,,,,,,,,", "120,48,,,,,,,,leak")
    assert "wear" in stored.faults()
    stored.add("components", "EC-8,dry gas seals,1,weibull,,,,,120000,12000,120,48,,,,,,,,")
    assert stored.faults() == ""


def test_a_per_failure_of_0_frees_a_part_from_a_component_without_a_law(stored):
    for table in ("components", "events", "lifetimes", "measurements", "wear"):
        (stored.folder / f"{table}.csv").unlink()
    stored.add("settings", "follow,current")
    assert "component" in stored.faults()
    stored.fill("parts", "per_failure", "0")
    assert stored.faults() == ""


@pytest.mark.parametrize(
    ("column", "figure"),
    [
        ("on_hand", lambda spares: spares.stores[0].to_order),
        ("lead_days", lambda spares: spares.recommendations[0].stock),
        ("unit_cost", lambda spares: spares.annual_cost),
    ],
)
def test_a_0_in_a_blank_gives_the_figure_back(stored, column, figure):
    calendar = overhaul.load_result(FROZEN / "v1.2/results/plan.json").calendar
    stored.fill("parts", "shortage_cost", "")
    stored.fill("parts", column, "")
    assert figure(overhaul.forecast_spares(stored.folder, calendar=calendar)) is None
    stored.fill("parts", column, "0")
    assert figure(overhaul.forecast_spares(stored.folder, calendar=calendar)) is not None


def test_spares_without_a_calendar_need_no_sound_one(stored):
    stored.add("resources", "crane,GT-10,2,1,")
    with pytest.raises(overhaul.DataError, match="crane"):
        overhaul.forecast_spares(stored.folder)
    assert overhaul.forecast_spares(stored.folder, calendar=False).annual_cost > 0


def test_at_general_and_repaired_share_choose_how_many_parts_are_bought(stored):
    def yearly_cost(column, cell):
        stored.fill("parts", column, cell)
        return overhaul.forecast_spares(stored.folder, calendar=False).annual_cost

    assert yearly_cost("at_general", "renewed") > yearly_cost("at_general", "") == yearly_cost("at_general", "kept")
    stored.replace("parts", "8,1,0.35", "8,1,0")
    assert yearly_cost("repaired_share", "") < yearly_cost("repaired_share", "0")


@pytest.mark.slow
def test_the_objective_cost_gives_the_earlier_default():
    dataset = FROZEN / "v1/dataset"
    earlier = overhaul.load_result(FROZEN / "v1/results/plan.json").calendar
    assert earlier.total is None and overhaul.schedule(dataset, ROUGH, look_ahead=0).total is not None
    assert overhaul.schedule(dataset, objective="cost").total is None
    assert hasattr(overhaul.build_calendar_model(dataset), "revise")
    assert not hasattr(overhaul.build_calendar_model(dataset, objective="cost"), "revise")


def test_an_age_of_0_keeps_a_machine_in_service_new(stored):
    def age():
        return max(row.age for row in overhaul.assess_risk(stored.folder).results if row.unit == "Fir-3")

    stored.replace("units", "22000,,,,,Fir train,,", ",,,,,Fir train,,2026-01-01")
    assert age() > 5_000
    stored.replace("units", "8,0.81,", "8,0.81,0")
    assert age() == 0


def test_typed_values_give_the_earlier_fit_of_a_log(stored):
    (stored.folder / "meter_readings.csv").unlink()
    stored.fill("events", "cost", lambda log: range(1, len(log) + 1))

    def shape(**options):
        fits = overhaul.fit_laws(overhaul.load(stored.folder, **options), "weibull").results
        return next(fit.shape for fit in fits if fit.component == "fuel nozzles")

    earlier = overhaul.load_result(FROZEN / "v1.2/results/plan.json").fit.results
    earlier = next(fit.shape for fit in earlier if fit.component == "fuel nozzles")
    assert shape() != pytest.approx(earlier, rel=0.01)
    stored.fill("components", "random_share", ["0"] + [""] * 6)
    stored.fill("components", "restoration", ["1"] + [""] * 6)
    assert shape(ignore=["events.cost"]) == pytest.approx(earlier, rel=1e-4)


def test_a_step_with_a_problem_is_among_the_refused(stored):
    before = overhaul.check(stored.folder)
    stored.replace("open_orders", "2027", "2026")
    after = overhaul.check(stored.folder)
    assert after.refused == ("spares",) and {*after.ready, *after.refused} == set(before.ready)


@pytest.mark.slow
def test_a_finer_gap_searches_on():
    dataset = overhaul.load(FROZEN / "v1.2/dataset")
    assert overhaul.schedule(dataset, overhaul.SolverSettings(gap=0.0001, time_limit=60), look_ahead=0).gap <= 0.0001


def test_a_start_row_settles_a_log_that_begins_late(stored):
    stored.folder.joinpath("events.csv").write_text("unit,type,component,time,event\n")
    for unit in ("Cedar-1", "Cedar-2", "Cedar-3"):
        stored.add("events", *(f"{unit},GT-10,fuel nozzles,{hour},repair" for hour in range(50_000, 58_000, 1_000)))
    assert "start" in stored.faults()
    stored.add("events", ",,,49000,start")
    assert stored.faults() == ""


def test_the_earlier_cycle_and_saving_can_be_had():
    """The EC-8 has a stop cost, and no log whose fit would differ."""
    dataset = FROZEN / "v1.2/dataset"
    earlier = overhaul.load_result(FROZEN / "v1.2/results/plan.json").cycle.types[1]
    assert overhaul.optimise_cycles(dataset).types[1].cost > earlier.cost
    cycle = overhaul.optimise_cycles(overhaul.load(dataset, ignore=["limits.stop_cost", "limits.visit_cost"])).types[1]
    assert (*cycle.intervals, cycle.cost) == pytest.approx((*earlier.intervals, earlier.cost))
    share = (cycle.current.annual_cost - cycle.annual_cost) / cycle.annual_cost
    assert share == pytest.approx(earlier.current.annual_saving / earlier.annual_cost)


@pytest.mark.slow
def test_follow_optimal_follows_the_optimum_of_given_cycles():
    dataset = overhaul.load(FROZEN / "v1.2/dataset")
    cycles = overhaul.optimise_cycles(dataset)

    def followed(**options):
        return {one.cycle for one in overhaul.schedule(dataset, ROUGH, cycles=cycles, look_ahead=0, **options).follows}

    assert followed() != followed(follow="optimal") == {"optimal"}


@pytest.mark.slow
def test_a_scenario_gives_both_differences():
    base, dearer = overhaul.compare_scenarios(FROZEN / "v1.2/dataset", ["levels.cost*=1.01"], ROUGH).scenarios
    assert dearer.difference == pytest.approx(dearer.objective - base.objective)
    assert dearer.cost_difference == pytest.approx(dearer.expected_cost - base.expected_cost)


@pytest.mark.slow
def test_an_old_folder_serves_as_the_previous_plan_and_a_new_one_is_kept(tmp_path):
    old = tmp_path / "old"
    old.mkdir()
    shutil.copy(FROZEN / "v1.2/results/plan.json", old)
    plan = overhaul.plan_fleet(FROZEN / "v1.2/dataset", ROUGH, previous=old, freeze=30)
    with pytest.raises(overhaul.DataError):
        overhaul.save(plan, old)
    new = tmp_path / "new"
    overhaul.save(plan, new)
    overhaul.save(overhaul.check(FROZEN / "v1.2/dataset"), new)
    assert len(list(new.glob("earlier/*/plan.json"))) == 1
    shutil.rmtree(new / "earlier")
    overhaul.save(plan, new)
    jobs = pd.read_excel(new / "plan.xlsx", sheet_name="Jobs by date", engine="openpyxl")
    assert set(jobs["Job"]) == {job.job for job in plan.calendar.jobs}

    manual.type_into(new / "plan.xlsx", "Jobs by date", f"|Job|Crew|\n|-|-|\n|{plan.calendar.jobs[-1].job}|9|", "set")
    with pytest.raises(overhaul.DataError, match="jobs table"):
        overhaul.schedule(FROZEN / "v1.2/dataset", ROUGH, previous=new)
    (new / "plan.xlsx").unlink()
    assert overhaul.schedule(FROZEN / "v1.2/dataset", ROUGH, previous=new / "plan.json").jobs


@pytest.mark.slow
def test_redirected_output_is_utf_8_under_any_code_page(stored):
    stored.replace("settings", "Release 1.2", "Компресор")
    command = [sys.executable, "-m", "overhaul", "check", stored.folder]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True)
    assert "Компресор" in done.stdout.decode("utf-8")


def test_pooled_stock_remains():
    stored = overhaul.load_result(FROZEN / "v1.2/results/plan.json").spares.results
    now = overhaul.forecast_spares(FROZEN / "v1.2/dataset", calendar=False).results
    assert [part.pooled_stock is None for part in now] == [part.pooled_stock is None for part in stored]
    assert any(part.pooled_stock for part in now)


@pytest.mark.slow
def test_a_plan_of_release_1_0_serves_as_the_previous_one():
    earlier = overhaul.load_result(FROZEN / "v1/results/plan.json").calendar
    again = overhaul.schedule(FROZEN / "v1/dataset", objective="cost", previous=earlier, freeze=400)
    assert {job.job for job in again.jobs} & {job.job for job in earlier.jobs}
    assert all(job.event_id for job in again.jobs)


@pytest.mark.slow
def test_no_look_ahead_ends_the_plan_and_its_evaluation_at_the_end():
    dataset = FROZEN / "v1.2/dataset"
    ours = overhaul.schedule(dataset, ROUGH, look_ahead=0)
    assert not ours.later_jobs
    assert overhaul.evaluate_plan(dataset, ours.table, ROUGH, look_ahead=0).expected_cost > 0
