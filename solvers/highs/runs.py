"""Checks and sets a HiGHS solver's options, and runs it so that the clock and Ctrl-C can stop it."""

import logging
import math
import re
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import highspy

from ...data.errors import DataError, Problem, listing, nearest, quote
from ..clock import Clock, announce

solver_log = logging.getLogger("overhaul.highs")
"""The logger that gets HiGHS's log when the option `output_flag` is on."""

NUMERICAL_FAILURES = ("kSolveError", "kPresolveError", "kPostsolveError", "kUnknown")
"""The model statuses of a run that HiGHS began and could not finish. Such a run proves nothing."""

_ABSOLUTE_GAP = 1e-7
"""A gap in HiGHS's scaled units, so small that the relative gap alone decides when to stop."""
_PROGRESS_SECONDS = 0.2


class RunSettings(Protocol):
    """The part of `SolverSettings` that one run needs."""

    @property
    def solver(self) -> str: ...
    @property
    def seed(self) -> int: ...
    @property
    def threads(self) -> int | None: ...
    @property
    def options(self) -> Mapping[str, Any]: ...


def configure(
    solver: Any,
    settings: RunSettings,
    clock: Clock,
    gap: float,
    tuning: dict[str, Any] | None,
    *,
    scale: float = 1.0,
    offset: float = 0.0,
) -> None:
    """Set the options of one run. `tuning` gives defaults that the user's options overrule.

    HiGHS's objective is `(objective - offset) * scale`. The user's options in money are converted likewise.
    """
    options = {
        "mip_rel_gap": gap,
        "mip_abs_gap": _ABSOLUTE_GAP,
        "random_seed": settings.seed,
        "threads": settings.threads or 1,
    }
    options |= tuning or {}
    options |= _in_scaled_units(settings.options, scale, offset)
    options["time_limit"] = min(clock.left, options.get("time_limit", math.inf))
    # HiGHS's console is standard output, which belongs to the result. So its log is passed on to our logger.
    wants_log = bool(options.pop("log_to_console", False) or options.get("output_flag"))
    if wants_log:
        solver.cbLogging.subscribe(lambda event: solver_log.info(event.message.rstrip("\n")))
    options["output_flag"] = wants_log or bool(options.get("log_file"))
    solver.setOptionValue("log_to_console", False)
    for name, value in options.items():
        if solver.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise DataError(Problem(f"is refused by HiGHS for {name}", value=str(value)))


def _in_scaled_units(options: Mapping[str, Any], scale: float, offset: float) -> dict[str, Any]:
    scaled = dict(options)
    for name in ("objective_target", "objective_bound"):
        if name in scaled:
            scaled[name] = (scaled[name] - offset) * scale
    if "mip_abs_gap" in scaled:
        scaled["mip_abs_gap"] *= scale
    return scaled


def run(solver: Any, clock: Clock, settings: RunSettings | None = None) -> None:
    """Solve, and raise if HiGHS would not. With `settings`, the error names the user's options."""
    status = _run_in_a_thread(solver, clock)
    model_status = solver.getModelStatus()
    if model_status.name != "kNotset" and status != highspy.HighsStatus.kError:
        return
    if settings and settings.options:
        given = listing(f"{name}={value}" for name, value in settings.options.items())
        remedy = "Leave them out, or correct them; output_flag=true shows HiGHS's reason."
        raise DataError(Problem(f"HiGHS failed with the options {given}", remedy))
    if model_status.name not in NUMERICAL_FAILURES:
        raise RuntimeError(f"HiGHS failed, with the model status {solver.modelStatusToString(model_status)!r}")


def _run_in_a_thread(solver: Any, clock: Clock) -> Any:
    """Run in a fresh thread, since HiGHS ignores Ctrl-C, and a thread keeps the first `threads` that it sees."""
    abandoned = threading.Event()
    gap = math.inf
    ending: Any = None

    def poll(event: Any) -> None:
        if abandoned.is_set() or clock.expired:
            event.interrupt()

    def poll_search(event: Any) -> None:
        nonlocal gap
        gap = event.data_out.mip_gap
        poll(event)

    def solve() -> None:
        nonlocal ending
        try:
            ending = solver.run()
        except Exception as error:  # such as running out of memory; raised again in the caller's thread
            ending = error

    solver.cbMipInterrupt.subscribe(poll_search)
    solver.cbSimplexInterrupt.subscribe(poll)
    solver.cbIpmInterrupt.subscribe(poll)
    worker = threading.Thread(target=solve, name="highs")
    worker.start()
    try:
        worker.join(_PROGRESS_SECONDS)
        while worker.is_alive():  # by the clock, since callbacks can be silent for seconds
            text = f"HiGHS is searching, gap {gap:.2%}" if math.isfinite(gap) else "HiGHS is searching"
            announce(text, logging.DEBUG)
            worker.join(_PROGRESS_SECONDS)
    finally:
        abandoned.set()
    if isinstance(ending, Exception):
        raise ending
    return ending


_TRUTH = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}
_NOT_TRIED = ("output_flag", "log_file")
"""The options that are not tried, since that would start a log or create its file."""
_LARGEST_INTEGER = 2**31 - 1


def quiet_solver() -> Any:
    """A new HiGHS solver that prints nothing."""
    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call,unused-ignore]
    solver.setOptionValue("output_flag", False)
    return solver


@cache
def option_names() -> frozenset[str]:
    """The names of HiGHS's options, from its options file, which is the only list of them."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "options.txt")
        quiet_solver().writeOptions(str(path))
        return frozenset(re.findall(r"(?m)^(\w+) =", path.read_text()))


def is_option(name: str) -> bool:
    status, _ = quiet_solver().getOptionType(name)
    return bool(status == highspy.HighsStatus.kOk)


def checked_option(name: str, value: Any) -> Any:
    """The value in the option's type. HiGHS itself lets a bad name or value pass in silence."""
    solver = quiet_solver()
    status, kind = solver.getOptionType(str(name))
    if status != highspy.HighsStatus.kOk:
        close = nearest(str(name), sorted(option_names()))
        remedy = f"Did you mean {quote(close)}?" if close else "See the list of options in HiGHS's manual."
        raise DataError(Problem("is not a HiGHS option", remedy, value=str(name)))
    text = str(value).strip()
    if isinstance(value, bool):
        text = "on" if value else "off"
    typed = _parsed(text, kind.name)
    if typed is not None and (name in _NOT_TRIED or solver.setOptionValue(name, typed) == highspy.HighsStatus.kOk):
        return typed
    _, default = quiet_solver().getOptionValue(name)
    remedy = f"Its default is {default!r}; HiGHS's manual gives its range."
    raise DataError(Problem(f"is not a value that HiGHS takes for {name}", remedy, value=text))


def _parsed(text: str, kind: str) -> bool | int | float | str | None:
    """The text as a value of this type of option, or None if it is none."""
    if kind == "kBool":
        return _TRUTH.get(text.lower())
    if kind not in ("kInt", "kDouble"):
        return text
    try:
        number = int(text) if kind == "kInt" else float(text)
    except ValueError:
        return None
    if kind == "kInt" and abs(number) > _LARGEST_INTEGER:
        return None
    return None if math.isnan(number) else number
