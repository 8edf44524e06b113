"""Each result's charts. They are described once, in the terms of `marks.py`, and drawn by `svg.py` or `figures.py`."""

from collections.abc import Iterable
from importlib import import_module

from overhaul.data.fleet import Fleet
from overhaul.report.charts.marks import Chart
from overhaul.results.base import Result

_MODULES = {
    "calendar": "calendar",
    "spares": "calendar",
    "risk": "risk",
    "cycle": "cycle",
    "interval": "intervals",
    "fit": "fits",
    "compare": "what_if",
    "scenarios": "what_if",
    "evaluate": "what_if",
}
"""The module that holds the function `KIND_charts(result, fleet)`, by the kind of result."""


def charts_of(result: Result, fleet: Fleet | None) -> list[Chart]:
    """A result's charts. Those of laws and records need the dataset, and a plan leaves all to its steps."""
    if result.kind not in _MODULES:
        return []
    module = import_module(f"{__name__}.{_MODULES[result.kind]}")
    charts: Iterable[Chart] = getattr(module, f"{result.kind}_charts")(result, fleet)
    return list(charts)
