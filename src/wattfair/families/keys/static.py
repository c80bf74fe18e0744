"""The static key: each member is offered its share of the export, and takes as much of it as it imports."""

import numpy as np

from wattfair.families.keys.whole_numbers import (
    in_proportion,
    rounded_to_fit,
    row_totals,
    scaled,
    whole_numbers,
)
from wattfair.market.arrays import Ints
from wattfair.market.millionths import largest, with_room
from wattfair_schemas.keys import KeyOptions

# Rescaled offers have a denominator for each producer. They are added up in such parts of a millionth.
_FINE = 2**20


def static(imports: Ints, exports: Ints, shares: Ints, over: Ints, options: KeyOptions) -> tuple[Ints, Ints]:
    """What each member receives and gives, where its share is `shares / over`.

    Each of two members is offered half of 10, and the first needs only 1.

    >>> energy = np.array([[1, 9, 0]]), np.array([[0, 0, 10]])
    >>> [each.tolist() for each in static(*energy, np.array([[1, 1, 0]]), np.array([[2]]), KeyOptions())]
    [[[1, 5, 0]], [[0, 0, 6]]]
    """
    pool = exports
    if options.pool == "capped":
        pool = in_proportion(np.minimum(row_totals(imports), row_totals(exports)), exports)
    if options.own == "rescale":
        return (_repeated if options.repeat else _rescaled)(imports, pool, shares)
    if options.own == "skip":
        received = _taken(imports, shares, row_totals(pool) - pool, over)
        others = row_totals(shares) - shares
        return received, in_proportion(row_totals(received), with_room(exports, largest(others)) * others)
    received = _taken(imports, shares, row_totals(pool), over)
    return received, in_proportion(row_totals(received), exports)


def _taken(imports: Ints, shares: Ints, offered: Ints, over: Ints) -> Ints:
    offer, remainders = scaled(shares, offered, over)
    return whole_numbers(rounded_to_fit(np.minimum(offer, imports), remainders * (offer < imports), over))


def _rescaled(imports: Ints, exports: Ints, shares: Ints) -> tuple[Ints, Ints]:
    """A producer offers all of its export to the others, in proportion to their shares."""
    everyone = row_totals(shares)
    others, over = everyone - shares, with_room(everyone, _FINE) * _FINE
    offered = exports * (others > 0)
    # What a producer would have to export for the others' plain shares to come to all that it does.
    # Rounding that up keeps an export that is used in full from losing its last millionth.
    stretched, remainders = scaled(offered, over, others)
    stretched = stretched + (remainders > 0)
    received = _taken(imports, shares, row_totals(stretched) - stretched, over)
    return received, in_proportion(row_totals(received), offered)


def _repeated(imports: Ints, exports: Ints, shares: Ints) -> tuple[Ints, Ints]:
    """Each pass satisfies a consumer or uses up what is offered, so this ends."""
    need, left, rows = imports.copy(), exports.copy(), np.arange(len(imports))
    received, given = _rescaled(need, left, shares)
    while True:
        need[rows] -= received
        left[rows] -= given
        rows = rows[need[rows].any(axis=1) & left[rows].any(axis=1)]
        received, given = _rescaled(need[rows], left[rows], shares[rows] * (need[rows] > 0))
        moved = received.any(axis=1)
        if not moved.any():
            return imports - need, exports - left
        rows, received, given = rows[moved], received[moved], given[moved]
