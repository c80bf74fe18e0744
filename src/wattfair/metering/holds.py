"""Which values are too far out of line with their meter's history to be billed.

A history counts one direction's values by their power, in octaves: 1 to 2 W, 2 to 4 W, and so on. A value is
out of line when it is large in itself, and among a few that lie far above all the others. Counts do not
depend on the order in which readings came, so neither does the verdict.
"""

from itertools import pairwise

import numpy as np

from wattfair.market.arrays import Floats, Ints, Mask
from wattfair.market.millionths import MILLION
from wattfair.metering.stretches import ranges

DAY = 86_400
NO_ENERGY, NO_LIMIT = -1, 99
# Nothing below 65 kW, or of 20 kWh or less, is held by its history. A home can draw that much.
LOWEST_HELD_OCTAVE, LARGEST_SAFE_MICRO_KWH = 16, 20 * MILLION
# Zeros say nothing of a meter's size, as on a solar farm's first night. From 17 MW on, they are enough.
_BEYOND_ANY_NEIGHBOUR = 24
# How many octaves must lie between the few and the others, if there are at least so many others.
_GAP_AND_OTHERS = ((5, 6), (8, 2))


def watts(micro_kwh: Ints, seconds: Ints) -> Floats:
    return np.asarray(micro_kwh * 3.6 / seconds)


def octaves(micro_kwh: Ints, seconds: Ints) -> Ints:
    octave = np.maximum(np.frexp(watts(micro_kwh, seconds))[1] - 1, 0)
    return np.where(micro_kwh > 0, octave, NO_ENERGY).astype(np.int64)


def is_large(micro_kwh: Ints, seconds: Ints) -> Mask:
    """Whether a history could hold it."""
    is_strong: Mask = watts(micro_kwh, seconds) >= 2**LOWEST_HELD_OCTAVE
    return is_strong & (micro_kwh > LARGEST_SAFE_MICRO_KWH)


def first_octave_held(octave: Ints, count: Ints) -> int:
    """From a history, in which an octave may stand more than once."""
    zeros, *counts = np.bincount(octave - NO_ENERGY, count, 1).tolist()
    for low, high in pairwise([NO_ENERGY, *np.flatnonzero(counts).tolist()]):
        few = sum(counts[high:])
        others = sum(counts[:high]) + zeros * (high >= _BEYOND_ANY_NEIGHBOUR)
        is_apart = any(high - low >= gap and others >= least for gap, least in _GAP_AND_OTHERS)
        if high >= LOWEST_HELD_OCTAVE and is_apart and few < others and few <= max(3, others / 6):
            return high
    return NO_LIMIT


def out_of_line(start: Ints, seconds: Ints, micro_kwh: Ints) -> Mask:
    """For all the values of one meter's direction, which must not overlap.

    >>> quarters, energy = 900 * np.arange(8), np.array([100_000] * 7 + [24_000_000_000])
    >>> out_of_line(quarters, np.full(8, 900), energy).nonzero()[0].tolist()
    [7]
    """
    if not (large := is_large(micro_kwh, seconds)).any():
        return large
    # A live market counts day by day, and so a value once on each day that it touches.
    octave, (of, _) = octaves(micro_kwh, seconds), ranges(start // DAY, -(-(start + seconds) // DAY))
    return large & (octave >= first_octave_held(octave[of], np.ones_like(of)))
