"""Members' energy from the final facts alone, one reading and one instant at a time.

It shares no code with the product, and follows the rules as docs/readings.md states them.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from math import floor, gcd, inf, log2
from typing import NamedTuple

KWH, DAY = 10**6, 86_400


class Read(NamedTuple):
    """`taken` or `given` is None where the reading says nothing of that direction."""

    meter: str
    kind: str
    start: int
    end: int
    taken: int | None
    given: int | None
    by_operator: bool = True
    estimated: bool = False
    gross: bool = False


class Span(NamedTuple):
    meter: str
    direction: int
    start: int
    end: int
    energy: int
    rank: tuple
    estimated: bool
    gross: bool

    def between(self, since, until):
        length = self.end - self.start
        return self.energy * (until - self.start) // length - self.energy * (since - self.start) // length

    @property
    def watts(self):
        return self.energy * 3.6 / (self.end - self.start)


@dataclass
class Member:
    joined: float = 0
    left: float = inf
    max_kw: float | None = None


class Cell(NamedTuple):
    net: int | None
    both: int = 0
    doubt: str | None = None


@dataclass
class Facts:
    first_slot: int
    slot_seconds: int
    members: dict = field(default_factory=dict)
    entries: list = field(default_factory=list)
    """Each is a meter, a member, and the start and end of its time."""
    readings: list = field(default_factory=list)
    accepted: dict = field(default_factory=dict)
    """By a span's first five fields."""

    def holders(self, time):
        return [
            (meter, name)
            for meter, name, since, until in self.entries
            if max(since, self.members[name].joined) <= time < min(until, self.members[name].left)
        ]

    def meters_of(self, name, time):
        """For each meter that the member has at this time, the ids whose readings count as its readings."""
        member, holders = self.members[name], self.holders(time)
        own_id_is_free = time < member.left and name not in [meter for meter, _ in holders]
        if name not in [each[1] for each in self.entries]:
            return {name: [name]} if own_id_is_free else {}
        meters = {meter: [meter] for meter, holder in holders if holder == name}
        if own_id_is_free and time >= member.joined:
            meters.setdefault(next(iter(meters), None), []).append(name)
        return meters

    def dates(self):
        times = [time for each in self.entries for time in each[2:]]
        return sorted({*times, *(t for m in self.members.values() for t in (m.joined, m.left))} - {inf})

    def swaps(self, name):
        """When readings under a member's own id stop standing for one meter, and later stand for another."""
        stood_for = [
            (meter, until)
            for since, until in pairwise([*self.dates(), inf])
            for meter, ids in (self.meters_of(name, since) if name in self.members else {}).items()
            if meter and name in ids
        ]
        return [until for (meter, until), (other, _) in pairwise(stood_for) if meter != other]


def without_misreadings(values):
    """The indexes that are kept."""
    kept = list(range(len(values)))
    for _ in range(2):
        v, wrong = [values[n] for n in kept], set()
        for fall in (n for n in range(len(v) - 1) if v[n + 1] < v[n]):
            size, dip, leap = v[fall] - v[fall + 1], [], []
            back = next((n for n in range(fall + 1, len(v)) if v[n] >= v[fall]), None)
            if back and kept[back] - kept[fall] <= 201 and 2 * (v[back] - v[back - 1]) >= size:
                dip = list(range(fall + 1, back))
            base = next((n for n in range(fall, -1, -1) if v[n] <= v[fall + 1]), None)
            is_near = base is not None and kept[fall + 1] - kept[base] <= 201
            if is_near and base not in wrong and 2 * (v[base + 1] - v[base]) >= size:
                leap = list(range(base + 1, fall + 1))
            wrong |= set(dip if dip and (v[fall + 1] == 0 or not leap or len(dip) <= len(leap)) else leap)
        kept = [index for n, index in enumerate(kept) if n not in wrong]
    return kept


def _meters_before(facts, read):
    swaps, total = facts.swaps(read.meter), lambda each: (each.taken or 0) + (each.given or 0)
    count = sum(time < read.start for time in swaps)
    if read.start in swaps:
        alike = {
            each.start: each
            for each in facts.readings
            if (each.meter, each.kind, each.by_operator) == (read.meter, "register", read.by_operator)
            and (each.taken is None, each.given is None) == (read.taken is None, read.given is None)
        }
        earlier, later = [t for t in alike if t < read.start], [t for t in alike if t > read.start]
        if earlier and later:
            to_next, to_last = (abs(total(alike[t]) - total(read)) for t in (min(later), max(earlier)))
            count += to_next < to_last
    return count


def spans_in(facts):
    cadence, series, spans = defaultdict(lambda: facts.slot_seconds), defaultdict(dict), []

    def slot_of(read):
        return read.meter, read.by_operator, (read.start - facts.first_slot) // facts.slot_seconds

    for read in (each for each in facts.readings if each.kind == "row"):
        cadence[slot_of(read)] = gcd(
            cadence[slot_of(read)], (read.start - facts.first_slot) % facts.slot_seconds
        )
    for arrival, read in enumerate(facts.readings):
        for direction, value in enumerate((read.taken, read.given)):
            if value is not None and read.kind == "register":
                own = series[read.meter, direction, read.by_operator, _meters_before(facts, read)]
                if read.start not in own or own[read.start][1].estimated >= read.estimated:
                    own[read.start] = value, read, arrival
            elif value is not None:
                end = read.start + cadence[slot_of(read)] if read.kind == "row" else read.end
                rank = (read.by_operator, not read.estimated, True, arrival)
                spans.append(
                    Span(read.meter, direction, read.start, end, value, rank, read.estimated, read.gross)
                )
    for (meter, direction, by_operator, _), own in series.items():
        for estimated in (False, True):
            listed = [own[time] for time in sorted(own) if estimated or not own[time][1].estimated]
            kept = [listed[n] for n in without_misreadings([value for value, *_ in listed])]
            for (low, before, _), (high, after, arrival) in pairwise(kept):
                if (before.estimated or after.estimated) == estimated:
                    rank = (by_operator, not estimated, False, arrival)
                    spans.append(
                        Span(
                            meter,
                            direction,
                            before.start,
                            after.start,
                            high - low,
                            rank,
                            estimated,
                            after.gross,
                        )
                    )
    return [each._replace(rank=(facts.accepted.get(each[:5], True), *each.rank)) for each in spans]


def _top(spans, time):
    return max(
        (each for each in spans if each.start <= time < each.end), key=lambda each: each.rank, default=None
    )


def _octave(span):
    return max(0, floor(log2(span.watts))) if span.energy else -1


def _first_octave_held(spans):
    """Of one direction of one meter."""
    cuts = {time for each in spans for time in (each.start, each.end)}
    cuts |= {day * DAY for each in spans for day in range(each.start // DAY, each.end // DAY + 1)}
    shown = {(top, time // DAY) for time in cuts if (top := _top(spans, time))}
    counts = Counter(_octave(each) for each, _ in shown if each.energy >= 0 and each.rank[0])
    for high in sorted(octave for octave in counts if octave >= 16):
        gap = high - max((octave for octave in counts if octave < high), default=-1)
        few = sum(n for octave, n in counts.items() if octave >= high)
        others = sum(n for octave, n in counts.items() if octave < high and (octave >= 0 or high >= 24))
        if (
            ((gap >= 5 and others >= 6) or (gap >= 8 and others >= 2))
            and few < others
            and few <= max(3, others / 6)
        ):
            return high
    return inf


class Definition:
    def __init__(self, facts):
        self.facts, self.spans, self.held = facts, defaultdict(list), set()
        for span in spans_in(facts):
            self.spans[span.meter, span.direction].append(span)
        self._first_held = {series: _first_octave_held(own) for series, own in self.spans.items()}
        ends = {time for own in self.spans.values() for each in own for time in (each.start, each.end)}
        self._cuts = sorted(ends | set(facts.dates()))

    def _is_held(self, span, member):
        length = span.end - span.start
        if span.energy * min(self.facts.slot_seconds / length, 1) > 100_000 * KWH:
            return True
        if self.facts.accepted.get(span[:5]):
            return False
        if span.energy < 0:
            return True
        if member.max_kw:
            return (span.energy - 1000) * 3.6 / length > member.max_kw * 1000
        return span.energy > 20 * KWH and _octave(span) >= self._first_held[span[:2]]

    def cell(self, name, slot):
        end, member = slot + self.facts.slot_seconds, self.facts.members[name]
        needed, parts = Counter(), defaultdict(list)
        for since, until in pairwise([slot, *(time for time in self._cuts if slot < time < end), end]):
            for meter, ids in self.facts.meters_of(name, since).items():
                needed[meter] += (until - since) * (meter is not None)
                for direction in (0, 1):
                    if top := _top(
                        [each for id_ in ids for each in self.spans.get((id_, direction), ())], since
                    ):
                        parts[meter, direction].append((top, since, until))
        shown = [span for own in parts.values() for span, _, _ in own]
        if held := {span[:5] for span in shown if span.rank[0] and self._is_held(span, member)}:
            self.held |= held if member.joined < end else set()
            return Cell(None, 0, "held")
        imported = exported = 0
        for meter, seconds in needed.items():
            sides = [parts[meter, direction] for direction in (0, 1)]
            covered = {sum(until - since for _, since, until in side) for side in sides}
            if seconds and covered - {0} != {seconds}:
                return Cell(None)
            taken, given = (sum(max(0, span.between(*time)) for span, *time in side) for side in sides)
            netted = min(taken, given) if any(span.gross for side in sides for span, _, _ in side) else 0
            imported, exported = imported + taken - netted, exported + given - netted
        if not (shown or any(needed.values())) or not all(span.rank[0] for span in shown):
            return Cell(None)
        return Cell(
            imported - exported,
            min(imported, exported),
            "estimated" if any(s.estimated for s in shown) else None,
        )

    def has_meter(self, name, slot):
        times = [slot, *(time for time in self.facts.dates() if slot < time < slot + self.facts.slot_seconds)]
        return any(meter for time in times for meter in self.facts.meters_of(name, time))
