"""Names that one table gives and another uses."""

import pytest

import overhaul
from support import refusal

LEVELS = "type,level,name,cost / A,1,Minor,5 / A,2,hot gas path,9 / A,general,L1,20 / B,1,hot gas path,4"


def test_a_level_may_be_called_by_its_name_in_every_table(load_text):
    fleet = load_text(
        levels=LEVELS,
        units="unit,type / a,A / b,B",
        components="type,component,level / A,x,minor / A,y,Hot Gas Path / B,x,hot-gas path / A,z,Level 2 / A,w,L1",
        history="unit,level,since / a,hot gas path,5 / b,hot gas path,5",
        resources="resource,type,level / crane,A,hot gas path",
        jobs="job,unit,earliest,latest,days,level / j,b,2027-01-01,2027-01-09,2,hot gas path",
    )
    assert fleet.table("components").level.tolist() == [1, 2, 1, 2, "general"]
    assert fleet.table("history").level.tolist() == [2, 1]
    assert fleet.table("resources").level.tolist() == [2]
    assert fleet.table("jobs").level.tolist() == [1]


def test_an_unknown_level_gets_the_nearest_name(load_text):
    (problem,) = refusal(load_text, levels=LEVELS, components="type,component,level / A,x,minr").problems
    assert problem.remedy == "Did you mean 'Minor'?"


@pytest.mark.parametrize(("listed", "used"), [("P1", "p1"), ("007", "7"), ("K-1", "k-001"), ("4711", "0000004711")])
def test_a_unit_is_matched_despite_case_and_leading_zeros(load_text, listed, used):
    fleet = load_text(
        units=f"unit / {listed}", events=f"unit,time,event / {used},5,failure", history=f"unit,level,since / {used},1,5"
    )
    assert fleet.table("events").unit.tolist() == fleet.table("history").unit.tolist() == [listed]


def test_units_that_are_both_listed_stay_apart(load_text):
    fleet = load_text(units="unit / 007 / 7", events="unit,time,event / 7,5,failure / 007,6,failure")
    assert fleet.table("events").unit.tolist() == ["7", "007"]


@pytest.mark.parametrize(("cell", "text"), [("10 10 5 5", "10 10 5 5"), ("10 100", "10 100"), (4.0, "4"), (2.5, "2.5")])
def test_crews_by_period_stay_text(cell, text):
    job = {"job": "a", "unit": "K", "earliest": "2027-01-04", "latest": "2027-02-01", "days": 1, "crew_by_period": cell}
    assert overhaul.load({"jobs": [job]}).tables["jobs"]["crew_by_period"][0] == text


def test_a_resource_spelt_in_two_ways_is_one(load_text):
    fleet = load_text(resources="resource,level / crane,1 / Crane,2")
    assert fleet.table("resources").resource.tolist() == ["crane", "crane"]
    assert "reads 'Crane' as 'crane'" in fleet.warnings[0]


def test_one_window_may_hold_for_a_whole_log(load_text):
    log = "unit,time,event / ,0,start / a,5,failure / b,7,failure / ,9,end"
    events = load_text(units="unit,type / a,A / b,B", events=log).table("events")
    assert events[["unit", "type"]].values.tolist() == [["", ""], ["a", "A"], ["b", "B"], ["", ""]]
