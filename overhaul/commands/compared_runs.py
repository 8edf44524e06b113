"""The runs of `compare`: the journal that keeps them as they finish, and their ranking."""

import json
import math
import statistics
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from overhaul.data.errors import DataError, Problem, listing, quote
from overhaul.data.writing import write_file
from overhaul.results.base import plain, relative_gap
from overhaul.results.compare import Run, Standing

JOURNAL = "runs.jsonl"

_LINE_START = b'{"key": "'
_NOISE_SHARE = 0.15
_NOISE_SECONDS = 0.001
"""Timings on a shared machine differ by this much for no reason."""

_BEST_FIRST = ["optimal", "feasible", "infeasible", "no-solution", "error"]


def is_journal(path: Path) -> bool:
    """Whether the file is there, and is one that a comparison wrote."""
    try:
        with path.open("rb") as file:
            return _LINE_START.startswith(file.read(len(_LINE_START)))
    except OSError:
        return False


class Journal:
    """The finished runs, by their task's key. With a folder, each is on disk as soon as it is added."""

    def __init__(self, folder: Path | None, *, resume: bool) -> None:
        self.runs: dict[str, Run] = {}
        self._path = folder / JOURNAL if folder else None
        if self._path is None:
            return
        if self._path.exists() and not is_journal(self._path):
            remedy = "Choose another output folder."
            raise DataError(Problem("the comparison would replace this file of yours", remedy, str(self._path)))
        if resume and self._path.exists():
            for line in self._path.read_bytes().splitlines():
                try:
                    entry = json.loads(line)
                    self.runs[entry["key"]] = Run(**entry["run"])
                except (ValueError, KeyError, TypeError):
                    continue  # a line that the interruption cut short
        # A run that failed gets another try: its cause may have been a lost worker.
        self.runs = {key: run for key, run in self.runs.items() if run.status != "error"}
        self.rewrite()

    def rewrite(self) -> None:
        """Save all the runs again."""
        if self._path:
            write_file(self._path, "".join(_line(key, run) for key, run in self.runs.items()))

    def add(self, key: str, run: Run) -> None:
        self.runs[key] = run
        if self._path:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(_line(key, run))


def _line(key: str, run: Run) -> str:
    return json.dumps({"key": key, "run": plain(run)}) + "\n"


@dataclass(frozen=True)
class RunRanking:
    """What one dataset's runs show."""

    runs: list[Run]
    ranking: list[Standing]
    verdict: str
    disagreements: list[str]


def judge(runs: list[Run], *, maximise: bool, tolerance: float) -> RunRanking:
    """Rank one dataset's runs by lateness, and then by cost. Costs within the share `tolerance` are equal."""
    sign = -1 if maximise else 1
    disagreements = []
    merits = {index: (_lateness(run), sign * run.cost) for index, run in enumerate(runs) if run.cost is not None}
    least_lateness, best_cost = min(merits.values(), default=(0.0, 0.0))
    if merits:
        best = runs[min(merits, key=merits.__getitem__)]
        runs = [_with_distance(run, sign * best_cost) for run in runs]
        disagreements = [_disagreement(run, best) for run in runs if _is_refuted(run, best, tolerance)]
    by_name = defaultdict(list)
    for run in runs:
        by_name[run.name].append(run)
    standings = sorted((_standing(group, least_lateness, tolerance) for group in by_name.values()), key=_merit)
    ranking = [
        replace(standing, rank=rank, within_noise=standing.reaches_best and _alike(standings[0], standing))
        for rank, standing in enumerate(standings, 1)
    ]
    return RunRanking(runs, ranking, _verdict(runs, ranking), list(dict.fromkeys(disagreements)))


def _with_distance(run: Run, best_cost: float) -> Run:
    return run if run.cost is None else replace(run, distance=relative_gap(best_cost, run.cost))


def _lateness(run: Run) -> float:
    """The days that its overdue work waits, rounded. Infinite without a plan."""
    return math.inf if run.cost is None else round(run.lateness, 6)


def _is_refuted(run: Run, best: Run, tolerance: float) -> bool:
    """Whether the best plan, which some run has found, disproves this run's claim."""
    worse = _lateness(run) > _lateness(best) or _distance(run) > tolerance
    return run.status == "infeasible" or (run.status == "optimal" and worse)


def _disagreement(run: Run, best: Run) -> str:
    claim = run.status if run.cost is None else f"{run.status} at {run.cost:.10g}"
    sooner = ", with less lateness" if math.inf > _lateness(run) > _lateness(best) else ""
    return (
        f"DISAGREEMENT on {run.dataset}: {quote(run.name)} claims {claim}, but {quote(best.name)} found "
        f"{best.cost:.10g} ({best.status}){sooner}. Do not rely on the first, and report this."
    )


def _distance(one: Run | Standing) -> float:
    """Its distance from the best cost. Infinite without a plan."""
    return math.inf if one.distance is None else one.distance


def _merit(standing: Standing) -> tuple[bool, float, float, float]:
    """The order of the ranking: a plan first, then the least lateness, then the best cost, and then the fastest."""
    distance = 0.0 if standing.reaches_best else _distance(standing)
    return standing.cost is None, standing.extra_lateness, distance, standing.median_seconds


def _standing(runs: list[Run], least_lateness: float, tolerance: float) -> Standing:
    worst = max(runs, key=lambda run: (_lateness(run), _distance(run)))
    extra_lateness = 0.0 if worst.cost is None else _lateness(worst) - least_lateness
    seconds = [timing for run in runs for timing in (run.seconds, *run.repeated_seconds)]
    return Standing(
        dataset=worst.dataset,
        rank=0,
        name=worst.name,
        runs=len(runs),
        status=max((run.status for run in runs), key=_BEST_FIRST.index),
        cost=worst.cost,
        distance=worst.distance,
        reaches_best=_distance(worst) <= tolerance and not extra_lateness,
        median_seconds=statistics.median(seconds),
        min_seconds=min(seconds),
        max_seconds=max(seconds),
        within_noise=False,
        extra_lateness=extra_lateness,
    )


def _alike(first: Standing, other: Standing) -> bool:
    close = other.median_seconds - first.median_seconds <= max(_NOISE_SHARE * first.median_seconds, _NOISE_SECONDS)
    return close or other.min_seconds <= first.max_seconds


def _verdict(runs: list[Run], ranking: list[Standing]) -> str:
    first = ranking[0]
    if lost := sum(run.lost for run in runs):
        return (
            f"On {first.dataset}, there is no winner, since the workers lost {lost} of {len(runs)} runs. "
            "Compare again; with --out, --resume does only the missing runs."
        )
    if not first.reaches_best:
        aim = "a plan" if first.cost is None else "the best cost"
        return f"On {first.dataset}, no setting reached {aim} in every run."
    seconds = f"{first.median_seconds:.3g} s"
    text = f"On {first.dataset}, {quote(first.name)} is the fastest to reach the best cost, in {seconds}."
    if len(alike := [quote(standing.name) for standing in ranking if standing.within_noise]) > 1:
        text = (
            f"On {first.dataset}, no setting is clearly the fastest. {listing(alike)} reach the best cost "
            f"in {seconds} or more, and their differences are within the noise."
        )
    if any(standing.extra_lateness for standing in ranking):
        text += " Plans that let overdue work wait longer rank lower, whatever they cost."
    if first.runs == 1 and not any(run.repeated_seconds for run in runs if run.name == first.name):
        text += " It ran only once; --repeat 5 measures the spread."
    return text
