"""Many stretches of time at once. Each belongs to a series, such as one meter's imports."""

from typing import NamedTuple

import numpy as np

from wattfair.market.arrays import Ints, Mask
from wattfair.market.roster import END_OF_TIME


class Stretches(NamedTuple):
    series: Ints
    since: Ints
    until: Ints

    @classmethod
    def joined(cls, parts: list["Stretches"]) -> "Stretches":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Ints | Mask) -> "Stretches":
        return Stretches(*(column[rows] for column in self))

    def on_one_line(self) -> tuple[Ints, Ints]:
        """Their starts and ends, with each series' time laid after that of the series before."""
        origin = self.series * (END_OF_TIME + 1)
        return origin + self.since, origin + self.until


def ranges(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Every number of many ranges, after the index of the range that it is from.

    >>> [each.tolist() for each in ranges(np.array([5, 9]), np.array([7, 10]))]
    [[0, 0, 1], [5, 6, 9]]
    """
    counts = np.maximum(end - first, 0)
    of = np.repeat(np.arange(len(counts)), counts)
    return of, np.arange(len(of)) + (first - counts.cumsum() + counts)[of]


def united(stretches: Stretches) -> Stretches:
    """Disjoint and sorted, with the same time in each series."""
    since, until = stretches.on_one_line()
    order = np.argsort(since, kind="stable")
    since, reach = since[order], np.maximum.accumulate(until[order])
    firsts = np.flatnonzero(since > np.append(-1, reach[:-1]))
    ends = reach[np.append(firsts[1:], len(since))[: len(firsts)] - 1]
    return Stretches(stretches.series[order[firsts]], since[firsts] & END_OF_TIME, ends & END_OF_TIME)


def overlaps(stretches: Stretches, others: Stretches) -> tuple[Ints, Ints, Stretches]:
    """For each overlap in a series: its index on each side, and its time. `others` are disjoint, sorted."""
    (since, until), (other_since, other_until) = stretches.on_one_line(), others.on_one_line()
    own, other = ranges(other_until.searchsorted(since, "right"), other_since.searchsorted(until))
    shared = Stretches(
        others.series[other],
        np.maximum(stretches.since[own], others.since[other]),
        np.minimum(stretches.until[own], others.until[other]),
    )
    return own, other, shared


def on_top(stretches: Stretches, rank: Ints) -> tuple[Ints, Stretches]:
    """What shows when they are laid over each other, highest rank last: each part's index, and its time."""
    since, until = stretches.on_one_line()
    order = np.lexsort([rank, until, since])
    # Most overlaps are whole repeats, as of a file that came twice.
    is_last = np.ones(len(order), dtype=np.bool_)
    is_last[:-1] = (np.diff(since[order]) != 0) | (np.diff(until[order]) != 0)
    order = order[is_last]
    if (since[order[1:]] >= until[order[:-1]]).all():
        return order, stretches.take(order)

    order = order[np.argsort(rank[order], kind="stable")]
    cuts = np.unique([since[order], until[order]])
    top = _highest_over(cuts.searchsorted(since[order]), cuts.searchsorted(until[order]), len(cuts))
    changes = np.flatnonzero(np.diff(top, prepend=-1))
    first, end = (each[top[changes[:-1]] >= 0] for each in (changes[:-1], changes[1:]))
    shown = order[top[first]]
    return shown, Stretches(stretches.series[shown], cuts[first] & END_OF_TIME, cuts[end] & END_OF_TIME)


def _highest_over(first: Ints, end: Ints, size: int) -> Ints:
    """For each place, the last of the ranges that hold it, or -1.

    Each range is two runs whose length is a power of two, and the runs are halved together down to places.
    """
    top, level = np.full(size, -1), np.frexp(end - first)[1] - 1
    for power in range(int(level.max()), -1, -1):
        length, own = 1 << power, np.flatnonzero(level == power)
        top[length:] = np.maximum(top[length:], top[:-length])
        np.maximum.at(top, first[own], own)
        np.maximum.at(top, end[own] - length, own)
    return top


def share(amount: Ints, length: Ints, since: Ints, until: Ints) -> Ints:
    """The part of an amount that is spread evenly over a length. The parts of one add up to it exactly."""
    if (until - since == length).all():
        return amount
    each, rest = np.divmod(amount, length)
    if length.max() >= 2**31:
        rest = rest.astype(object)
    return np.asarray(each * (until - since) + rest * until // length - rest * since // length, np.int64)
