"""Turns the user's own codes into our keywords, and drops the rows that they ask to ignore."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..errors import Findings, Problem, listing
from ..schema import Kind, TableSchema
from ..table import Mask
from .numbers import is_blank
from .options import FILTER, IGNORE, OTHERS, Mapped, ReadOptions, value_key
from .raw import Cells, RawTable, as_cells


def map_values(raw: RawTable, schema: TableSchema, options: ReadOptions, findings: Findings) -> RawTable:
    keep = np.ones(len(raw.rows), dtype=bool)
    columns, headers = dict(raw.columns), dict(raw.headers)
    for name in schema.names:
        if not (mapping := options.value_map(raw.name, name)):
            continue
        if name not in columns:
            # A column that is left out is all blanks, so mapping the blank gives every row one value.
            if not mapping.keys() & {"", OTHERS}:
                continue
            columns[name], headers[name] = Cells(np.zeros(len(keep), dtype=np.intp), [""]), name
        cells = as_cells(columns[name])
        keys = [value_key(cell) for cell in cells.distinct]
        if "" in mapping and schema[name].kind not in (Kind.NAME, Kind.FAILED):
            keys = ["" if key not in mapping and is_blank(key) else key for key in keys]  # such as n/a
        words = _words(keys, mapping, raw.file, headers[name], findings)
        keep &= np.array([value_key(word) != IGNORE for word in words], dtype=bool)[cells.codes]
        mapped = [cell if word is None else Mapped(word) for cell, word in zip(cells.distinct, words, strict=True)]
        columns[name] = Cells(cells.codes, mapped)
    if all(columns[name] is raw.columns.get(name) for name in columns):
        return raw
    return _keeping(replace(raw, columns=columns, headers=headers), keep, findings)


def filtered(raw: RawTable, options: ReadOptions, findings: Findings) -> RawTable:
    """Without the rows that the user asks to ignore by their own columns, and without those columns."""
    keep = np.ones(len(raw.rows), dtype=bool)
    for name in [name for name in raw.columns if name.startswith(FILTER)]:
        cells, mapping = as_cells(raw.columns[name]), options.values[name.removeprefix(FILTER)]
        words = _words(list(map(value_key, cells.distinct)), mapping, raw.file, raw.headers[name], findings)
        keep &= np.array([value_key(word) != IGNORE for word in words], dtype=bool)[cells.codes]
        raw = raw.without_column(name)
    return _keeping(raw, keep, findings)


def _words(keys: list[str], mapping: Mapping[str, str], file: str, header: str, findings: Findings) -> list[str | None]:
    if unused := mapping.keys() - {*keys, OTHERS}:
        message = f"no cell is {listing(map(repr, sorted(unused)))}, so that mapping does nothing"
        findings.warn(Problem(message, "Check its spelling.", file, column=header), code="mapping-unused")
    return [mapping.get(key, mapping.get(OTHERS)) for key in keys]


def _keeping(raw: RawTable, keep: Mask, findings: Findings) -> RawTable:
    if not keep.all():
        message = f"{np.count_nonzero(~keep):,} of {len(keep):,} rows are ignored, as asked"
        findings.warn(Problem(message, file=raw.file), code="row-left-out")
    return raw.keeping(keep)
