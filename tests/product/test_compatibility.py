"""What was stored with each release still opens. The manual's runnable blocks are the contract for programs."""

import json

import pytest

import overhaul
from support import ROOT

FROZEN = ROOT / "tests" / "frozen"
RELEASES = sorted(path for path in FROZEN.iterdir() if path.is_dir())


def lost(old, new, place="result"):
    """What `old` holds and `new` does not. New keys are free."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [p for key in old for p in lost(old[key], new.get(key, "missing"), f"{place}.{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [p for i, pair in enumerate(zip(old, new, strict=True)) for p in lost(*pair, f"{place}[{i}]")]
    return [] if new == old else [place]


@pytest.mark.parametrize(
    "path", sorted(FROZEN.glob("*/results/*.json")), ids=lambda path: f"{path.parts[-3]}-{path.stem}"
)
def test_a_stored_result_opens_whole(path):
    result = overhaul.load_result(path)
    assert lost(json.loads(path.read_text()), result.to_dict()) == []
    assert all(len(table.columns) for table in result.tables.values())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize("dataset", ["dataset", "dataset.xlsx"])
def test_a_stored_dataset_opens_whole(release, dataset):
    """The fingerprint covers every value, so the stored one shows that each reads as it did."""
    fleet, stored = overhaul.load(release / dataset), overhaul.load_result(release / "results" / "plan.json")
    assert set(fleet.table_names) == {path.stem for path in (release / "dataset").iterdir()}
    assert fleet.input_hash == stored.input_hash


def test_a_stored_plan_can_be_revised_with_todays_defaults():
    release = FROZEN / "v1.1"
    stored = overhaul.load_result(release / "results" / "plan.json").calendar
    now = overhaul.schedule(release / "dataset", overhaul.SolverSettings(gap=0.01), previous=stored, freeze=90)
    frozen = {(job.job, job.start, job.event_id) for job in stored.jobs if (job.start - stored.start).days < 90}
    assert frozen <= {(job.job, job.start, job.event_id) for job in now.jobs}
    assert frozen and now.later_jobs
