"""The sheets of xlsx and xlsb workbooks, read by calamine."""

import io
import posixpath
import re
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from xml.etree import ElementTree

from ..errors import Problem, row_list
from .column import NO_SAVED_VALUE
from .raw import EPOCH_1900, EPOCH_1904
from .sheet_scans import SheetScan, column_letters, column_number, scan_binary_sheet, scan_binary_workbook, scan_sheet
from .sheets import Merge, Sheet
from .size_limits import MOST_SHEET_CELLS, too_large

_CHEAP_RECTANGLE = 2_000_000
_MOST_BLANKS_PER_VALUE = 20
_CELL_OR_ROW = re.compile(rb"""(<(?:\w+:)?(?:c|row)\s(?:[^>]*?\s)?r=["'])([A-Za-z]*)(\d+)""")
_DIMENSION = re.compile(rb"<(?:\w+:)?dimension\s[^>]*/>")


def read_xlsx(
    content: bytes, archive: zipfile.ZipFile, file: str, wanted: Callable[[list[str]], list[str]]
) -> dict[str, Sheet]:
    binary = "xl/workbook.bin" in archive.namelist()
    if binary:
        links, from_1904 = scan_binary_workbook(archive.read("xl/workbook.bin"))
        uncalculated = False
    else:
        links, from_1904, uncalculated = _scan_workbook(archive.read("xl/workbook.xml"))
    parts = _sheet_parts(archive, links, "bin" if binary else "xml")
    scans = {}
    for name in wanted(list(parts)):
        with archive.open(parts[name]) as stream:
            scans[name] = scan_binary_sheet(stream.read()) if binary else scan_sheet(stream)

    sparse = {name: scan for name, scan in scans.items() if _is_sparse(scan, closed_up=False)}
    for name, scan in scans.items():
        _check_size(scan, name, file, closed_up=name in sparse and not binary)
    if sparse:
        content = _closed_up(archive, {parts[name]: scan for name, scan in sparse.items()})

    from python_calamine import CalamineWorkbook

    workbook, sheets = CalamineWorkbook.from_filelike(io.BytesIO(content)), {}
    calculated = any(scan.calculated for scan in scans.values())
    for name, scan in scans.items():
        grid = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        lines = sorted(scan.rows) if name in sparse else range(1, len(grid) + 1)
        sheet = Sheet(dict(zip(lines, grid, strict=False)), epoch=EPOCH_1904 if from_1904 else EPOCH_1900)
        errors = dict(scan.errors)
        if uncalculated and not calculated:
            errors.update(dict.fromkeys(scan.zeros, NO_SAVED_VALUE))
        elif uncalculated and scan.zeros:
            message = (
                f"a formula's 0 may never have been calculated: {row_list(sorted({row for row, _ in scan.zeros}))}"
            )
            sheet.doubts.append(Problem(message, "Recalculate it in a spreadsheet program, and save."))
        columns = sorted(scan.columns) if name in sparse else range(max(scan.columns, default=0) + 1)
        for (row, column), error in errors.items():
            sheet.put(row, bisect_left(columns, column), error, file)
        for top, left, bottom, right in scan.merges:
            if left in columns:
                sheet.merges.append(Merge(top, bisect_left(columns, left), bottom, bisect_right(columns, right) - 1))
        sheets[name] = sheet
    return sheets


def _scan_workbook(xml: bytes) -> tuple[dict[str, str], bool, bool]:
    """Each sheet's link, whether days count from 1904, and whether the writer left the formulas to be calculated."""
    root, links = ElementTree.fromstring(xml), {}
    for sheet in root.iterfind(".//{*}sheet"):
        links[sheet.attrib["name"]] = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
    flags = {key: value in ("1", "true") for element in root for key, value in element.attrib.items()}
    never_calculated = root.find("{*}calcPr") is None or not flags.get("calcOnSave", True)
    return links, flags.get("date1904", False), flags.get("fullCalcOnLoad", False) or never_calculated


def _sheet_parts(archive: zipfile.ZipFile, links: dict[str, str], suffix: str) -> dict[str, str]:
    relations = ElementTree.fromstring(archive.read(f"xl/_rels/workbook.{suffix}.rels"))
    targets = {relation.attrib["Id"]: relation.attrib["Target"] for relation in relations}
    return {name: posixpath.normpath(posixpath.join("xl", targets[link])).lstrip("/") for name, link in links.items()}


def _rectangle(scan: SheetScan, *, closed_up: bool) -> int:
    """How many cells calamine will allocate."""
    if closed_up:
        return len(scan.rows) * len(scan.columns)
    return max(scan.rows, default=0) * (max(scan.columns, default=0) + 1)


def _is_sparse(scan: SheetScan, *, closed_up: bool) -> bool:
    return _rectangle(scan, closed_up=closed_up) > max(_CHEAP_RECTANGLE, _MOST_BLANKS_PER_VALUE * scan.values)


def _check_size(scan: SheetScan, name: str, file: str, *, closed_up: bool) -> None:
    if _rectangle(scan, closed_up=closed_up) > MOST_SHEET_CELLS or _is_sparse(scan, closed_up=closed_up):
        corner = f"{column_letters(max(scan.columns))}{max(scan.rows)}"
        raise too_large(file, f"the sheet {name} reaches to {corner}")


def _closed_up(archive: zipfile.ZipFile, sparse: dict[str, SheetScan]) -> bytes:
    """The workbook with the empty rows and columns of its sparse sheets taken out. No value is lost."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as copy:
        for part in archive.namelist():
            xml = archive.read(part)
            copy.writestr(part, _renumbered(xml, sparse[part]) if part in sparse else xml)
    return content.getvalue()


def _renumbered(xml: bytes, scan: SheetScan) -> bytes:
    rows, columns = sorted(scan.rows), sorted(scan.columns)

    def moved(place: re.Match[bytes]) -> bytes:
        letters = place[2] and column_letters(bisect_left(columns, column_number(place[2].decode()))).encode()
        return b"%s%s%d" % (place[1], letters, bisect_left(rows, int(place[3])) + 1)

    return _CELL_OR_ROW.sub(moved, _DIMENSION.sub(b"", xml))
