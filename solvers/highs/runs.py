"""Sets a HiGHS solver's options, and runs it so that the clock and Ctrl-C can stop it."""

import logging
import math
import threading
from collections.abc import Mapping
from typing import Any, Protocol

import highspy

from ...data.errors import DataError, Problem, listing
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
