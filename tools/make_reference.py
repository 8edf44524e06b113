"""Writes the pages that follow from the code: `make docs`."""

import json
from collections.abc import Iterator
from pathlib import Path

import overhaul
from overhaul.data.schema import SETTINGS, TABLES, Column, Kind

DOCS = Path(__file__).parent.parent / "docs"


def row(column: Column) -> str:
    name = f"**`{column.name}`**" if column.required else f"`{column.name}`"
    holds = ", ".join(column.choices) or ", ".join(filter(None, (column.kind.value, str(column.allowed))))
    default = "" if column.default is None else column.default
    if column.kind in (Kind.FLAG, Kind.FAILED):
        default = "yes" if default else "no"
    return f"| {name} | {holds} | {default} | {column.meaning} |"


def table_reference() -> Iterator[str]:
    yield "# Tables and columns\n"
    yield "Bold columns are always needed. [Datasets](datasets.md) says how tables may be saved."
    yield "`make docs` writes this page from `data/schema.py`."
    for name, table in TABLES.items():
        yield f"\n## {name}\n\n{table.meaning}"
        if name == "settings":
            yield "Its columns are `key` and `value`. The keys `column` and `value` hold"
            yield "[mappings](datasets.md#your-own-exports), and may be repeated."
        yield f"\n| {'Key' if name == 'settings' else 'Column'} | Holds | Default | Meaning |\n|---|---|---|---|"
        yield from map(row, (SETTINGS if name == "settings" else table).columns)


if __name__ == "__main__":
    (DOCS / "tables.md").write_text("\n".join(table_reference()) + "\n", encoding="utf-8")
    (DOCS / "result.schema.json").write_text(json.dumps(overhaul.result_schema(), indent=1) + "\n", encoding="utf-8")
