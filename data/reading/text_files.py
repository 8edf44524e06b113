"""CSV, TSV, Excel's "Unicode text", and the framed lists that SAP prints."""

import csv
import io
import re
from collections.abc import Iterator

from ..errors import DataError, Findings, Problem, listing
from .grids import first_rows, read_grid
from .headers import HEADER_SEARCH_ROWS, best_row
from .options import ReadOptions
from .raw import UNDELIMITED, NumberedRow, RawTable, check_rows, filled

_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1251", "cp1256"),
    *("gb18030", "cp950", "cp932", "euc_jp", "iso2022_jp", "cp949", "iso2022_kr"),
)
_LONE_BYTE = re.compile(rb"(?<![A-Za-z\x80-\xff])[\x80-\xff](?![@-~\x80-\xff])")
_MANY_LINES = 5000
_DELIMITERS = (",", ";", "\t", "|", "؛")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_HEAD = 2**18
_FRAME = re.compile(r"(?m)^[ \t]*[|+]?-{5,}[-+|]*[ \t\r]*\n[ \t]*\|.*\|[ \t\r]*$")


def detected_encoding(content: bytes) -> str:
    import chardet

    found = chardet.detect(content, include_encodings=_ENCODINGS, compat_names=False, empty_input_encoding="cp1252")
    return found["encoding"] or "utf-8"


def encodings_of(files: dict[str, bytes], chosen: str | None, findings: Findings) -> dict[str, str]:
    """Each text file's encoding. Those that are not Unicode are judged together, so a name reads the same in each."""
    if chosen:
        return dict.fromkeys(files, chosen)
    # NUL and ESC are valid UTF-8, but stand only in UTF-16, UTF-32 and ISO 2022.
    encodings = {
        name: detected_encoding(text) for name, text in files.items() if b"\0" in text[:1000] or b"\x1b" in text
    }
    legacy = [
        name for name, text in files.items() if name not in encodings and text.decode(errors="ignore").encode() != text
    ]
    if legacy:
        # English headers would drown a few foreign names, and a lone à or € is a letter in every code page.
        lines = [line for name in legacy for line in files[name].splitlines() if not line.isascii()][:_MANY_LINES]
        cells = re.split(rb'[,;\t"\n]', _LONE_BYTE.sub(b"", b"\n".join(lines)))
        names = b"\n".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
        encodings |= dict.fromkeys(legacy, detected_encoding(names))
        remedy = "If names look wrong, save as UTF-8, or give the encoding with --encoding, such as cp1252 or cp1251."
        findings.note(Problem(f"read as {encodings[legacy[0]]} text", remedy, listing(legacy)), code="encoding-guessed")
    return dict.fromkeys(files, "utf-8") | encodings


def read_text(
    content: bytes, encoding: str, table: str | None, file: str, options: ReadOptions, findings: Findings
) -> RawTable:
    text = _decoded(content, encoding, file)
    check_rows(file, max(text.count("\n"), text.count("\r")) - 100)
    if _FRAME.search(text[:_HEAD]):
        return read_grid(_framed_rows(text), table, file, "|", options, findings)
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _delimiter(text[:_HEAD], table, options)
    return read_grid(_rows(text, delimiter, file), table, file, delimiter, options, findings)


def _decoded(content: bytes, encoding: str, file: str) -> str:
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        remedy = "Save it as UTF-8, or name its encoding with --encoding, such as cp1252, gb18030 or shift_jis."
        line = content.count(b"\n", 0, start) + 1
        raise DataError(Problem(f"this is not {encoding} text", remedy, file, line)) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise DataError(Problem("this is not a text file", "Save it as CSV or as a workbook.", file))
    return text


def _delimiter(head: str, table: str | None, options: ReadOptions) -> str:
    """The delimiter that brings out the fullest header."""
    scores = {}
    for delimiter in (UNDELIMITED, *(d for d in _DELIMITERS if d in head)):
        try:
            rows = [cells for _, cells in first_rows(_rows(head, delimiter, "", strict=False), HEADER_SEARCH_ROWS)]
        except DataError:
            continue
        index, header = best_row(rows, table, options)
        cells = rows[index] if rows else []
        # With one column, "3,57" is a number and not two cells; "time," shows that commas do delimit.
        scores[delimiter] = (len(header.places), sum(map(filled, cells)), len(cells))
    return max(scores, key=scores.__getitem__, default=",")


def _framed_rows(text: str) -> Iterator[NumberedRow]:
    """The rows between bars. Outside the frame stand only titles and page numbers, and a quote is no quoting."""
    for line, row in enumerate(text.split("\n"), 1):
        if (row := row.strip()).startswith("|"):
            yield line, [cell.strip() for cell in row[1:].removesuffix("|").split("|")]


def _rows(text: str, delimiter: str, file: str, *, strict: bool = True) -> Iterator[NumberedRow]:
    """Each record with the line on which it starts."""
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")
    exhausted = False

    def tracked() -> Iterator[str]:
        nonlocal exhausted
        yield from lines
        exhausted = True

    line = 1
    unclosed = "Close the quote that opens here, and double any quote inside a value."
    try:
        reader = csv.reader(tracked(), delimiter=delimiter, skipinitialspace=delimiter != " ")
        for cells in reader:
            # The reader looks past the last line only while it waits for a closing quote.
            if exhausted and strict:
                raise DataError(Problem("a quote is never closed", unclosed, file, line))
            if strict and reader.line_num > line and _swallows_rows(cells, delimiter):
                raise DataError(Problem("a quoted value runs over other rows", unclosed, file, line))
            yield line, cells
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(Problem(f"this row cannot be read ({error})", unclosed, file, line)) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a value of several lines is really whole records between two stray quotes."""
    separators = len(cells) - 1
    for cell in cells:
        inner = cell.splitlines()
        if separators > 1 and len(inner) > 1 and cell.count(delimiter) == separators * (len(inner) - 1):
            return True
    return False
