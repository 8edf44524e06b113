"""What every public function takes: a dataset, solver settings, and a listener for its progress."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeAlias

from overhaul.data.fleet import Fleet
from overhaul.data.loading import load
from overhaul.data.reading.sources import Source
from overhaul.solvers.clock import listener, raising_at_interrupt
from overhaul.solvers.settings import SolverSettings

Dataset: TypeAlias = Fleet | Source


def as_fleet(dataset: Dataset) -> Fleet:
    return dataset if isinstance(dataset, Fleet) else load(dataset)


Progress: TypeAlias = Callable[[str], object]


@contextmanager
def supervised(settings: SolverSettings | None, progress: Progress | None) -> Iterator[SolverSettings]:
    """Give the settings, or the default ones. Import the solvers inside, so that Ctrl-C cannot break an import."""
    settings = settings or SolverSettings()
    with ExitStack() as stack:
        if progress:
            stack.callback(listener.reset, listener.set(progress))
        if settings.on_interrupt == "raise":
            stack.enter_context(raising_at_interrupt())
        yield settings
