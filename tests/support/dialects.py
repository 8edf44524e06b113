"""Writes tables as planners save them."""

import csv
import gzip
import io
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import pandas as pd

from support.sheets import write_book

MONTHS = {
    "french": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "german": "Jan Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez",
    "spanish": "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "arabic": "جانفي فيفري مارس أفريل ماي جوان جويلية أوت سبتمبر أكتوبر نوفمبر ديسمبر",
}
DATES = {
    "iso": lambda d: d.isoformat(),
    "timed": lambda d: f"{d:%Y-%m-%d}T00:00:00",
    "dmy": lambda d: f"{d.day}/{d.month:02}/{d.year}",
    "dotted": lambda d: f"{d:%d.%m.%Y} 0:00",
    "mdy": lambda d: f"{d.month}/{d.day}/{d:%y} 12:00 AM",
    "named": lambda d: f"{d:%a, %b} {d.day}, {d.year}",
    "short": lambda d: f"{d:%d-%b-%y}",
    "compact": lambda d: f"{d:%Y%m%d}",
    "week": lambda d: f"{d:%G-W%V-%u}",
    "french": lambda d: f"{d.day} {MONTHS['french'].split()[d.month - 1]} {d.year}",
    "german": lambda d: f"{d.day}. {MONTHS['german'].split()[d.month - 1]} {d.year}",
    "spanish": lambda d: f"{d.day} de {MONTHS['spanish'].split()[d.month - 1]} de {d.year}",
    "arabic": lambda d: f"{d.day} {MONTHS['arabic'].split()[d.month - 1]} {d.year}",
}
TRUTHS = ("yes no", "TRUE FALSE", "1 0", "Oui Non", "Y N", "T F", "S N", "WAHR FALSCH", "نعم لا", "X ")
ARABIC_FIGURES = str.maketrans("0123456789.,", "٠١٢٣٤٥٦٧٨٩٫٬")
TIMES = ("horizon", "age", "since", "upper")
"""Some columns of operating time, which may carry their unit."""
SUMMED = ("cost", "failure_cost", "unit_cost", "capacity", "amount", "days", "since")
GROUPED = {"levels": "type", "components": "type", "parts": "type", "history": "unit", "events": "unit"}


def picker(rng):
    return lambda *options: options[rng.integers(len(options))]


def encodable(text, encoding):
    return text.encode(encoding, errors="replace").decode(encoding) == text


@dataclass
class Layout:
    """How a table is arranged, in a text file or on a sheet."""

    shouted: bool = False
    padded: bool = False
    grouped: bool = False
    """A group's name stands only on its first row, and in a workbook is merged over the rest."""
    split_header: bool = False
    row_of_units: bool = False
    total: str | None = None
    """The label of a last row of sums, which may be blank."""
    note: str = ""
    censored: bool = False

    @classmethod
    def random(cls, rng):
        pick = picker(rng)
        return cls(
            shouted=pick(False, True),
            padded=pick(False, True),
            grouped=pick(False, True),
            split_header=pick(False, True),
            row_of_units=pick(False, True),
            total=pick(None, "", "Total", "Summe", "Suma total"),
            note=pick("", "Source: SAP PM", "Prepared by the planning office"),
            censored=pick(False, True),
        )

    def grid(self, table, frame, cell):
        """The rows, each cell written by `cell(column, value)`, and the ranges that a workbook would merge."""
        if self.censored and "failed" in frame:
            frame = frame.assign(failed=~frame.failed).rename(columns={"failed": "censored"})
        rows = self._heading(list(frame.columns))
        first = len(rows)
        rows += [[cell(*pair) for pair in record.items()] for record in frame.to_dict("records")]
        merges = self._blank_groups(rows, first, frame, GROUPED[table]) if self.grouped and table in GROUPED else []
        if self.total is not None and len(frame) > 2 and frame.columns.intersection(SUMMED).size:
            sums = [cell(name, round(float(frame[name].sum()), 4)) if name in SUMMED else "" for name in frame]
            rows.append([self.total, *sums[1:]])
        if self.note and table != "settings":
            rows += [[], [self.note]]
        if self.padded:
            rows = [["Plan, 2027; draft"], ["-----"], *(["", *row, ""] for row in rows), ["", ""]]
            merges = [(top + 2, left + 1, bottom + 2, right + 1) for top, left, bottom, right in merges]
        return rows, merges

    def _heading(self, names):
        words = [name.replace("_", " ").title() if self.shouted else name.replace("_", " ") for name in names]
        rows = [words]
        if self.split_header and any(" " in word for word in words):
            rows = [[word.partition(" ")[0] for word in words], [word.partition(" ")[2] for word in words]]
        units = ["EUR" if name.endswith("cost") else "d" if name in TIMES else "" for name in names]
        if self.row_of_units and any(units):
            rows.append(units)
        return rows

    @staticmethod
    def _blank_groups(rows, first, frame, column):
        place, merges = list(frame.columns).index(column), []
        for _, group in frame.groupby((frame[column] != frame[column].shift()).cumsum()):
            top, bottom = first + group.index[0], first + group.index[-1]
            for row in rows[top + 1 : bottom + 1]:
                row[place] = ""
            if bottom > top:
                merges.append((top, place, bottom, place))
        return merges


@dataclass
class Dialect:
    """How cells and files are spelt. Times are taken to be in days."""

    layout: Layout
    delimiter: str = ","
    decimal: str = "."
    grouping: str = ""
    encoding: str = "utf-8"
    line_end: str = "\n"
    dates: str = "iso"
    truth: str = "yes no"
    money: str = "{}"
    time: str = "{}"
    arabic_figures: bool = False
    declared: bool = False
    zipped: bool = False

    @classmethod
    def random(cls, rng, code_page):
        pick = picker(rng)
        decimal, encoding = pick(".", ","), pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", code_page, code_page)
        return cls(
            layout=Layout.random(rng),
            delimiter=pick(",", ";", "\t"),
            decimal=decimal,
            grouping=pick("", " ", "\xa0", ".,".replace(decimal, "")),
            encoding=encoding,
            line_end=pick("\n", "\r\n", "\r"),
            dates=pick(*(name for name in DATES if encodable(MONTHS.get(name, ""), encoding))),
            truth=pick(*(words for words in TRUTHS if encodable(words, encoding))),
            money=pick("{}", "{} €", "€{}", "EUR {}"),
            time=pick("{}", "{} d", "{} Tage"),
            arabic_figures=encoding.startswith("utf") and pick(False, False, True),
            declared=pick(False, True),
            zipped=pick(False, False, True),
        )

    def cell(self, column, value):
        if pd.isna(value):
            return ""
        if isinstance(value, bool):
            return self.truth.split(" ")[not value]
        if isinstance(value, date):
            return DATES[self.dates](value.date() if isinstance(value, datetime) else value)
        if isinstance(value, str):
            return value.upper() if self.layout.shouted and column in ("law", "event", "key", "level") else value
        text = f"{value:,}".removesuffix(".0")
        if self.arabic_figures:
            text = text.translate(ARABIC_FIGURES)
        text = text.translate({ord(","): self.grouping, ord("."): self.decimal})
        if column in TIMES:
            return self.time.format(text)
        return self.money.format(text) if column.endswith("cost") else text

    def write_text(self, folder, tables):
        for name, frame in tables.items():
            text = io.StringIO(newline="")
            if self.declared:
                text.write(f"sep={self.delimiter}{self.line_end}")
            rows, _ = self.layout.grid(name, frame, self.cell)
            csv.writer(text, delimiter=self.delimiter, lineterminator=self.line_end).writerows(rows)
            file = name + (".txt" if self.delimiter == "\t" else ".csv")
            content = text.getvalue().encode(self.encoding)
            if self.zipped:
                file, content = f"{file}.gz", gzip.compress(content)
            (folder / (file.upper() if self.layout.shouted else file)).write_bytes(content)
        return folder


def write_workbook(stem, form, tables, layout, from_1904=False):
    """With the workbook's own dates, truths and elapsed times. Times are taken to be in days."""

    def native(column, value):
        if pd.isna(value):
            return ""
        if isinstance(value, datetime):
            return value.to_pydatetime()
        return timedelta(days=value) if column == "since" else value

    grids = {name.title(): layout.grid(name, frame, native) for name, frame in tables.items()}
    sheets = {"Read me": [["Notes"]]} | {name: rows for name, (rows, _) in grids.items()}
    return write_book(stem, form, sheets, {name: merges for name, (_, merges) in grids.items()}, from_1904)
