"""The commands. Each imports the library only when it runs."""

import gc
import io
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option, Typer

import overhaul
from overhaul.cli.options import (
    AllowOverrun,
    Budget,
    Command,
    Commands,
    CycleSolver,
    Dataset,
    Follow,
    LookAhead,
    Objective,
    Output,
    Planning,
    Reading,
    ServiceLevel,
    Solver,
    Workers,
    argument,
    flag,
    with_groups,
)
from overhaul.data.examples import EXAMPLES
from overhaul.models.interval.policies import policy_names
from overhaul.solvers import defaults

if TYPE_CHECKING:
    from overhaul.cli.job import CommandRun

app = Typer(
    cls=Commands,
    help="When to revise each machine, what that will cost, and which spares to hold.",
    epilog="Start with: overhaul init my-fleet --example pipeline, then overhaul plan my-fleet --out my-plan",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _command(function: Callable[..., None]) -> Callable[..., None]:
    return app.command(cls=Command)(with_groups(function))


def _running(output: Output, workers: Workers | None = None) -> "AbstractContextManager[CommandRun]":
    from overhaul.cli.job import job  # only here, so that --help loads no library

    return job(output, workers or Workers())


def _print_version(asked: bool) -> None:
    if asked:
        print(f"overhaul {overhaul.__version__}")
        raise Exit


_VERSION = Option("--version", metavar="", rich_help_panel="Help", callback=_print_version, help="Print the version.")


@app.callback()
def _options(version: Annotated[bool, _VERSION] = False) -> None:
    pass


@_command
def init(
    folder: Annotated[Path, argument("FOLDER")],
    example: Annotated[str, flag("Example", "NAME", f"One of: {', '.join(EXAMPLES)}.")] = "compressor",
    workbook: Annotated[bool, flag("Example", "", "One workbook in place of CSV files.", "--workbook")] = False,
    json: Annotated[bool, flag("Output", "", "Print the files written as one JSON object.", "--json")] = False,
) -> None:
    """Copy an example dataset to edit.

    FOLDER is a new or empty folder, or a new .xlsx file.
    """
    from overhaul.cli.examples import start

    start(folder, example, workbook=workbook, as_json=json)


@_command
def check(dataset: Dataset, output: Output, reading: Reading) -> None:
    """List every fault in a dataset, and the steps that it allows.

    DATASET is a workbook or a folder of tables, or one file.
    """
    with _running(output) as run:
        run.finish(overhaul.check(run.read(dataset, reading)))


@_command
def plan(
    dataset: Dataset,
    *,
    budget: Budget = None,
    planning: Planning,
    service_level: ServiceLevel = defaults.SERVICE_LEVEL,
    output: Output,
    solver: CycleSolver,
    parallel: Workers,
    reading: Reading,
) -> None:
    """Make the whole plan. With --out, write its report, workbook and calendar file.

    DATASET is a workbook or a folder of tables. Every step that they allow is run.
    """
    with _running(output, parallel) as run:
        settings = run.settings(solver)
        fleet = run.read(dataset, reading)
        run.finish(
            overhaul.plan_fleet(
                fleet, settings, budget=budget, service_level=service_level, executor=run.executor, **vars(planning)
            )
        )


@_command
def fit(
    dataset: Dataset,
    *,
    law: Annotated[
        str, flag("Fitting", "NAME", "best, weibull, gamma, lognormal, exponential or linear.")
    ] = defaults.LAW,
    confidence: Annotated[
        float, flag("Fitting", "SHARE", "The level of the confidence bounds: 0.95 is 95%.")
    ] = defaults.CONFIDENCE,
    linearise: Annotated[
        tuple[float, float] | None,
        flag("Fitting", "FROM TO", "Also give each Weibull failure rate as a straight line over these ages."),
    ] = None,
    output: Output,
    reading: Reading,
) -> None:
    """Fit failure laws and wear lines to records.

    DATASET is a workbook, a folder or one file, with lifetimes, events or measurements.
    """
    with _running(output) as run:
        run.finish(overhaul.fit_laws(run.read(dataset, reading), law, confidence=confidence, linearise=linearise))


@_command
def cycle(
    dataset: Dataset,
    *,
    budget: Budget = None,
    as_printed: Annotated[
        bool,
        flag(
            "Planning", "", "Leave the 1/2 out of the linear failure law, as Halimi et al. (2014) do.", "--as-printed"
        ),
    ] = False,
    output: Output,
    solver: CycleSolver,
    parallel: Workers,
    reading: Reading,
) -> None:
    """Find how often to do each revision, and how sure the saving is.

    DATASET is a workbook or a folder, with the tables types, levels and components.
    """
    from overhaul.models.cycle.building import CYCLE_TABLES

    with _running(output, parallel) as run:
        settings = run.settings(solver)
        fleet = run.read(dataset, reading, CYCLE_TABLES)
        run.finish(
            overhaul.optimise_cycles(fleet, settings, budget=budget, as_printed=as_printed, executor=run.executor)
        )


@_command
def interval(
    dataset: Dataset,
    *,
    policy: Annotated[
        str | None,
        flag(
            "Planning",
            "NAME",
            f"{', '.join(policy_names())}. Default: all that the data allow.",
        ),
    ] = None,
    stages: Annotated[
        int, flag("Planning", "N", "For markov: 1 if preventive work comes at random, more if it is regular.")
    ] = defaults.STAGES,
    at: Annotated[float | None, flag("Planning", "TIME", "Also price an interval of your own.")] = None,
    output: Output,
    reading: Reading,
) -> None:
    """Find the best interval for each component alone.

    DATASET is a workbook, a folder or one file, with the table components.
    """
    with _running(output) as run:
        run.finish(
            overhaul.optimise_intervals(run.read(dataset, reading, ["components"]), policy, stages=stages, at=at)
        )


@_command
def calendar(dataset: Dataset, *, planning: Planning, output: Output, solver: Solver, reading: Reading) -> None:
    """Choose each machine's jobs and dates, within crews, budgets and the maker's limits.

    DATASET is a workbook or a folder, with units, start and end, and jobs or the cycle's tables.
    """
    with _running(output) as run:
        settings = run.settings(solver)
        run.finish(overhaul.schedule(run.read(dataset, reading, ["units"]), settings, **vars(planning)))


@_command
def evaluate(
    dataset: Dataset,
    *,
    plan: Annotated[
        Path, flag("Planning", "FILE", "A table of unit, start, and level or job; or an edited plan.xlsx.")
    ],
    follow: Follow = None,
    allow_overrun: AllowOverrun = False,
    look_ahead: LookAhead = None,
    output: Output,
    solver: Solver,
    reading: Reading,
) -> None:
    """Check and price your own calendar, beside Overhaul's.

    DATASET is as for calendar. The exit status is 3 if your plan breaks a limit.
    """
    from overhaul.data.reading.options import parse_columns

    with _running(output) as run:
        run.keep(plan)
        of_plan = [pair for pair in reading.column or [] if pair.startswith("plan.")]
        columns = parse_columns(pair.removeprefix("plan.") for pair in of_plan)
        reading = replace(reading, column=[pair for pair in reading.column or [] if pair not in of_plan])
        settings = run.settings(solver)
        fleet = run.read(dataset, reading, ["units"])
        run.finish(
            overhaul.evaluate_plan(
                fleet,
                plan,
                settings,
                columns=columns,
                follow=follow,
                allow_overrun=allow_overrun,
                look_ahead=look_ahead,
            )
        )


@_command
def scenarios(
    dataset: Dataset,
    *,
    tries: Annotated[
        list[str] | None,
        flag(
            "Scenarios",
            "CHANGES",
            "Changes such as limits.crews+=1, or another dataset. Repeat this flag for each scenario.",
            "--try",
        ),
    ] = None,
    planning: Planning,
    output: Output,
    solver: Solver,
    parallel: Workers,
    reading: Reading,
) -> None:
    """Say what a change is worth, such as one more crew or a smaller budget.

    DATASET is a workbook or a folder, as for calendar. It is planned as it is, and then with each --try.
    """
    from overhaul.commands.scenarios import is_changes

    with _running(output, parallel) as run:
        run.keep(planning.previous)
        settings = run.settings(solver)
        if parallel.workers == 1:  # or else large scenarios would use the other cores
            settings = replace(settings, threads=settings.threads or 1)
        others = {text: text if is_changes(text) else run.read(Path(text), reading, ["units"]) for text in tries or []}
        fleet = run.read(dataset, reading, ["units"])
        run.finish(overhaul.compare_scenarios(fleet, others, settings, executor=run.executor, **vars(planning)))


@_command
def risk(dataset: Dataset, *, output: Output, reading: Reading) -> None:
    """Give each machine's chance of failing within a year, and its remaining life.

    DATASET is a workbook or a folder, with the tables components and units, and each unit's age or history.
    """
    with _running(output) as run:
        run.finish(overhaul.assess_risk(run.read(dataset, reading, ["components", "units"])))


@_command
def spares(
    dataset: Dataset,
    *,
    method: Annotated[
        str,
        flag(
            "Planning", "NAME", "renewal: a new part starts with no repairs. binomial: the form of Meglouli and Bouali."
        ),
    ] = defaults.SPARES_METHOD,
    service_level: ServiceLevel = defaults.SERVICE_LEVEL,
    calendar: Annotated[bool, flag("Planning", "", "Plan the calendar first, to give each order a date.")] = True,
    output: Output,
    solver: Solver,
    reading: Reading,
) -> None:
    """Say which spare parts to order, how many to hold, and how many spare engines to own.

    DATASET is a workbook or a folder, with the table parts or engines.
    """
    with _running(output) as run:
        settings = run.settings(solver)
        fleet = run.read(dataset, reading)
        run.finish(
            overhaul.forecast_spares(fleet, settings, method=method, service_level=service_level, calendar=calendar)
        )


@_command
def compare(
    datasets: Annotated[list[Path], argument("DATASET...")],
    *,
    problem: Annotated[str, flag("Comparing", "cycle|calendar", "What to solve.")] = defaults.COMPARED_PROBLEM,
    vary: Annotated[
        list[str] | None,
        flag(
            "Comparing",
            "NAME=A,B,C",
            "Values to try for a solver flag or HiGHS option. Repeat it to try every combination.",
        ),
    ] = None,
    settings: Annotated[
        Path | None, flag("Comparing", "FILE", "A TOML file with a table for each named setting.")
    ] = None,
    repeat: Annotated[
        int, flag("Comparing", "N", "Run each setting with so many seeds. Short runs are timed five times anyway.")
    ] = defaults.REPEAT,
    resume: Annotated[bool, flag("Comparing", "", "Keep the runs already saved in --out.", "--resume")] = False,
    budget: Budget = None,
    objective: Objective = None,
    output: Output,
    solver: CycleSolver,
    parallel: Workers,
    reading: Reading,
) -> None:
    """Find the fastest solver settings that give the best plan.

    Each DATASET is a workbook or a folder of tables. The solver flags set what is not varied.
    """
    from overhaul.commands.compared_settings import parse_vary, read_named_settings

    with _running(output, parallel) as run:
        base = run.settings(solver)
        result = overhaul.compare_settings(
            {str(dataset): run.read(dataset, reading) for dataset in datasets},
            read_named_settings(settings) if settings else None,
            problem=problem,
            vary=parse_vary(vary or []),
            base=base,
            repeat=repeat,
            budget=budget,
            objective=objective,
            executor=run.executor,
            out=output.out,
            resume=resume,
            tables=output.tables,
        )
        run.finish(result, saved=True)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in a code page that lacks most of the world's letters.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    # The matrices are small, and idle BLAS threads spin on the cores that our workers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make a million objects that live to the end, so look for garbage seldom, and not at exit.
    gc.set_threshold(1_000_000, 2, 2)
    try:
        app(prog_name="overhaul")
    finally:
        gc.freeze()
