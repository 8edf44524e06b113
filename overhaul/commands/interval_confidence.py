"""The caveats and the confidence of single intervals, for the components that have a fitted law or a range."""

from collections.abc import Sequence

import numpy as np

from overhaul.commands.fitted_fleet import FittedFleet
from overhaul.commands.uncertainty import Uncertainty
from overhaul.data.errors import Findings
from overhaul.data.notices import Notice
from overhaul.data.table import Array, Floats
from overhaul.models.fit.keys import Key, keys_of
from overhaul.models.interval.curves import LifeCurve
from overhaul.results.fit import Caveat
from overhaul.results.interval import Doubt
from overhaul.solvers.fit.caveats import labels
from overhaul.solvers.interval.answers import IntervalTask
from overhaul.solvers.interval.confidence import (
    Evidence,
    FittedIntervals,
    assess,
    beyond_the_records,
    disagreeing_laws,
    reach_of,
)

MOST_ASSESSED = 500
"""Components. Each takes some hundredths of a second."""

_DRAWS, _DRAWS_IN_A_LARGE_TABLE, _LARGE_TABLE = 4096, 1024, 20


def interval_caveats(fitted: FittedFleet, tasks: Sequence[IntervalTask], intervals: Sequence[Floats]) -> list[Caveat]:
    """Those that the fit itself does not already carry, and each code once for a component."""
    fits = list(fitted.uncertain_laws.values())
    named = {fit.key: (fit, label) for fit, label in zip(fits, labels(fits), strict=True)}
    seen = {(caveat.code, caveat.key) for caveat in fitted.caveats}
    caveats = []
    for task, best in zip(tasks, intervals, strict=True):
        if not named or not isinstance(task.curve, LifeCurve):
            continue
        own = {place: named[key] for place, key in enumerate(keys_of(fitted.components, task.rows)) if key in named}
        if not own:
            continue
        places = np.array(list(own))
        found = FittedIntervals(
            task=task[places],
            intervals=best[places],
            fits=[fit for fit, _ in own.values()],
            labels=[label for _, label in own.values()],
            time_unit=fitted.fleet.settings.time_unit,
        )
        for caveat in (*beyond_the_records(found), *disagreeing_laws(found)):
            if (caveat.code, caveat.key) not in seen:
                seen.add((caveat.code, caveat.key))
                caveats.append(caveat)
    return caveats


def interval_confidence(
    fitted: FittedFleet, tasks: Sequence[IntervalTask], intervals: Sequence[Floats], findings: Findings
) -> list[Array] | None:
    """For each task, an `IntervalConfidence` or None for each of its rows. None if nothing is uncertain."""
    by_law = [number for number, task in enumerate(tasks) if isinstance(task.curve, LifeCurve)]
    uncertainty = Uncertainty(fitted)
    if not by_law or not uncertainty.uncertain.any():
        return None
    rows = np.unique(np.concatenate([tasks[number].rows for number in by_law]))
    rows = rows[uncertainty.uncertain[rows]]
    if len(rows) > MOST_ASSESSED:
        text = (
            f"How sure the saving is was worked out for the first {MOST_ASSESSED} of {len(rows):,} uncertain "
            "components only. Split the components table to get it for the others."
        )
        findings.warn(Notice("confidence-cut", text))
        rows = rows[:MOST_ASSESSED]
    count = _DRAWS_IN_A_LARGE_TABLE if len(rows) > _LARGE_TABLE else _DRAWS
    doubts: dict[Key, Doubt] = {}
    for caveat in fitted.caveats:
        if caveat.code != "few-failures" and caveat.code != "law-tie":
            doubts.setdefault(caveat.key, caveat.code)
    year = fitted.fleet.settings.time_per_year

    found = [np.full(len(task.rows), None, dtype=object) for task in tasks]
    for row, key in zip(rows.tolist(), keys_of(fitted.components, rows), strict=True):
        evidence = Evidence(
            draws=uncertainty.draws(row, count),
            reach=reach_of(uncertainty.fits.get(key)),
            doubt=doubts.get(key),
        )
        for number in by_law:
            for place in np.flatnonzero(tasks[number].rows == row).tolist():
                task, interval = tasks[number][place : place + 1], float(intervals[number][place])
                found[number][place] = assess(task, interval, evidence, year)
    return found
