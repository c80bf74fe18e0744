"""A table as an Excel workbook, in which text is text and numbers are numbers in every locale."""

import io
import re
import zipfile
from collections.abc import Sequence
from decimal import Decimal
from string import ascii_uppercase
from xml.sax.saxutils import escape

_SITE = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SITE}/spreadsheetml/2006/main"'
_RELATION = f"{_SITE}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
# A number's style is its count of decimals, and the heading's comes after those.
_NUMBER_FORMATS = ("0", "#,##0.0", "#,##0.00", "#,##0.000")
_HEADING = len(_NUMBER_FORMATS)
# What XML cannot hold, and what Excel would read as such an escape.
_ESCAPED = re.compile("[\x00-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def as_workbook(name: str, rows: Sequence[Sequence[str | Decimal]]) -> bytes:
    """One sheet of up to 26 columns, whose first row is its heading."""
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_SITE}/package/2006/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Override PartName="/xl/workbook.xml" ContentType="{_TYPE}.sheet.main+xml"/>'
        f'<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{_TYPE}.worksheet+xml"/>'
        f'<Override PartName="/xl/styles.xml" ContentType="{_TYPE}.styles+xml"/></Types>',
        "_rels/.rels": _relations(officeDocument="xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": _relations(worksheet="worksheets/sheet1.xml", styles="styles.xml"),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATION}"><bookViews><workbookView/></bookViews>'
        f'<sheets><sheet name="{name}" sheetId="1" r:id="worksheet"/></sheets></workbook>',
        "xl/styles.xml": _styles(),
        "xl/worksheets/sheet1.xml": _sheet(rows),
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for path, xml in parts.items():
            declared = f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{xml}'
            archive.writestr(zipfile.ZipInfo(path), declared, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def _relations(**targets: str) -> str:
    listed = "".join(
        f'<Relationship Id="{kind}" Type="{_RELATION}/{kind}" Target="{target}"/>'
        for kind, target in targets.items()
    )
    return f'<Relationships xmlns="{_SITE}/package/2006/relationships">{listed}</Relationships>'


def _styles() -> str:
    # Ids below 164 are Excel's own.
    numbered = list(enumerate(_NUMBER_FORMATS, 164))
    formats = "".join(f'<numFmt numFmtId="{number}" formatCode="{code}"/>' for number, code in numbered)
    styles = "".join(
        f'<xf numFmtId="{number}" fontId="0" xfId="0" applyNumberFormat="1"/>' for number, _ in numbered
    )
    font = '<sz val="11"/><name val="Calibri"/>'
    return (
        f"<styleSheet {_MAIN}><numFmts>{formats}</numFmts>"
        f"<fonts><font>{font}</font><font><b/>{font}</font></fonts>"
        '<fills><fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill></fills>'
        '<borders><border/></borders><cellStyleXfs><xf numFmtId="0" fontId="0"/></cellStyleXfs>'
        f'<cellXfs>{styles}<xf numFmtId="0" fontId="1" xfId="0" applyFont="1"/></cellXfs>'
        '<cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
    )


def _sheet(rows: Sequence[Sequence[str | Decimal]]) -> str:
    widths = (min(50, 4 + max(len(str(cell)) for cell in column)) for column in zip(*rows, strict=True))
    columns = "".join(
        f'<col min="{index}" max="{index}" width="{width}" customWidth="1"/>'
        for index, width in enumerate(widths, 1)
    )
    data = "".join(
        f'<row r="{line}">{"".join(_cell(column, line, cell) for column, cell in enumerate(row))}</row>'
        for line, row in enumerate(rows, 1)
    )
    return (
        f'<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
        f"<cols>{columns}</cols><sheetData>{data}</sheetData></worksheet>"
    )


def _cell(column: int, line: int, value: str | Decimal) -> str:
    place = f'r="{ascii_uppercase[column]}{line}"'
    if isinstance(value, Decimal):
        digits = f"{value:f}"
        return f'<c {place} s="{len(digits.partition(".")[2])}"><v>{digits}</v></c>'
    text = escape(_ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
    return f'<c {place} s="{_HEADING if line == 1 else 0}" t="inlineStr"><is><t>{text}</t></is></c>'
