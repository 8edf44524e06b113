"""What a failure law belongs to."""

from typing import NamedTuple

from ...data.errors import quote
from ...data.table import Indices, Table


class Key(NamedTuple):
    """A component of a type, or one of its failure modes."""

    type: str
    component: str
    failure_mode: str = ""

    @property
    def title(self) -> str:
        """Such as `liner`, or `liner (wear)`."""
        return with_mode(self.component, self.failure_mode)

    def quoted(self, *, with_type: bool = True) -> str:
        return f"{quote(self.title)} of {quote(self.type)}" if with_type else quote(self.title)


def with_mode(component: str, failure_mode: str) -> str:
    return f"{component} ({failure_mode})" if failure_mode else component


def keys_of(table: Table, rows: Indices | slice = slice(None)) -> list[Key]:
    columns = (table.labels(name) for name in Key._fields if name in table.columns)
    return list(map(Key, *(column.names[column.codes[rows]].tolist() for column in columns)))
