"""Whole commands, from start-up to the last file. Where release 1.2 has the command, the two take turns."""

import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from companies import company, daily_readings, engine_pool, written
from measuring import Figure, duration, ratio, timed

import overhaul

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "f1f94d5"
TURNS = 3
WHAT_IFS = (
    "limits.crews+=1",
    "limits.budget*=1.2",
    "levels.cost*=1.1",
    "levels.downtime*=0.8",
    "units.utilisation*=0.9",
    "limits.stop_cost*=2",
)


def seconds_of(source: Path, *words: object) -> float:
    """Run the command from this source tree, in a folder of its own."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        command = [sys.executable, "-m", "overhaul", *map(str, words)]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - began


def median_seconds(*words: object) -> float:
    return statistics.median(seconds_of(ROOT, *words) for _ in range(TURNS))


def against_release() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        old = Path(scratch, "release")
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old, filter="data")
        # Both plan the example that the release had, which it can read whole.
        pipeline = shutil.copytree(old / "data" / "examples" / "pipeline", Path(scratch, "pipeline"))
        large = written(company(seed=11), Path(scratch, "company"))
        tries = [word for change in WHAT_IFS for word in ("--try", change)]
        jobs = {
            "`plan --out`, the pipeline": (3, "plan", pipeline, "--out", "plan"),
            "`plan --out --gap 0.002`, 120 units and 60 laws": (3, "plan", large, "--out", "plan", "--gap", 0.002),
            "`cycle`, the same company": (3, "cycle", large),
            "`scenarios`, six changes to the pipeline": (3, "scenarios", pipeline, *tries),
            "`check`, the pipeline": (2, "check", pipeline),
        }
        for source in (ROOT, old):  # Python and Numba compile on the first run
            seconds_of(source, "plan", pipeline, "--out", "plan")
        for what, (target, *words) in jobs.items():
            turns = [(seconds_of(ROOT, *words), seconds_of(old, *words)) for _ in range(TURNS)]
            ours, theirs = map(statistics.median, zip(*turns, strict=True))
            yield ratio(what, ours, "release 1.2", theirs, target)


def engines() -> Iterator[Figure]:
    plans = (("plan", overhaul.example(name), "--out", "plan") for name in ("transmission", "pipeline"))
    swapped, in_place = (median_seconds(*words) for words in plans)
    measured = f"{duration(swapped)}, against {duration(in_place)} for the pipeline"
    yield Figure("`plan --out`, the transmission example", measured, "under twice", swapped < 2 * in_place)
    with tempfile.TemporaryDirectory() as scratch:
        seconds = seconds_of(
            ROOT, "plan", written(engine_pool(200, 30, seed=11), Path(scratch, "pool")), "--out", "plan"
        )
    yield Figure("`plan --out`, 200 units with 30 spare engines", duration(seconds), "60 s", seconds < 60)


def other_commands() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        datasets = {"the pipeline": overhaul.example("pipeline")}
        datasets["120 units"] = written(company(seed=11), Path(scratch, "company"))
        for command in ("fit", "risk", "spares"):
            times = (f"{duration(median_seconds(command, folder))} for {name}" for name, folder in datasets.items())
            yield Figure(f"`{command}`", ", and ".join(times))


def meter_readings() -> Iterator[Figure]:
    one, ten = (timed(lambda years=years: overhaul.schedule(daily_readings(years)), TURNS)[0] for years in (1, 10))
    measured = f"{duration(ten)}, against {duration(one)} for one year"
    yield Figure("A calendar from ten years of daily meter readings", measured, "linear, 1 s", ten < min(1, 15 * one))


PARTS = {part.__name__: part for part in (against_release, engines, other_commands, meter_readings)}


def figures(*names: str) -> Iterator[Figure]:
    for name in names or PARTS:
        yield from PARTS[name]()
