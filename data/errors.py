"""Faults in the user's input, each with its place and remedy."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import SequenceMatcher, get_close_matches
from itertools import islice

from .notices import Notice

_LONGEST_SHOWN_VALUE = 80
_MOST_NAMES_COMPARED = 2000


@dataclass(frozen=True)
class Problem:
    """One fault. `row` is the line of a text file, or the row of a sheet or frame counted from 1."""

    message: str
    """What is wrong."""
    remedy: str = ""
    """What to do about it."""
    file: str | None = None
    """The file, sheet or table."""
    row: int | None = None
    """The line or row."""
    column: str | None = None
    """The column."""
    value: str | None = None
    """The text that is at fault."""

    def __str__(self) -> str:
        text = f"{self.message}."
        if self.value is not None:
            text = f"{quote(self.value)} {text}"
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        if where := ", ".join(part for part in place if part):
            text = f"{where}: {text}"
        return f"{text} {self.remedy}" if self.remedy else text


class DataError(ValueError):
    """Bad input or usage. `problems` holds every fault that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems: tuple[Problem, ...] = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class Findings:
    """Gathers faults and warnings, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.warnings: list[str] = []
        self._seen: set[object] = set()

    def add(self, *problems: Problem) -> None:
        for problem in problems:
            # A cell that could not be read also fails the rules after it; its first fault is the real one.
            key = (problem.file, problem.row, problem.column) if problem.row and problem.column else problem
            if key not in self._seen:
                self._seen.add(key)
                self.problems.append(problem)

    def warn(self, *warnings: Problem | str, code: str = "general") -> None:
        """A `Notice` keeps its code and weight. Anything else becomes a risk with this `code`."""
        for warning in warnings:
            text = warning if isinstance(warning, Notice) else Notice(code, warning)
            if text not in self._seen:
                self._seen.add(text)
                self.warnings.append(text)

    def note(self, problem: Problem, *, code: str) -> None:
        """Say how something was understood, where there is nothing to weigh."""
        self.warn(Notice(code, problem, "note"))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the faults of a step that gives up, and go on."""
        try:
            yield
        except DataError as error:
            self.add(*error.problems)

    def raise_if_any(self) -> None:
        if self.problems:
            raise DataError(*self.problems)


def quote(text: str) -> str:
    shown = text if len(text) <= _LONGEST_SHOWN_VALUE else text[:_LONGEST_SHOWN_VALUE] + "..."
    return "'" + "".join(c if c.isprintable() else " " for c in shown) + "'"


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short when they are many."""
    every = list(names)
    shown = ", ".join(map(str, every[:most]))
    return f"{shown} and {len(every) - most:,} more" if len(every) > most else shown


def row_list(lines: Sequence[int]) -> str:
    return f"rows {listing(lines)}" if len(lines) > 1 else f"row {listing(lines)}"


def nearest(name: str, known: Iterable[str]) -> str | None:
    folded = {other.casefold(): other for other in islice(known, _MOST_NAMES_COMPARED) if other}
    close = get_close_matches(name.casefold()[:_LONGEST_SHOWN_VALUE], folded, n=1, cutoff=0.7)
    return folded[close[0]] if close else None


_FILLERS = ("copy", "of", "new", "final", "v")
_QUALIFIERS = ("annual", "yearly", "daily", "per", "day", "year", "available")
"""With only these words added, as in `annual_budget` or `stop_cost_per_day`, a name still means ours."""


def near_miss(name: str, known: Iterable[str]) -> str | None:
    """The known name of which this is a slip, a plural, an abbreviation or a copy, and so is surely meant."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_SHOWN_VALUE]).casefold())
    words = [word for word in words if word not in _FILLERS]
    unqualified = "_".join(word for word in words if word not in _QUALIFIERS)
    matches = [
        other
        for other in known
        if other == unqualified or _is_a_slip("".join(words), other.replace("_", "")) or _is_reworded(words, other)
    ]
    return nearest(name, matches) or next(iter(matches), None)


def _is_a_slip(theirs: str, ours: str) -> bool:
    """One wrong letter is a slip in a short name, and two in a long one. So `comment` is no `component`."""
    if re.sub(r"(?:ies|y|s)$", "", theirs) == re.sub(r"(?:ies|y|s)$", "", ours):
        return True
    edits = SequenceMatcher(None, theirs, ours).get_opcodes()
    slips = sum(max(end - start, stop - begin) for tag, start, end, begin, stop in edits if tag != "equal")
    return slips <= (
        2 if len(ours) >= 8 or sorted(theirs) == sorted(ours) else 1 if len(ours) >= 4 and theirs[:1] == ours[0] else 0
    )


def _is_reworded(words: list[str], ours: str) -> bool:
    """Whether the words are ours, shortened, lengthened or in another order, as in `interval_max` or `util`."""
    our_words = ours.split("_")
    if len(words) != len(our_words):
        return False
    if len(words) == 1:
        return len(words[0]) >= 4 and ours.startswith(words[0])
    pairs = zip(sorted(words), sorted(our_words), strict=True)
    return all(min(len(a), len(b)) >= 2 and (a.startswith(b) or b.startswith(a)) for a, b in pairs)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest one, or else the choices."""
    choices = [other for other in known if other]
    if close := nearest(name, choices):
        return f"Did you mean {quote(close)}?"
    return f"Use one of: {listing(choices, 14)}." if choices else "There is none to choose from."


def choose(what: str, value: object, choices: Iterable[str]) -> str:
    """The choice that an argument names, in any letter case."""
    known = list(choices)
    wanted = str(value).strip().lower().replace("_", "-")
    if wanted not in known:
        raise DataError(Problem(f"is not a known {what}", suggestion(wanted, known), value=str(value)))
    return wanted
