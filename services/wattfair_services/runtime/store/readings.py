"""Every reading ever submitted, and the energy per slot that follows from a new submission."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from wattfair.metering import (
    SOURCES_BY_RISING_RANK,
    Measure,
    energy_per_slot,
    register_faults,
    slots_affected,
)
from wattfair.schedule import Schedule
from wattfair_schemas.base import round_id
from wattfair_schemas.messages import EnergyMeasured, ReadingsSubmitted, SlotEnergy
from wattfair_services.runtime.store.database import in_chunks
from wattfair_services.runtime.store.tables import participants, readings, submissions

Meters = dict[str, list[Measure]]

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
    return (
        connection.scalar(select(func.max(submissions.c.sequence)).where(submissions.c.market == market)) or 0
    )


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
    own = submissions.c.market == market
    latest = latest_submission(connection, market)
    if connection.scalar(select(submissions.c.sequence).where(own, submissions.c.id == submission_id)):
        return latest
    shared = {"market": market, "sequence": latest + 1}
    connection.execute(submissions.insert(), {**shared, "id": submission_id})
    rows = [
        {**shared, "line": number, "participant": participant, **dict(zip(_COLUMNS, line, strict=True))}
        for number, (participant, line) in enumerate(lines)
    ]
    connection.execute(readings.insert(), rows)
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
    r = readings.c
    columns = (r.sequence, r.line, r.participant, *(r[name] for name in _COLUMNS))
    wanted = select(*columns).where(r.market == market)
    other = readings.alias().c
    registers = (
        (other.market == market) & (other.participant == participants.c.id) & (other.kind == "register")
    )
    if up_to is not None:
        wanted, registers = wanted.where(r.sequence <= up_to), registers & (other.sequence <= up_to)
    own = wanted.where(
        r.participant.in_(names), r.source.in_(SOURCES_BY_RISING_RANK), r.ends_at >= period.start
    )
    queries = [
        own.where(r.kind == "interval", r.starts_at < period.stop),
        own.where(r.kind.in_(["row", "register"]), r.ends_at <= period.stop),
    ]
    before_and_after = (
        select(func.max(other.ends_at)).where(registers, other.ends_at < period.start),
        select(func.min(other.ends_at)).where(registers, other.ends_at > period.stop),
    )
    for source, nearest in product(SOURCES_BY_RISING_RANK, before_and_after):
        # Materialised, so that each meter costs two index look-ups however long its history is.
        edge = (
            select(participants.c.id, nearest.where(other.source == source).scalar_subquery().label("at"))
            .where(participants.c.market == market, participants.c.id.in_(names))
            .cte()
            .prefix_with("MATERIALIZED")
        )
        at_edge = (r.participant == edge.c.id) & (r.ends_at == edge.c.at)
        queries.append(wanted.where(at_edge, r.source == source, r.kind == "register"))
    for query in queries:
        for sequence, line, name, *values in connection.execute(query):
            yield sequence, line, name, Measure(*values)
