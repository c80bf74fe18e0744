from pathlib import Path

import numpy as np
import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError
from sqlalchemy.schema import CreateSchema

from tests.support import slow_bills
from tests.support.platform import HOUR, NOON
from wattfair.billing.ledger import Entry
from wattfair.market.errors import InputError
from wattfair_schemas import RoundTerms
from wattfair_schemas.base import round_id
from wattfair_schemas.markets import MarketRules
from wattfair_services.runtime.context import open_context
from wattfair_services.store import (
    balances,
    energy,
    ledger,
    migrations,
    negotiations,
    registry,
    tables,
)
from wattfair_services.store.database import Database
from wattfair_services.store.received import Archive
from wattfair_services.store.rosters import roster_of
from wattfair_services.store.rounds import RoundKey
from wattfair_services.store.setups import setup_of
from wattfair_services.tools.audit.entries import check_labels

KEY, ONE = RoundKey("street", NOON), NOON + HOUR
ANA, GRID = 0, -2


def posting(revision, entries):
    table = np.transpose([(account, *entry) for account, entry in sorted(entries.items())])
    return ledger.Posting(KEY, revision, None, table)


async def assert_append_only(context):
    for change in (tables.ledger_blocks.update().values(block=b""), tables.ledger_blocks.delete()):
        with pytest.raises(IntegrityError, match="append-only"):
            await execute(context, change)


async def execute(context, statement):
    await context.database.write(lambda connection: connection.execute(statement))


async def test_the_migrations_build_the_tables_that_the_code_uses(backend):
    async with open_context(backend) as context:
        differences = await context.database.read(
            lambda connection: compare_metadata(MigrationContext.configure(connection), tables.metadata)
        )
    assert differences == []


async def test_the_ledger_takes_only_balanced_entries_and_never_changes_them(backend):
    async with open_context(backend) as context:
        await context.database.write(registry.add_participant, registry.Member("street", "ana"), "hash", 0)
        owes, is_owed = Entry(grid_micros=5), Entry(grid_micros=-5)
        await context.database.write(ledger.post, [posting(0, {ANA: owes, GRID: is_owed})])
        with pytest.raises(ValueError, match="add up to 1"):
            await context.database.write(ledger.post, [posting(1, {GRID: Entry(grid_micros=1)})])
        await assert_append_only(context)
        assert await context.database.read(ledger.round_balances, KEY) == {
            "member:ana": owes,
            "grid": is_owed,
        }


async def test_data_from_a_later_release_is_refused(backend):
    async with open_context(backend) as context:
        await execute(context, text("UPDATE alembic_version SET version_num = '999'"))
    with pytest.raises(InputError, match="format 999, from a later release"):
        async with open_context(backend):
            pass


async def test_a_database_and_a_bus_stay_together(cluster_settings):
    async with open_context(cluster_settings):
        pass
    for change, refusal in [
        ({"kafka": None, "redis": None}, "this database belongs to the Kafka cluster"),
        ({"database": None}, "belongs to another database"),
    ]:
        with pytest.raises(InputError, match=refusal):
            async with open_context(cluster_settings.model_copy(update=change)):
                pass


RULES = MarketRules(
    id="street", mechanism="mid-market", slot_seconds=HOUR, gate_closure_seconds=0, starts_at=round_id(NOON)
)
TERMS = RoundTerms(
    mechanism="mid-market", k=0.5, slot_seconds=HOUR, tariff={"retail": 0.3, "feed_in": 0.1, "fee": 0.01}
)
# Ben joined first and Ana last, so they fall in different shards.
MEMBERS = ["ben", *(f"idle_{n:03}" for n in range(tables.SHARD_SIZE)), "ana"]


def owed(bought, **metered):
    trades = {"ana": (bought, bought // 5, 0), "ben": (-bought, -bought // 5, 0)}
    return slow_bills.owed(trades, metered, TERMS.tariff)


# Settled without Ben's reading, corrected, and corrected again after its period closed: Ana then sells.
REVISIONS = [
    owed(2_000_000, ana=3_000_005, ben=None),
    owed(2_500_000, ana=3_000_005, ben=-2_500_000),
    owed(-1_000_000, ana=-1_500_005, ben=1_000_000),
]


def change_in(revision):
    before = REVISIONS[revision - 1] if revision else {}
    return {
        account: Entry(*(now - then for now, then in zip(entry, before.get(account, Entry()), strict=True)))
        for account, entry in REVISIONS[revision].items()
    }


def upgrade(connection, revision):
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(migrations.__file__).parent))
    command.upgrade(config, revision)


def insert(connection, table, *rows):
    names = list(rows[0])
    statement = f"INSERT INTO {table} ({', '.join(names)}) VALUES ({', '.join(f':{n}' for n in names)})"
    connection.execute(text(statement), rows)


def old_entries(revision, **more):
    return [
        {**KEY._asdict(), "revision": revision, "account": account, "amount_micros": entry.amount_micros}
        | dict(zip(Entry._fields[:7], entry[:7], strict=True))
        | more
        for account, entry in change_in(revision).items()
    ]


def write_old_store(connection, schema):
    if connection.dialect.name == "postgresql":
        connection.execute(CreateSchema(schema))
    upgrade(connection, "1")
    market, a_round = {"market": "street"}, KEY._asdict()
    insert(connection, "markets", {"id": "street", "rules": RULES.model_dump_json()})
    members = (market | {"id": name, "token_hash": name, "joined_at": n} for n, name in enumerate(MEMBERS))
    insert(connection, "participants", *members)
    state = {"status": "settled", "provisional": False, "log_partition": 0, "opened_position": 0}
    insert(connection, "rounds", a_round | state | {"terms": TERMS.model_dump_json(), "book_hash": "0" * 64})
    line = {"sequence": 1, "line": 0, "participant": "ana", "kind": "interval"}
    amounts = {"starts_at": NOON, "ends_at": ONE, "in_micro_kwh": 5, "out_micro_kwh": 1_500_010}
    insert(connection, "readings", market | line | amounts)
    cells = [("ana", -1_500_005, 3), ("ben", 1_000_000, 2), ("idle_000", None, 1), ("stranger", 7, 1)]
    insert(
        connection,
        "energy",
        *(a_round | {"participant": name, "net_micro_kwh": net, "revision": n} for name, net, n in cells),
    )
    insert(connection, "ledger", *old_entries(0), *old_entries(1))
    # Periods and late bookings came with format 4.
    upgrade(connection, "4")
    insert(connection, "periods", market | {"ends_at": ONE})
    insert(connection, "ledger", *old_entries(2, booked_at=ONE))


async def test_data_of_format_1_opens_whole(backend):
    backend.data.mkdir(exist_ok=True)
    old = Database(backend)
    try:
        await old.write(write_old_store, backend.namespace)
    finally:
        await old.close()
    async with open_context(backend) as context:
        read, market = context.database.read, await context.registry.market("street")
        assert (await read(roster_of, "street")).names == MEMBERS
        assert [await read(ledger.round_balances, KEY, revision) for revision in range(3)] == REVISIONS
        assert await read(balances.market_balances, market, range(NOON, ONE)) == REVISIONS[1]
        assert await read(balances.market_balances, market, range(ONE, ONE + HOUR)) == change_in(2)
        for name in ("ana", "ben"):
            assert await read(balances.round_lines, KEY, name) == [
                (NOON, revision, change_in(revision)[f"member:{name}"], booked_at, None)
                for revision, booked_at in enumerate([None, None, ONE])
            ]
        assert await read(check_labels, market, range(NOON, ONE, HOUR)) is None
        await assert_append_only(context)

        tiles = await read(energy.load_tiles, [KEY])
        cells = dict(
            zip(MEMBERS, energy.side_by_side(tiles, [KEY], len(MEMBERS))[:, 0].T.tolist(), strict=True)
        )
        assert {name: cell for name, cell in cells.items() if any(cell)} == {
            "ana": [True, -1_500_005, 3 + 1, 0, 0, 0, 0],
            "ben": [True, 1_000_000, 2 + 1, 0, 0, 0, 0],
            "idle_000": [False, 0, 1 + 1, 0, 0, 0, 0],
        }
        assert await read(energy.latest_revision, "street") == 3
        wiring = (await read(setup_of, "street")).wiring
        found = await read(
            lambda c: Archive(c, "street", wiring).intervals(wiring.numbers(["ana"]), range(NOON, ONE))
        )
        assert [each for _, each in found.readings.measures("operator")] == [
            ("interval", NOON, ONE, 5, 1_500_010, "operator")
        ]
        assert found.is_operators.all()
        assert await read(negotiations.opening_times) == {}
