"""What readings would change if they were stored, and what is stored but nobody's. Nothing is written."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection

from wattfair.market.arrays import Ints
from wattfair.market.millionths import MILLION
from wattfair.market.schedule import moment
from wattfair.metering.member_energy import Cells
from wattfair.metering.spans import Received, Spans, interval_spans, register_steps
from wattfair.metering.stretches import Stretches, on_top, overlaps, share
from wattfair.metering.submissions import Submission
from wattfair.metering.verdicts import Rulings, Shown, shown_in
from wattfair.metering.wiring import FIRST_OTHER_METER, NO_METER, Wiring
from wattfair_schemas.meter_api import MemberEffect, MeterInFile, UnassignedEnergy, UploadPreview
from wattfair_services.store import periods, readings
from wattfair_services.store.corrections import ALWAYS
from wattfair_services.store.database import in_runs
from wattfair_services.store.registry import Market
from wattfair_services.store.setups import setup_of
from wattfair_services.store.surveys import Surveyor, windows

READINGS_AT_ONCE = 1_000_000
_NOT_STORED = 2**38


def preview(
    connection: Connection,
    market: Market,
    names: list[str],
    time: range,
    readings_each: int,
    readings_of: Callable[[list[str]], Submission],
) -> UploadPreview:
    """Of a file with these meters, a few of them at a time."""
    known = setup_of(connection, market.id).wiring
    unknown = (name for name in names if known.number_of(name) == NO_METER)
    numbered = {name: n for n, name in enumerate(unknown, FIRST_OTHER_METER + len(known.other_meters))}
    wiring, groups = (
        Wiring(known.roster, {**known.other_meters, **numbered}, known.holdings),
        defaultdict(list),
    )
    for name, group in zip(names, wiring.groups(wiring.numbers(names)).tolist(), strict=True):
        groups[group].append(name)
    size = max(readings_each, len(market.schedule.slots(time.start, time.stop)))
    found = UploadPreview(meters=[], effects=[])
    for run in in_runs(groups.values(), lambda group: len(group) * size, READINGS_AT_ONCE):
        own_names, own = readings_of([name for group in run for name in group])
        meters, ones = wiring.numbers(own_names), np.ones_like(own.meter)
        new = Received(own._replace(meter=meters[own.meter]), _NOT_STORED * ones, ones)
        found.meters.extend(_contents(market, wiring, meters, new))
        found.effects.extend(_effects(connection, market, wiring, meters, time, new))
    return found


def _energy(shown: Shown, group: Ints, groups: int) -> list[list[float]]:
    """Each group's import and export in kWh."""
    spans = shown.spans
    parts = share(
        np.maximum(spans.micro_kwh, 0),
        spans.end - spans.start,
        shown.since - spans.start,
        shown.until - spans.start,
    )
    kwh: list[list[float]] = (
        np.bincount(2 * group + spans.direction, parts, 2 * groups).reshape(-1, 2) / MILLION
    ).tolist()
    return kwh


def _contents(market: Market, wiring: Wiring, meters: Ints, new: Received) -> Iterator[MeterInFile]:
    spans = Spans.joined(
        [interval_spans(new, market.schedule), register_steps(new, market.schedule, wiring.swaps).spans]
    )
    shown, meters = shown_in(spans, ALWAYS, Rulings()), np.sort(meters)
    links, own = wiring.billed_links(meters, market.schedule), new.readings

    def day(time: int) -> date:
        return datetime.fromtimestamp(time, ZoneInfo(market.rules.timezone)).date()

    for meter, (taken, given) in zip(
        meters.tolist(), _energy(shown, meters.searchsorted(shown.spans.meter), len(meters)), strict=True
    ):
        start, end = (
            int(own.start[own.meter == meter].min()),
            int((own.start + own.seconds)[own.meter == meter].max()),
        )
        holders = links.member[
            (links.meter == meter) & (links.since < max(end, start + 1)) & (links.until > start)
        ]
        yield MeterInFile(
            meter=wiring.name_of(meter),
            participants=[wiring.roster.names[member] for member in dict.fromkeys(holders.tolist())],
            first_day=day(start),
            last_day=day(max(start, end - 1)),
            import_kwh=taken,
            export_kwh=given,
        )


def _effects(
    connection: Connection, market: Market, wiring: Wiring, meters: Ints, time: range, new: Received
) -> Iterator[MemberEffect]:
    surveyors = [Surveyor(connection, market, wiring, more=more) for more in (None, new)]
    # Registers also bear on the time since those of an earlier file.
    steps = surveyors[1].time_changed(np.sort(meters), time, _NOT_STORED)
    time = range(int(steps.since.min(initial=time.start)), int(steps.until.max(initial=time.stop)))
    before, after = (_in_order(each.survey(meters, time).cells) for each in surveyors)
    is_billed = wiring.roster.joined_at[after.member] < after.slot_start + market.schedule.slot_seconds
    before, after = before.take(is_billed), after.take(is_billed)
    differs = np.any([a != b for a, b in zip(before, after, strict=True)], axis=0)
    is_new, is_changed = differs & (before.is_read < after.is_read), differs & (before.is_read > 0)
    columns = {
        "new_slots": is_new,
        "changed_slots": is_changed,
        "unchanged_slots": ~differs & (after.is_read > 0),
        "closed_slots": (is_new | is_changed)
        & (after.slot_start < (periods.closed_until(connection, market.id) or 0)),
        "held_slots": after.in_doubt > after.is_read,
    }
    members, member = np.unique(after.member, return_inverse=True)
    counts = {
        name: np.bincount(member[each], minlength=len(members)).tolist() for name, each in columns.items()
    }
    change = np.bincount(member, after.net_micro_kwh - before.net_micro_kwh, len(members)) / MILLION
    for place, number in enumerate(members.tolist()):
        if any((own := {name: each[place] for name, each in counts.items()}).values()):
            yield MemberEffect(
                participant=wiring.roster.names[number], change_kwh=float(change[place]), **own
            )


def _in_order(cells: Cells) -> Cells:
    return cells.take(np.lexsort([cells.slot_start, cells.member]))


def unassigned(connection: Connection, market: Market, period: range) -> Sequence[UnassignedEnergy]:
    """For each stretch of the market's time in which a meter is nobody's, what it read."""
    wiring, slots = (
        setup_of(connection, market.id).wiring,
        market.schedule.slots(period.start, min(period.stop, ALWAYS.stop)),
    )
    if not (time := readings.time_with_readings(connection, market.id, range(slots.start, slots.stop))):
        return []
    own = wiring.own_meters(np.arange(len(wiring.roster)))
    meters = np.union1d(own, np.fromiter(wiring.other_meters.values(), np.int64))
    whole = Stretches(meters, np.full_like(meters, time.start), np.full_like(meters, time.stop))
    both = Stretches.joined([whole, wiring.billed_links(meters, market.schedule).stretches])
    rows, parts = on_top(both, np.arange(len(both.series)))
    gaps, surveyor = parts.take(rows < len(meters)), Surveyor(connection, market, wiring)
    kwh, first, last = np.zeros((len(gaps.series), 2)), gaps.until.copy(), gaps.since.copy()
    for some, window in windows(gaps, market.schedule.slot_seconds):
        shown = surveyor.shown(some, window)
        shown = shown.take(shown.decided >= 0)
        rows, gap, (_, since, until) = overlaps(Stretches(shown.spans.meter, shown.since, shown.until), gaps)
        kwh += _energy(shown.take(rows)._replace(since=since, until=until), gap, len(kwh))
        np.minimum.at(first, gap, since)
        np.maximum.at(last, gap, until)
    return [
        UnassignedEnergy(
            meter=wiring.name_of(meter),
            start=moment(start),
            end=moment(end),
            import_kwh=round(taken, 6),
            export_kwh=round(given, 6),
        )
        for meter, start, end, (taken, given) in zip(
            gaps.series.tolist(), first.tolist(), last.tolist(), kwh.tolist(), strict=True
        )
        if taken or given
    ]
