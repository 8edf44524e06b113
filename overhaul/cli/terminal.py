"""What the command shows: results on standard output; messages and progress on standard error."""

import ctypes
import logging
import os
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from overhaul.report.views.blocks import Block, Heading, Listing, Points, printable
from overhaul.solvers.clock import listener

MOST_ROWS = 120

_UNWRAPPED = 200
_LONGEST_FIGURE = 16
_MOST_SQUEEZED = 1.3
"""A table that is this many times as wide as the terminal can still be read when its cells wrap."""


def _console(*, stderr: bool = False) -> Console:
    """A console without markup, so that a name such as [red] stays text."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _UNWRAPPED
    return console


def show(blocks: Iterable[Block]) -> None:
    console = _console()
    spaced = True
    for block in blocks:
        if not spaced and isinstance(block, Heading | Listing):
            console.print()
        if isinstance(block, Heading):
            console.print(Text(printable(block.text), "bold underline"))
        elif isinstance(block, Listing):
            console.print(_table(block, console.width))
            if (more := len(block.records) - MOST_ROWS) > 0:
                console.print(f"... and {more:,} more rows, which --out and --json give.")
            console.print()
        elif isinstance(block, Points):
            for text in block.texts:
                console.print(Text(f"- {printable(text)}"), soft_wrap=not console.is_terminal)
        else:
            console.print(
                Text(printable(block.text), "bold" if block.strong else ""), soft_wrap=not console.is_terminal
            )
        spaced = isinstance(block, Listing)


def _table(listing: Listing, screen_width: int) -> Table:
    """The table, without its optional columns where words would otherwise be broken, or stand one to a line."""
    rows = [[printable(cell) for cell in row] for row in [listing.headers, *listing.rows(MOST_ROWS)]]
    shown = list(range(len(listing.headers)))
    optional = list(listing.optional)
    while True:
        cells = [[row[index] for index in shown] for row in rows]
        widths = _widths(cells, screen_width)
        fits = (
            _table_width(widths) <= screen_width
            and _table_width(_widths(cells, _UNWRAPPED)) <= _MOST_SQUEEZED * screen_width
        )
        if fits or not optional:
            break
        shown.remove(listing.headers.index(optional.pop(0)))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, header_style="bold")
    for index, width in zip(shown, widths, strict=True):
        side: JustifyMethod = "left" if index < listing.text_columns else "right"
        table.add_column(Text(rows[0][index]), justify=side, overflow="fold", width=width)
    for row in rows[1:]:
        table.add_row(*(Text(row[index]) for index in shown))
    return table


def _table_width(widths: Sequence[int]) -> int:
    return sum(widths) + 2 * (len(widths) - 1)


def _widths(rows: Sequence[Sequence[str]], screen_width: int) -> list[int]:
    """Narrows the columns that can wrap at a space. Rich alone would break a figure in two."""
    columns = list(zip(*rows, strict=True))
    widths = [min(max(map(cell_len, column)), screen_width) for column in columns]
    words = [max((cell_len(word) for cell in column for word in cell.split()), default=0) for column in columns]
    while _table_width(widths) > screen_width:
        spare = [width - min(word, _LONGEST_FIGURE) for width, word in zip(widths, words, strict=True)]
        if max(spare) <= 0:
            break
        widths[spare.index(max(spare))] -= 1
    return widths


def tell(kind: str, text: str) -> None:
    """Print a message on standard error."""
    style = {"error": "bold red", "warning": "yellow"}.get(kind, "dim")
    console = _console(stderr=True)
    console.print(Text.assemble((f"{kind}: ", style), printable(text)), soft_wrap=not console.is_terminal)


@contextmanager
def progress() -> Iterator[None]:
    """Show on a terminal what is going on, and for how long. HiGHS's log, if asked for, goes beside that line."""
    log = logging.getLogger("overhaul.highs")
    handler = logging.StreamHandler(sys.stderr)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    console = _console(stderr=True)
    began = time.monotonic()
    latest = deque(["Working"], maxlen=1)
    spinner = Spinner("dots")

    def line() -> Spinner:
        spinner.update(text=Text(f"{printable(latest[0])} ({time.monotonic() - began:.0f} s)"))
        return spinner

    token = listener.set(latest.append)
    live = Live(console=console, get_renderable=line, transient=True, redirect_stdout=False)
    try:
        if console.is_terminal:
            live.start()
        yield
    finally:
        live.stop()
        listener.reset(token)
        log.removeHandler(handler)


_STDOUT, _STDERR = 1, 2


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """Send whatever is printed inside the block to standard error, even from C or from a worker process.

    HiGHS's pdlp solver prints its log itself, whatever HiGHS's options say.
    """
    _flush()
    original = os.dup(_STDOUT)
    try:
        with suppress(OSError):  # standard error may be closed
            os.dup2(_STDERR, _STDOUT)
        yield
    finally:
        _flush()
        os.dup2(original, _STDOUT)
        os.close(original)


def _flush() -> None:
    """Write out the text that Python and C hold back, which would otherwise come out on the wrong stream."""
    sys.stdout.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
