"""`compare_settings`: every setting on every dataset, timed, saved as it finishes, and then ranked."""

import gc
import hashlib
import json
import math
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Executor
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any

from overhaul.commands.arguments import Dataset, Progress, as_fleet, supervised
from overhaul.commands.calendar.choices import checked_choices
from overhaul.commands.calendar.scheduling import PreparedCalendar, prepare_calendar, solve_calendar
from overhaul.commands.compared_runs import Journal, judge
from overhaul.commands.compared_settings import Changes, Variant, flattened, variants
from overhaul.commands.cycles import cycle_input
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.save import Folder, checked_table_form, output_folder, save_if_asked
from overhaul.data.errors import DataError, Findings, Problem, choose
from overhaul.data.fleet import Fleet
from overhaul.data.loading import load
from overhaul.data.notices import Notice
from overhaul.data.reading.folders import table_named
from overhaul.models.renewal import forget_grids
from overhaul.results.base import plain, stamp
from overhaul.results.calendar import CalendarResult
from overhaul.results.compare import CompareResult, Run
from overhaul.results.cycle import CycleResult
from overhaul.solvers import defaults
from overhaul.solvers.calendar.solution import DEFAULT_GAP
from overhaul.solvers.clock import Clock, announce, deadline_in, running_until
from overhaul.solvers.cycle.optimise import CycleInput, solve_cycles
from overhaul.solvers.executors import Workers, as_executor, as_they_finish, unheard
from overhaul.solvers.other_solvers import calendar_kind, check_solver
from overhaul.solvers.settings import OWN_SOLVERS, SolverSettings
from overhaul.version import VERSION

PROBLEMS = ("cycle", "calendar")

_SAME_COST = {"cycle": 1e-8, "calendar": 1.01 * DEFAULT_GAP}
"""The share within which two costs count as equal: rounding, or the gap at which a calendar is called optimal."""
_SHORT_SECONDS = 2.0
_TIMINGS = 5
"""A setting whose runs are short is timed so many times in all, since one timing is mostly noise."""
_WORK = ("variables", "constraints", "nodes", "build_seconds", "solve_seconds")


@dataclass(frozen=True)
class Task:
    """One run to be done: a dataset's prepared input, and one named setting."""

    dataset: str
    name: str
    given: CycleInput | PreparedCalendar
    settings: SolverSettings

    @property
    def blank(self) -> Run:
        """Its row before anything is known: an error, until it is filled in."""
        problem = "cycle" if isinstance(self.given, CycleInput) else "calendar"
        return Run(dataset=self.dataset, name=self.name, settings=flattened(self.settings, problem), status="error")

    def failed(self, error: Exception, *, lost: bool = False) -> Run:
        message = str(error) or type(error).__name__
        if isinstance(error, CancelledError):
            message = "The work was cancelled, as happens when a scheduler stops."
        return replace(self.blank, message=message, lost=lost)

    @property
    def key(self) -> str:
        """A hash of everything that could change the run, so that a stale row is never resumed."""
        given = self.given
        aim = (given.budget, given.as_printed) if isinstance(given, CycleInput) else given.choices.objective
        return hashlib.sha256(
            json.dumps([VERSION, given.fleet.input_hash, aim, plain(self.blank)]).encode()
        ).hexdigest()


def compare_settings(
    fleets: Dataset | Sequence[Dataset] | Mapping[str, Dataset],
    settings: Mapping[str, Changes] | Sequence[Changes] | None = None,
    *,
    problem: str = defaults.COMPARED_PROBLEM,
    vary: Mapping[str, Iterable[Any]] | None = None,
    base: SolverSettings | None = None,
    repeat: int = defaults.REPEAT,
    budget: float | None = None,
    objective: str | None = None,
    executor: Workers | None = None,
    out: Folder | None = None,
    resume: bool = False,
    tables: str = "csv",
    progress: Progress | None = None,
) -> CompareResult:
    """Solve one problem under several solver settings, and rank the settings.

    Args:
        fleets: One dataset, a list of them, or a mapping from names to them.
        settings: The settings to try, in a list or by name. Each is a `SolverSettings`, or changes to `base` such
            as `{"gap": 0.01}`. Without `settings` and `vary`, a default set is tried.
        problem: "cycle" or "calendar".
        vary: Values to try in every combination, such as `{"pruning": ["none", "bounds"]}`.
        base: The settings that are not varied.
        repeat: With how many seeds to run each setting. Short runs are also timed again, with the same seed.
        budget: As in `optimise_cycles`.
        objective: As in `schedule`.
        executor: A `concurrent.futures` executor or a Dask `Client`. It does the runs side by side.
        out: A folder, to which each run is saved as it finishes.
        resume: Keep the runs that are already in `out`.
        tables: As in `save`.
        progress: As in `optimise_cycles`.

    Returns:
        Every run, and the `ranking`. A run that fails has the status "error".

    Raises:
        DataError: For bad data, arguments or settings, or a folder that cannot be used.
    """
    problem = choose("problem", problem, PROBLEMS)
    chosen = variants(problem, base or SolverSettings(), settings, vary)
    named = _named_fleets(fleets)
    folder = output_folder(out, *named.values())
    form = checked_table_form(tables)
    findings = Findings()
    if not (isinstance(repeat, int) and repeat >= 1):
        findings.add(Problem("is no valid number of repeats", "Give a whole number, 1 or more.", value=str(repeat)))
    if resume and folder is None:
        findings.add(Problem("there is nothing to resume from", "Give the earlier comparison's --out folder."))
    if budget is not None and problem != "cycle":
        findings.add(Problem("a budget is for cycles only", "Leave it out for calendars."))
    with supervised(base, progress):
        inputs = _inputs(named, problem, budget, objective, chosen, findings)
        # Repeats are the outer loop, so that a slow spell of the machine falls on every setting alike.
        tasks = [
            Task(name, variant.name, given, replace(variant.settings, seed=(variant.settings.seed + turn) % 2**31))
            for name, given in inputs.items()
            for turn in range(repeat)
            for variant in chosen
        ]
        timings = math.ceil(_TIMINGS / repeat) if len(chosen) > 1 else 1
        finished = _all_runs(tasks, timings, as_executor(executor), Journal(folder, resume=resume))

    objectives = {name: given.objective for name, given in inputs.items() if not isinstance(given, CycleInput)}
    rankings = [
        judge(
            [run for run in finished if run.dataset == name],
            maximise=objectives.get(name) == "reserve",
            tolerance=_SAME_COST[problem],
        )
        for name in inputs
    ]
    disagreements = tuple(text for ranked in rankings for text in ranked.disagreements)
    findings.warn(*_failures(finished), *(Notice("runs-disagree", text) for text in disagreements))
    shared = set(objectives.values())
    objective = shared.pop() if len(shared) == 1 else None
    used = {"problem": problem, "repeat": repeat, "budget": budget, "objective": objective}
    result = CompareResult(
        **_stamp(list(named.values()), used, findings.warnings),
        runs=tuple(run for ranked in rankings for run in ranked.runs),
        ranking=tuple(standing for ranked in rankings for standing in ranked.ranking),
        verdicts=tuple(ranked.verdict for ranked in rankings),
        disagreements=disagreements,
    )
    return save_if_asked(result, folder, None, form)


def _inputs(
    fleets: Mapping[str, Fleet],
    problem: str,
    budget: float | None,
    objective: str | None,
    chosen: Sequence[Variant],
    findings: Findings,
) -> dict[str, CycleInput | PreparedCalendar]:
    """Each dataset, ready to solve. Raises `DataError` with every fault, if there is any."""
    if not fleets:
        raise DataError(Problem("there is no dataset to compare on", "Give at least one."))
    inputs: dict[str, CycleInput | PreparedCalendar] = {}
    for name, fleet in fleets.items():
        with findings.collecting():
            if problem == "cycle":
                inputs[name] = cycle_input(fleet, budget)
            else:
                inputs[name] = prepare_calendar(FittedFleet(fleet), checked_choices(objective), Clock())
            findings.warn(*fleet.warnings, *inputs[name].warnings)
    for given, variant in product(inputs.values(), chosen):
        with findings.collecting():
            check_solver(
                variant.settings, "cycles" if isinstance(given, CycleInput) else calendar_kind(given.objective)
            )
    findings.raise_if_any()
    return inputs


def _all_runs(tasks: list[Task], timings: int, executor: Executor | None, journal: Journal) -> list[Run]:
    """Do the runs that the journal lacks, and then each short one again, in turns, until it has so many timings."""
    for task, finished in _runs_of([task for task in tasks if task.key not in journal.runs], executor, "Run"):
        journal.add(task.key, finished)
    firsts = [(task, journal.runs[task.key]) for task in tasks]
    again = [
        task
        for turn in range(1, 1 if any(run.lost for _, run in firsts) else timings)
        for task, run in firsts
        if run.cost is not None and run.seconds < _SHORT_SECONDS and len(run.repeated_seconds) < turn
    ]
    for task, finished in _runs_of(again, executor, "Timing"):
        if finished.cost is not None:
            first = journal.runs[task.key]
            journal.runs[task.key] = replace(first, repeated_seconds=(*first.repeated_seconds, finished.seconds))
    journal.rewrite()
    return [journal.runs[task.key] for task in tasks]


def _runs_of(tasks: list[Task], executor: Executor | None, purpose: str) -> Iterator[tuple[Task, Run]]:
    for done, (index, answer) in enumerate(as_they_finish(_timed_run, tasks, executor), 1):
        task = tasks[index]
        announce(f"{purpose} {done} of {len(tasks)}: {task.name}")
        try:
            finished = answer()
        except Exception as error:  # the other runs are worth keeping
            finished = task.failed(error, lost=True)
        yield task, finished


def _failures(runs: Sequence[Run]) -> list[str]:
    """A warning for each run that failed or did not find its plan itself, and one for all that were lost."""
    failed = [one for one in runs if one.status == "error" and not one.lost]
    warnings: list[str] = [Notice("run-failed", f"{one.name} failed on {one.dataset}: {one.message}") for one in failed]
    helped = [one for one in runs if one.message and one.cost is not None]
    warnings += [Notice("run-helped", f"{one.name} on {one.dataset}: {one.message}") for one in helped]
    if lost := [one for one in runs if one.lost]:
        warnings.append(Notice("runs-lost", f"The workers lost {len(lost)} of {len(runs)} runs. {lost[0].message}"))
    return warnings


def _stamp(fleets: list[Fleet], used: dict[str, Any], warnings: list[str]) -> dict[str, Any]:
    """The fields of every result. Several datasets have no title, and share one hash."""
    common = stamp(fleets[0], used, warnings)
    if len(fleets) > 1:
        hashes = "".join(fleet.input_hash for fleet in fleets)
        common |= {"title": "", "input_hash": hashlib.sha256(hashes.encode()).hexdigest()}
    return common


def _named_fleets(given: Any) -> dict[str, Fleet]:
    if isinstance(given, Mapping) and not any(
        table_named(name) and not isinstance(one, Fleet) for name, one in given.items()
    ):
        return {str(name): as_fleet(dataset) for name, dataset in given.items()}
    datasets = given if isinstance(given, list | tuple) else [given]
    return {
        os.fspath(dataset) if isinstance(dataset, str | os.PathLike) else f"dataset {number}": as_fleet(dataset)
        for number, dataset in enumerate(datasets, 1)
    }


def _timed_run(task: Task) -> Run:
    """Do the run and time it. A failure is a row too, so that an error raised by an executor means a lost run."""
    try:
        unheard(_warm_up, defaults.SOLVER if task.settings.solver in OWN_SOLVERS else task.settings.solver)
        given = _fresh(task.given)
        gc.collect()
        began = time.perf_counter()
        found = unheard(_solve, given, task.settings)
    except Exception as error:
        return task.failed(error)
    return replace(task.blank, seconds=time.perf_counter() - began, **found)


def _solve(given: CycleInput | PreparedCalendar, settings: SolverSettings) -> dict[str, Any]:
    """The fields of the run's row."""
    result: CycleResult | CalendarResult
    if isinstance(given, CycleInput):
        result = solve_cycles(given, settings)
        found = {"cost": result.annual_cost, "approximation_error": _yearly_approximation_error(result)}
    else:
        with running_until(deadline_in(settings.time_limit)) as clock:
            result = solve_calendar(given, settings, clock)
        found = {"cost": result.objective, "lateness": result.lateness or 0.0}
    if result.interrupted:
        raise KeyboardInterrupt
    stand_in = next((notice.message for notice in result.notices if notice.code == "exact-stands-in"), None)
    ending = {"status": result.status, "bound": result.bound, "gap": result.gap, "message": result.message or stand_in}
    work = {name: getattr(result.solver, name) for name in _WORK}
    return {**found, **ending, **work}


def _yearly_approximation_error(result: CycleResult) -> float | None:
    if not result.types:
        return None
    total = 0.0
    for cycle in result.types:
        horizons_per_year = cycle.annual_cost / ((cycle.cost + cycle.general_cost) or 1.0)
        total += cycle.approximation_error * horizons_per_year
    return total


def _fresh(given: CycleInput | PreparedCalendar) -> CycleInput | PreparedCalendar:
    """The input without anything that an earlier run has worked out."""
    forget_grids()
    return given if isinstance(given, CycleInput) else given.without_caches()


@cache
def _warm_up(solver: str) -> None:
    """Load and start every library once in this process, so that the first run is not charged for it."""
    tables = {
        "types": [{"horizon": 10, "max_failures": 20}],
        "levels": [{"level": 1, "cost": 1}],
        "components": [{"level": 1, "law": "linear", "slope": 1, "failure_cost": 0.1}],
    }
    solve_cycles(cycle_input(load(tables)), SolverSettings(solver=solver))
