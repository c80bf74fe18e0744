"""Tell a table of cumulative registers from a table of intervals by its values."""

from collections.abc import Iterable

import numpy as np

from wattfair.market.arrays import Floats, Ints
from wattfair.market.millionths import MILLION
from wattfair.metering.registers import misread
from wattfair.readers.tables.timed_rows import Rows

# A register stands this many times higher than it rises, and a misreading moves it as many times further.
_FAR = 20


def are_registers(groups: Iterable[Rows], *, is_named_so: bool) -> bool:
    """Whether some column rises as a register does, and none behaves otherwise."""
    found = is_named_so
    for rows in groups:
        order = np.argsort(rows.times, kind="stable")
        read = [order[~np.isnan(values[order])] for values in rows.values]
        columns = [(rows.times[own], values[own]) for own, values in zip(read, rows.values, strict=True)]
        # A misread or replaced meter moves all its registers, even one that otherwise stands still.
        breaks = np.concatenate([_breaks(*column, is_named_so=is_named_so) for column in columns])
        for times, values in columns:
            changes = np.diff(values)[~np.isin(times[1:], breaks)]
            if changes.any():
                if not (len(breaks) and changes.min() >= 0) and not _rises(values, changes, is_named_so):
                    return False
                found = True
    return found


def _rises(values: Floats, changes: Floats, is_named_so: bool) -> bool:
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    stands_high = bool(values[0] > _FAR * np.abs(changes).max())
    if is_named_so:
        return bool(_FAR * falls < len(changes) or (stands_high and 2 * falls <= rises)) or _recovers(values)
    return bool(len(changes) > 1 and falls <= rises // _FAR and (rises >= 24 or stands_high))


def _recovers(values: Floats) -> bool:
    """Whether it only rises but for zeros and a few other misreadings, however low it stands."""
    kept = values[~misread(np.rint(values * MILLION).astype(np.int64))]
    are_few = 3 * len(kept) >= 2 * np.count_nonzero(values)
    return bool(are_few and (np.diff(kept) >= 0).all() and len(np.unique(kept)) >= 3)


def _breaks(times: Ints, values: Floats, *, is_named_so: bool) -> Ints:
    """When a register that otherwise creeps upwards was misread or replaced. Other columns have none."""
    changes = np.diff(values)
    rises = np.sort(changes[changes > 0])
    if len(rises) < 2:
        return times[:0]
    usual = rises[(len(rises) - 1) // 2]
    is_break = np.abs(changes) > _FAR * usual
    creeps, slips = (np.count_nonzero(way & ~is_break) for way in (changes > 0, changes < 0))
    stands_high = values[:2].max() > usual * _FAR * (1 if is_named_so else 10)
    is_register = stands_high and slips <= creeps // _FAR and creeps >= max(2, int(is_break.sum()))
    return times[1:][is_break] if is_register else times[:0]
