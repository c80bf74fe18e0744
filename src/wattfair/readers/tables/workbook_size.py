"""Refuse a sheet whose values lie too far apart.

The library that reads it makes room for every cell between them, and ends the process if there is none.
"""

import re
from collections.abc import Iterator

from wattfair.market.errors import InputError
from wattfair.readers.tables.files import MAX_TEXT_BYTES, Source, ZipEntry, byte_blocks, workbook_parts
from wattfair.readers.tables.ods_size import sheets_in_ods
from wattfair.readers.tables.xlsb_size import reach_in_xlsb

MOST_SHEET_CELLS = 50_000_000
# Within 26 columns and a million rows, a sheet is below the limit. This search is much the faster one.
_FAR_OUT = re.compile(rb"""r=["'][A-Za-z](?:[A-Za-z]|\d{7})""")
# A tag that closes itself is a cell with only a format, which takes no room.
_FILLED_CELL = re.compile(
    rb"""[<:]c\s[^<>]{0,200}?\br=["']([A-Za-z]{1,9})(\d{1,20})["'][^<>]{0,200}(?<!/)>"""
)
_LONGEST_TAG = 500


def check_sheet_sizes(workbook: Source) -> None:
    parts = workbook_parts(workbook)
    names = [part.info.filename.lower() for part in parts]
    is_xlsb = "xl/workbook.bin" in names
    for name, part in zip(names, parts, strict=True):
        if name == "content.xml":
            _check_ods(workbook, part)
        elif name.endswith(".xml"):
            _check_reach(workbook, *_reach_in_xlsx(part))
        elif is_xlsb:
            _check_reach(workbook, *reach_in_xlsb(part))


def _check_reach(workbook: Source, column: int, row: int) -> None:
    if column * row > MOST_SHEET_CELLS:
        raise InputError(
            f"{workbook}: a sheet has values as far as column {_column_letters(column)} and row {row}, which "
            f"makes more than {MOST_SHEET_CELLS:,} cells; delete any stray ones, or save it as CSV"
        )


def _check_ods(workbook: Source, content: ZipEntry) -> None:
    """All its sheets are in memory at once, so they count together."""
    cells = characters = 0
    for sheet in sheets_in_ods(workbook, content):
        _check_reach(workbook, sheet.last_column, sheet.last_row)
        cells, characters = cells + sheet.last_column * sheet.last_row, characters + sheet.characters
    if cells > MOST_SHEET_CELLS or characters > MAX_TEXT_BYTES:
        raise InputError(
            f"{workbook}: its sheets together have more than {MOST_SHEET_CELLS:,} cells or "
            f"{MAX_TEXT_BYTES:,} characters; save the one that you need as CSV"
        )


def _overlapping_blocks(part: ZipEntry) -> Iterator[bytes]:
    before = b""
    for block in byte_blocks(part):
        yield before + block
        before = block[-_LONGEST_TAG:]


def _reach_in_xlsx(part: ZipEntry) -> tuple[int, int]:
    """The last column and the last row with a value, or zeros if they are plainly within the limit."""
    if not any(_FAR_OUT.search(block) for block in _overlapping_blocks(part)):
        return 0, 0
    columns, last_row = {b"A"}, 0
    for block in _overlapping_blocks(part):
        cells = _FILLED_CELL.findall(block)
        columns |= {column for column, _ in cells}
        last_row = max([last_row, *(int(row) for _, row in cells)])
    return max(_column_number(column.decode().upper()) for column in columns), last_row


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _column_letters(number: int) -> str:
    before, last = divmod(number - 1, 26)
    return (_column_letters(before) if before else "") + chr(ord("A") + last)
