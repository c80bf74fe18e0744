"""The rules by which readings were measured before format 8. The audit checks those slots by them.

Energy is spread evenly over the time that a reading covers. Where readings overlap, the operator's stands
over a member's, then an interval over registers, and then the later over the earlier. Each source's readings
are read on their own. A slot has energy only when all of it is covered.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from math import gcd
from typing import Literal, NamedTuple

from wattfair.market.millionths import MILLION, millionths
from wattfair.market.schedule import Schedule, seconds
from wattfair_schemas.limits import MAX_KWH, MAX_SLOTS_PER_READING
from wattfair_schemas.readings import Reading, Source

Kind = Literal["interval", "row", "register"]
SOURCES_BY_RISING_RANK: tuple[Source, ...] = ("member", "operator")


class Measure(NamedTuple):
    """A reading in whole numbers. A `row` states no length, and a `register` has none: both end at start."""

    kind: Kind
    start: int
    end: int
    in_micro_kwh: int
    out_micro_kwh: int
    source: Source = "operator"

    @classmethod
    def of(cls, reading: Reading, source: Source = "operator") -> "Measure":
        start = seconds(reading.timestamp)
        kind: Kind = "register" if reading.is_register else "interval" if reading.interval_seconds else "row"
        end = start + (reading.interval_seconds or 0)
        return cls(kind, start, end, millionths(reading.kwh_in), millionths(reading.kwh_out), source)

    def runs_back_from(self, earlier: "Measure") -> bool:
        return self.in_micro_kwh < earlier.in_micro_kwh or self.out_micro_kwh < earlier.out_micro_kwh


class _Span(NamedTuple):
    start: int
    end: int
    net_micro_kwh: int

    def between(self, start: int, end: int) -> int:
        # Differences of a rounded running total, so the parts of a reading add up to exactly its energy.
        length = self.end - self.start
        return (
            self.net_micro_kwh * (end - self.start) // length
            - self.net_micro_kwh * (start - self.start) // length
        )


def energy_per_slot(
    measures: Sequence[Measure], slots: Iterable[int], schedule: Schedule
) -> dict[int, int | None]:
    """Net consumption in millionths of a kWh, or None. `measures` are in the order they arrived."""
    spans_in: dict[int, list[_Span]] = {slot: [] for slot in slots}
    if spans_in:
        first, end = min(spans_in), max(spans_in) + schedule.slot_seconds
        for span in _spans_by_rising_rank(measures, schedule):
            for slot in schedule.slots(max(span.start, first), min(span.end, end)):
                if slot in spans_in:
                    spans_in[slot].append(span)
    return {slot: _cover(spans, slot, slot + schedule.slot_seconds) for slot, spans in spans_in.items()}


def _by_source(measures: Sequence[Measure]) -> Iterator[list[Measure]]:
    for source in SOURCES_BY_RISING_RANK:
        if own := [measure for measure in measures if measure.source == source]:
            yield own


def _spans_by_rising_rank(measures: Sequence[Measure], schedule: Schedule) -> Iterator[_Span]:
    for own in _by_source(measures):
        yield from _register_spans(own, schedule)
        yield from _interval_spans(own, schedule)


def _registers(measures: Iterable[Measure]) -> list[Measure]:
    latest = {measure.start: measure for measure in measures if measure.kind == "register"}
    return [latest[time] for time in sorted(latest)]


def _net(measure: Measure) -> int:
    return measure.in_micro_kwh - measure.out_micro_kwh


def _register_spans(measures: Iterable[Measure], schedule: Schedule) -> Iterator[_Span]:
    for before, after in pairwise(_registers(measures)):
        is_near = len(schedule.slots(before.start, after.start)) <= MAX_SLOTS_PER_READING
        if is_near and not after.runs_back_from(before):
            yield _Span(before.start, after.start, _net(after) - _net(before))


def _interval_spans(measures: Sequence[Measure], schedule: Schedule) -> Iterator[_Span]:
    # Rows without a length take the longest cadence that fits all such rows of their slot.
    cadence: dict[int, int] = defaultdict(lambda: schedule.slot_seconds)
    for measure in measures:
        if measure.kind == "row":
            slot = schedule.slot_at(measure.start)
            cadence[slot] = gcd(cadence[slot], measure.start - slot)
    for measure in measures:
        if measure.kind == "row":
            yield _Span(
                measure.start, measure.start + cadence[schedule.slot_at(measure.start)], _net(measure)
            )
        elif measure.kind == "interval":
            yield _Span(measure.start, measure.end, _net(measure))


def _cover(spans: list[_Span], start: int, end: int) -> int | None:
    """Lay the spans over the slot, last on top, and add up what shows."""
    cuts = sorted({start, end, *(t for span in spans for t in (span.start, span.end) if start < t < end)})
    index = {time: i for i, time in enumerate(cuts)}
    on_top: list[_Span | None] = [None] * (len(cuts) - 1)
    for span in spans:
        first, last = index[max(span.start, start)], index[min(span.end, end)]
        on_top[first:last] = [span] * (last - first)
    total = 0
    for shown, (since, until) in zip(on_top, pairwise(cuts), strict=True):
        if shown is None:
            return None
        total += shown.between(since, until)
    # Beyond the limit it is a meter fault, and the slot stays provisional.
    return total if abs(total) <= MAX_KWH * MILLION else None
