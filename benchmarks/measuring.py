"""Timing, memory, and the table of figures."""

import gc
import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Figure:
    what: str
    measured: str
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = {True: "met", False: "**missed**", None: ""}[self.met]
        return f"| {self.what} | {self.measured} | {self.target} | {verdict} |"


def timed(work: Callable[[], Answer], repeats: int = 1) -> tuple[float, Answer]:
    """The median seconds, and the last answer."""
    seconds = []
    for _ in range(repeats):
        gc.collect()
        began = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), answer


class Seconds(NamedTuple):
    """On the wall's clock and of the processor. Far more of the first means that the machine was busy."""

    wall: float
    cpu: float

    def __str__(self) -> str:
        return f"{duration(self.wall)} (CPU {duration(self.cpu)})"


def clocked(work: Callable[[], Answer]) -> tuple[Seconds, Answer]:
    gc.collect()
    wall, cpu = time.perf_counter(), time.process_time()
    answer = work()
    return Seconds(time.perf_counter() - wall, time.process_time() - cpu), answer


def ratio(what: str, ours: float, peer: str, theirs: float, target: float) -> Figure:
    measured = f"{theirs / ours:,.1f}x ({duration(ours)} against {duration(theirs)} for {peer})"
    return Figure(what, measured, f"{target:g}x", theirs / ours >= target)


def accuracy(what: str, error: float, most: float) -> Figure:
    """A wrong answer is no slow answer: it stops the run."""
    if not error <= most:
        raise SystemExit(f"{what}: {error:.2g} is over {most:g}")
    return Figure(what, f"{error:.1e}", f"{most:g}", True)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def in_fresh_process(make: Callable[[int], Any], work: Callable[[Any], Any], size: int) -> tuple[float, float, Any]:
    """Seconds, peak MiB, and what `work` returns for an input of this size."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, make, work, size).result()


def _measured(make: Callable[[int], Any], work: Callable[[Any], Any], size: int) -> tuple[float, float, Any]:
    work(make(24))  # imports are not charged
    given = make(size)
    seconds, answer = timed(lambda: work(given))
    return seconds, peak_mib(), answer


def peak_mib() -> float:
    if sys.platform == "linux":  # where getrusage would report the parent's peak
        with open("/proc/self/status") as status:  # noqa: PTH123
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def growth(what: str, make: Callable[[int], Any], work: Callable[[Any], Any], small: int) -> Figure:
    """Linear, if ten times the input takes at most fifteen times the seconds and the memory over the baseline."""
    idle, (few, low, _), (many, high, _) = (in_fresh_process(make, work, size) for size in (24, small, 10 * small))
    low, high = max(low - idle[1], 1), high - idle[1]
    measured = f"{duration(few)} and {low:,.0f} MiB, then {duration(many)} and {high:,.0f} MiB"
    return Figure(f"{what}, {small:,} then {10 * small:,}", measured, "linear", max(many / few, high / low) <= 15)
