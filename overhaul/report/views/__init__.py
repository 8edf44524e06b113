"""Each result as headings, sentences and tables, which the terminal and the report both show."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

from overhaul.report.views.blocks import Block
from overhaul.results.base import Result

_HOMES = {"interval": ("intervals", "view"), "check": ("plan", "check_view")}


def view_of(result: Result) -> list[Block]:
    """Imports only the view that is needed, and with it only that solver's libraries."""
    module, name = _HOMES.get(result.kind, (result.kind, "view"))
    view: Callable[[Any], Iterable[Block]] = getattr(import_module(f"{__name__}.{module}"), name)
    return list(view(result))
