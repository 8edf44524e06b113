"""Runs independent tasks here, or on the caller's executor."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from functools import partial
from typing import TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")


def as_they_finish(
    work: Callable[[Task], Answer], tasks: Sequence[Task], executor: Executor | None
) -> Iterator[tuple[int, Callable[[], Answer]]]:
    """Each task's index, with a call that gives its answer or raises its error."""
    if executor is None:
        for index, task in enumerate(tasks):
            yield index, partial(work, task)
        return
    futures = {executor.submit(work, task): index for index, task in enumerate(tasks)}
    try:
        for future in as_completed(futures):
            yield futures[future], future.result
    finally:
        for future in futures:
            future.cancel()
