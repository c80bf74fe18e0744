"""Format 7: members have numbers, and energy and the ledger are blocks of columns.

Every entry keeps its amounts, its revision and its period. Stored readings, books and results stay as they
are. The settlement service adds up the days afterwards, and until then totals come from the blocks.
"""

import json
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Connection, Integer, LargeBinary, Table, Text, text, true

from wattfair.market.blocks import pack, split_where_changing

revision = "7"
down_revision = "6"

SHARD_SIZE, ROWS_AT_ONCE = 512, 20_000
HOUSE = {"operator": -3, "grid": -2, "balancing": -1}
FIELDS = (
    *("payment_micros", "compensation_micros", "fee_micros", "grid_micros", "local_micro_kwh"),
    *("metered_micro_kwh", "missing_readings", "local_co2_milligrams", "grid_co2_milligrams"),
)
Row = dict[str, Any]


def _create(name: str, keys: dict[str, Any], required: dict[str, Any], *optional: Column[Any]) -> Table:
    columns = [
        Column(key, kind, primary_key=True, autoincrement=False)
        for key, kind in ({"market": Text} | keys).items()
    ]
    return op.create_table(
        name, *columns, *(Column(n, kind, nullable=False) for n, kind in required.items()), *optional
    )


def _index(name: str, table: str, *columns: str, where: str | None = None, unique: bool = False) -> None:
    partial: dict[str, Any] = {"postgresql_where": text(where), "sqlite_where": text(where)} if where else {}
    collation = {"market": 'COLLATE "POSIX"' if where else 'COLLATE "C"'}
    op.create_index(name, table, ["market", *columns], unique=unique, postgresql_ops=collation, **partial)


def upgrade() -> None:
    connection, block = op.get_bind(), {"block": LargeBinary}
    op.add_column("markets", Column("live_from", BigInteger))
    op.add_column("readings", Column("is_gross", Boolean, nullable=False, server_default=true()))
    _index("readings_rows", "readings", "ends_at", where="kind = 'row'")
    _number_the_members()
    _create(
        "reading_blocks",
        {"shard": Integer, "starts_at": BigInteger, "sequence": BigInteger},
        {"ends_at": BigInteger, "first_meter": Integer, "last_meter": Integer, "source": Text} | block,
    )
    _index("reading_blocks_by_sequence", "reading_blocks", "sequence")
    energy = _create(
        "energy_blocks", {"slot_start": BigInteger, "shard": Integer}, {"revision": BigInteger} | block
    )
    ledger = _create(
        "ledger_blocks",
        {"slot_start": BigInteger, "revision": Integer, "shard": Integer},
        {"entries": Integer, "last_account": Integer} | block,
        Column("booked_at", BigInteger),
    )
    _index("ledger_blocks_by_shard", "ledger_blocks", "shard", "slot_start")
    is_late = "booked_at IS NOT NULL"
    _index("ledger_blocks_booked_late", "ledger_blocks", "booked_at", "slot_start", where=is_late)
    _index("ledger_blocks_late_by_shard", "ledger_blocks", "shard", "booked_at", "slot_start", where=is_late)
    sums = dict.fromkeys(("amount_micros", *FIELDS, "saving_micros", "bought_micro_kwh"), BigInteger)
    _create("balances", {"day_start": BigInteger, "account": Text}, sums)
    _create("summed_days", {}, {"summed_until": BigInteger})

    for market in connection.scalars(text("SELECT id FROM markets")).all():
        members = text("SELECT id, number FROM participants WHERE market = :market")
        number_of: dict[str, int] = dict(connection.execute(members, {"market": market}).all())
        _insert(connection, energy, market, _energy_blocks(connection, market, number_of))
        _insert(connection, ledger, market, _ledger_blocks(connection, market, number_of))
    op.drop_table("energy")
    op.drop_table("ledger")
    _finish(connection)


def _number_the_members() -> None:
    op.add_column("participants", Column("number", Integer, nullable=False, server_default="0"))
    op.add_column("participants", Column("added_at", BigInteger, nullable=False, server_default="0"))
    op.execute("UPDATE participants SET added_at = joined_at")
    connection = op.get_bind()
    numbers = text("UPDATE participants SET number = :number WHERE market = :market AND id = :id")
    members = sorted(connection.execute(text("SELECT market, joined_at, id FROM participants")))
    for market, own in groupby(members, itemgetter(0)):
        connection.execute(
            numbers, [{"market": market, "id": each[2], "number": n} for n, each in enumerate(own)]
        )
    _index("participants_by_number", "participants", "number", unique=True)


def _insert(connection: Connection, table: Table, market: str, rows: Iterator[Row]) -> None:
    while chunk := [{"market": market, **row} for _, row in zip(range(500), rows, strict=False)]:
        connection.execute(table.insert(), chunk)


def _by_slot(
    connection: Connection, market: str, table: str, columns: str
) -> Iterator[tuple[int, list[Any]]]:
    query = text(f"SELECT slot_start, {columns} FROM {table} WHERE market = :market ORDER BY slot_start")
    with connection.execute(query, {"market": market}, execution_options={"yield_per": ROWS_AT_ONCE}) as rows:
        for slot, own in groupby(rows, itemgetter(0)):
            yield slot, [row[1:] for row in own]


def _energy_blocks(connection: Connection, market: str, number_of: dict[str, int]) -> Iterator[Row]:
    for slot, rows in _by_slot(connection, market, "energy", "participant, net_micro_kwh, revision"):
        # Energy of someone who is no member was never billed.
        cells = sorted(
            (number_of[name], net is not None, net or 0, rev + 1)
            for name, net, rev in rows
            if name in number_of
        )
        table = np.array(cells, dtype=np.int64).reshape(-1, 4).T
        for run in split_where_changing(table[0] // SHARD_SIZE):
            shard, places = int(table[0, run][0]) // SHARD_SIZE, table[0, run] % SHARD_SIZE
            tile = np.zeros((3, places[-1] + 1), dtype=np.int64)
            tile[:, places] = table[1:, run]
            yield {
                "slot_start": slot,
                "shard": shard,
                "revision": int(tile[2].max()) - 1,
                "block": pack(tile),
            }


def _ledger_blocks(connection: Connection, market: str, number_of: dict[str, int]) -> Iterator[Row]:
    accounts = HOUSE | {f"member:{name}": number for name, number in number_of.items()}
    terms = text("SELECT terms FROM rounds WHERE market = :market AND slot_start = :slot")
    for slot, rows in _by_slot(
        connection, market, "ledger", f"revision, booked_at, account, {', '.join(FIELDS)}"
    ):
        tariff = json.loads(connection.scalar(terms, {"market": market, "slot": slot}))["tariff"]
        so_far: dict[int, tuple[int, int]] = {}
        for (number, booked_at), own in groupby(sorted(rows, key=itemgetter(0)), itemgetter(0, 1)):
            entries = sorted(_entry(accounts[row[2]], row[3:], tariff, so_far) for row in own)
            table = np.array(entries, dtype=np.int64).T
            for run in split_where_changing(np.maximum(table[0], 0) // SHARD_SIZE):
                last = int(table[0, run][-1])
                place = {
                    "slot_start": slot,
                    "revision": number,
                    "shard": max(last, 0) // SHARD_SIZE,
                    "booked_at": booked_at,
                }
                yield place | {
                    "entries": run.stop - run.start,
                    "last_account": last,
                    "block": pack(table[:, run], rising=1),
                }


def _entry(account: int, fields: Any, tariff: Row, so_far: dict[int, tuple[int, int]]) -> tuple[int, ...]:
    """With the two new fields: the change in the saving, and in the energy bought."""
    if account < 0:
        return account, *fields, 0, 0
    local, metered = so_far.get(account, (0, 0))
    new_local, new_metered = so_far[account] = local + fields[4], metered + fields[5]
    saving = _grid_cost(new_metered, tariff) - _grid_cost(metered, tariff) - sum(fields[:4])
    return account, *fields, saving, max(new_local, 0) - max(local, 0)


def _grid_cost(micro_kwh: int, tariff: Row) -> int:
    exact: int = micro_kwh * round(tariff["retail" if micro_kwh > 0 else "feed_in"] * 10**9)
    return (2 * abs(exact) + 10**9) // (2 * 10**9) * (1 if exact > 0 else -1)


def _finish(connection: Connection) -> None:
    if connection.dialect.name == "sqlite":
        for change in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER ledger_no_{change} BEFORE {change} ON ledger_blocks "
                "BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END"
            )
        return
    op.execute(
        "CREATE TRIGGER ledger_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON ledger_blocks "
        "FOR EACH STATEMENT EXECUTE FUNCTION refuse_ledger_change()"
    )
    # These are compressed already.
    for table in ("reading_blocks", "energy_blocks", "ledger_blocks"):
        op.execute(f"ALTER TABLE {table} ALTER COLUMN block SET STORAGE EXTERNAL")
