"""The time limit of a whole solve, Ctrl-C, and word of progress."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")

listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)
"""The function that is told what is going on. The command or a caller's `progress` sets it."""

_log = logging.getLogger("overhaul")

_interrupt: ContextVar[threading.Event | None] = ContextVar("interrupt", default=None)
_to_raise: ContextVar[threading.Event | None] = ContextVar("to_raise", default=None)


def announce(text: str, level: int = logging.INFO) -> None:
    """Tell the log, and the listener if there is one, what is going on."""
    raise_if_interrupted()
    _log.log(level, text)
    if tell := listener.get():
        tell(text)


@dataclass(frozen=True)
class Clock:
    """The time that a solve has left. It expires at its deadline, or at Ctrl-C."""

    deadline: float = math.inf
    """The moment in seconds since the epoch, so that it means the same in a worker process."""
    interrupt: threading.Event = field(default_factory=threading.Event)

    @property
    def left(self) -> float:
        return 0.0 if self.interrupt.is_set() else max(self.deadline - time.time(), 0.0)

    @property
    def expired(self) -> bool:
        return self.left == 0

    def watching(self, items: Iterable[Item]) -> Iterator[Item]:
        """Go through these items, and raise `TimeoutError` as soon as the clock has expired."""
        for item in items:
            if self.expired:
                raise TimeoutError
            yield item

    def within(self, seconds: float) -> "Clock":
        """A clock for one stage, which expires after so many seconds if this one has not."""
        return Clock(min(self.deadline, time.time() + seconds), self.interrupt)


def deadline_in(seconds: float | None) -> float:
    return math.inf if seconds is None else time.time() + seconds


def stop_clocks_at_interrupt() -> None:
    """Let Ctrl-C hurry a worker process and the tasks still queued for it, and not end it while it is idle."""
    interrupt = threading.Event()
    _interrupt.set(interrupt)
    signal.signal(signal.SIGINT, lambda *_: interrupt.set())


@contextmanager
def raising_at_interrupt() -> Iterator[None]:
    """Inside, Ctrl-C raises `KeyboardInterrupt`, and no plan is kept.

    It is raised at the next safe point. In the middle of an import, it would leave that library broken for good.
    """
    with running_until(math.inf) as clock:
        token = _to_raise.set(clock.interrupt)
        try:
            yield
            raise_if_interrupted()
        finally:
            _to_raise.reset(token)


def raise_if_interrupted() -> None:
    """Mark a safe point for `raising_at_interrupt`."""
    if (interrupt := _to_raise.get()) and interrupt.is_set():
        raise KeyboardInterrupt


@contextmanager
def running_until(deadline: float) -> Iterator[Clock]:
    """Inside, a first Ctrl-C stops the clock, so that the best plan is kept. A second one raises as usual."""
    if outer := _interrupt.get():
        yield Clock(deadline, outer)
        return
    clock = Clock(deadline)

    def stop(*_: object) -> None:
        clock.interrupt.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    # Only the main thread may set a handler, and one that the embedding program has set is left alone.
    in_main_thread = threading.current_thread() is threading.main_thread()
    ours = in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    token = _interrupt.set(clock.interrupt)
    try:
        if ours:
            signal.signal(signal.SIGINT, stop)
        yield clock
    finally:
        _interrupt.reset(token)
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
