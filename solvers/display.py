"""What a result needs to show itself in a notebook. The package supplies it, so that no solver knows the report."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Display(Protocol):
    """Draws and words a result."""

    def figures(self, result: Any, dataset: Any) -> "list[Figure]": ...
    def result_html(self, result: Any) -> str: ...


current: Callable[[], Display]
"""Gives the display, which is loaded only when a result is first shown."""


def provided_by(load: Callable[[], Display]) -> None:
    global current
    current = load
