"""Energy moved from one grid of intervals to another."""

import numpy as np

from wattfair.market.arrays import Floats


def onto_slots(kwh: Floats, intervals: range, starts: range) -> Floats:
    """Each interval's energy is spread evenly over it. Both ranges are starts in seconds since 1970."""
    known, wanted = (each.start + each.step * np.arange(len(each) + 1) for each in (intervals, starts))
    so_far: Floats = np.interp(wanted, known, np.append(0, np.cumsum(kwh)))
    return np.maximum(np.diff(so_far), 0)
