"""The components and wear tables with fitted parameters in place, to put in a dataset."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from overhaul.commands.fitted_fleet import FittedFleet, law_cells
from overhaul.data.component_rules import WEAR_PARAMETERS
from overhaul.data.fleet import Fleet
from overhaul.data.schema import LARGEST_NUMBER, TABLES
from overhaul.data.vocabulary import DEFAULT_TYPE
from overhaul.models.fit.judgement import judgements
from overhaul.models.fit.keys import Key
from overhaul.results.fit import FitResult, LawFit, WearFit
from overhaul.solvers.defaults import CONFIDENCE
from overhaul.solvers.fit.laws import BEST, USUAL, fit_records

_TO_FILL_IN = {
    "components": ("level", "after_failure", "failure_cost", "preventive_cost"),
    "wear": ("repair_limit", "failure_limit"),
}


def fitted_tables(result: FitResult, fleet: Fleet | None) -> dict[str, pd.DataFrame]:
    """Each law is the one that the other steps would use: as the dataset names it, or else Weibull unless ruled out."""
    laws: Sequence[LawFit] = result.results
    if fleet and laws:
        fitted = FittedFleet(fleet)
        law = USUAL if result.settings["law"] == BEST else result.settings["law"]
        named = {key: fitted.named_laws.get(key) or law for key in fitted.records.keys}
        known = {}
        if fleet.has("components"):  # an earlier export is fitted afresh
            known = judgements(fitted.given.known)
            fleet = replace(fleet, tables={**fleet.tables, "components": fitted.given.known})
        laws = fit_records(fitted.records, named, known, CONFIDENCE)
    found: dict[str, Sequence[LawFit | WearFit]] = {"components": laws, "wear": result.wear}
    return {name: _merged(name, fits, fleet) for name, fits in found.items() if any(not fit.reason for fit in fits)}


def _merged(name: str, fits: Sequence[LawFit | WearFit], fleet: Fleet | None) -> pd.DataFrame:
    """The dataset's rows and columns are kept, and a row is added for each other component fitted."""
    given = fleet.table(name).to_dict("records") if fleet and fleet.has(name) else []
    filled = ({str(column): cell for column, cell in row.items() if pd.notna(cell) and cell != ""} for row in given)
    rows = {Key(row["type"], row["component"], row.get("failure_mode", "")): row for row in filled}
    for fit in (fit for fit in fits if not fit.reason):
        row = rows.setdefault(fit.key, {column: value for column, value in fit.key._asdict().items() if value})
        row |= (
            _exported(fit, row) if isinstance(fit, LawFit) else {name: getattr(fit, name) for name in WEAR_PARAMETERS}
        )
    table = pd.DataFrame(list(rows.values()), dtype=object).reindex(columns=TABLES[name].names)
    if (table["type"] == DEFAULT_TYPE).all():
        table = table.drop(columns="type")  # so that it fits whatever the dataset calls its only type
    return table[[column for column in table if column in _TO_FILL_IN[name] or table[column].notna().any()]]


def _exported(fit: LawFit, row: dict[str, Any]) -> dict[str, Any]:
    """A fit's cells. Its bounds become ranges, so that the law stays uncertain in a dataset without these records."""
    cells: dict[str, Any] = dict.fromkeys(
        ("mean", "random_share", "restoration", "usual_interval") if fit.failures else ["mean"]
    )
    cells |= law_cells(fit, with_outcome=not row.keys() & {"after_failure", "replaced_share"})
    if not row.keys() & {"failure_cost", "failure_cost_low"}:
        cells["failure_cost"] = fit.failure_cost
    for name in ("shape", "scale"):
        value, *bounds = (getattr(fit, name + end) for end in ("", "_lower", "_upper"))
        low, high = row.get(f"{name}_low", bounds[0]), row.get(f"{name}_high", bounds[1])
        if low and high and 1 / LARGEST_NUMBER < low <= high < LARGEST_NUMBER:
            cells |= {f"{name}_low": min(low, value), f"{name}_high": max(high, value)}
    return cells
