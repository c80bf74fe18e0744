"""A file's readings as they were taken, for a live market: registers, and each meter's own intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattfair.market.arrays import Floats, Ints
from wattfair.market.millionths import MILLION
from wattfair.market.schedule import Schedule
from wattfair.metering.meter_data import as_stated
from wattfair.metering.submissions import (
    INTERVAL,
    LACKS_EXPORT,
    LACKS_IMPORT,
    REGISTER,
    Readings,
    Submission,
)
from wattfair.readers.meters.channels import Channel, constant
from wattfair.readers.meters.energy import energy_of, in_slots
from wattfair.readers.tables.options import Findings
from wattfair_schemas.limits import MAX_SLOTS_PER_BLOCK, MAX_SLOTS_PER_READING, MAX_SLOTS_PER_REQUEST

# The bits of `_Run.flags`. What a reading lacks takes the two above them.
_GROSS, _ESTIMATED, _LACKS_SHIFT = 1, 2, 2
_MOST_BINS = 2**20


class _Run(NamedTuple):
    """One meter's readings of one kind, by their starts. They share memory with its channels if they can."""

    start: Ints
    seconds: Ints
    in_kwh: Floats
    out_kwh: Floats
    flags: NDArray[Any]
    stated_in: Ints
    stated_out: Ints

    def take(self, rows: Ints | slice) -> "_Run":
        return _Run._make(column[rows] for column in self)

    @property
    def due(self) -> Ints:
        """A time in the slot that needs each reading. A register on a boundary closes the slot before it."""
        return self.start if self.seconds[0] else self.start - 1

    def slots_each(self, schedule: Schedule) -> Ints:
        """The slots that each interval covers, or that lie between a register and the one before it."""
        since, until = self.start, self.start + self.seconds
        if not self.seconds[0]:
            since = np.append(since[0], since[:-1])
        first, end = ((each - schedule.first_slot) // schedule.slot_seconds for each in (since, until - 1))
        return np.clip(end + 1 - first, 1, MAX_SLOTS_PER_READING)


class Meter(NamedTuple):
    channels: list[Channel]
    runs: list[_Run]

    @classmethod
    def of(cls, channels: list[Channel]) -> "Meter":
        """From merged channels."""
        kinds = ([each for each in channels if each.is_register == kind] for kind in (False, True))
        return cls(channels, [_paired([_alone(each) for each in own]) for own in kinds if own])


@dataclass(frozen=True, eq=False)
class MeterSeries:
    """It has at least one reading, and no two of one meter, direction and kind overlap."""

    meters: dict[str, Meter]
    is_nameless: bool
    """Whether its only name came from the name of the file."""

    @property
    def names(self) -> list[str]:
        return list(self.meters)

    @property
    def start(self) -> int:
        return min(int(run.start[0]) for run in self._runs())

    @property
    def end(self) -> int:
        return max(
            int(each.start[-1] + each.length[-1]) for own in self.meters.values() for each in own.channels
        )

    @property
    def count(self) -> int:
        return sum(len(run.start) for run in self._runs())

    @property
    def longest_seconds(self) -> int:
        """Of any interval. A register has no length."""
        return max(int(run.seconds.max()) for run in self._runs())

    def renamed(self, name: str) -> "MeterSeries":
        [only] = self.meters.values()
        return replace(self, meters={name: only}, is_nameless=False)

    def of(self, names: Sequence[str]) -> Submission:
        """All the readings of these meters, one meter after another."""
        runs = [(number, run) for number, name in enumerate(names) for run in self.meters[name].runs]
        if not runs:
            return Submission([], Readings(*np.empty((len(Readings._fields), 0), dtype=np.int64)))
        return Submission(list(names), _as_readings(*_together(runs)))

    def pieces(self, schedule: Schedule) -> Iterator[Submission]:
        """Oldest first. A piece has every meter's readings for its slots where it can, by time and meter."""
        names = self.names
        runs = [(number, run) for number, own in enumerate(self.meters.values()) for run in own.runs]
        cuts, is_heavy = _cuts([run for _, run in runs], range(self.start - 1, self.end + 1), schedule)
        bounds = [run.due.searchsorted(cuts) for _, run in runs]
        for index in range(len(cuts) - 1):
            rows = (slice(*own[index : index + 2].tolist()) for own in bounds)
            parts = [
                (n, run.take(own)) for (n, run), own in zip(runs, rows, strict=True) if own.start < own.stop
            ]
            meter, whole = _together(parts)
            order = _by_time(whole.start, len(parts))
            for some in _within_a_block(order, parts, schedule) if is_heavy[index] else [order]:
                yield Submission(names, _as_readings(meter[some], whole.take(some)))

    def netted_kwh(self, schedule: Schedule) -> float:
        """What netting cancels in the market's slots: the smaller of each meter's import and export."""
        return round(sum(_netted_kwh(meter.channels, schedule) for meter in self.meters.values()), 6)

    def _runs(self) -> Iterator[_Run]:
        return (run for meter in self.meters.values() for run in meter.runs)


def _alone(channel: Channel) -> _Run:
    is_import = channel.direction == "import"
    flags = channel.is_gross * np.uint8(_GROSS) | channel.is_estimated * np.uint8(_ESTIMATED)
    flags |= (LACKS_EXPORT if is_import else LACKS_IMPORT) << _LACKS_SHIFT
    none = constant(0.0, len(channel.kwh))
    values = (channel.kwh, none) if is_import else (none, channel.kwh)
    silent = constant(0, len(channel.kwh))
    own = silent if channel.shared_kwh is None else as_stated(channel.shared_kwh)
    stated = (own, silent) if is_import else (silent, own)
    return _Run(channel.start, channel.length, values[0], values[1], flags, stated[0], stated[1])


def _paired(directions: list[_Run]) -> _Run:
    """An import and an export with the same time and quality become one reading."""
    if len(directions) == 1:
        return directions[0]
    taken, given = sorted(directions, key=lambda run: run.flags[0] >> _LACKS_SHIFT == LACKS_IMPORT)
    is_same = np.array_equal(taken.start, given.start)
    partner = (
        slice(None) if is_same else np.minimum(given.start.searchsorted(taken.start), len(given.start) - 1)
    )
    other = given.take(partner)
    fits = (taken.start == other.start) & (taken.seconds == other.seconds)
    fits &= (taken.flags ^ other.flags) & _ESTIMATED == 0
    flags = (taken.flags | other.flags) & (_GROSS | _ESTIMATED)
    if is_same and fits.all():
        return taken._replace(out_kwh=given.out_kwh, flags=flags, stated_out=given.stated_out)
    both = taken._replace(out_kwh=other.out_kwh * fits, flags=np.where(fits, flags, taken.flags))
    both = both._replace(stated_out=other.stated_out * fits)
    left = given.take(np.flatnonzero(~np.isin(given.start, taken.start[fits])))
    _, whole = _together([(0, both), (0, left)])
    return whole.take(np.argsort(whole.start, kind="stable"))


def _together(runs: list[tuple[int, _Run]]) -> tuple[Ints, _Run]:
    meter = np.repeat([number for number, _ in runs], [len(run.start) for _, run in runs])
    return meter, _Run(*map(np.concatenate, zip(*(run for _, run in runs), strict=True)))


def _as_readings(meter: Ints, run: _Run) -> Readings:
    taken, given = (np.rint(kwh * MILLION).astype(np.int64) for kwh in (run.in_kwh, run.out_kwh))
    gross, lacks, estimated = (
        each.astype(np.int64)
        for each in (run.flags & _GROSS, run.flags >> _LACKS_SHIFT, run.flags & _ESTIMATED > 0)
    )
    kind = np.where(run.seconds > 0, INTERVAL, REGISTER)
    return Readings(
        meter,
        run.start,
        run.seconds,
        kind,
        taken,
        given,
        gross,
        lacks,
        estimated,
        run.stated_in,
        run.stated_out,
    )


def _by_time(start: Ints, runs: int) -> Ints:
    if len(start) % runs == 0 and (start.reshape(runs, -1) == start[: len(start) // runs]).all():
        # On an even grid the order is known without sorting.
        return np.arange(len(start)).reshape(runs, -1).T.ravel()
    return np.argsort(start, kind="stable")


def _cuts(runs: list[_Run], period: range, schedule: Schedule) -> tuple[Ints, list[bool]]:
    """The slot boundaries between pieces, and which pieces are too large although they cannot be shorter."""
    origin, slot = schedule.slot_at(period.start), schedule.slot_seconds
    width = slot * -(-(period.stop - origin) // (slot * _MOST_BINS))
    load = np.zeros((period.stop - origin) // width + 1, dtype=np.int64)
    alike: list[list[_Run]] = []
    for run in runs:
        if alike and all(map(np.array_equal, run[:2], alike[-1][0][:2])):
            alike[-1].append(run)
        else:
            alike.append([run])
    for own in alike:
        np.add.at(load, (own[0].due - origin) // width, own[0].slots_each(schedule) * len(own))
    bins = np.flatnonzero(load)
    so_far, firsts = np.append(0, load[bins].cumsum()), [0]
    while firsts[-1] < len(bins):
        fitting = int(so_far.searchsorted(so_far[firsts[-1]] + MAX_SLOTS_PER_REQUEST, "right")) - 1
        firsts.append(max(fitting, firsts[-1] + 1))
    cuts = origin + width * np.append(bins, len(load))[firsts]
    return cuts, (np.diff(so_far[firsts]) > MAX_SLOTS_PER_BLOCK).tolist()


def _within_a_block(order: Ints, parts: list[tuple[int, _Run]], schedule: Schedule) -> list[Ints]:
    # The register before a part's first one is in an earlier piece, and may be any time before it.
    slots = [run.slots_each(schedule) for _, run in parts]
    for own, (_, run) in zip(slots, parts, strict=True):
        own[0] = own[0] if run.seconds[0] else MAX_SLOTS_PER_READING
    block = np.concatenate(slots)[order].cumsum() // (MAX_SLOTS_PER_BLOCK - MAX_SLOTS_PER_READING)
    return np.split(order, np.flatnonzero(np.diff(block)) + 1)


def _netted_kwh(channels: list[Channel], schedule: Schedule) -> float:
    if len({each.direction for each in channels if not each.is_gross.all() and each.kwh.any()}) < 2:
        return 0.0
    origin, step = schedule.first_slot, schedule.slot_seconds
    found = [in_slots(each, origin, step) for each in energy_of(channels, Findings())]
    if len(found) < 2:
        return 0.0
    taken, given = (np.where(each.is_gross, 0, each.kwh) for each in found)
    own, other = (np.r_[each.slots] for each in found)
    if not np.array_equal(own, other):
        own, here, there = np.intersect1d(own, other, assume_unique=True, return_indices=True)
        taken, given = taken[here], given[there]
    in_market = (own >= 0) & (schedule.ends_at is None or origin + own * step < schedule.ends_at)
    return float(np.nansum(np.minimum(taken, given)[in_market]))
