"""A whole plan, as its decision; and the check of a dataset."""

from collections.abc import Iterator
from dataclasses import replace

from overhaul.report.views import decision
from overhaul.report.views.blocks import NOTHING, Block, Heading, Listing, Sentence, counted
from overhaul.results.plan import CheckResult, PlanResult

_ENDINGS = {"optimal": "done", "feasible": "done, within a gap"}


def view(result: PlanResult) -> Iterator[Block]:
    """The report's first page, without the warnings and the failures' messages, which the command prints apart."""
    failures = tuple(replace(failure, message="") for failure in result.failures)
    for topic in decision.topics(replace(result, failures=failures), with_risks=False):
        yield Heading(topic.title)
        yield from topic.blocks
    if result.skipped:
        yield Heading("Steps left out")
        yield from (Sentence(f"{omission.step}: {omission.reason}.") for omission in result.skipped)


def check_view(result: CheckResult) -> Iterator[Block]:
    verdict = [f"{counted(len(result.problems), 'problem') if result.problems else 'No problems'} found."]
    for title, names in (("Stopped until that is mended", result.refused), ("Ready for", result.ready)):
        if names:
            verdict.append(f"{title}: {', '.join(names)}.")
    yield Sentence(" ".join(verdict), strong=True)
    if risks := decision.risks(result):
        yield Sentence(f"Read the {counted(len(risks), 'warning')} before you plan.")
    yield from (Sentence(f"Not for {omission.step}: {omission.reason}.") for omission in result.skipped)


def steps(result: PlanResult) -> Listing:
    failed = {failure.step for failure in result.failures}

    def cells(row: list[str]) -> list[str]:
        step, status, message = row
        if step in failed:
            message = "see the first page"
        return [step, _ENDINGS.get(status, status), message.partition("\n")[0] or NOTHING]

    return Listing(["Step", "Status", "Why"], result.table.to_numpy().tolist(), cells, text_columns=3)
