"""The verdict of `check`."""

from collections.abc import Iterator

from overhaul.report.views.blocks import Block, Sentence, counted
from overhaul.results.plan import CheckResult


def view(result: CheckResult) -> Iterator[Block]:
    verdict = [f"{counted(len(result.problems), 'problem') if result.problems else 'No problems'} found."]
    for title, names in (("Stopped until that is mended", result.refused), ("Ready for", result.ready)):
        if names:
            verdict.append(f"{title}: {', '.join(names)}.")
    yield Sentence(" ".join(verdict), strong=True)
    if risks := sum(notice.weight == "risk" for notice in result.notices):
        yield Sentence(f"Read the {counted(risks, 'warning')} before you plan.")
    yield from (Sentence(f"Not for {omission.step}: {omission.reason}.") for omission in result.skipped)
