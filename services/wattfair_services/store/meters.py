"""Meters' ids, and for whom and when each is entered."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, select

from wattfair.market.schedule import moment, seconds
from wattfair.metering.wiring import FIRST_OTHER_METER
from wattfair_schemas.members import MeterEntry, MeterTimes, NewMeter
from wattfair_services.store.changes import restamp
from wattfair_services.store.database import insert_many
from wattfair_services.store.lookups import for_each, highest
from wattfair_services.store.registry import joining_times
from wattfair_services.store.tables import meter_entries, meters

_e = meter_entries.c


def met_among(connection: Connection, market: str, names: Iterable[str]) -> set[str]:
    """The ids that were no member's when they were first met."""
    query = select(meters.c.id).where(meters.c.market == market)
    return {
        row.id for row in for_each(connection, meters, lambda name: query.where(meters.c.id == name), names)
    }


def meet(connection: Connection, market: str, names: list[str]) -> None:
    """Give a number to each id that has none. The caller holds the market's metering lock."""
    known = met_among(connection, market, names) | joining_times(connection, market, names).keys()
    if new := [name for name in dict.fromkeys(names) if name not in known]:
        count = connection.scalar(select(func.count()).where(meters.c.market == market)) or 0
        numbered = enumerate(new, FIRST_OTHER_METER + count)
        insert_many(
            connection, meters.insert(), ({"market": market, "id": name, "number": n} for n, name in numbered)
        )
        restamp(connection, market)


def _entry(row: Any) -> MeterEntry:
    since, until = (None if time is None else moment(time) for time in (row.starts_at, row.ends_at))
    return MeterEntry(entry=row.entry, id=row.meter, participant=row.participant, since=since, until=until)


def _entries(connection: Connection, market: str, *conditions: ColumnElement[bool]) -> list[MeterEntry]:
    query = select(meter_entries).where(_e.market == market, *conditions).order_by(_e.entry)
    return list(map(_entry, connection.execute(query)))


def entries_of(connection: Connection, market: str, participant: str | None = None) -> list[MeterEntry]:
    return _entries(connection, market, *([] if participant is None else [_e.participant == participant]))


def find_entry(connection: Connection, market: str, entry: int) -> MeterEntry | None:
    return next(iter(_entries(connection, market, _e.entry == entry)), None)


def _times(times: MeterTimes) -> dict[str, int | None]:
    def stored(time: datetime | None) -> int | None:
        return None if time is None else seconds(time)

    return {"starts_at": stored(times.since), "ends_at": stored(times.until)}


def enter(connection: Connection, market: str, new: list[NewMeter]) -> list[MeterEntry]:
    """One that is entered again for the same member and start only gets its new end."""
    meet(connection, market, [each.id for each in new])
    known = {(each.id, each.participant, each.since): each.entry for each in entries_of(connection, market)}
    last, entered = connection.scalar(highest(_e.entry, _e.market == market)) or 0, []
    for each in new:
        if entry := known.get(key := (each.id, each.participant, each.since)):
            set_times(connection, market, entry, each)
        else:
            entry = known[key] = last = last + 1
            whose = {"market": market, "entry": entry, "meter": each.id, "participant": each.participant}
            connection.execute(meter_entries.insert(), whose | _times(each))
        entered.append(MeterEntry(entry=entry, **dict(each)))
    return entered


def set_times(connection: Connection, market: str, entry: int, times: MeterTimes) -> None:
    connection.execute(
        meter_entries.update().where(_e.market == market, _e.entry == entry).values(_times(times))
    )


def remove(connection: Connection, market: str, entry: int) -> None:
    connection.execute(meter_entries.delete().where(_e.market == market, _e.entry == entry))
