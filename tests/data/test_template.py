"""The workbook that `init` writes guides whoever fills it in."""

import openpyxl
import pytest

import overhaul
from overhaul.cli.examples import start
from overhaul.data.examples import EXAMPLES
from overhaul.data.reading.folders import table_named
from overhaul.data.schema import TABLES


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    target = tmp_path_factory.mktemp("init") / "fleet.xlsx"
    start(target, "pipeline", workbook=True, as_json=True)
    return target


def rule_at(sheet, header):
    letter = next(cell.column_letter for cell in sheet[1] if cell.value == header)
    return next(rule for rule in sheet.data_validations.dataValidation if f"{letter}900" in rule.sqref)


def test_every_header_has_a_note(path):
    for sheet in openpyxl.load_workbook(path).worksheets[1:]:
        for cell in sheet[1]:
            assert TABLES[table_named(sheet.title)][cell.value].meaning.replace("`", "") in cell.comment.text


def test_cells_offer_their_choices_and_check_their_range(path):
    book = openpyxl.load_workbook(path)
    assert rule_at(book["components"], "law").formula1 == '"linear,exponential,weibull,gamma,lognormal"'
    assert rule_at(book["lifetimes"], "failed").formula1 == '"yes,no"'
    assert rule_at(book["jobs"], "unit").formula1.startswith("'units'!$A$2")
    assert rule_at(book["units"], "utilisation").formula2 == "1"


def test_the_first_sheet_says_where_to_begin_and_names_every_table(path):
    first = openpyxl.load_workbook(path).worksheets[0]
    labels = [cell.value for cell in first["A"] if cell.value]
    assert labels[1:4] == ["1. settings", "2. types", "3. levels"]
    assert set(TABLES) <= {table_named(label.split()[-1]) for label in labels}


def test_it_reads_as_its_example_also_after_another_program_has_saved_it(path, tmp_path):
    openpyxl.load_workbook(path).save(tmp_path / "saved.xlsx")
    fleet = overhaul.load(tmp_path / "saved.xlsx")
    assert fleet.input_hash == overhaul.load(overhaul.example("pipeline")).input_hash
    assert fleet.warnings == ()


@pytest.mark.parametrize("example", EXAMPLES)
def test_every_example_has_the_sheets_of_a_first_plan_under_names_that_excel_allows(example, tmp_path):
    start(tmp_path / "fleet.xlsx", example, workbook=True, as_json=True)
    names = {name.casefold() for name in openpyxl.load_workbook(tmp_path / "fleet.xlsx").sheetnames}
    assert {"units", "past_revisions", "limits", "parts"} <= names
    assert "history" not in names
    book, folder = overhaul.check(tmp_path / "fleet.xlsx"), overhaul.check(overhaul.example(example))
    assert (book.input_hash, book.ready, book.problems) == (folder.input_hash, folder.ready, ())
    assert len(book.warnings) == len(folder.warnings)
