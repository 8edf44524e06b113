"""What all results share: their stamp, and their forms as JSON and as DataFrames."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import date
from functools import cache
from typing import (
    TYPE_CHECKING,
    Any,
    Generic,
    Literal,
    TypeAlias,
    TypeVar,
    cast,
    get_args,
    get_origin,
    get_type_hints,
    overload,
)

import numpy as np
import pandas as pd
from frozendict import frozendict
from pydantic_core import SchemaSerializer, core_schema, to_json, to_jsonable_python

from overhaul.data.errors import Problem
from overhaul.data.fleet import Fleet
from overhaul.data.notices import INTERRUPTED, Notice, Weight
from overhaul.data.schema import GENERAL
from overhaul.data.table import Array
from overhaul.results import column_types
from overhaul.version import SCHEMA_VERSION, VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure


Status: TypeAlias = Literal["optimal", "feasible", "infeasible", "no-solution"]
LevelName: TypeAlias = int | Literal["general"]
Row = TypeVar("Row")


@dataclass(frozen=True)
class NoticeRecord:
    """A warning, with a code and a weight for a program to act on."""

    code: str
    """What kind of warning it is, such as "interrupted". It is "general" if it has no code."""
    weight: Weight
    """A risk must be weighed before the plan is signed. A note only says how the work was done."""
    message: str
    """The text, as in `warnings`."""


def _pair_notices(result: "Result | Refusal") -> None:
    """Derive `notices` from `warnings`. Plain text, as JSON holds it, gets its code back from the stored `notices`."""
    stored = {one.message: Notice(one.code, one.message, one.weight) for one in result.notices}
    warnings = tuple(
        text if isinstance(text, Notice) else stored.get(text, Notice("general", text)) for text in result.warnings
    )
    object.__setattr__(result, "warnings", warnings)
    object.__setattr__(result, "notices", tuple(NoticeRecord(one.code, one.weight, str(one)) for one in warnings))


@dataclass(frozen=True, kw_only=True)
class Result:
    """What every result has: where it came from, its tables, its JSON and its charts."""

    kind: str
    """Which kind of result this is."""
    schema_version: int = SCHEMA_VERSION
    """The version of the result's format."""
    version: str = VERSION
    """The release of Overhaul that made it."""
    input_hash: str
    """A fingerprint of the dataset's values. It is the same however they were saved."""
    title: str
    """The dataset's title."""
    time_unit: str
    """The unit of every operating time."""
    currency: str
    """The label of every amount of money."""
    settings: Mapping[str, Any]
    """The choices under which it was solved."""
    warnings: tuple[str, ...]
    """What had to be assumed, and reasons for doubt."""
    notices: tuple[NoticeRecord, ...] = ()
    """The same warnings, each with a code and a weight."""
    interrupted: bool = False
    """Whether Ctrl-C stopped the work. The plan is then only the best that was found until that moment."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", frozen(self.settings))
        object.__setattr__(self, "interrupted", INTERRUPTED in self.warnings)
        _pair_notices(self)

    @property
    def table(self) -> pd.DataFrame:
        """The main table, as a new DataFrame."""
        raise NotImplementedError

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the name of the file that `--out` writes it to."""
        raise NotImplementedError

    @property
    def typed_tables(self) -> dict[str, pd.DataFrame]:
        """The same tables for Parquet, Polars or a database: each column has one type, even without rows.

        A `level` is text, such as "2" or "general".
        """
        with column_types.from_fields():
            return {name: column_types.typed(table) for name, table in self.tables.items()}

    def to_dict(self) -> dict[str, Any]:
        """Give what `--json` prints."""
        content: dict[str, Any] = plain(self)
        return content

    def plot(self, fleet: Any = None) -> "list[Figure]":
        """Draw the result's charts, as Matplotlib figures that a notebook shows. `get_label()` gives each one's name.

        Args:
            fleet: The dataset that the result was solved from. The charts of laws, records and cost curves need it.

        Raises:
            DataError: If `fleet` is another dataset.
        """
        from overhaul.report import notebook  # Matplotlib is slow to load

        return notebook.figures(self, fleet)

    def _repr_html_(self) -> str:
        from overhaul.report import notebook

        return notebook.result_html(self)


@dataclass(frozen=True)
class SolverWork:
    """The size of the MILPs and the work on them. Seconds stay out of JSON, so that equal plans print alike."""

    variables: int = 0
    """How many variables the MILPs have."""
    constraints: int = 0
    """How many constraints they have."""
    nodes: int = 0
    """How many nodes HiGHS or SCIP searched."""
    build_seconds: float = field(default=0.0, compare=False)
    """The time to build them, which is not in the JSON."""
    solve_seconds: float = field(default=0.0, compare=False)
    """The time to solve them, which is not in the JSON."""

    __pydantic_serializer__ = SchemaSerializer(
        core_schema.any_schema(
            serialization=core_schema.plain_serializer_function_ser_schema(
                lambda work: {item.name: getattr(work, item.name) for item in fields(work) if item.compare}
            )
        )
    )

    def __add__(self, other: "SolverWork") -> "SolverWork":
        return SolverWork(*(getattr(self, item.name) + getattr(other, item.name) for item in fields(self)))


@dataclass(frozen=True, kw_only=True)
class Refusal:
    """What `--json` prints in place of a result when the input is bad."""

    kind: Literal["error"] = "error"
    schema_version: int = SCHEMA_VERSION
    """The version of the result's format."""
    version: str = VERSION
    """The release of Overhaul that made it."""
    problems: tuple[Problem, ...]
    """Every fault that was found."""
    warnings: tuple[str, ...]
    """What had to be assumed about the dataset."""
    notices: tuple[NoticeRecord, ...] = ()
    """The same warnings, each with a code and a weight."""

    def __post_init__(self) -> None:
        _pair_notices(self)


def stamp(fleet: Fleet, settings: Mapping[str, Any], warnings: Sequence[str]) -> dict[str, Any]:
    """The fields that every result of this fleet starts with."""
    return {
        "input_hash": fleet.input_hash,
        "title": fleet.settings.title,
        "time_unit": fleet.settings.time_unit,
        "currency": fleet.settings.currency,
        "settings": settings,
        "warnings": tuple(dict.fromkeys([*fleet.warnings, *warnings])),
    }


class RecordColumns(Sequence[Row], Generic[Row]):
    """Records kept as columns, so that a million of them need no million objects."""

    def __init__(self, record: Callable[..., Row], columns: Mapping[str, Array]) -> None:
        self._record = record
        self._columns = {item.name: columns[item.name] for item in fields(cast(Any, record))}

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> "RecordColumns[Row]": ...
    def __getitem__(self, index: int | slice) -> "Row | RecordColumns[Row]":
        if isinstance(index, slice):
            return RecordColumns(self._record, {name: values[index] for name, values in self._columns.items()})
        return next(iter(self[range(len(self))[index] :][:1]))

    def __iter__(self) -> Iterator[Row]:
        return (self._record(**row) for row in self.dicts())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self):,} of {self._record.__name__}>"

    def dicts(self) -> Iterator[dict[str, Any]]:
        lists = [
            (np.where(np.isfinite(values), values, np.array(None)) if values.dtype.kind == "f" else values).tolist()
            for values in self._columns.values()
        ]
        return (dict(zip(self._columns, row, strict=True)) for row in zip(*lists, strict=True))


def level_title(level: LevelName | None, name: str = "") -> str:
    return name or ("" if level is None else "general revision" if level == "general" else f"level {level}")


def level_number(level: LevelName | None) -> float | None:
    """A level as the tables hold it."""
    return GENERAL if level == "general" else level


def finite(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def relative_gap(value: float, bound: float) -> float:
    difference = abs(value - bound)
    return difference and difference / (abs(value) or abs(bound))


def frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return frozendict({key: frozen(item) for key, item in value.items()})
    return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value


def plain(value: Any) -> Any:
    """The value as JSON holds it: lists, dicts, text and finite numbers."""
    return to_jsonable_python(value, inf_nan_mode="null", fallback=_as_builtin)


def json_bytes(value: Any, indent: int | None = None) -> bytes:
    """Strict JSON in ASCII, which reads alike under every code page."""
    return to_json(value, indent=indent, ensure_ascii=True, inf_nan_mode="null", fallback=_as_builtin) + b"\n"


def _as_builtin(value: "RecordColumns[Any] | Mapping[str, Any] | np.generic") -> Any:
    if isinstance(value, RecordColumns):
        return list(value.dicts())
    return value.item() if isinstance(value, np.generic) else dict(value)


def frame(records: Sequence[Any], record: type, without: Sequence[str] = (), **leading: Sequence[Any]) -> pd.DataFrame:
    """A column for each field that holds one value, after any leading columns."""
    columns: dict[str, Any] = dict(leading)
    for name, kinds in _scalars(record).items():
        if name in without:
            continue
        values: Any = (
            records._columns[name] if isinstance(records, RecordColumns) else [getattr(item, name) for item in records]
        )
        if float in kinds:
            values = np.array(values, dtype=float)
            values[np.isinf(values)] = np.nan
        elif date in kinds:
            values = np.array(values, dtype="datetime64[s]")
        elif kinds == {int, type(None)}:
            values = pd.array(values, dtype="Int64")
        columns[name] = column_types.field_column(values, kinds) if column_types.wanted.get() else values
    return pd.DataFrame(columns)


@cache
def _scalars(record: Any) -> dict[str, set[Any]]:
    """The types that each field of a record may hold, for the fields that hold one value."""
    hints = get_type_hints(record)
    found = {}
    for item in fields(record):
        hint = hints[item.name]
        kinds = set(get_args(hint) or [hint])
        if get_origin(hint) not in (tuple, Mapping, Sequence) and not any(map(is_dataclass, kinds)):
            found[item.name] = kinds
    return found
