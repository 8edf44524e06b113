"""Lets OR-Tools' CP-SAT search for a calendar, in a process of its own.

Some versions of OR-Tools and highspy cannot share a process. A process can also be ended at once, at the time limit or
at Ctrl-C. It reports each calendar and bound as it finds them, so nothing is lost by that.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from tempfile import TemporaryFile
from typing import NamedTuple

from overhaul.results.base import SolverWork

from ....data.table import Indices
from ....models.calendar.jobs.usage import Usage
from ...clock import Clock, announce

CP_SAT = "cp-sat"

_POLL_SECONDS = 0.02


class CpSatTask(NamedTuple):
    """What CP-SAT is to solve. Its objective is minimised, so a reserve has its sign turned."""

    usage: Usage
    objective: str
    bound: float
    """A bound that is known already."""
    hint: Indices | None
    threads: int
    seed: int
    is_timed: bool
    """Whether the clock will end it. Otherwise its work is limited."""


class Report(NamedTuple):
    """One piece of news from CP-SAT."""

    placed: Indices | None = None
    bound: float = -float("inf")
    """Under `smooth`, this bounds the change that the jobs make to the squares."""
    work: SolverWork = SolverWork()


def reports(task: CpSatTask, clock: Clock) -> Iterator[Report]:
    """Yield the news, until CP-SAT has finished, the clock expires or this generator is closed."""
    announce("CP-SAT is searching")
    # Not multiprocessing, which would run the caller's script again. -P keeps the working folder off the path.
    command = [sys.executable, "-P", "-m", f"{__package__}.cp_sat_model"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    pipe = subprocess.PIPE
    with (
        TemporaryFile() as errors,
        suppress(BrokenPipeError),
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, env=environment) as process,
    ):
        assert process.stdin and process.stdout
        threading.Thread(target=_end_in_time, args=(process, clock), daemon=True).start()
        try:
            with suppress(OSError, EOFError, pickle.UnpicklingError):  # the process has ended
                pickle.dump(task, process.stdin)
                process.stdin.flush()
                while True:
                    yield pickle.load(process.stdout)
            if process.wait() and not clock.expired:
                errors.seek(0)
                said = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise RuntimeError(f"CP-SAT's process ended with the status {process.returncode}. {said}".strip())
        finally:
            process.kill()


def _end_in_time(process: subprocess.Popen[bytes], clock: Clock) -> None:
    while process.poll() is None and not clock.expired:
        time.sleep(_POLL_SECONDS)
    process.kill()
