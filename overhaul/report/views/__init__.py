"""Each result as headings, sentences and tables, which the terminal, the page and the workbook show."""

from importlib import import_module

from overhaul.report.views.blocks import Block
from overhaul.results.base import Result

_MODULES = {"interval": "intervals", "plan": "decision"}
"""The modules that are not named after their kind of result."""


def view_of(result: Result) -> list[Block]:
    """A result's blocks. Only the view that is needed is imported."""
    return list(import_module(f"{__name__}.{_MODULES.get(result.kind, result.kind)}").view(result))
