"""Readings of every kind, as spans of time that each have the energy of one direction.

Where spans overlap, the operator's stands over a member's, then a measured one over an estimate, then an
interval over registers, and then the later over the earlier. Each source's readings are read on their own, so
a member's register never pairs with the operator's.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wattfair.market.arrays import Ints, Mask
from wattfair.market.schedule import Schedule
from wattfair.metering.registers import misread
from wattfair.metering.stretches import Stretches
from wattfair.metering.submissions import LACKS_EXPORT, LACKS_IMPORT, REGISTER, ROW, Readings
from wattfair_schemas.limits import MAX_SLOTS_PER_READING

IMPORT, EXPORT = range(2)
ARRIVAL_BITS = 40


class Received(NamedTuple):
    """Stored readings in the order of their arrival, each with its submission's number and its source."""

    readings: Readings
    sequence: Ints
    is_operators: Ints

    def take(self, rows: Ints | Mask) -> "Received":
        return Received(self.readings.take(rows), self.sequence[rows], self.is_operators[rows])


class Spans(NamedTuple):
    meter: Ints
    direction: Ints
    start: Ints
    end: Ints
    micro_kwh: Ints
    """Negative where a register fell."""
    rank: Ints
    sequence: Ints
    is_estimated: Ints
    is_gross: Ints
    stated: Ints
    """One more than what the grid operator says was shared of it, or else 0."""

    @classmethod
    def joined(cls, parts: Sequence["Spans"]) -> "Spans":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Ints | Mask) -> "Spans":
        return Spans(*(column[rows] for column in self))

    def within(self, period: range) -> Stretches:
        """A series for each direction of each meter."""
        since, until = (np.clip(each, period.start, period.stop) for each in (self.start, self.end))
        return Stretches(2 * self.meter + self.direction, since, until)


class Steps(NamedTuple):
    """The spans between registers, and the meters with a register that fell, misread or not."""

    spans: Spans
    meters_that_fell: Ints


def interval_spans(received: Received, schedule: Schedule) -> Spans:
    arrival = np.flatnonzero(received.readings.kind != REGISTER)
    own, sequence, is_operators = received.take(arrival)
    end = own.start + own.seconds
    if (is_row := own.kind == ROW).any():
        end[is_row] += _cadence(2 * own.meter[is_row] + is_operators[is_row], own.start[is_row], schedule)
    rank = _rank(is_operators, own.is_estimated, 1, arrival)
    return Spans.joined(
        [
            Spans(
                own.meter,
                np.full_like(end, direction),
                own.start,
                end,
                energy,
                rank,
                sequence,
                own.is_estimated,
                own.is_gross,
                (own.stated_in, own.stated_out)[direction] * is_operators,
            ).take(own.lacks != lacking)
            for direction, lacking, energy in _directions(own)
        ]
    )


def _directions(readings: Readings) -> list[tuple[int, int, Ints]]:
    return [(IMPORT, LACKS_IMPORT, readings.in_micro_kwh), (EXPORT, LACKS_EXPORT, readings.out_micro_kwh)]


def _rank(is_operators: Ints, is_estimated: Ints, is_interval: int, arrival: Ints) -> Ints:
    return (4 * is_operators + 2 * (1 - is_estimated) + is_interval) << ARRIVAL_BITS | arrival


def _cadence(series: Ints, start: Ints, schedule: Schedule) -> Ints:
    """Rows without a length take the longest cadence that fits all such rows of their slot."""
    offset = (start - schedule.first_slot) % schedule.slot_seconds
    slots, slot = np.unique(Stretches(series, start - offset, start).on_one_line()[0], return_inverse=True)
    cadence = np.full(len(slots), schedule.slot_seconds)
    np.gcd.at(cadence, slot, offset)
    return cadence[slot]


def register_steps(
    received: Received, schedule: Schedule, swaps: Mapping[int, Sequence[int]], accepted_through: int = 0
) -> Steps:
    """`swaps` are the times at which a meter's id passes to a new meter, whose registers start afresh.

    No register of the submissions up to `accepted_through` counts as misread.
    """
    arrival = np.flatnonzero(received.readings.kind == REGISTER)
    own, sequence, is_operators = received.take(arrival)
    series = (2 * own.meter + is_operators) * 2**16 + _meters_before(own, is_operators, swaps)
    # Of two for one time, a measured one counts, and then the later.
    order = np.lexsort([-own.is_estimated, own.start, series])
    parts, fell = [], []
    for direction, lacking, values in _directions(own):
        given = order[own.lacks[order] != lacking]
        given = given[_ends_a_run(series[given], own.start[given])]
        # An estimate between two measured registers must not make the step between those provisional.
        for is_estimate in (0, 1) if own.is_estimated.any() else (0,):
            rows = given[own.is_estimated[given] <= is_estimate]
            is_misread, falls = _misread(series[rows], values[rows])
            is_new = np.maximum(sequence[rows[falls]], sequence[rows[falls + 1]]) > accepted_through
            fell.append(own.meter[rows[falls[is_new]]])
            rows = rows[~is_misread | (sequence[rows] <= accepted_through)]
            before, after = rows[:-1], rows[1:]
            estimated = own.is_estimated[before] | own.is_estimated[after]
            first, end = schedule.slot_numbers(own.start[before], own.start[after])
            steps = Spans(
                own.meter[after],
                np.full_like(after, direction),
                own.start[before],
                own.start[after],
                values[after] - values[before],
                _rank(is_operators[after], estimated, 0, arrival[after]),
                np.maximum(sequence[before], sequence[after]),
                estimated,
                own.is_gross[after],
                np.zeros_like(after),
            )
            is_step = (series[before] == series[after]) & (end - first <= MAX_SLOTS_PER_READING)
            parts.append(steps.take(is_step & (estimated == is_estimate)))
    return Steps(Spans.joined(parts), np.unique(np.concatenate(fell)))


def _ends_a_run(series: Ints, time: Ints) -> Mask:
    is_last = np.ones(len(time), dtype=np.bool_)
    is_last[:-1] = (series[1:] != series[:-1]) | (time[1:] != time[:-1])
    return is_last


def _misread(series: Ints, values: Ints) -> tuple[Mask, Ints]:
    """For many series, one after the other. Also the places after which one falls."""
    falls = np.flatnonzero((values[1:] < values[:-1]) & (series[1:] == series[:-1]))
    is_misread = np.zeros(len(values), dtype=np.bool_)
    for each in np.unique(series[falls]).tolist():
        own = slice(series.searchsorted(each), series.searchsorted(each, "right"))
        is_misread[own] = misread(values[own])
    return is_misread, falls


def _meters_before(own: Readings, is_operators: Ints, swaps: Mapping[int, Sequence[int]]) -> Ints:
    """How many swaps came before each register. One read at a swap is of the meter that it lies nearer to."""
    count = np.zeros_like(own.start)
    for meter in swaps.keys() & set(own.meter.tolist()) if swaps else ():
        rows = np.flatnonzero(own.meter == meter)
        rows = rows[np.argsort(own.start[rows], kind="stable")]
        times, values = own.start[rows], own.in_micro_kwh[rows] + own.out_micro_kwh[rows]
        count[rows] = np.searchsorted(swaps[meter], times)
        for place in np.flatnonzero(np.isin(times, swaps[meter])).tolist():
            alike = (is_operators[rows] == is_operators[rows[place]]) & (
                own.lacks[rows] == own.lacks[rows[place]]
            )
            earlier, later = (
                np.flatnonzero(alike & side) for side in (times < times[place], times > times[place])
            )
            if len(earlier) and len(later):
                last, following = values[earlier[-1]], values[later[times[later] == times[later[0]]][-1]]
                count[rows[place]] += abs(following - values[place]) < abs(values[place] - last)
    return count


def differing(before: Spans, after: Spans) -> Spans:
    """The register steps that only one of the two has."""
    both = Spans.joined([before, after])
    columns = [
        both.micro_kwh,
        both.end,
        both.start,
        both.rank >> ARRIVAL_BITS,
        2 * both.meter + both.direction,
    ]
    order = np.lexsort(columns) if len(before.meter) else np.arange(0)
    is_same = np.all([np.diff(each[order]) == 0 for each in columns], axis=0)
    differs = np.ones(len(both.meter), dtype=np.bool_)
    differs[order[:-1][is_same]] = differs[order[1:][is_same]] = False
    return both.take(differs)
