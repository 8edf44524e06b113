"""Writes tables as planners save them."""

import csv
import io
from dataclasses import dataclass
from datetime import date, datetime

import pandas as pd
import xlwt

FRENCH_MONTHS = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
DATES = {
    "iso": lambda d: d.isoformat(),
    "timed": lambda d: f"{d:%Y-%m-%d}T00:00:00",
    "dmy": lambda d: f"{d.day}/{d.month:02}/{d.year}",
    "dotted": lambda d: f"{d:%d.%m.%Y} 0:00",
    "mdy": lambda d: f"{d.month}/{d.day}/{d:%y} 12:00 AM",
    "named": lambda d: f"{d:%a, %b} {d.day}, {d.year}",
    "short": lambda d: f"{d:%d-%b-%y}",
    "french": lambda d: f"{d.day} {FRENCH_MONTHS.split()[d.month - 1]} {d.year}",
}


@dataclass
class Dialect:
    delimiter: str = ","
    decimal: str = "."
    grouping: str = ""
    encoding: str = "utf-8"
    line_end: str = "\n"
    dates: str = "iso"
    truth: tuple[str, str] = ("yes", "no")
    money: str = "{}"
    shouted: bool = False
    padded: bool = False
    declared: bool = False

    @classmethod
    def random(cls, rng, encodings):
        def pick(*options):
            return options[rng.integers(len(options))]

        decimal, encoding = pick(".", ","), pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", *encodings)
        return cls(
            pick(",", ";", "\t"),
            decimal,
            pick("", " ", "\xa0", ".,".replace(decimal, "")),
            encoding,
            pick("\n", "\r\n", "\r"),
            pick(*(name for name in DATES if name != "french" or encoding != "cp1251")),
            pick(("yes", "no"), ("TRUE", "FALSE"), ("1", "0"), ("Oui", "Non"), ("Y", "N")),
            pick("{}", "{} €", "${}", "EUR {}"),
            *(rng.random(3) < 0.5),
        )

    def cell(self, column, value):
        if value is None or value != value:
            return ""
        if isinstance(value, bool):
            return self.truth[not value]
        if isinstance(value, date):
            return DATES[self.dates](value.date() if isinstance(value, datetime) else value)
        if isinstance(value, str):
            return value.upper() if self.shouted and column in ("law", "event", "key", "level") else value
        text = f"{value:,}".removesuffix(".0").translate({ord(","): self.grouping, ord("."): self.decimal})
        return self.money.format(text) if column.endswith("cost") else text

    def grid(self, frame, cell):
        header = [f" {name.replace('_', ' ').title()} " if self.shouted else name for name in frame.columns]
        rows = [header, *([cell(*pair) for pair in row.items()] for row in frame.to_dict("records"))]
        if self.padded:
            rows = [["Plan, 2027; draft"], [], *(["", *row, ""] for row in rows), ["", ""]]
            rows.insert(4, [])
        return rows

    def write_text(self, folder, tables):
        for name, frame in tables.items():
            text = io.StringIO(newline="")
            text.write(f"sep={self.delimiter}{self.line_end}" * bool(self.declared))
            csv.writer(text, delimiter=self.delimiter, lineterminator=self.line_end).writerows(
                self.grid(frame, self.cell)
            )
            file = f"{name}.{'txt' if self.delimiter == chr(9) else 'csv'}"
            (folder / (file.upper() if self.shouted else file)).write_bytes(text.getvalue().encode(self.encoding))
        return folder

    def write_workbook(self, path, tables):
        def native(_, value):
            return "" if value is None or value != value else value

        grids = {"Read me": [["Notes"]]} | {name.title(): self.grid(frame, native) for name, frame in tables.items()}
        if path.suffix == ".xls":
            book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
            for name, grid in grids.items():
                sheet = book.add_sheet(name)
                for r, row in enumerate(grid):
                    for c, value in enumerate(row):
                        sheet.write(r, c, value, *[dated] * isinstance(value, date))
            book.save(path)
        else:
            with pd.ExcelWriter(path, engine="odf" if path.suffix == ".ods" else "openpyxl") as book:
                for name, grid in grids.items():
                    pd.DataFrame([dict(enumerate(row)) for row in grid], dtype=object).to_excel(
                        book, sheet_name=name, header=False, index=False
                    )
        return path
