"""Rules for the rows of the components and wear tables."""

from collections.abc import Iterator

import numpy as np

from .errors import Problem, listing
from .schema import GENERAL
from .table import Mask, Table

LAW_PARAMETERS = ("shape", "scale", "mean", "base_rate", "slope")
WEAR_PARAMETERS = ("initial_mean", "initial_sd", "mean_rate", "sd_rate")
RANGED = ("shape", "scale", "failure_cost")
"""The columns that may have a range, in NAME_low and NAME_high."""

_SHAPED_LAWS = ("weibull", "gamma", "lognormal")


def has_range(table: Table, name: str) -> Mask:
    return ~table.blank(f"{name}_low") & ~table.blank(f"{name}_high")


def lacks_parameters(table: Table) -> Mask:
    """The rows of components or wear whose parameters must come from records, or from a range."""
    if table.name == "wear":
        return np.asarray(np.all([table.blank(name) for name in WEAR_PARAMETERS], axis=0))
    lacking = np.ones(len(table), dtype=bool)
    for name in {"scale", "mean", "base_rate", "slope"} & set(table.headers):
        lacking &= table.blank(name)
    if "shape_low" in table.headers:
        lacking |= table.blank("shape") & has_range(table, "shape") & table.blank("mean")
    return lacking


def has_modes(table: Table) -> Mask:
    """The rows of components that share their component with another row."""
    if not table.labels("failure_mode").given:
        return np.zeros(len(table), dtype=bool)
    component, _ = table.groups("type", "component")
    return np.asarray(np.bincount(component)[component] > 1)


def component_problems(table: Table) -> Iterator[Problem]:
    if has_modes(table).any():
        component, first = table.groups("type", "component")
        level = np.nan_to_num(table["level"], nan=GENERAL, posinf=GENERAL)
        remedy = "A revision renews the whole component. Give all its failure modes the same level."
        yield from table.problems(level != level[first[component]], "level", "differs from its other rows", remedy)
    yield from _law_problems(table)
    if any(f"{name}_{end}" in table.headers for name in RANGED for end in ("low", "high")):
        yield from _range_problems(table)
    if "replaced_share" in table.headers:
        after, share = table.labels("after_failure"), table["replaced_share"]
        at_odds = (after.among(["repaired"]) & (share > 0)) | (after.among(["replaced"]) & (share < 1))
        yield from table.problems(at_odds, "replaced_share", "contradicts after_failure", "Leave one of them blank.")
    if table.headers.keys() & {"random_share", "restoration"}:
        yield from revision_problems(table)
    yield from table.out_of_order("min_interval", "max_interval")


def _law_problems(table: Table) -> Iterator[Problem]:
    given = {name: ~table.blank(name) for name in LAW_PARAMETERS}
    law = table.labels("law")
    shaped, exponential, linear = law.among(_SHAPED_LAWS), law.among(["exponential"]), law.among(["linear"])
    sized = given["scale"] | given["mean"]
    yield from table.problems(law.blank & (sized | given["shape"]), "law", "is blank", "Name the law.")
    shapeless = shaped & sized & ~given["shape"] & ~has_range(table, "shape")
    remedy = "Give shape with scale or mean, or leave all blank to have them fitted to records."
    yield from table.problems(shapeless, "shape", "is blank", remedy)
    yield from table.problems(given["scale"] & given["mean"], "mean", "stands beside a scale", "Give one of them.")
    rated = exponential & sized & (table["base_rate"] > 0)
    yield from table.problems(rated, "base_rate", "stands beside a scale or mean", "Give one of them.")
    zero_rates = shaped & given["shape"] & ~sized & (given["base_rate"] | given["slope"])
    remedy = "Give it, or leave base_rate and slope blank to have it fitted to records."
    yield from table.problems(zero_rates, "scale", "is blank", remedy)
    foreign = {
        "shape": (linear & given["shape"]) | (exponential & given["shape"] & (table["shape"] != 1)),
        "scale": linear & given["scale"],
        "mean": linear & given["mean"],
        "base_rate": shaped & (table["base_rate"] > 0),
        "slope": (shaped | exponential) & (table["slope"] > 0),
    }
    for name, where in foreign.items():
        yield from table.problems(where, name, "is no parameter of this law", "Leave it blank, or change the law.")


def revision_problems(table: Table) -> Iterator[Problem]:
    """The faults in `random_share` and `restoration`."""
    by_rates = table.blank("law") & ~lacks_parameters(table)
    other_law = by_rates | table.labels("law").among(["gamma", "lognormal", "linear"])
    partly = table["restoration"] < 1
    for name, given in (("random_share", table["random_share"] > 0), ("restoration", partly)):
        yield from table.problems(
            given & other_law, name, "needs the Weibull law", "Change the law, or leave it blank."
        )
    no_wear = (table["random_share"] == 1) & lacks_parameters(table)
    yield from table.problems(no_wear, "random_share", "leaves no wear to fit", "Use the exponential law instead.")
    replaced = table.labels("after_failure").among(["replaced"]) | (table["replaced_share"] == 1)
    remedy = "It holds for parts that are repaired. Leave it blank, or set after_failure to repaired."
    yield from table.problems(partly & replaced, "restoration", "is given for a part that is replaced", remedy)


def _range_problems(table: Table) -> Iterator[Problem]:
    for name in RANGED:
        low, high = f"{name}_low", f"{name}_high"
        for end, other in ((low, high), (high, low)):
            alone = table.blank(end) & ~table.blank(other)
            yield from table.problems(alone, end, "is blank", f"Give both {low} and {high}, or neither.")
        yield from table.problems(table[high] < table[low], high, f"is below {low}", "Swap them, or correct one.")
        outside = (table[low] <= table[high]) & ((table[name] < table[low]) | (table[name] > table[high]))
        remedy = "Widen the range, or correct the value."
        yield from table.problems(outside, name, f"is not between {low} and {high}", remedy)

    law, remedy = table.labels("law"), "Leave the range blank, or change the law."
    for name, laws in (("shape", ["exponential", "linear"]), ("scale", ["linear"])):
        foreign = has_range(table, name) & law.among(laws)
        yield from table.problems(foreign, f"{name}_low", f"is a range of {name}, which this law lacks", remedy)
    for name in ("mean", "base_rate", "slope"):
        beside = has_range(table, "scale") & ~table.blank(name) & ~law.among(["linear"])
        yield from table.problems(beside, name, "stands beside a range of scale", "Give scale in its place.")
    for name in ("base_rate", "slope"):
        beside = has_range(table, "shape") & ~table.blank(name) & ~law.among(["exponential", "linear"])
        yield from table.problems(beside, name, "stands beside a range of shape", "Leave one of them blank.")


def wear_problems(table: Table) -> Iterator[Problem]:
    close = table["failure_limit"] <= table["repair_limit"]
    yield from table.problems(close, "failure_limit", "is not above repair_limit", "Raise it.")
    worn = table["initial_mean"] >= table["repair_limit"]
    yield from table.problems(worn, "initial_mean", "is not below repair_limit", "A new part must be within it.")
    some = ~lacks_parameters(table)
    remedy = f"Give all of {listing(WEAR_PARAMETERS)}, or none to have them fitted to measurements."
    for name in WEAR_PARAMETERS:
        yield from table.problems(some & table.blank(name), name, "is blank", remedy)
