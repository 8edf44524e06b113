"""A typed table that remembers where each row came from."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from frozendict import frozendict
from numpy.typing import NDArray

from .errors import Problem, suggestion
from .schema import GENERAL

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[Any]
"""Amounts, times and other real numbers."""
Indices: TypeAlias = NDArray[Any]
"""Positions and counts."""
Mask: TypeAlias = NDArray[Any]
"""True or false for each item."""

MOST_FAULTS_OF_A_KIND = 100


@dataclass(frozen=True, eq=False)
class Labels:
    """A text column as codes into its distinct names; a blank is the empty name."""

    codes: Indices
    names: Array

    @classmethod
    def of(cls, texts: Sequence[str] | Array) -> "Labels":
        return cls(*pd.factorize(np.asarray(texts, dtype=object)))

    @classmethod
    def constant(cls, name: str, size: int) -> "Labels":
        return cls(np.broadcast_to(np.intp(0), size), np.array([name], dtype=object))

    @cached_property
    def text(self) -> Array:
        return np.take(self.names, self.codes)

    @property
    def blank(self) -> Mask:
        return self.among([""])

    @property
    def given(self) -> list[str]:
        return list(filter(None, self.names.tolist()))

    def among(self, names: Iterable[str]) -> Mask:
        found = np.fromiter(map(set(names).__contains__, self.names.tolist()), bool, len(self.names))
        return np.full(len(self.codes), found.any()) if found.all() or not found.any() else np.take(found, self.codes)

    def look_up(self, values: Mapping[str, Any], missing: Any) -> Array:
        found = [values.get(name, missing) for name in self.names.tolist()]
        return np.take(np.array(found, dtype=object if isinstance(missing, str) else None), self.codes)


def group_rows(*columns: Array) -> tuple[Indices, Indices]:
    """Number the distinct combinations in order of appearance: each row's number, and each one's first row."""
    combined = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        if len(column) and column.strides != (0,) and column.min() != column.max():
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
            combined = pd.factorize(combined * len(distinct) + codes)[0] if combined.any() else codes
    highest = np.maximum.accumulate(combined)
    return combined, np.flatnonzero(np.diff(highest, prepend=-1))


def capped(indices: Indices, describe: Callable[[int], Problem]) -> list[Problem]:
    """A fault for each row, or for the first rows and a count of the rest."""
    problems = [describe(index) for index in indices[:MOST_FAULTS_OF_A_KIND].tolist()]
    if (more := len(indices) - MOST_FAULTS_OF_A_KIND) > 0:
        last = problems[-1]
        problems.append(Problem(f"{more:,} more rows have such a fault", file=last.file, column=last.column))
    return problems


@dataclass(frozen=True, eq=False)
class Table:
    """One table of a dataset, with the row of its file that each record came from.

    It has every declared column, with defaults filled in. A blank is NaN, NaT or the empty name.
    """

    name: str
    file: str
    rows: Indices
    columns: Mapping[str, Array | Labels]
    headers: Mapping[str, str]
    """The columns that the file had, and what it called them."""

    def __post_init__(self) -> None:
        for values in self.columns.values():
            for array in (values.codes, values.names) if isinstance(values, Labels) else (values,):
                array.setflags(write=False)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Array:
        values = self.columns[column]
        return values.text if isinstance(values, Labels) else values

    def labels(self, column: str) -> Labels:
        values = self.columns[column]
        assert isinstance(values, Labels)
        return values

    def blank(self, column: str) -> Mask:
        values = self.columns[column]
        return values.blank if isinstance(values, Labels) else np.isnan(values)

    def each(self, *columns: str) -> Iterator[tuple[Any, ...]]:
        """Rows of plain Python values, with None for a blank number or date."""
        lists = ([None if value != value else value for value in self[name].tolist()] for name in columns)
        return zip(*lists, strict=True)

    def groups(self, *columns: str) -> tuple[Indices, Indices]:
        stored = (self.columns[name] for name in columns)
        return group_rows(*(values.codes if isinstance(values, Labels) else values for values in stored))

    def replacing(self, column: str, values: Array | Labels) -> "Table":
        columns, headers = {**self.columns, column: values}, {column: column, **self.headers}
        return replace(self, columns=frozendict(columns), headers=frozendict(headers))

    def problem(self, index: int, column: str, message: str, remedy: str) -> Problem:
        """A fault in one cell, with its place and its value."""
        return Problem(
            message, remedy, self.file, int(self.rows[index]), self.header(column), self.shown(index, column)
        )

    def shown(self, index: int, column: str) -> str | None:
        """A cell as a message quotes it, or None for a blank."""
        value = self[column][index]
        if pd.isna(value):
            return None
        if isinstance(value, float):
            return "general" if value == GENERAL else f"{value:.12g}"
        return str(value) or None

    def problems(self, where: Mask, column: str, message: str, remedy: str) -> list[Problem]:
        return capped(np.flatnonzero(where), lambda index: self.problem(index, column, message, remedy))

    def unknown_names(self, where: Mask, column: str, message: str, known: list[str]) -> list[Problem]:
        """Faults whose remedy is the nearest known name."""
        return capped(
            np.flatnonzero(where), lambda i: self.problem(i, column, message, suggestion(self[column][i], known))
        )

    def out_of_order(self, low: str, high: str) -> list[Problem]:
        return self.problems(self[high] < self[low], high, f"is before {low}", "Swap them, or correct one.")

    def header(self, column: str) -> str:
        return self.headers.get(column, column)
