"""The fleet plan's problem from tables, for tests of the search's own parts."""

from dataclasses import replace

import overhaul
from overhaul.commands.calendar.choices import CalendarChoices
from overhaul.commands.calendar.scheduling import prepare_calendar
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.solvers.clock import Clock


def problem_of(tables, end_day=None, allow_overrun=False):
    """The tables' `end` is the last day that is planned. The days after `end_day` count as the look-ahead."""
    fleet = overhaul.load(tables | {"settings": tables["settings"] | {"look_ahead": 0}})
    choices = CalendarChoices(objective="total", allow_overrun=allow_overrun)
    problem = prepare_calendar(FittedFleet(fleet), choices, Clock()).problem
    grid = problem.grid
    return problem if end_day is None else replace(problem, grid=replace(grid, look_ahead=grid.last_day - end_day))
