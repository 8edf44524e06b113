"""Whether a part failed, as different programs write it."""

import numpy as np
import pytest

import overhaul
from support import refusal


def failed(fleet):
    return "".join("F" if value else "-" for value in fleet.table("lifetimes").failed)


@pytest.mark.parametrize(
    ("header", "cells", "meaning"),
    [
        ("failed", "X,,X", "F-F"),
        ("failed", "1,,", "F--"),
        ("failed", "✓,-,✓", "F-F"),
        ("failed", "F,,F", "F-F"),
        ("failed", "T,F,T", "F-F"),
        ("failed", "V,F,F", "F--"),
        ("failed", "F,S,F", "F-F"),
        ("failed", "S,N,S", "F-F"),
        ("failed", "J,N,J", "F-F"),
        ("failed", "Sí,No,si", "F-F"),
        ("failed", "WAHR,FALSCH,WAHR", "F-F"),
        ("failed", "VERDADERO,FALSO,FALSO", "F--"),
        ("failed", "نعم,لا,١", "F-F"),
        ("failed", ",no,", "F-F"),
        ("failed", "yes,no,", "F-F"),
        ("censored", "1,0,0", "-FF"),
        ("Suspended", "x,,", "-FF"),
        ("is_censored", "T,F,T", "-F-"),
        ("censored", "S,N,N", "-FF"),
        ("censored", "F,S,C", "F--"),
        ("Right censored", "no,no,no", "FFF"),
        ("censuré", "oui,non,", "-FF"),
        ("event", "1,0,1", "F-F"),
        ("Status", "Failed,Suspended,Failed", "F-F"),
    ],
)
def test_a_columns_words_are_judged_together(load_text, header, cells, meaning):
    rows = [f"{time},{cell}" for time, cell in zip((50, 70, 90), cells.split(","), strict=True)]
    assert failed(load_text(lifetimes=" / ".join([f"time,{header}", *rows]))) == meaning


def test_f_between_true_and_suspended_is_refused(load_text):
    assert [problem.value for problem in refusal(load_text, lifetimes="time,failed / 5,T / 6,F / 7,S").problems] == [
        "F"
    ]


@pytest.mark.parametrize("values", [{}, {"failed": {"1": "no", "0": "yes"}}])
@pytest.mark.parametrize("cells", [[1, 0], ["1", "0"]])
def test_a_censored_column_that_is_mapped_to_failed_is_inverted_once(cells, values):
    frame = {"time": [5, 7], "censored": cells}
    assert failed(overhaul.load({"lifetimes": frame}, columns={"failed": "censored"}, values=values)) == "-F"


def test_a_column_of_running_hours_is_no_status(load_text):
    assert "failed" not in load_text(lifetimes="time,running / 5,300 / 7,0").table("lifetimes")


@pytest.mark.parametrize("name", ["bearings", "events"])
@pytest.mark.parametrize("text", ["time,event,entry / 50,1,0 / 70,0,9", "unit,time,event / a,50,Fail / b,70,Censored"])
def test_time_and_event_with_two_outcomes_are_lifetimes(load_text, name, text):
    assert failed(load_text(**{name: text})) == "F-"


def test_a_log_of_failures_stays_a_log(load_text):
    assert load_text(log="time,event / 50,failure / 70,failure").table_names == ("events",)
    assert "not a known event" in str(refusal(load_text, log="unit,time,event / a,50,1 / a,70,0"))


@pytest.mark.parametrize("open_end", ["", "inf", "∞", "Infinity", np.inf, np.nan])
def test_an_interval_without_an_end_is_still_running(open_end):
    read = overhaul.load({"lifetimes": {"time": [0, 10, 20], "upper": [10, 20, open_end]}})
    clean = overhaul.load({"lifetimes": {"time": [0, 10, 20], "upper": [10, 20, None], "failed": [1, 1, 0]}})
    assert read.input_hash == clean.input_hash


def test_a_failed_column_overrules_a_blank_upper_but_not_an_infinite_one(load_text):
    assert failed(load_text(lifetimes="time,upper,failed / 0,10, / 20,,yes / 30,inf,no")) == "FF-"
    assert refusal(load_text, lifetimes="time,upper,failed / 0,10,yes / 30,inf,yes").problems[0].column == "upper"


def test_words_that_speak_for_themselves_are_read_under_any_header(load_text):
    assert failed(load_text(lifetimes="time,Result / 5,Running / 7,Failed / 9,Running")) == "-F-"


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Broke", "1,0,0,1"), ("Zustand", "kaputt,gut,gut,gut"), ("Mark", "x,,,x"), ("Status", "A,B,C,D")],
)
def test_a_column_that_may_be_the_status_stops_the_fit_until_it_is_explained(load_text, header, cells):
    rows = [f"{time},{cell}" for time, cell in zip((5, 7, 9, 13), cells.split(","), strict=True)]
    fleet = load_text(lifetimes=" / ".join([f"time,{header}", *rows]))
    assert f"--column 'failed={header}'" in str(refusal(overhaul.fit_laws, fleet))
    assert failed(load_text({"values": {"failed": {"": "yes"}}})) == "FFFF"
    assert len(load_text({"ignore": f"lifetimes.{header}"}).table("lifetimes")) == 4


@pytest.mark.parametrize(
    "text",
    [
        "time,upper,failed / 2,2,Left / 2,3,Interval / 4,4,Right / 5,,Exact",
        "time,upper,event / 2,,left censored / 2,3,interval / 4,,right / 5,5,failed",
        "time,upper,failed / ,2,Left / 2,3,yes / 4,*, / 5,*,yes",
        "time,upper / *,2 / 2,3 / 4,* / 5,5",
        "Start,End,Frequency / *,2,1 / 2,3,1 / 4,*,1 / 5,5,1",
        "time,upper / ,2 / 2,3 / 4, / 5,5",
        "time,upper / *,2 / 2,3 / 4, / 5,5",
    ],
)
def test_inspection_data_in_each_programs_words(load_text, text):
    lives = load_text(lifetimes=text).table("lifetimes")
    assert (lives.time.tolist(), lives.failed.tolist()) == ([0, 2, 4, 5], [True, True, False, True])
    assert lives.upper.fillna(lives.time).tolist() == [2, 3, 4, 5]


def test_a_part_that_was_found_failed_did_so_after_it_was_first_watched(load_text):
    lives = load_text(lifetimes="time,entry,failed / 9,4,Left").table("lifetimes")
    assert (lives.time[0], lives.upper[0]) == (4, 9)


@pytest.mark.parametrize(
    "text",
    [
        "time,failed / 2,Interval",
        "time,upper,failed / 2,3,Left",
        "time,upper,failed / 2,3,Right",
        "time,failed,failure_mode / 2,yes,Suspended",
        "time,failure_mode / 2,Surge / 3,",
        "time,failure_mode / 2,Surge / 3,None",
        "time,upper,Freq / 1,2,5",
        "Start,End / 1000,9000 / 9000,",
    ],
)
def test_a_life_that_could_mean_two_things_is_refused(load_text, text):
    assert "=ignore" not in str(refusal(load_text, lifetimes=text))


def test_the_modes_that_say_what_failed_are_never_to_be_ignored(load_text):
    assert "ignore" not in str(refusal(load_text, lifetimes="time,failure_mode / 2,Surge / 3,None"))


def test_a_status_is_suspected_where_the_first_rows_are_all_failures():
    lives = {"time": np.arange(1.0, 1001), "delta": [1] * 600 + [0] * 400}
    assert "failed=delta" in str(refusal(overhaul.fit_laws, {"lifetimes": lives}))


def test_suspended_is_no_failure_mode(load_text):
    fleet = load_text(lifetimes="time,failure_mode / 5,Surge / 7,Suspended / 9,C / 11,censored")
    assert (failed(fleet), fleet.table("lifetimes").failure_mode.tolist()) == ("F-F-", ["Surge", "", "C", ""])
