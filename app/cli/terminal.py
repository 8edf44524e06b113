"""What the command shows: results on standard output; messages and progress on standard error."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from overhaul.report.views.blocks import Block, Heading, Listing, printable
from overhaul.solvers.clock import listener

MOST_ROWS = 120

_UNWRAPPED = 200


def _console(*, stderr: bool = False) -> Console:
    """Without markup, so that a name such as [red] stays text."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _UNWRAPPED
    return console


def show(blocks: Iterable[Block]) -> None:
    console, spaced = _console(), True
    for block in blocks:
        if not spaced and isinstance(block, Heading | Listing):
            console.print()
        if isinstance(block, Heading):
            console.print(Text(printable(block.text), "bold underline"))
        elif isinstance(block, Listing):
            console.print(_table(block))
            if (more := len(block.records) - MOST_ROWS) > 0:
                console.print(f"... and {more:,} more rows, which --out and --json give.")
            console.print()
        else:
            console.print(
                Text(printable(block.text), "bold" if block.strong else ""), soft_wrap=not console.is_terminal
            )
        spaced = isinstance(block, Listing)


def _table(listing: Listing) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, header_style="bold")
    for index, header in enumerate(listing.headers):
        table.add_column(Text(header), justify="left" if index < listing.text_columns else "right", overflow="fold")
    for row in listing.rows(MOST_ROWS):
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def tell(kind: str, text: str) -> None:
    style = {"error": "bold red", "warning": "yellow"}.get(kind, "dim")
    _console(stderr=True).print(Text.assemble((f"{kind}: ", style), printable(text)), soft_wrap=True)


@contextmanager
def progress() -> Iterator[None]:
    """On a terminal, a line that says what is going on and for how long. HiGHS's log, if asked for, goes beside it."""
    log, handler = logging.getLogger("overhaul.highs"), logging.StreamHandler(sys.stderr)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    console, began, latest = _console(stderr=True), time.monotonic(), ["Working"]
    spinner = Spinner("dots")

    def line() -> Spinner:
        spinner.update(text=Text(f"{printable(latest[0])} ({time.monotonic() - began:.0f} s)"))
        return spinner

    token = listener.set(lambda text: latest.__setitem__(0, text))
    live = Live(console=console, get_renderable=line, transient=True, redirect_stdout=False)
    try:
        if console.is_terminal:
            live.start()
        yield
    finally:
        live.stop()
        listener.reset(token)
        log.removeHandler(handler)
