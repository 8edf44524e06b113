"""How a MILP is to be solved."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

from frozendict import frozendict

from ..data.errors import DataError, Findings, Problem, choose
from . import defaults

METHODS = ("milp", "exact")
FORMULATIONS = ("vertex", "secant")
PRUNINGS = ("auto", "none", "bounds", "exact")
OWN_SOLVERS = ("highs", "cp-sat")
"""The solvers with an adapter of ours. Any other is reached through Pyomo."""
ON_INTERRUPT = ("keep", "raise")
OBJECTIVES = ("cost", "reserve", "smooth", "total")
ONLY_FOR_CYCLES = ("method", "formulation", "breakpoints", "pruning")

_OPTIONS_IN_MONEY = ("objective_target", "objective_bound", "mip_abs_gap")


class _Range(NamedTuple):
    """The values that a numeric setting may have."""

    kind: type
    least: float
    most: float
    in_words: str
    optional: bool = False


_RANGES = {
    "time_limit": _Range(float, 0, math.inf, "a number of seconds, 0 or more", optional=True),
    "gap": _Range(float, 0, 1, "a share from 0 to 1, such as 0.01", optional=True),
    "threads": _Range(int, 1, 1024, "a whole number from 1 to 1024", optional=True),
    "seed": _Range(int, 0, 2**31 - 1, "a whole number from 0 to 2147483647"),
    "breakpoints": _Range(int, 2, math.inf, "a whole number, 2 or more"),
}
_CHOICES = {"method": METHODS, "formulation": FORMULATIONS, "pruning": PRUNINGS, "on_interrupt": ON_INTERRUPT}


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """How a MILP is to be solved. Raises `DataError` for a value, or a HiGHS option, that cannot be used."""

    solver: str = defaults.SOLVER
    """The solver of cycles and fixed jobs: "highs", "scip" or any that Pyomo knows. Fixed jobs may use "cp-sat"."""
    time_limit: float | None = None
    """The seconds for the whole solve."""
    gap: float | None = None
    """The relative gap at which to stop: by default 0 for cycles, and 1e-4 for calendars.

    A search also stops when more work no longer pays. A time limit, or a gap under 1e-4, makes it try for longer.
    With neither a gap nor a time limit, the plan of all but a small fleet stops at 1e-3.
    """
    threads: int | None = None
    """The solver's threads: by default 1."""
    seed: int = defaults.SEED
    """The solver's random seed."""
    options: Mapping[str, Any] = field(default_factory=frozendict)
    """Any HiGHS options. Those in money, such as `mip_abs_gap`, are in the dataset's currency."""
    write_model: str | os.PathLike[str] | None = None
    """An .lp or .mps file to write the model to."""
    method: str = defaults.CYCLE_METHOD
    """How cycles are found: "milp" for HiGHS, or "exact" for the exact search alone."""
    formulation: str = defaults.FORMULATION
    """The cycle's MILP: "vertex", which is exact, or "secant", which draws straight lines between breakpoints."""
    breakpoints: int = defaults.BREAKPOINTS
    """The breakpoints of each level, under the secant formulation."""
    pruning: str = defaults.PRUNING
    """How hopeless cycles are left out of the MILP: "none", by "bounds", or by the "exact" search.

    "auto" leaves a small model whole, and prunes a large one by bounds.
    """
    on_interrupt: str = "keep"
    """What Ctrl-C does: "keep" returns the best plan so far, and "raise" raises `KeyboardInterrupt`."""

    def __post_init__(self) -> None:
        findings = Findings()
        checked: dict[str, Any] = {}
        for name in _RANGES:
            with findings.collecting():
                checked[name] = _checked_number(name, getattr(self, name))
        for name, choices in _CHOICES.items():
            with findings.collecting():
                checked[name] = choose(name, getattr(self, name), choices)
        with findings.collecting():
            checked["solver"] = _checked_solver(self.solver)
        options = _checked_options(self.options, findings)
        # Given this option, HiGHS would write our scaled matrices and solve nothing.
        model_file = options.pop("write_model_file", None) or None
        with findings.collecting():
            checked["write_model"] = _checked_model_file(model_file if self.write_model is None else self.write_model)
        findings.raise_if_any()
        checked["options"] = frozendict(options)
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def _checked_number(name: str, value: Any) -> Any:
    allowed = _RANGES[name]
    if value is None and allowed.optional:
        return None
    typed = isinstance(value, Integral if allowed.kind is int else Real) and not isinstance(value, bool)
    if not (typed and allowed.least <= value <= allowed.most):
        raise DataError(Problem(f"is no valid {name}", f"Give {allowed.in_words}.", value=str(value)))
    return None if value == math.inf else allowed.kind(value)


def _checked_solver(given: object) -> str:
    if not (isinstance(given, str) and given.strip()):
        raise DataError(Problem("is no solver's name", "Give a name such as highs, scip or cp-sat.", value=str(given)))
    name = given.strip().lower()
    return "cp-sat" if name in ("cpsat", "cp_sat") else name


def _checked_options(given: Mapping[str, Any], findings: Findings) -> dict[str, Any]:
    if not given:
        return {}
    from .highs.runs import checked_option  # here, so that a command without a MILP never loads HiGHS

    options = {}
    for name, value in given.items():
        with findings.collecting():
            options[name] = checked_option(name, value)
    return options


def _checked_model_file(given: str | os.PathLike[str] | None) -> str | None:
    if given is None:
        return None
    path = os.fspath(given)
    if not path.lower().endswith((".lp", ".mps")):
        raise DataError(Problem("is not a model file's name", "End it in .lp or .mps.", value=path))
    return path


def without_options_in_money(settings: SolverSettings) -> SolverSettings:
    """The settings for a MILP whose objective is not the user's, such as the delay of overdue jobs."""
    options = {name: value for name, value in settings.options.items() if name not in _OPTIONS_IN_MONEY}
    return replace(settings, options=options)


def recorded(settings: SolverSettings, *, cycle: bool, gap: float | None) -> dict[str, Any]:
    """The settings as a result records them, with the default gap spelt out."""
    left_out = {"write_model", "on_interrupt", *(() if cycle else ONLY_FOR_CYCLES)}
    values = {item.name: getattr(settings, item.name) for item in fields(settings) if item.name not in left_out}
    return values | {"gap": gap if settings.gap is None else settings.gap}
