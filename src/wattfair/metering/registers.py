"""Which readings of a cumulative register were misread.

A register only rises. One that falls and comes back, or leaps and comes back, was misread in between.
Any other fall, such as that of a new meter, is left for the operator to explain.
"""

import numpy as np

from wattfair.market.arrays import Ints, Mask

LONGEST_MISREADING = 200
# A second pass finds what a misreading beside it hid from the first.
_PASSES = 2
REACH = _PASSES * (LONGEST_MISREADING + 1)
"""A reading has no bearing on one that is further away in its series than this."""


def misread(values: Ints) -> Mask:
    """`values` are one register's, in the order of time.

    >>> misread(np.array([5000, 5001, 0, 5003, 9999, 5005, 0, 1])).nonzero()[0].tolist()
    [2, 4]
    """
    is_misread = np.zeros(len(values), dtype=np.bool_)
    for _ in range(_PASSES):
        places = np.flatnonzero(~is_misread)
        left = values[places]
        for fall in np.flatnonzero(left[1:] < left[:-1]).tolist():
            dip, leap = _dip(left, places, fall), _leap(left, places, fall)
            if leap and is_misread[places[leap.start - 1]]:
                leap = range(0)
            # A meter that has lost its reading says 0. Otherwise the shorter explanation is the likelier.
            wrong = dip if dip and (left[fall + 1] == 0 or not leap or len(dip) <= len(leap)) else leap
            is_misread[places[wrong.start : wrong.stop]] = True
    return is_misread


def _dip(values: Ints, places: Ints, fall: int) -> range:
    """The readings after a fall, if the register then jumps back. A new meter would creep back."""
    reach = places.searchsorted(places[fall] + LONGEST_MISREADING + 1, "right")
    for back in (fall + 1 + np.flatnonzero(values[fall + 1 : reach] >= values[fall])[:1]).tolist():
        if 2 * (values[back] - values[back - 1]) >= values[fall] - values[fall + 1]:
            return range(fall + 1, back)
    return range(0)


def _leap(values: Ints, places: Ints, fall: int) -> range:
    """The readings before a fall, if the register had jumped up to them."""
    reach = places.searchsorted(places[fall + 1] - LONGEST_MISREADING - 1)
    for before in (reach + np.flatnonzero(values[reach : fall + 1] <= values[fall + 1])[-1:]).tolist():
        if 2 * (values[before + 1] - values[before]) >= values[fall] - values[fall + 1]:
            return range(before + 1, fall + 1)
    return range(0)
