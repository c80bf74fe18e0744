"""Every reading ever submitted, and the energy per slot that follows from a new submission."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, select, text

from wattfair.market.schedule import Schedule
from wattfair.metering.energy import (
    SOURCES_BY_RISING_RANK,
    Measure,
    energy_per_slot,
    register_faults,
    slots_affected,
)
from wattfair_schemas.base import round_id
from wattfair_schemas.messages import EnergyMeasured, ReadingsSubmitted, SlotEnergy
from wattfair_services.store.database import in_chunks, insert_many
from wattfair_services.store.lookups import AnySelect, by_index, by_partial_index, for_each, highest, lowest
from wattfair_services.store.tables import IS_LONG, SHORT_SECONDS, readings, submissions

Meters = dict[str, list[Measure]]
_Key = ColumnElement[Any]

SLOTS_PER_MESSAGE = 8_000
_COLUMNS = ("kind", "starts_at", "ends_at", "in_micro_kwh", "out_micro_kwh", "source")


class Measured(NamedTuple):
    energy: EnergyMeasured
    faults: list[str]


def measure(connection: Connection, submission: ReadingsSubmitted, schedule: Schedule) -> Measured:
    """Store a submission, once, and measure its slots from all that is stored by now.

    The caller holds the market's metering lock, so a higher revision always rests on more readings.
    """
    market, source = submission.market, submission.source or "operator"
    lines = [(reading.participant, Measure.of(reading, source)) for reading in submission.readings]
    return _measure(
        connection, market, lines, _store(connection, market, submission.submission_id, lines), schedule
    )


def measure_again(connection: Connection, market: str, sequence: int, schedule: Schedule) -> EnergyMeasured:
    """The slots of a stored submission, from all that is stored by now."""
    r = readings.c
    query = select(r.participant, *(r[name] for name in _COLUMNS)).where(
        r.market == market, r.sequence == sequence
    )
    lines = [(name, Measure(*values)) for name, *values in connection.execute(query.order_by(r.line))]
    return _measure(connection, market, lines, latest_submission(connection, market), schedule).energy


def in_messages(energy: EnergyMeasured) -> list[EnergyMeasured]:
    by_slot = sorted(energy.slots, key=lambda slot: slot.round)
    return [energy.model_copy(update={"slots": slots}) for slots in in_chunks(by_slot, SLOTS_PER_MESSAGE)]


def latest_submission(connection: Connection, market: str) -> int:
    return connection.scalar(highest(submissions.c.sequence, submissions.c.market == market)) or 0


def _measure(
    connection: Connection, market: str, lines: list[tuple[str, Measure]], revision: int, schedule: Schedule
) -> Measured:
    new: Meters = defaultdict(list)
    for participant, line in lines:
        new[participant].append(line)

    near = {
        name: _whole_slots(schedule, [t for m in ms for t in (m.start, m.end)]) for name, ms in new.items()
    }
    known = load_readings(connection, market, near)
    affected = {name: slots_affected(new[name], known[name], schedule) for name in new}
    faults = [
        f"{name}: {fault}" for name in new for fault in register_faults(new[name], known[name], schedule)
    ]
    # A register reading reaches back to the one before it, into slots that have readings of their own.
    farther = {
        name: _whole_slots(schedule, slots)
        for name, slots in affected.items()
        if slots and not (min(slots) in near[name] and max(slots) in near[name])
    }
    known |= load_readings(connection, market, farther)
    slots = [
        SlotEnergy(participant=name, round=round_id(slot), net_micro_kwh=net)
        for name in new
        for slot, net in energy_per_slot(known[name], sorted(affected[name]), schedule).items()
    ]
    return Measured(EnergyMeasured(market=market, revision=revision, slots=slots), faults)


def _whole_slots(schedule: Schedule, times: list[int] | set[int]) -> range:
    return range(schedule.slot_at(min(times)), schedule.slot_at(max(times)) + schedule.slot_seconds)


def _store(connection: Connection, market: str, submission_id: str, lines: list[tuple[str, Measure]]) -> int:
    """Return the number of the market's latest submission."""
    own = by_index(submissions, market)
    latest = latest_submission(connection, market)
    if connection.scalar(select(submissions.c.sequence).where(own, submissions.c.id == submission_id)):
        return latest
    shared = {"market": market, "sequence": latest + 1}
    connection.execute(submissions.insert(), {**shared, "id": submission_id})
    rows = [
        {**shared, "line": number, "participant": participant, **dict(zip(_COLUMNS, line, strict=True))}
        for number, (participant, line) in enumerate(lines)
    ]
    insert_many(connection, readings.insert(), rows)
    return latest + 1


def load_readings(
    connection: Connection, market: str, periods: dict[str, range], up_to: int | None = None
) -> Meters:
    """Each meter's readings that touch its period, and the registers just outside it, as they arrived.

    `up_to` leaves out the submissions after that one.
    """
    names_by_period = defaultdict(list)
    for name, period in periods.items():
        names_by_period[period].append(name)
    meters: Meters = {name: [] for name in periods}
    for period, names in names_by_period.items():
        for chunk in in_chunks(names):
            for *_, name, line in sorted(_rows(connection, market, chunk, period, up_to)):
                meters[name].append(line)
    return meters


def _rows(
    connection: Connection, market: str, names: list[str], period: range, up_to: int | None
) -> Iterable[tuple[int, int, str, Measure]]:
    r, other = readings.c, readings.alias()
    wanted = select(r.sequence, r.line, r.participant, *(r[name] for name in _COLUMNS))
    registers = by_index(other, market) & (other.c.kind == "register")
    if up_to is not None:
        # With a bare column, SQLite would read every earlier submission through the primary key.
        wanted = wanted.where(r.sequence + 0 <= up_to)
        registers &= other.c.sequence + 0 <= up_to
    # An interval that ends after this, and yet touches the period, is a long one.
    horizon = period.stop + SHORT_SECONDS

    def own(name: _Key, source: _Key, kind: _Key | str) -> AnySelect:
        return wanted.where(
            by_index(readings, market), r.participant == name, r.source == source, r.kind == kind
        )

    def instants(name: _Key, source: _Key, kind: _Key) -> AnySelect:
        return own(name, source, kind).where(r.ends_at.between(period.start, period.stop))

    def intervals(name: _Key, source: _Key) -> AnySelect:
        return own(name, source, "interval").where(
            r.ends_at.between(period.start, horizon), r.starts_at < period.stop
        )

    def long_intervals(name: _Key) -> AnySelect:
        is_long = by_partial_index(readings, market) & text(IS_LONG)
        return wanted.where(is_long, r.participant == name, r.ends_at > horizon, r.starts_at < period.stop)

    def register_at(nearest: AnySelect, name: _Key, source: _Key) -> AnySelect:
        edge = nearest.where(registers, other.c.participant == name, other.c.source == source)
        return own(name, source, "register").where(
            r.ends_at == edge.correlate_except(other).scalar_subquery()
        )

    before = highest(other.c.ends_at, other.c.ends_at < period.start)
    after = lowest(other.c.ends_at, other.c.ends_at > period.stop)
    for rows in (
        for_each(connection, readings, instants, names, SOURCES_BY_RISING_RANK, ("row", "register")),
        for_each(connection, readings, intervals, names, SOURCES_BY_RISING_RANK),
        for_each(connection, readings, long_intervals, names),
        for_each(connection, readings, partial(register_at, before), names, SOURCES_BY_RISING_RANK),
        for_each(connection, readings, partial(register_at, after), names, SOURCES_BY_RISING_RANK),
    ):
        for sequence, line, name, *values in rows:
            yield sequence, line, name, Measure(*values)
