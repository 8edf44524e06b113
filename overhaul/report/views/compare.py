"""The ranking of solver settings."""

from collections.abc import Iterator

from overhaul.report.views.blocks import NOTHING, ROUNDING, Block, Heading, Listing, Sentence, figure, percent
from overhaul.results.compare import CompareResult, Run, Standing


def _error(run: Run) -> str:
    error = run.approximation_error
    if error and abs(error) <= ROUNDING * abs(run.cost or 0):
        error = 0.0
    return figure(error, 3)


def view(result: CompareResult) -> Iterator[Block]:
    yield from (Sentence(text, strong=True) for text in result.disagreements)
    first_runs = {(run.dataset, run.name): run for run in reversed(result.runs)}

    def standing_row(standing: Standing) -> list[str]:
        seconds = figure(standing.median_seconds, 2)
        if standing.min_seconds < standing.max_seconds:
            seconds += f" ({figure(standing.min_seconds, 2)} to {figure(standing.max_seconds, 2)})"
        distance = "best" if standing.reaches_best else percent(standing.distance, 3)
        if standing.extra_lateness:
            distance = f"{figure(standing.extra_lateness)} days later"
        return [str(standing.rank), standing.name, standing.status, figure(standing.cost, 7), distance, seconds]

    def work_row(standing: Standing) -> list[str]:
        run = first_runs[standing.dataset, standing.name]
        size = f"{run.variables:,} x {run.constraints:,}" if run.variables else NOTHING
        times = (figure(seconds, 2) for seconds in (run.build_seconds, run.solve_seconds))
        return [standing.name, percent(run.gap, 3), _error(run), figure(run.nodes), size, *times]

    for dataset, verdict in zip(dict.fromkeys(run.dataset for run in result.runs), result.verdicts, strict=True):
        ranking = [standing for standing in result.ranking if standing.dataset == dataset]
        yield Heading(dataset)
        yield Listing(["", "Setting", "Status", "Cost", "From best", "Seconds"], ranking, standing_row, text_columns=3)
        yield Listing(["First run", "Gap", "Error", "Nodes", "Size", "Build s", "Solve s"], ranking, work_row)
        yield Sentence(verdict, strong=True)
