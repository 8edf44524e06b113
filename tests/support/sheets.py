"""Writes rows of cells, with merged ranges, in every form of workbook that is read."""

import html
import struct
import zipfile
from datetime import date, datetime, timedelta

import xlsxwriter
import xlwt

FORMS = ("xlsx", "xls", "ods", "xlsb", "html", "xml")
"""The last two are saved under the name .xls, as exports are."""
_OASIS = "urn:oasis:names:tc:opendocument:xmlns:"


def write_book(stem, form, sheets, merges=None, from_1904=False):
    """`merges` has, for a sheet's name, ranges as (top, left, bottom, right), all counted from 0."""
    path = stem.with_name(f"{stem.name}.{'xls' if form in ('html', 'xml') else form}")
    merged = {name: (merges or {}).get(name, []) for name in sheets}
    _WRITERS[form](path, sheets, merged, from_1904)
    return path


def _cells(rows):
    return ((r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row) if value not in ("", None))


def _days(value, from_1904):
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    moment = value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
    return (moment - (datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30))) / timedelta(days=1)


def _xlsx(path, sheets, merges, from_1904):
    with xlsxwriter.Workbook(path, {"date_1904": from_1904, "strings_to_formulas": False}) as book:
        dated, elapsed = (book.add_format({"num_format": form}) for form in ("dd/mm/yyyy", "[h]:mm"))
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for merge in merges[name]:
                sheet.merge_range(*merge, "")
            for r, c, value in _cells(rows):
                if isinstance(value, date | timedelta):
                    sheet.write(r, c, _days(value, from_1904), dated if isinstance(value, date) else elapsed)
                else:
                    sheet.write(r, c, value)


def _xls(path, sheets, merges, from_1904):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    dated, elapsed = (xlwt.easyxf(num_format_str=form) for form in ("DD/MM/YYYY", "[h]:mm"))
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for top, left, bottom, right in merges[name]:
            sheet.merge(top, bottom, left, right)
        for r, c, value in _cells(rows):
            if isinstance(value, date | timedelta):
                sheet.write(r, c, _days(value, from_1904), dated if isinstance(value, date) else elapsed)
            else:
                sheet.write(r, c, value)
    book.save(path)


def _spans(rows, merges):
    """For each row, its cells as (column, value, rows spanned, columns spanned), with None for a covered cell."""
    for r, row in enumerate(rows):
        cells = []
        for c, value in enumerate(row):
            inside = [m for m in merges if m[0] <= r <= m[2] and m[1] <= c <= m[3]]
            top, left, bottom, right = inside[0] if inside else (r, c, r, c)
            cells.append((c, value, bottom - top + 1, right - left + 1) if (r, c) == (top, left) else None)
        yield cells


def _ods(path, sheets, merges, from_1904):
    def typed(value):
        if isinstance(value, bool):
            return f'office:value-type="boolean" office:boolean-value="{str(value).lower()}">'
        if isinstance(value, timedelta):
            hours, seconds = divmod(round(value.total_seconds()), 3600)
            return f'office:value-type="time" office:time-value="PT{hours}H{seconds // 60:02}M{seconds % 60:02}S">'
        if isinstance(value, date):
            return f'office:value-type="date" office:date-value="{value.isoformat()}">'
        if isinstance(value, str):
            return f'office:value-type="string"><text:p>{html.escape(value)}</text:p>' if value else ">"
        return f'office:value-type="float" office:value="{value}">'

    xml = '<table:null-date table:date-value="1904-01-01"/>' if from_1904 else ""
    for name, rows in sheets.items():
        xml += f'<table:table table:name="{name}">'
        for cells in _spans(rows, merges[name]):
            xml += "<table:table-row>"
            for cell in cells:
                if cell is None:
                    xml += "<table:covered-table-cell/>"
                else:
                    spans = f'table:number-rows-spanned="{cell[2]}" table:number-columns-spanned="{cell[3]}"'
                    xml += f"<table:table-cell {spans} {typed(cell[1])}</table:table-cell>"
            xml += "</table:table-row>"
        xml += "</table:table>"
    with zipfile.ZipFile(path, "w") as archive:
        spaces = " ".join(f'xmlns:{name}="{_OASIS}{name}:1.0"' for name in ("office", "table", "text", "manifest"))
        body = f"<office:body><office:spreadsheet>{xml}</office:spreadsheet></office:body>"
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}></manifest:manifest>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")


def _html(path, sheets, merges, from_1904):
    def shown(value):
        if isinstance(value, timedelta):
            hours, minutes = divmod(round(value.total_seconds() / 60), 60)
            return f"{hours}:{minutes:02}"
        return html.escape(str(value))

    page = '<html><head><meta charset="utf-8"><style>td {color: red}</style></head><body>'
    for name, rows in sheets.items():
        page += f"<h2>{name}</h2><table>"
        for cells in _spans(rows, merges[name]):
            page += "\n<tr>" + "".join(f"<td rowspan={c[2]} colspan={c[3]}><b>{shown(c[1])}</b>" for c in cells if c)
        page += "</table>"
    path.write_text(page + "</body></html>", encoding="utf-8")


def _xml(path, sheets, merges, from_1904):
    def typed(value):
        if isinstance(value, timedelta):
            return f'ss:StyleID="long"><Data ss:Type="Number">{_days(value, from_1904)}'
        if isinstance(value, date):
            return f'><Data ss:Type="DateTime">{value:%Y-%m-%dT%H:%M:%S}.000'
        if isinstance(value, bool):
            return f'><Data ss:Type="Boolean">{int(value)}'
        return f'><Data ss:Type="{"String" if isinstance(value, str) else "Number"}">{html.escape(str(value))}'

    space = "urn:schemas-microsoft-com:office:spreadsheet"
    xml = f'<?xml version="1.0"?>\n<Workbook xmlns="{space}" xmlns:ss="{space}">'
    xml += "<ExcelWorkbook><Date1904/></ExcelWorkbook>" if from_1904 else ""
    xml += '<Styles><Style ss:ID="long"><NumberFormat ss:Format="[h]:mm"/></Style></Styles>'
    for name, rows in sheets.items():
        xml += f'<Worksheet ss:Name="{name}"><Table>'
        for cells in _spans(rows, merges[name]):
            xml += "<Row>"
            for column, value, down, across in filter(None, cells):
                place = f'ss:Index="{column + 1}" ss:MergeDown="{down - 1}" ss:MergeAcross="{across - 1}"'
                xml += f"<Cell {place} {typed(value)}</Data></Cell>"
            xml += "</Row>"
        xml += "</Table></Worksheet>"
    path.write_text(xml + "</Workbook>", encoding="utf-8")


def _xlsb(path, sheets, merges, from_1904):
    """The least that Microsoft's MS-XLSB asks for. Calamine, which shares no code with this, reads it back."""

    def number(value):
        return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + number(value >> 7)

    def record(kind, body=b""):
        return number(kind) + number(len(body)) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(column, value):
        if isinstance(value, str):
            if value == "#REF!":
                return record(3, struct.pack("<IIB", column, 0, 0x17))
            return record(6, struct.pack("<II", column, 0) + text(value))
        if isinstance(value, bool):
            return record(4, struct.pack("<IIB", column, 0, value))
        if isinstance(value, date | timedelta):
            return record(5, struct.pack("<IId", column, 1 if isinstance(value, date) else 2, _days(value, from_1904)))
        return record(5, struct.pack("<IId", column, 0, value))

    listed, links = b"", ""
    with zipfile.ZipFile(path, "w") as archive:
        for index, (name, rows) in enumerate(sheets.items(), 1):
            listed += record(156, struct.pack("<II", 0, index) + text(f"rId{index}") + text(name))
            links += f'<Relationship Id="rId{index}" Target="worksheets/sheet{index}.bin"/>'
            size = struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1)
            part = record(129) + record(148, size) + record(145)
            for r, row in enumerate(rows):
                part += record(0, struct.pack("<I", r) + bytes(13))
                part += b"".join(cell(c, value) for _, c, value in _cells([row]))
            part += record(146)
            part += b"".join(record(176, struct.pack("<4I", m[0], m[2], m[1], m[3])) for m in merges[name])
            archive.writestr(f"xl/worksheets/sheet{index}.bin", part + record(130))
        properties = record(153, struct.pack("<II", from_1904, 0) + text(""))
        archive.writestr("xl/workbook.bin", record(131) + properties + record(143) + listed + record(144) + record(132))
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{links}</Relationships>")
        styles = b"".join(record(47, struct.pack("<HH", 0, form) + bytes(12)) for form in (0, 14, 46))
        archive.writestr("xl/styles.bin", record(278) + record(617, struct.pack("<I", 3)) + styles + record(618))
        main = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
        archive.writestr(
            "_rels/.rels",
            f'<Relationships><Relationship Id="a" Type="{main}" Target="xl/workbook.bin"/></Relationships>',
        )


_WRITERS = {"xlsx": _xlsx, "xls": _xls, "ods": _ods, "xlsb": _xlsb, "html": _html, "xml": _xml}
