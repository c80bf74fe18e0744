"""How far the values of an xlsb sheet reach. The format is Microsoft's [MS-XLSB]."""

from collections.abc import Iterator

from wattfair.readers.tables.files import ZipEntry, byte_blocks

_ROW, _DIMENSIONS, _END_OF_CELLS = 0x00, 0x94, 0x92
# Kind 1 is a cell with only a format.
_FILLED_CELLS = range(2, 12)


def reach_in_xlsb(part: ZipEntry) -> tuple[int, int]:
    """The last column and the last row with a value, or zeros for a part that is no sheet."""
    records = _records(b"".join(byte_blocks(part)))
    row = last_column = last_row = 0
    if any(kind == _DIMENSIONS for kind, _ in records):
        for kind, first_bytes in records:
            if kind == _ROW:
                row = int.from_bytes(first_bytes, "little")
            elif kind in _FILLED_CELLS:
                last_column = max(last_column, int.from_bytes(first_bytes, "little") + 1)
                last_row = max(last_row, row + 1)
            elif kind == _END_OF_CELLS:
                break
    return last_column, last_row


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Each one's kind and its first four bytes, which give a row's number or a cell's column."""
    at = 0
    while at < len(content):
        kind, at = _number(content, at, most_bytes=2)
        length, at = _number(content, at, most_bytes=4)
        yield kind, content[at : at + min(length, 4)]
        at += length


def _number(content: bytes, at: int, most_bytes: int) -> tuple[int, int]:
    """Its value and where it ends. Each byte has seven bits of it, and the eighth says that more follow."""
    value = used = 0
    for byte in content[at : at + most_bytes]:
        value, used = value | (byte & 0x7F) << 7 * used, used + 1
        if byte < 0x80:
            break
    return value, at + used
