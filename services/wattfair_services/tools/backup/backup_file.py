"""A backup is a SQLite store with one more table: the records that a new bus must start with."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from sqlalchemy import Column, Connection, Integer, LargeBinary, MetaData, Table, Text, func, select

from wattfair_services.store import tables
from wattfair_services.store.database import in_chunks

# In SQLite's header, as application_id and user_version. The store's own format is Alembic's to track.
APPLICATION_ID = int.from_bytes(b"WFbk")
VERSION = 1

bus_records = Table(
    "bus_records",
    MetaData(),
    Column("sequence", Integer, primary_key=True),
    Column("topic", Text, nullable=False),
    Column("key", Text, nullable=False),
    Column("value", LargeBinary, nullable=False),
)

Row = dict[str, Any]


class Contents(NamedTuple):
    markets: int
    rounds: int
    ledger_entries: int
    bus_records: int


def contents_of(backup: Connection) -> Contents:
    markets, rounds, records = (
        backup.scalar(select(func.count()).select_from(table)) or 0
        for table in (tables.markets, tables.rounds, bus_records)
    )
    return Contents(
        markets, rounds, int(backup.scalar(select(func.sum(tables.ledger_blocks.c.entries))) or 0), records
    )


def rows_of(connection: Connection, table: Table) -> Iterator[list[Row]]:
    """A few at a time, so that memory does not grow with the store."""
    size = 20 if any(isinstance(column.type, LargeBinary) for column in table.c) else 5000
    rows = connection.execute(select(table), execution_options={"yield_per": size}).mappings()
    return in_chunks(map(dict, rows), size)


def copy_table(
    table: Table, source: Connection, target: Connection, change: Callable[[Row], Row | None] | None = None
) -> None:
    """`change` gives None for a row that is to be left out."""
    for rows in rows_of(source, table):
        if kept := list(filter(None, map(change, rows))) if change else rows:
            target.execute(table.insert(), kept)
