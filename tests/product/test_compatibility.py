"""What each release promised, from the files in tests/frozen."""

import json

import pytest

import overhaul
from support import ROOT
from support.surface import surface

FROZEN = ROOT / "tests" / "frozen"
RELEASES = sorted(path for path in FROZEN.iterdir() if path.is_dir())

CORRECTED = {
    # These took each machine to have kept to the optimal cycle so far, although the dataset says that it kept to
    # today's intervals. Derived jobs start from the real ages, and the need for parts follows the jobs.
    "v1": (
        "result.calendar.jobs",
        "result.calendar.objective",
        "result.calendar.bound",
        "result.calendar.periods",
        "result.calendar.repriced",
        "result.spares.needs",
        # The advice for EC-8 is to keep today's intervals, but its parts were stocked for the rejected optimum.
        "result.spares.results",
        "result.spares.annual_cost",
    ),
    # The measure for keeping near a cycle left out the stopped days, which made the intervals longer than the cycle's.
    "v1.1": (
        "result.calendar.objective",
        "result.calendar.bound",
        "result.calendar.total.following_cost",
        "result.calendar.total.life_used",
    ),
}
"""Frozen values that were wrong."""


def with_open_objective(old):
    """The default objective is still "cost" for every dataset of format 1, but is spelt None.

    That lets a history table, which format 1 did not have, choose "total".
    """
    for flags in old["flags"].values():
        if "--objective" in flags:
            flags["--objective"] = "None"
    for name in ("schedule", "plan_fleet", "compare_settings"):
        for parameter in old["signatures"][name]:
            if parameter[0] == "objective":
                parameter[2] = "None"
    return old


def lost(old, new, place="result", tolerance=0.0):
    """What `old` holds and `new` does not. New keys are free."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [p for key in old for p in lost(old[key], new.get(key, "missing"), f"{place}.{key}", tolerance)]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [p for i, pair in enumerate(zip(old, new, strict=True)) for p in lost(*pair, f"{place}[{i}]", tolerance)]
    return (
        [] if new == (pytest.approx(old, rel=tolerance, abs=tolerance) if isinstance(old, float) else old) else [place]
    )


@pytest.mark.parametrize(
    "path", sorted(FROZEN.glob("*/results/*.json")), ids=lambda path: f"{path.parts[-3]}-{path.stem}"
)
def test_a_stored_result_opens_whole(path):
    result = overhaul.load_result(path)
    assert lost(json.loads(path.read_text()), result.to_dict()) == []
    assert all(len(table.columns) for table in result.tables.values())


def changed(stored, now):
    """The places where a plan differs from a stored one, apart from versions, wording and the solver's own figures."""
    if "intervals" in stored:  # a policy added since then is no change
        known, intervals = stored["intervals"]["settings"]["policies"], now["intervals"]
        intervals["results"] = [row for row in intervals["results"] if row["policy"] in known]
        intervals["settings"]["policies"] = [name for name in intervals["settings"]["policies"] if name in known]
    places = lost(stored, now, tolerance=1e-4)
    return [place for place in places if not any(part in place for part in (".version", ".solver", ".warnings"))]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize("dataset", ["dataset", "dataset.xlsx"])
def test_a_stored_dataset_opens_whole_and_gives_its_plan(release, dataset, monkeypatch):
    """For the releases before 1.2, two of their faults are put back, so that every other figure must stand.

    They planned only to the calendar's end, and left severity and starts out of a fit.
    """
    choices = {}
    if release.name in ("v1", "v1.1"):
        choices["look_ahead"] = 0
        for module in ("log", "records"):
            monkeypatch.setattr(f"overhaul.models.fit.{module}.hour_weights", lambda _: ({}, {}))
    fleet, stored = overhaul.load(release / dataset), json.loads((release / "results" / "plan.json").read_text())
    assert {warning.code for warning in fleet.warnings} <= {"column-meaning"}
    assert set(fleet.table_names) == {path.stem for path in (release / "dataset").iterdir()}
    differing = changed(stored, overhaul.plan_fleet(fleet, **choices).to_dict())
    assert [place for place in differing if not place.startswith(CORRECTED.get(release.name, ()))] == []


def test_a_stored_plan_can_be_revised_with_todays_defaults():
    release = FROZEN / "v1.1"
    stored = overhaul.load_result(release / "results" / "plan.json").calendar
    now = overhaul.schedule(release / "dataset", overhaul.SolverSettings(gap=0.01), previous=stored, freeze=90)
    frozen = {(job.job, job.start, job.event_id) for job in stored.jobs if (job.start - stored.start).days < 90}
    assert frozen <= {(job.job, job.start, job.event_id) for job in now.jobs}
    assert frozen and now.later_jobs


def test_the_corrected_values_differ_only_through_the_machines_real_ages():
    """Without today's intervals the optimal cycle stands in for the past, as it always did in the first release."""
    fleet, stored = overhaul.load(FROZEN / "v1" / "dataset"), json.loads((FROZEN / "v1/results/plan.json").read_text())
    tables = {name: fleet.table(name) for name in fleet.table_names}
    tables["levels"] = tables["levels"].drop(columns="current_interval")
    now = overhaul.plan_fleet(tables).to_dict()
    for step in ("calendar", "spares"):
        assert changed(stored[step], now[step]) == ["result.input_hash"]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_public_names_signatures_and_flags_only_grow(release):
    old, new = with_open_objective(json.loads((release / "surface.json").read_text())), surface()
    assert set(old["names"]) <= set(new["names"])
    assert lost(old["flags"], new["flags"]) == []
    for name, parameters in old["signatures"].items():
        now = new["signatures"][name]
        positional = [parameter for parameter in parameters if parameter[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
        assert now[: len(positional)] == positional, name
        assert all(parameter in now for parameter in parameters), name
        assert all(parameter[2] is not None for parameter in now if parameter not in parameters), name
    fleet = overhaul.load(release / "dataset")
    for name, item in (("Fleet", fleet), ("Result", overhaul.check(fleet))):
        assert all(hasattr(item, attribute) for attribute in old["attributes"][name])
