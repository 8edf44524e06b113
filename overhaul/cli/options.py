"""The groups of flags that commands share, each declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand, TyperGroup

from overhaul.solvers import defaults


class _HelpLast:
    """Lists `--help` after the other flags, and without its Python type."""

    def get_help_option(self, ctx: Any) -> Any:
        option = super().get_help_option(ctx)  # type: ignore[misc]
        option.metavar = ""
        option.rich_help_panel = "Help"
        return option


class Command(_HelpLast, TyperCommand):
    """One command, such as `overhaul plan`."""


class Commands(_HelpLast, TyperGroup):
    """`overhaul` itself."""


def flag(panel: str, metavar: str, text: str, *names: str) -> Any:
    """A flag in one panel of the help. `metavar` stands for its value, and is empty for a switch."""
    return Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


def argument(metavar: str) -> Any:
    """An argument that the command's description explains, since Typer would list it with its Python type."""
    return Argument(metavar=metavar, hidden=True)


Dataset = Annotated[Path, argument("DATASET")]
Budget = Annotated[
    float | None, flag("Planning", "AMOUNT", "The most that the cycles' revisions may cost in an average year.")
]
Objective = Annotated[
    str | None,
    flag(
        "Planning",
        "AIM",
        "total: choose jobs and dates for the least cost. cost: keep fixed jobs near their due dates. "
        "reserve: most spare capacity in the tightest week. smooth: even spare capacity. "
        "Default: total, or cost if you list every job and have no history.",
    ),
]
Follow = Annotated[
    str | None,
    flag("Planning", "CYCLE", "current, cautious or optimal: keep near those intervals. limits: use only the limits."),
]
AllowOverrun = Annotated[
    bool,
    flag("Planning", "", "If nothing fits, run machines past their limits, as little as possible.", "--allow-overrun"),
]
LookAhead = Annotated[
    float | None,
    flag("Planning", "YEARS", "Years after the end that the plan takes into account. Default: the setting."),
]
ServiceLevel = Annotated[
    float, flag("Planning", "SHARE", "The chance that the store has enough of a part: 0.95 is 95%.")
]


@dataclass(frozen=True)
class Planning:
    """The flags of a calendar. Each is the argument of `schedule` with its name."""

    objective: Objective = None
    follow: Follow = None
    allow_overrun: AllowOverrun = False
    look_ahead: LookAhead = None
    previous: Annotated[
        Path | None,
        flag(
            "Planning again",
            "PLAN",
            "The last plan's folder, JSON file or edited plan.xlsx. Jobs keep their names, and changes are listed.",
        ),
    ] = None
    freeze: Annotated[
        float,
        flag(
            "Planning again", "DAYS", "Within so many days, jobs of the last plan keep their dates, and none is added."
        ),
    ] = 0
    change_cost: Annotated[
        float | None,
        flag(
            "Planning again",
            "AMOUNT",
            "Move a later job only if that saves more than this. Default: 2% of a level-1 revision.",
        ),
    ] = None
    pins: Annotated[
        list[str] | None,
        flag("Planning again", "JOB=DATE", "Fix a job on this day, until JOB=free. You may repeat this flag.", "--pin"),
    ] = None


@dataclass(frozen=True)
class Output:
    """The flags that say where the result goes."""

    out: Annotated[
        Path | None,
        flag("Output", "FOLDER", "Write the files to this folder. A plan that is there moves to FOLDER/earlier."),
    ] = None
    json: Annotated[bool, flag("Output", "", "Print one JSON object and nothing else.", "--json")] = False
    tables: Annotated[str, flag("Output", "csv|parquet", "The form of the tables in --out.")] = "csv"


@dataclass(frozen=True)
class Reading:
    """The flags that say how to read a plant's files."""

    column: Annotated[
        list[str] | None,
        flag(
            "Reading your files", "OURS=YOURS", "Read your column as ours, such as time=Date. You may repeat this flag."
        ),
    ] = None
    value: Annotated[
        list[str] | None,
        flag(
            "Reading your files",
            "MAPPING",
            "Read your code as our word, such as event:PM01=repair. "
            "event:PM06=ignore drops those rows, and event:*=repair maps all other codes.",
        ),
    ] = None
    encoding: Annotated[str | None, flag("Reading your files", "NAME", "The text files' encoding, such as cp1251.")] = (
        None
    )
    date_order: Annotated[
        str | None, flag("Reading your files", "dmy|mdy|ymd", "The order of day, month and year in 03/04/27.")
    ] = None
    decimal: Annotated[str | None, flag("Reading your files", "point|comma", "The decimal mark.")] = None
    ignore: Annotated[
        list[str] | None,
        flag("Reading your files", "NAME", "A table, setting or TABLE.COLUMN that is your own, and is not to be read."),
    ] = None


@dataclass(frozen=True)
class Solver:
    """The flags of `SolverSettings`."""

    solver: Annotated[
        str, flag("Solver", "NAME", "highs, scip or another that Pyomo knows. For fixed jobs also cp-sat.")
    ] = defaults.SOLVER
    time_limit: Annotated[
        float | None, flag("Solver", "SECONDS", "Stop solving after this time, with the best plan so far.")
    ] = None
    gap: Annotated[
        float | None,
        flag(
            "Solver",
            "SHARE",
            "Stop once the plan is proved to be this near the best: 0.01 is 1%. "
            "Default: 0 for cycles, 0.0001 for calendars. A search also stops when it no longer gains.",
        ),
    ] = None
    threads: Annotated[int | None, flag("Solver", "N", "Threads for the solver. Default: 1.")] = None
    seed: Annotated[int, flag("Solver", "N", "The seed of the solver's random choices.")] = defaults.SEED
    option: Annotated[list[str] | None, flag("Solver", "NAME=VALUE", "Any HiGHS option. You may repeat this flag.")] = (
        None
    )
    write_model: Annotated[Path | None, flag("Solver", "FILE", "Write the solver's model as .lp or .mps.")] = None


@dataclass(frozen=True)
class CycleSolver(Solver):
    """The further flags of `SolverSettings` that only cycles use."""

    method: Annotated[
        str, flag("Solver", "NAME", "For cycles. milp: HiGHS, checked by the exact search. exact: that search alone.")
    ] = defaults.CYCLE_METHOD
    formulation: Annotated[
        str, flag("Solver", "NAME", "The form of the cycle's model. vertex is exact, and secant may be approximate.")
    ] = defaults.FORMULATION
    breakpoints: Annotated[int, flag("Solver", "N", "For secant: the points on each level's cost curve.")] = (
        defaults.BREAKPOINTS
    )
    pruning: Annotated[
        str, flag("Solver", "NAME", "How hopeless cycles are left out of the model: auto, none, bounds or exact.")
    ] = defaults.PRUNING


@dataclass(frozen=True)
class Workers:
    """The flags for working in several processes."""

    workers: Annotated[int | None, flag("Parallel work", "N", "Use so many processes on this computer.")] = None
    scheduler: Annotated[
        str | None, flag("Parallel work", "ADDRESS", "Use the Dask cluster that has this scheduler.")
    ] = None


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Shows Typer a flag for each field of a parameter that is one of these groups."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in parameters if is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def spread(**given: Any) -> Any:
        made = {name: group(**{flag: given.pop(flag) for flag in members[name]}) for name, group in groups.items()}
        return command(**given, **made)

    flat = [member for p in parameters for member in (members[p.name].values() if p.name in groups else [p])]
    spread.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in flat}
    return spread
