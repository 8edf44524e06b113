"""Which form a workbook is in, told by its content and never by its name."""

import io
import re
import zipfile
from collections.abc import Callable

from ..errors import DataError, Problem
from .folders import ZIP, check_archive
from .sheets import Sheet

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_MARKUP = re.compile(rb"(?i)\s*(?:<(?:\?xml|!|html|head|meta|body|table|style|div|h\d|\w*:?workbook)|mime-version:)")


class UnreadableWorkbook(DataError):
    """A workbook that is damaged, or locked with a password."""


def is_workbook(content: bytes) -> bool:
    opening = content[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # in UTF-8 or UTF-16
    return content.startswith((ZIP, _COMPOUND_FILE)) or bool(_MARKUP.match(opening))


def read_workbook(
    content: bytes, file: str, encoding: str | None, wanted: Callable[[list[str]], list[str]]
) -> dict[str, Sheet]:
    """The sheets that `wanted` picks by name."""
    # Imported here, so that a dataset of text files does not wait for the parsers of XML and HTML.
    from .markup import read_markup
    from .ods import read_ods
    from .xls import read_xls
    from .xlsx import read_xlsx

    try:
        if content.startswith(_COMPOUND_FILE):
            return read_xls(content, wanted)
        if content.startswith(ZIP):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                check_archive(archive, len(content), file)
                if "content.xml" not in archive.namelist():
                    return read_xlsx(content, archive, file, wanted)
                sheets = read_ods(archive, file)
        else:
            sheets = read_markup(content, file, encoding)
        return {name: sheets[name] for name in wanted(list(sheets))}
    except (DataError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged file fails in many ways, and a Rust panic is no Exception
        remedy = "Open it in a spreadsheet program, remove any password, and save it again as xlsx."
        raise UnreadableWorkbook(Problem(f"this workbook cannot be read ({error})", remedy, file)) from None
