"""Helpers for the tests. The references here share no code with the product."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import overhaul
from overhaul.cli.main import app

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "overhaul"]


def run(*args, **options):
    return subprocess.run([*COMMAND, *map(str, args)], capture_output=True, text=True, encoding="utf-8", **options)


def run_json(*args, code=0):
    """In this process, since starting another costs more than most commands."""
    done = CliRunner().invoke(app, [*map(str, args), "--json"], catch_exceptions=False, prog_name="overhaul")
    assert done.exit_code == code, done.stderr
    return json.loads(done.stdout, parse_constant=pytest.fail)


def write_tables(folder, tables):
    """From lists of dicts, or a dict of settings, to clean CSV files."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        if isinstance(rows, dict):
            rows = [{"key": key, "value": value} for key, value in rows.items()]
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
            writer.writeheader()
            writer.writerows(rows)
    return folder


def example_tables(name):
    fleet = overhaul.load(overhaul.example(name))
    return {table: fleet.table(table) for table in fleet.table_names}


def refusal(work, *args, **options):
    with pytest.raises(overhaul.DataError) as caught:
        work(*args, **options)
    return caught.value
