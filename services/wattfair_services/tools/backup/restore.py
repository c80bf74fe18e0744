"""Restore a backup into an empty data folder or namespace, on either kind of backend."""

import asyncio
import shutil
import sqlite3
from contextlib import closing
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection, select

from wattfair.market.errors import InputError
from wattfair_schemas.topics import TOPICS
from wattfair_services.process.settings import Settings
from wattfair_services.runtime.context import Context, open_context
from wattfair_services.store import tables
from wattfair_services.store.database import in_chunks, sqlite_file
from wattfair_services.store.registry import all_markets
from wattfair_services.tools.backup.backup_file import (
    APPLICATION_ID,
    VERSION,
    Contents,
    bus_records,
    contents_of,
    copy_table,
)

RECORDS_AT_ONCE = 2000


async def restore(settings: Settings, path: Path) -> Contents:
    """No service may run meanwhile. The database comes last, so one that has markets is whole."""
    with TemporaryDirectory() as folder:
        # An older format is migrated in the copy.
        copy = Path(folder, "backup")
        records = await asyncio.to_thread(_open, path, copy)
        async with open_context(settings) as context:
            await _refuse_unless_empty(context)
            by_name = {topic.name: topic for topic in TOPICS}
            for name, own in groupby(records, itemgetter(0)):
                for chunk in in_chunks(own, RECORDS_AT_ONCE):
                    await context.post.send_encoded(by_name[name], [(key, value) for _, key, value in chunk])
            return await context.database.write(_fill, copy)


def _open(path: Path, copy: Path) -> list[tuple[str, str, bytes]]:
    try:
        shutil.copyfile(path, copy)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
    try:
        with closing(sqlite3.connect(copy)) as plain:
            application, version, state = (
                plain.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("application_id", "user_version", "quick_check")
            )
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: it is damaged, or no Wattfair backup: {error}") from None
    if application != APPLICATION_ID or state != "ok":
        raise InputError(f"{path}: it is damaged, or no Wattfair backup")
    if version > VERSION:
        raise InputError(f"{path}: it is from a later release; upgrade Wattfair")
    with sqlite_file(copy) as backup:
        rows = backup.execute(select(bus_records).order_by(bus_records.c.sequence))
        return [(row.topic, row.key, row.value) for row in rows]


async def _refuse_unless_empty(context: Context) -> None:
    settings = context.settings
    extents = [held for topic in TOPICS for held in await context.bus.extent(topic)]
    markets = await context.database.read(all_markets)
    if markets or any(held.stop for held in extents):
        place = f"namespace {settings.namespace}" if settings.kafka or settings.database else settings.data
        raise InputError(f"{place}: it holds data already; restore into a new --data folder or --namespace")


def _fill(store: Connection, copy: Path) -> Contents:
    with sqlite_file(copy) as backup:
        # A gateway that ran here has made an operator's token, and the backup's takes its place.
        store.execute(
            tables.facts.delete().where(
                tables.facts.c.name.in_(list(backup.scalars(select(tables.facts.c.name))))
            )
        )
        for table in tables.metadata.sorted_tables:
            copy_table(table, backup, store)
        return contents_of(backup)
