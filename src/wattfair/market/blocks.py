"""A table of whole numbers as a few compressed bytes. Stored data depends on this layout.

A block starts with its version (one byte), its number of columns (one) and of rows (four, little-endian).
One byte for each column follows, and then the values under zstd. They lie column by column and byte by
byte, lowest first, with the sign in the lowest bit. Bytes that a column never needs are left out.
"""

import struct

import cramjam
import numpy as np

from wattfair.market.arrays import Ints
from wattfair.market.errors import InputError

VERSION = 1
MOST_ROWS = 2**24
_HEAD = struct.Struct("<BBI")
# A column's byte: how many bytes its values need, and what was done to them first.
_WIDTH, _IN_THOUSANDS, _AS_DIFFERENCES = 15, 16, 32
_BYTE_LIMITS = 256 ** np.arange(8, dtype=np.uint64)
_PLACES = np.arange(8)


def compress(data: bytes) -> bytes:
    return bytes(cramjam.zstd.compress(data, 1))


def pack(table: Ints, rising: int = 0) -> bytes:
    """`table[n]` is column n. The first `rising` columns shrink best as differences, such as times do.

    >>> unpack(pack(np.array([[900, 1800], [-5000, 7000]]), rising=1), 3).tolist()
    [[900, 1800], [-5000, 7000], [0, 0]]
    """
    # Most columns of most blocks are all zero, and those need no work.
    used = np.flatnonzero(table.any(axis=1))
    values, rises = np.ascontiguousarray(table[used], dtype="<i8"), used.searchsorted(rising)
    values[:rises, 1:] -= values[:rises, :-1]
    # Meters count watt-hours, so their millionths of a kWh end in three zeros.
    thousands = values // 1000
    in_thousands = (thousands * 1000 == values).all(axis=1)
    values[in_thousands] = thousands[in_thousands]
    unsigned = ((values << 1) ^ (values >> 63)).view("<u8")
    widths = _BYTE_LIMITS.searchsorted(unsigned.max(axis=1, initial=0), side="right")
    planes = _by_byte(unsigned)[widths[:, None] > _PLACES]
    flags = np.full(len(table), _IN_THOUSANDS)
    flags[used] = widths + _IN_THOUSANDS * in_thousands
    flags[:rising] += _AS_DIFFERENCES
    return _HEAD.pack(VERSION, *table.shape) + bytes(flags.tolist()) + compress(planes.tobytes())


def row_count(block: bytes) -> int:
    return int(_HEAD.unpack_from(block)[2]) if len(block) >= _HEAD.size else 0


def unpack(block: bytes, columns: int) -> Ints:
    """Columns that the block lacks are zero, so a later release can add some and still read this one's."""
    version, count, rows = _HEAD.unpack_from(block) if len(block) >= _HEAD.size else (0, 0, 0)
    flags = block[_HEAD.size : _HEAD.size + count]
    widths = [flag & _WIDTH for flag in flags]
    if (
        version != VERSION
        or len(flags) != count
        or count > columns
        or rows > MOST_ROWS
        or max(widths, default=0) > 8
    ):
        raise InputError("this is no block of columns, or one from a later release")
    planes = bytearray(sum(widths) * rows)
    try:
        is_whole = not planes or cramjam.zstd.decompress_into(block[_HEAD.size + count :], planes) == len(
            planes
        )
    except cramjam.DecompressionError:
        is_whole = False
    if not is_whole:
        raise InputError("a block of columns is damaged")

    used = [column for column, width in enumerate(widths) if width]
    unsigned, values = np.zeros((len(used), rows), dtype="<u8"), np.zeros((columns, rows), dtype=np.int64)
    in_use = np.array([widths[column] for column in used])[:, None] > _PLACES
    _by_byte(unsigned)[in_use] = np.frombuffer(planes, np.uint8).reshape(sum(widths), rows)
    values[used] = (unsigned >> 1).view("<i8") ^ -(unsigned & 1).view("<i8")
    for column in used:
        if flags[column] & _IN_THOUSANDS:
            values[column] *= 1000
        if flags[column] & _AS_DIFFERENCES:
            values[column].cumsum(out=values[column])
    return values


def _by_byte(unsigned: np.ndarray) -> np.ndarray:
    """A view by column, byte and row."""
    return unsigned.view(np.uint8).reshape(len(unsigned), unsigned.shape[1], 8).transpose(0, 2, 1)


def split_where_changing(*keys: Ints) -> list[slice]:
    """The runs of rows in which every key stays the same."""
    changes = np.flatnonzero(np.any([key[1:] != key[:-1] for key in keys], axis=0)) + 1
    bounds = [0, *changes.tolist(), len(keys[0])]
    return list(map(slice, bounds, bounds[1:])) if len(keys[0]) else []


def lines(text: str) -> list[str]:
    """The names in a text that has one on each line. No name holds a control character."""
    return text.split("\n") if text else []
