"""Runs independent tasks in this process, in local worker processes, or on the caller's executor."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import AbstractContextManager, nullcontext
from contextvars import copy_context
from functools import partial
from queue import SimpleQueue
from typing import Any, Protocol, TypeAlias, TypeVar, cast

from ..data.errors import DataError, Problem
from .clock import Clock, listener, raise_if_interrupted, stop_clocks_at_interrupt

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_POLL_SECONDS = 0.1
_PATIENCE_SECONDS = 1.0
"""Once time is up, an executor that has finished nothing for so long is taken to have no worker."""
_MOST_WORKERS = 60 if sys.platform == "win32" else sys.maxsize
"""Windows lets a process wait on no more."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class DaskClient(Protocol):
    """The part of a Dask `Client` that is used, so that Dask need not be installed."""

    def get_executor(self, **options: Any) -> Any: ...


Workers: TypeAlias = Executor | DaskClient


def local_workers(count: int) -> Any:
    """An executor with so many fresh processes. They do not run the caller's script again, and each uses one core."""
    from loky import ProcessPoolExecutor  # type: ignore[import-untyped]

    return ProcessPoolExecutor(min(count, _MOST_WORKERS), initializer=stop_clocks_at_interrupt, env=_ONE_THREAD)


class _SharedOut(Executor):
    """Gives each task to this process or to a helping one, whichever is idle first. None waits for a helper's start."""

    def __init__(self, helpers: int, warm_up: Callable[[], None]) -> None:
        self._processes = local_workers(helpers)
        self._threads = ThreadPoolExecutor(helpers + 1)
        self._idle: SimpleQueue[str] = SimpleQueue()
        self._idle.put("here")
        for _ in range(helpers):
            self._processes.submit(warm_up).add_done_callback(lambda _: self._idle.put("helper"))

    def submit(self, work: Callable[..., Answer], /, *arguments: Any, **_: Any) -> Future[Answer]:
        return self._threads.submit(copy_context().run, self._when_idle, partial(work, *arguments))

    def _when_idle(self, work: Callable[[], Answer]) -> Answer:
        place = self._idle.get()
        try:
            return work() if place == "here" else cast(Answer, self._processes.submit(work).result())
        finally:
            self._idle.put(place)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._processes.shutdown(wait=False)


def spare_cores(most: int, warm_up: Callable[[], None]) -> AbstractContextManager[Executor | None]:
    """An executor that adds up to so many of the computer's other cores to this one, or None if there are none.

    Each helping process calls `warm_up` at once, to load its libraries, so ask well before the tasks are ready.
    """
    from loky import cpu_count

    helpers = min(most, cpu_count() - 1)
    is_a_worker = multiprocessing.parent_process() is not None  # whose siblings have the other cores
    return nullcontext() if helpers < 1 or is_a_worker else _SharedOut(helpers, warm_up)


def as_executor(workers: Workers | None) -> Executor | None:
    """The caller's workers as an executor. Raises `DataError` for anything else."""
    # Dask would run a repeated task only once if it took it for pure.
    executor: Any = workers.get_executor(pure=False) if workers and hasattr(workers, "get_executor") else workers
    if executor is not None and not hasattr(executor, "submit"):
        remedy = "Give a concurrent.futures executor, or a Dask Client."
        raise DataError(Problem(f"a {type(workers).__name__} is no executor", remedy))
    return cast(Executor | None, executor)


def as_they_finish(
    work: Callable[[Task], Answer], tasks: Sequence[Task], executor: Executor | None, clock: Clock | None = None
) -> Iterator[tuple[int, Callable[[], Answer]]]:
    """Each task's index, with a call that gives its answer or raises its error.

    With a `clock`, the answers do not depend on the executor's health: a task that it loses, or that it has not
    begun when the clock expires, is done in this process. `work` must then hurry by itself when time is up.
    """
    if executor is None:
        for index, task in enumerate(tasks):
            yield index, partial(work, task)
        return
    waiting = {_submit(executor, work, task): index for index, task in enumerate(tasks)}
    last_answer = time.monotonic()
    try:
        while waiting:
            raise_if_interrupted()
            finished = wait(waiting, _POLL_SECONDS, FIRST_COMPLETED).done
            # `wait` does not report a future that was cancelled without its executor's notice.
            finished |= {future for future in waiting if future.cancelled()}
            for future in sorted(finished, key=waiting.__getitem__):
                index = waiting.pop(future)
                if clock and _was_lost(future):
                    yield index, partial(work, tasks[index])
                else:
                    yield index, future.result
                    last_answer = time.monotonic()
            if clock and clock.expired and time.monotonic() - last_answer > _PATIENCE_SECONDS:
                _cancel(list(waiting))
    finally:
        _cancel(list(waiting))


def unheard(work: Callable[..., Answer], *arguments: Any, **options: Any) -> Answer:
    """Do one task of many without word of its progress, which would hide how far the whole has come."""
    context = copy_context()
    context.run(listener.set, None)
    return context.run(work, *arguments, **options)


def _submit(executor: Executor, work: Callable[[Task], Answer], task: Task) -> Future[Answer]:
    """The task's future, which is a lost one if the executor breaks while it takes the task."""
    try:
        return executor.submit(work, task)
    except Exception as error:
        lost: Future[Answer] = Future()
        lost.set_exception(BrokenExecutor(str(error) or type(error).__name__))
        return lost


def _was_lost(future: Future[Answer]) -> bool:
    if future.cancelled():
        return True
    error = future.exception()
    return isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ == "KilledWorker"  # Dask's


def _cancel(futures: list[Future[Answer]]) -> None:
    for future in futures:
        future.cancel()
