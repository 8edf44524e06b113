"""The sheets of a workbook, whose form is told by its content and never by its name.

Calamine reads xlsx, xlsb, xls and ods. It takes a formula that was never calculated for a blank, which would drop a
limit in silence, so those are looked for here. lxml reads the HTML and XML that many systems save as .xls.
"""

import email
import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import Any

from ..errors import DataError, Problem
from . import numbers, units
from .folders import ZIP
from .grids import Merge, Sheet
from .raw import EPOCH_1900, EPOCH_1904, NO_SAVED_VALUE, too_large
from .text_files import detected_encoding

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_MARKUP = re.compile(rb"(?i)\s*(?:<(?:\?xml|!|html|head|meta|body|table|style|div|h\d|\w*:?workbook)|mime-version:)")
_FROM_1904 = {
    "": rb"(?s)\x09\x08\x10\0.{16,4000}?\x22\0\x02\0\x01\0",  # xls, whose records start with BOF
    "xl/workbook.xml": rb"""date1904=["'](?:1|true)""",
    "xl/workbook.bin": rb"(?s)^.{0,400}?\x99\x01.[\x01\x21]",
    "content.xml": rb"""null-date [^>]*["']1904""",
}
"""The part that describes each form of workbook, and how it says that day numbers count from 1904."""
_XLWT = b"\x5c\x00\x70\x00None  "
"""The author's record in a file from the library xlwt. It calculates nothing, and saves each formula as empty."""
_CALCULATING_PROGRAMS = re.compile(rb"Office|Excel|Gnumeric|Calligra")
_MOST_CELLS = 50_000_000
_WIDEST_SPAN = 1000


def is_workbook(content: bytes) -> bool:
    opening = content[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # in UTF-8 or UTF-16
    return content.startswith((ZIP, _COMPOUND_FILE)) or bool(_MARKUP.match(opening))


def read_workbook(
    content: bytes, file: str, encoding: str | None, wanted: Callable[[list[str]], list[str]]
) -> dict[str, Sheet]:
    """The sheets that `wanted` picks by name."""
    try:
        if content.startswith((ZIP, _COMPOUND_FILE)):
            return _calamine_sheets(content, file, wanted)
        sheets = _markup_sheets(content, encoding)
        return {name: sheets[name] for name in wanted(list(sheets))}
    except (DataError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged file fails in many ways, and a Rust panic is no Exception
        if "Cell limit" in str(error):
            raise _too_wide(file) from None
        remedy = "Open it in a spreadsheet program, remove any password, and save it again as xlsx."
        raise DataError(Problem(f"this workbook cannot be read ({error})", remedy, file)) from None


def _too_wide(file: str) -> DataError:
    return too_large(file, f"a sheet spans over {_MOST_CELLS:,} cells, perhaps for one stray cell (Ctrl+End finds it)")


def _calamine_sheets(content: bytes, file: str, wanted: Callable[[list[str]], list[str]]) -> dict[str, Sheet]:
    from python_calamine import CalamineWorkbook, CellError

    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(ZIP) else None
    form = next(part for part in _FROM_1904 if part in archive.namelist()) if archive else ""
    epoch = EPOCH_1904 if re.search(_FROM_1904[form], archive.read(form) if archive else content) else EPOCH_1900
    empty_text = NO_SAVED_VALUE if not archive and _XLWT in content[:4096] else ""
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {}
    for name in wanted(workbook.sheet_names):
        source = workbook.get_sheet_by_name(name, load_merged_cells=form != "content.xml")
        if (source.total_height + 1) * (source.total_width + 1) > _MOST_CELLS:
            raise _too_wide(file)
        sheet = sheets[name] = Sheet(epoch=epoch)
        for line, cells in enumerate(source.to_python(False, preserve_errors=True, empty_as_none=True), 1):
            if cells.count(None) < len(cells):
                sheet.rows[line] = [
                    ""
                    if cell is None
                    else cell.value
                    if type(cell) is CellError
                    else empty_text
                    if cell == ""
                    else cell
                    for cell in cells
                ]
        if form != "content.xml":
            ranges = source.merged_cell_ranges
            sheet.merges = [Merge(top + 1, left, bottom + 1, right) for (top, left), (bottom, right) in ranges]
    if archive and form == "xl/workbook.xml":
        _mark_xlsx_formulas(archive, sheets)
    elif archive and form == "content.xml":
        _complete_ods(archive, sheets)
    return sheets


def _xml(content: bytes) -> Any:
    from lxml import etree

    return etree.fromstring(content, etree.XMLParser(resolve_entities=False, remove_comments=True))


def _attributes(element: Any) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}


def _mark_xlsx_formulas(archive: zipfile.ZipFile, sheets: dict[str, Sheet]) -> None:
    """Marks the formulas without a saved value, and those with a 0 that their writer left to be calculated."""
    workbook = _xml(archive.read("xl/workbook.xml"))
    parts = {link.get("Id"): link.get("Target") for link in _xml(archive.read("xl/_rels/workbook.xml.rels"))}
    flags = workbook.find("{*}calcPr")
    is_stale = flags is not None and (flags.get("fullCalcOnLoad") in ("1", "true") or flags.get("calcOnSave") == "0")
    for entry in map(_attributes, workbook.iterfind(".//{*}sheet")):
        if entry["name"] not in sheets:
            continue
        xml = archive.read(posixpath.normpath(posixpath.join("xl", parts[entry["id"]])).lstrip("/"))
        formulas = (
            [formula.getparent() for formula in _xml(xml).iterfind(".//{*}c/{*}f")]
            if re.search(rb"f[ >/]", xml)
            else []
        )
        saved = {cell.get("r"): cell.findtext("{*}v") for cell in formulas if cell.get("t") != "str"}
        distrusts_zeros = is_stale or (flags is None and set(saved.values()) <= {"0", "0.0"})
        for place, value in saved.items():
            if not value or (distrusts_zeros and value in ("0", "0.0")):
                letters = place.rstrip("0123456789")
                column = sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
                sheets[entry["name"]].put(int(place[len(letters) :]), column - 1, NO_SAVED_VALUE)


def _complete_ods(archive: zipfile.ZipFile, sheets: dict[str, Sheet]) -> None:
    """Adds what calamine does not tell of ods: merged cells, errors, formulas without a value, lengths of time."""
    is_calculated = "meta.xml" in archive.namelist() and _CALCULATING_PROGRAMS.search(archive.read("meta.xml"))
    for table in _xml(archive.read("content.xml")).iterfind(".//{*}spreadsheet/{*}table"):
        if (sheet := sheets.get(_attributes(table)["name"])) is None:
            continue
        line = 1
        for row in table.iterfind(".//{*}table-row"):
            column = 0
            for cell in row:
                about = _attributes(cell)  # LibreOffice's calcext:value-type comes last, and so overrides
                sheet.merge(line, column, about.get("number-rows-spanned"), about.get("number-columns-spanned"))
                is_empty = "value-type" not in about and not len(cell)
                if about.get("value-type") == "error":
                    sheet.put(line, column, "#error")
                elif "formula" in about and (is_empty or (float(about.get("value", 1)) == 0 and not is_calculated)):
                    sheet.put(line, column, NO_SAVED_VALUE)
                elif (seconds := units.seconds(about.get("time-value"))) is not None:
                    sheet.put(line, column, timedelta(seconds=seconds))
                column += int(about.get("number-columns-repeated", 1))
            line += int(_attributes(row).get("number-rows-repeated", 1))


def _markup_sheets(content: bytes, encoding: str | None) -> dict[str, Sheet]:
    if content.lstrip()[:4].lower() == b"mime":  # a web page in one file, as SAP saves it
        pages: list[Any] = [p for p in email.message_from_bytes(content).walk() if p.get_content_type() == "text/html"]
        content = b"\n".join(page.get_payload(decode=True) for page in pages)
        encoding = encoding or pages[0].get_content_charset()
    text = content.decode(encoding or detected_encoding(content)).lstrip("\ufeff")
    body = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    if re.search(r"<(?:\w+:)?Workbook\b", text[:4000]) and not re.search(r"<html", text[:4000], re.I):
        return dict(_spreadsheet_xml(_xml(body.encode())))
    if body == text or re.search(r"<t[dh]\b", text, re.I):
        return _html(body)
    return {"table 1": _records(_xml(body.encode()))}


def _html(text: str) -> dict[str, Sheet]:
    """A page's tables, each named by its caption or the heading above it. Rows are numbered through the page."""
    from lxml import html

    sheets: dict[str, Sheet] = {}
    sheet, title, line = Sheet(), "", 0
    for element in html.document_fromstring(re.sub(r"(?i)<br\b[^>]*>", " ", text)).iter("h1", "h2", "h3", "table"):
        if element.tag != "table":
            title = element.text_content().strip()
        elif element.find(".//table") is None:
            rows = element.findall(".//tr")
            table = _html_table(rows, line + 1)
            title = (element.findtext("caption") or title).strip()
            # A long list is often cut into a table for each page.
            if sheet.rows and not title and sheet.width == table.width:
                sheet.rows |= table.rows
                sheet.merges += table.merges
            elif table.rows:
                sheet = sheets[title if title and title not in sheets else f"table {len(sheets) + 1}"] = table
            title = ""
            line += len(rows)
    return sheets


def _html_table(rows: list[Any], first_line: int) -> Sheet:
    """Unlike `pandas.read_html`, this keeps spans apart from values, so that a record two rows high counts once."""
    sheet, covered_until = Sheet(), dict[int, int]()
    for line, row in enumerate(rows, first_line):
        column = 0
        for cell in row.iterchildren("td", "th"):
            while covered_until.get(column, 0) >= line:
                column += 1
            text = re.sub(r"[ \t\r\n]+", " ", cell.text_content()).strip()
            # Excel shows a number rounded, and keeps the whole of it in an attribute.
            whole = cell.get("x:num", "")
            is_exact = "." in whole and numbers.is_number(text) and "%" not in text
            sheet.put(line, column, float(whole) if is_exact else text)
            span = sheet.merge(line, column, cell.get("rowspan"), min(int(cell.get("colspan") or 1), _WIDEST_SPAN))
            covered_until |= dict.fromkeys(range(column, span.right + 1), span.bottom)
            column = span.right + 1
    return sheet


def _spreadsheet_xml(workbook: Any) -> Iterator[tuple[str, Sheet]]:
    """Excel's "XML Spreadsheet 2003"."""
    epoch = EPOCH_1900 if workbook.find(".//{*}Date1904") is None else EPOCH_1904
    formats = workbook.iterfind(".//{*}Style/{*}NumberFormat")
    elapsed = {_attributes(f.getparent())["ID"] for f in formats if "[h" in _attributes(f).get("Format", "").lower()}
    for worksheet in workbook.iterfind("{*}Worksheet"):
        sheet, line = Sheet(epoch=epoch), 0
        for row in worksheet.iterfind("{*}Table/{*}Row"):
            line = int(_attributes(row).get("Index", line + 1))
            column = -1
            for cell in row.iterfind("{*}Cell"):
                about = _attributes(cell)
                column = min(int(about.get("Index", column + 2)), 2**14) - 1
                sheet.put(line, column, _xml_value(cell, epoch, is_elapsed=about.get("StyleID") in elapsed))
                height, width = (int(about.get(name, 0)) + 1 for name in ("MergeDown", "MergeAcross"))
                column = sheet.merge(line, column, height, width).right
        yield _attributes(worksheet).get("Name", ""), sheet


def _xml_value(cell: Any, epoch: datetime, *, is_elapsed: bool) -> Any:
    data = cell.find("{*}Data")
    text, kind = ("", "") if data is None else ("".join(data.itertext()), _attributes(data).get("Type"))
    if not text:
        return NO_SAVED_VALUE if "Formula" in _attributes(cell) and kind != "String" else ""
    if kind == "Number":
        return timedelta(milliseconds=round(float(text) * 86_400_000)) if is_elapsed else float(text)
    if kind == "DateTime":
        moment = datetime.fromisoformat(text)
        if is_elapsed:  # Excel counts a 29 February 1900 that never was
            return moment - (datetime(1899, 12, 31) if moment < datetime(1900, 3, 1) else epoch)
        return moment
    return text == "1" if kind == "Boolean" else text


def _records(root: Any) -> Sheet:
    """Plain XML with an element for each row, whose attributes and children are its cells."""
    while len(root) == 1 and any(len(child) or child.attrib for child in root[0]):
        root = root[0]
    records = [_attributes(row) | {cell.tag.rpartition("}")[2]: cell.text or "" for cell in row} for row in root]
    names = list(dict.fromkeys(name for record in records for name in record))
    return Sheet(dict(enumerate([names, *([record.get(name, "") for name in names] for record in records)], 1)))
