"""`overhaul scenarios`."""

from pathlib import Path
from typing import Annotated

import overhaul
from overhaul.cli.options import Dataset, Output, Planning, Reading, Solver, Workers, flag, with_groups


@with_groups
def scenarios(
    dataset: Dataset,
    *,
    tries: Annotated[
        list[str] | None,
        flag(
            "Scenarios",
            "CHANGES",
            "Changes such as limits.crews+=1, or another dataset. Repeat this flag for each scenario.",
            "--try",
        ),
    ] = None,
    planning: Planning,
    output: Output,
    solver: Solver,
    scale: Workers,
    reading: Reading,
) -> None:
    """Say what a change is worth, such as one more crew or a smaller budget.

    DATASET is a workbook or a folder, as for calendar. It is planned as it is, and then with each --try.
    """
    from overhaul.cli.job import executor_for, job
    from overhaul.commands.scenarios import is_changes

    with job(output) as run, executor_for(scale) as executor:
        run.keep(planning.previous)
        settings = run.settings(solver)
        others = {text: text if is_changes(text) else run.read(Path(text), reading, ["units"]) for text in tries or []}
        fleet = run.read(dataset, reading, ["units"])
        run.finish(overhaul.compare_scenarios(fleet, others, settings, executor=executor, **vars(planning)))
