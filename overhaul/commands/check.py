"""Which steps a dataset allows, and whether it has all that they need."""

from collections.abc import Callable

from overhaul.commands.arguments import Dataset, as_fleet
from overhaul.commands.calendar.scheduling import check_calendar
from overhaul.commands.cycles import cycle_input
from overhaul.commands.fit import has_records
from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.intervals import interval_tasks
from overhaul.commands.risk import risk_needs
from overhaul.commands.spares import check_spares
from overhaul.data.component_rules import has_modes
from overhaul.data.errors import Findings, Problem
from overhaul.data.fleet import Fleet
from overhaul.models.calendar.building import WITHOUT_LAWS
from overhaul.models.cycle.building import CYCLE_TABLES
from overhaul.models.fit.judgement import with_middles
from overhaul.models.interval.curves import COSTS, TIMES
from overhaul.results.base import stamp
from overhaul.results.plan import STEPS, CheckResult, Omission
from overhaul.solvers.spares.forecast import needs_cycles


def skipped_steps(fleet: Fleet, follow: str) -> dict[str, str]:
    """Each step that the dataset does not allow, and what would enable it."""
    lacking = {step: list[str]() for step in STEPS}
    if not has_records(fleet):
        lacking["fit"].append("a lifetimes, events or measurements table")
    lacking["cycle"] += [f"the {name} table" for name in CYCLE_TABLES if not fleet.has(name)]
    if not fleet.has("components"):
        lacking["intervals"].append("the components table")
    elif not _has_costs_or_times(fleet):
        lacking["intervals"].append(f"{' and '.join(COSTS)}, or {' and '.join(TIMES)}, in the components table")
    if not fleet.has("units"):
        lacking["calendar"].append("the units table")
    if not (fleet.settings.start and fleet.settings.end):
        lacking["calendar"].append("start and end in the settings table")
    if lacking["cycle"] and fleet.derives_jobs and not (follow in WITHOUT_LAWS and fleet.has("levels")):
        lacking["calendar"].append("the cycle's tables, levels and follow, or jobs without derive_jobs")
    if not fleet.has("parts") and not (fleet.has("engines") and not lacking["calendar"]):
        lacking["spares"].append("the parts table, or engines and a calendar")
    lacking["risk"] = risk_needs(fleet)
    return {step: f"it needs {'; '.join(needs)}" for step, needs in lacking.items() if needs}


def _has_costs_or_times(fleet: Fleet) -> bool:
    """Single intervals skip a component with several failure modes, so its costs do not count."""
    components = with_middles(fleet.tables["components"])
    pairs = [~components.blank(first) & ~components.blank(second) for first, second in (COSTS, TIMES)]
    if fleet.has("events") and not fleet.tables["events"].blank("cost").all():  # the log gives the failure costs
        pairs.append(~components.blank("preventive_cost"))
    return any((given & ~has_modes(components)).any() for given in pairs)


def _check(fleet: Fleet) -> CheckResult:
    """The faults that the steps would find before solving. Blank laws are fitted, to see that they can be."""
    skipped = skipped_steps(fleet, fleet.settings.follow)
    fitted = FittedFleet(fleet)
    checks: dict[str, Callable[[Findings], object]] = {
        "fit": lambda found: found.warn(*fitted.record_warnings),
        "cycle": lambda found: found.warn(*cycle_input(fleet, fitted=fitted).warnings),
        "intervals": lambda found: interval_tasks(fitted, None, 1, None, found),
        "calendar": lambda found: check_calendar(fleet, found),
        "spares": lambda found: check_spares(fitted, found),
        "risk": lambda _: fitted.components,
    }
    of_step = {step: Findings() for step in STEPS if step not in skipped}
    findings = Findings()
    for step, found in of_step.items():
        with found.collecting():
            checks[step](found)
        findings.add(*found.problems)
        if step != "intervals" or "cycle" in skipped:  # a plan with cycles follows no single interval
            findings.warn(*found.warnings)
    if not of_step:
        findings.add(nothing_to_do(skipped))
    refused = {step for step, found in of_step.items() if found.problems}
    if "cycle" in refused:
        refused.update(of_step.keys() & steps_after_cycle(fleet, fleet.settings.follow))
    return CheckResult(
        **stamp(fleet, {}, findings.warnings),
        problems=tuple(findings.problems),
        ready=tuple(step for step in of_step if step not in refused),
        refused=tuple(step for step in of_step if step in refused),
        skipped=tuple(Omission(*pair) for pair in skipped.items()),
    )


def steps_after_cycle(fleet: Fleet, follow: str) -> set[str]:
    """The steps that rest on the cycles, and so fail with them."""
    needs = {"calendar": fleet.derives_jobs and follow not in WITHOUT_LAWS, "spares": needs_cycles(fleet)}
    return {step for step, needed in needs.items() if needed}


def nothing_to_do(skipped: dict[str, str]) -> Problem:
    return Problem("the dataset allows no step", " ".join(f"For {step}, {reason}." for step, reason in skipped.items()))


def check(fleet: Dataset) -> CheckResult:
    """Find the faults that each step would find before solving, and say which steps the dataset allows.

    Args:
        fleet: The dataset: a `Fleet`, or anything that `load` reads.

    Returns:
        The faults in `problems`, and the steps in `ready`, `refused` and `skipped`.

    Raises:
        DataError: If the dataset cannot be loaded.
    """
    return _check(as_fleet(fleet))
