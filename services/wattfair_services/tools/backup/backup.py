"""Back up a store while its services run. Positions mean nothing on a new bus, so none is kept."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection, Table, select
from sqlalchemy.exc import DBAPIError

from wattfair.market.errors import InputError
from wattfair_schemas.markets import RoundStatus
from wattfair_services.process.outages import OutageError, brief
from wattfair_services.process.settings import Settings
from wattfair_services.runtime.context import open_existing_context
from wattfair_services.runtime.pairing import PAIRING_FACTS
from wattfair_services.store import tables
from wattfair_services.store.database import in_chunks, open_existing, sqlite_file
from wattfair_services.store.rounds import ALL_TIME, RoundKey, list_rounds
from wattfair_services.tools.backup.backup_file import (
    APPLICATION_ID,
    VERSION,
    Contents,
    Row,
    bus_records,
    contents_of,
    copy_table,
)
from wattfair_services.tools.backup.in_flight import InFlight, read_bus, starting_records, without_bus
from wattfair_services.tools.dead_letters import REDELIVERED

ATTEMPTS, PAUSE_SECONDS = 10, 0.5


class _DayEndingError(Exception):
    """Some of a negotiated day's results are out. Negotiating again could contradict them."""


async def back_up(settings: Settings, path: Path, *, with_bus: bool = True) -> Contents:
    """The file appears whole or not at all, and holds all that was accepted before the call."""
    with _new_file(path) as partial:
        try:
            return await (_with_bus if with_bus else _without_bus)(settings, partial)
        except DBAPIError as error:
            raise OutageError(f"the backup failed: {brief(error)}") from error


@contextmanager
def _new_file(path: Path) -> Iterator[Path]:
    if path.exists():
        raise InputError(f"{path}: it exists already, and a backup overwrites nothing")
    try:
        scratch = TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.")
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}") from None
    with scratch as folder:
        (partial := Path(folder, "backup")).touch(0o600)
        yield partial
        partial.rename(path)


async def _with_bus(settings: Settings, path: Path) -> Contents:
    async with open_existing_context(settings) as context:
        for _ in range(ATTEMPTS):
            flight = await read_bus(context)
            try:
                return await context.database.read(_write, path, flight, may_wait=True)
            except _DayEndingError:
                await asyncio.sleep(PAUSE_SECONDS)
    raise OutageError("a negotiation has not finished publishing its day; try again once the services run")


async def _without_bus(settings: Settings, path: Path) -> Contents:
    async with open_existing(settings) as database:
        return await database.read(lambda store: _write(store, path, without_bus(store), may_wait=False))


def _unfinished_days(store: Connection, flight: InFlight) -> dict[RoundKey, bool]:
    """The negotiated days that must be negotiated again, and whether any of their results is out."""
    on_bus, n, found = {each.result_of for each in flight.records}, tables.negotiations.c, {}
    for market, first, slots, ended in store.execute(select(n.market, n.slot_start, n.slots, n.ended)).all():
        day = list_rounds(store, market, None, ALL_TIME[first:], slots)
        out = [each.status is not RoundStatus.SEALED or each.key in on_bus for each in day]
        if not (ended and all(out)):
            found[RoundKey(market, first)] = any(out)
    return found


def _write(store: Connection, path: Path, flight: InFlight, *, may_wait: bool) -> Contents:
    days = _unfinished_days(store, flight)
    if may_wait and any(days.values()):
        raise _DayEndingError
    changes = _changes(store, set(days))
    with sqlite_file(path) as backup:
        for table in tables.metadata.sorted_tables:
            copy_table(table, store, backup, changes.get(table))
        bus_records.create(backup)
        for chunk in in_chunks(starting_records(store, flight)):
            backup.execute(
                bus_records.insert(), [{"topic": r.topic.name, "key": r.key, "value": r.value} for r in chunk]
            )
        backup.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")
        backup.exec_driver_sql(f"PRAGMA user_version = {VERSION}")
        return contents_of(backup)


def _changes(store: Connection, unfinished_days: set[RoundKey]) -> dict[Table, Callable[[Row], Row | None]]:
    """A round without a book is left out: its marks and bids are among the records, and make it again."""
    r = tables.rounds.c
    bookless = {
        RoundKey(*row) for row in store.execute(select(r.market, r.slot_start).where(r.book_hash.is_(None)))
    }

    def unless_in(keys: set[RoundKey], **new: int) -> Callable[[Row], Row | None]:
        return lambda row: (
            None
            if (row["market"], row["slot_start"]) in keys
            else row | {name: value for name, value in new.items() if row[name] is not None}
        )

    return {
        tables.facts: lambda row: (
            None if row["name"] in PAIRING_FACTS or row["name"].startswith(REDELIVERED) else row
        ),
        tables.strangers: lambda row: None,
        # A link that was used after the backup would work again.
        tables.short_tokens: lambda row: None,
        tables.rounds: unless_in(bookless, opened_position=-3, offers_position=-2, closed_position=-1),
        tables.offers: unless_in(bookless),
        tables.negotiations: unless_in(unfinished_days, opened_position=-1),
    }
