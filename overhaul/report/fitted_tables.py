"""The components and wear tables with fitted parameters in place, to put in a dataset."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from overhaul.data.component_rules import WEAR_PARAMETERS
from overhaul.data.errors import Findings
from overhaul.data.fleet import Fleet
from overhaul.data.schema import LARGEST_NUMBER, TABLES
from overhaul.data.vocabulary import DEFAULT_TYPE
from overhaul.models.fit.keys import Key
from overhaul.models.fit.records import gather
from overhaul.results.fit import FitResult, LawFit, WearFit
from overhaul.solvers.fit.given_laws import review_given_laws
from overhaul.solvers.fit.laws import BEST, USUAL, fit_records, named_laws_of

_FITTED = {"components": ("law", "shape", "scale", "base_rate", "slope"), "wear": WEAR_PARAMETERS}
_TO_FILL_IN = {
    "components": ("level", "after_failure", "failure_cost", "preventive_cost"),
    "wear": ("repair_limit", "failure_limit"),
}


def fitted_tables(result: FitResult, fleet: Fleet | None) -> dict[str, pd.DataFrame]:
    """Each law is the one that the other steps would use: as the dataset names it, or else Weibull unless ruled out."""
    laws: Sequence[LawFit] = result.results
    if fleet and laws:
        named = named_laws_of(fleet)
        if fleet.has("components"):  # an earlier export is fitted afresh
            fleet = replace(fleet, tables={**fleet.tables, "components": review_given_laws(fleet).known})
        law = USUAL if result.settings["law"] == BEST else result.settings["law"]
        laws = fit_records(fleet, gather(fleet, Findings()), law, named)
    found: dict[str, Sequence[LawFit | WearFit]] = {"components": laws, "wear": result.wear}
    return {name: _merged(name, fits, fleet) for name, fits in found.items() if any(not fit.reason for fit in fits)}


def _merged(name: str, fits: Sequence[LawFit | WearFit], fleet: Fleet | None) -> pd.DataFrame:
    """The dataset's own rows and columns are kept, and a row is added for each other component fitted."""
    given = fleet.table(name).to_dict("records") if fleet and fleet.has(name) else []
    rows = {Key(row["type"], row["component"], row.get("failure_mode", "")): row for row in given}
    for fit in (fit for fit in fits if not fit.reason):
        row = rows.setdefault(fit.key, {column: value for column, value in fit.key._asdict().items() if value})
        row |= {column: getattr(fit, column) for column in _FITTED[name]}
        if isinstance(fit, LawFit):
            row.pop("mean", None)
            _note_after_failure(row, fit)
            _note_bounds(row, fit)
    table = pd.DataFrame(list(rows.values()), dtype=object).reindex(columns=TABLES[name].names)
    if (table["type"] == DEFAULT_TYPE).all():
        table = table.drop(columns="type")  # so that it fits whatever the dataset calls its only type
    return table[[column for column in table if column in _TO_FILL_IN[name] or table[column].notna().any()]]


def _note_bounds(row: dict[Any, Any], fit: LawFit) -> None:
    """As ranges, so that the law stays uncertain in a dataset without these records. A range that is given stays."""
    for name in ("shape", "scale"):
        value, low, high = (getattr(fit, name + end) for end in ("", "_lower", "_upper"))
        if pd.notna(row.get(f"{name}_low")):
            row[f"{name}_low"], row[f"{name}_high"] = min(row[f"{name}_low"], value), max(row[f"{name}_high"], value)
        elif low and high and 1 / LARGEST_NUMBER < low < high < LARGEST_NUMBER:
            row[f"{name}_low"], row[f"{name}_high"] = low, high


def _note_after_failure(row: dict[Any, Any], fit: LawFit) -> None:
    """What the records show, unless the dataset says otherwise."""
    if row.get("after_failure") or pd.notna(row.get("replaced_share")):
        return
    if fit.replaced_share is not None and 0 < fit.replaced_share < 1:
        row["replaced_share"] = fit.replaced_share
    else:
        row["after_failure"] = fit.after_failure
