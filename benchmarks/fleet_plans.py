"""The fleet plan: at scale, with the look-ahead, in trains, with visits, and beside plain MILPs in HiGHS."""

import pickle
import statistics
import subprocess
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import fleets
import pyomo.core as pyo
from fleets import Tables, fleet
from measuring import Figure, Seconds, accuracy, clocked, peak_mib

import overhaul
from overhaul.solvers.clock import Clock, deadline_in
from overhaul.solvers.highs.matrices import Matrices

TARGET_GAP = 0.003


class Run(NamedTuple):
    """From the tables to the checked calendar. Without a calendar, its objective and gap are infinite."""

    seconds: Seconds
    mib: float
    objective: float
    gap: float

    def __str__(self) -> str:
        return f"gap {self.gap:.3%} in {self.seconds}" if self.gap < float("inf") else f"no calendar in {self.seconds}"


def solve(tables: Tables, gap: float, time_limit: float) -> Run:
    settings = overhaul.SolverSettings(gap=gap, time_limit=time_limit)
    seconds, result = clocked(lambda: overhaul.schedule(tables, settings))
    found = (float("inf"),) * 2 if result.objective is None else (result.objective, result.gap)
    return Run(seconds, peak_mib(), *found)


def solve_afresh(tables: Tables, gap: float = TARGET_GAP, time_limit: float = 180) -> Run:
    """Solve in a new process, so that its memory can be measured. Imports are not charged."""
    given = pickle.dumps((tables, gap, time_limit))
    done = subprocess.run([sys.executable, __file__], input=given, stdout=subprocess.PIPE, check=True)
    seconds, *rest = pickle.loads(done.stdout)
    return Run(Seconds(*seconds), *rest)


def _serve_one_run() -> None:
    tables, gap, time_limit = pickle.load(sys.stdin.buffer)
    as_planned = {key: value for key, value in tables["settings"].items() if key == "look_ahead"}
    solve(fleet(4, years=1, period_days=28, **as_planned), 0.1, 10)
    seconds, *rest = solve(tables, gap, time_limit)
    pickle.dump((tuple(seconds), *rest), sys.stdout.buffer)


def against_target(what: str, run: Run, gap: float, seconds: float, mib: float | None = None) -> Figure:
    target = f"{gap:.1%}, {seconds:g} s" + (f", {mib / 1024:g} GiB" if mib else "")
    met = run.gap <= gap and run.seconds.wall <= seconds and run.mib <= (mib or run.mib)
    return Figure(f"Fleet plan, {what}", f"{run} and {run.mib:,.0f} MiB", target, met)


def sizes() -> Iterator[Figure]:
    cases = {
        "24 units in days": {"size": 24, "period_days": 1},
        "200 units, 8 years": {"size": 200, "years": 8},
        "3,000 units": {"size": 3000},
    }
    for what, shape in cases.items():
        yield Figure(f"Fleet plan, {what}", str(solve_afresh(fleet(**shape, look_ahead=0))))


def one_visit_row() -> Iterator[Figure]:
    run = solve_afresh(fleets.one_contractor(200), 1e-4, 10)
    yield against_target("200 units with one `visit_cost` row and `--time-limit 10`", run, 0.05, 12, 1024)


def large() -> Iterator[Figure]:
    run = solve_afresh(fleet(10_000, look_ahead=0))
    yield against_target("10,000 units", run, TARGET_GAP, 120, 4096)


def tight_budget() -> Iterator[Figure]:
    for size, seeds in ((8, 20), (24, 5)):
        runs = [solve(fleet(size, seed=seed, look_ahead=0), TARGET_GAP, 15) for seed in range(seeds)]
        in_time = sum(run.gap <= TARGET_GAP and run.seconds.wall <= 5 for run in runs)
        median = statistics.median(run.seconds.wall for run in runs)
        measured = f"{in_time} in time; the median takes {median:.2f} s, and the slowest has {max(runs)}"
        yield Figure(f"Fleet plan, {size} units, tight budget, {seeds} fleets", measured, "0.3%, 5 s", in_time == seeds)


def look_ahead() -> Iterator[Figure]:
    yield against_target("1,000 units with the default look-ahead", solve_afresh(fleet(1000)), TARGET_GAP, 120)


def trains() -> Iterator[Figure]:
    for size, seconds in ((24, 40), (200, 120)):
        run = solve_afresh(fleets.in_trains(size), 0.01, seconds)
        yield against_target(f"{size} units in {size // 2} trains", run, 0.01, seconds)


def visits() -> Iterator[Figure]:
    """With the default settings, beside the optimum that HiGHS proves on the whole model."""
    for seed in range(4):
        tables = fleets.visited(seed)
        seconds, ours = clocked(lambda tables=tables: overhaul.schedule(tables))
        _, theirs = in_highs(overhaul.build_calendar_model(tables, objective="total"), 1e7, 1e-6, 30)
        accuracy("The bound with visits", ours.bound / theirs.objective - 1, 1e-6)
        best = "the optimum" if theirs.bound >= theirs.objective * (1 - 2e-6) else "a bound that HiGHS did not close"
        measured = f"{max(ours.objective / theirs.bound - 1, 0):.3%} above {best}; gap {ours.gap:.3%} in {seconds}"
        yield Figure(f"Fleet plan, 3 units with visits, fleet {seed + 1}", measured)


def life_limited_parts() -> Iterator[Figure]:
    ours = solve_afresh(fleets.life_limited_parts(), 1e-4, 60)
    yield Figure("Ten life-limited parts", f"{ours.objective:g}, {ours}", "762, 60 s", round(ours.objective, 3) == 762)
    seconds, theirs = in_highs(_replacement_model(), 1e3, 1e-4, 60)
    measured = f"{theirs.objective:g}, gap {1 - theirs.bound / theirs.objective:.3%} in {seconds}"
    yield Figure("The same, by that problem's own MILP in HiGHS", measured)


def _replacement_model() -> Any:
    """Each part is replaced in every run of occasions as long as its life, and only where the occasion is paid for."""
    model, parts, occasions = pyo.ConcreteModel(), range(len(fleets.PART_LIVES)), range(fleets.OCCASIONS)
    model.replace = pyo.Var(parts, occasions, within=pyo.Binary)
    model.stop = pyo.Var(occasions, within=pyo.Binary)
    model.rows = pyo.ConstraintList()
    for part, life in enumerate(fleets.PART_LIVES):
        for first in range(fleets.OCCASIONS - life + 1):
            model.rows.add(sum(model.replace[part, when] for when in range(first, first + life)) >= 1)
        for when in occasions:
            model.rows.add(model.replace[part, when] <= model.stop[when])
    for_parts = sum(fleets.PART_COSTS[part] * model.replace[part, when] for part, when in model.replace)
    model.objective = pyo.Objective(expr=for_parts + fleets.OCCASION_COST * sum(model.stop.values()))
    return model


def whole_milp() -> Iterator[Figure]:
    """What HiGHS reaches by itself on the whole Pyomo model."""
    for size in (8, 24):
        tables = fleet(size, look_ahead=0)
        seconds, theirs = in_highs(overhaul.build_calendar_model(tables, objective="total"), 1e7, TARGET_GAP, 120)
        reached = "no plan" if theirs.values is None else f"gap {1 - theirs.bound / theirs.objective:.2%}"
        measured = f"{reached} in {seconds}, against {solve(tables, TARGET_GAP, 120)}"
        yield Figure(f"The whole arc-flow MILP in HiGHS, {size} units", measured)


def in_highs(model: Any, magnitude: float, gap: float, seconds: float) -> tuple[Seconds, Any]:
    matrices = Matrices(model, magnitude)
    return clocked(lambda: matrices.solve(overhaul.SolverSettings(), Clock(deadline_in(seconds)), gap))


USUAL_PARTS = (sizes, large, tight_budget, look_ahead, trains, visits, one_visit_row, life_limited_parts)
PARTS = {part.__name__: part for part in (*USUAL_PARTS, whole_milp)}
"""Each can be run alone. The last is slow, and runs only then."""


def figures(*names: str) -> Iterator[Figure]:
    from overhaul.solvers.calendar.fleet.paths import loops

    loops()  # so that no run pays for the first compilation
    for part in [PARTS[name] for name in names] or USUAL_PARTS:
        yield from part()


if __name__ == "__main__":
    _serve_one_run()
