"""Each result as headings, sentences and tables, which the terminal, the page and the workbook show."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

from overhaul.report.views.blocks import Block
from overhaul.results.base import Result

_HOMES = {"interval": ("intervals", "view"), "check": ("plan", "check_view")}


def view_of(result: Result) -> list[Block]:
    """A result's blocks. Only the view that is needed is imported."""
    module, name = _HOMES.get(result.kind, (result.kind, "view"))
    view: Callable[[Any], Iterable[Block]] = getattr(import_module(f"{__name__}.{module}"), name)
    return list(view(result))
