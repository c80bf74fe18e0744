import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from wattfair.billing.ledger import Entry
from wattfair.market.errors import InputError
from wattfair_services.runtime.context import open_context
from wattfair_services.store import ledger, negotiations, tables
from wattfair_services.store.rounds import RoundKey

KEY = RoundKey("street", 0)
ADDED_SINCE_FORMAT_1 = [
    "DROP TABLE negotiations",
    *(f"DROP TABLE {name}" for name in ("offers", "chain", "periods", "pauses", "auto_bids", "losses")),
    *(f"DROP INDEX {name}" for name in ("rounds_provisional", "readings_long", "ledger_booked_late")),
    "DROP INDEX readings_by_time",
    "ALTER TABLE readings DROP COLUMN source",
    "CREATE INDEX readings_by_time ON readings (market, participant, kind, ends_at)",
    "ALTER TABLE rounds DROP COLUMN bids_lost",
    "ALTER TABLE ledger DROP COLUMN booked_at",
    "ALTER TABLE rounds DROP COLUMN offers_position",
    "ALTER TABLE ledger DROP COLUMN local_co2_milligrams",
    "ALTER TABLE ledger DROP COLUMN grid_co2_milligrams",
]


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
        entries = {"member:ana": Entry(grid_micros=5), "grid": Entry(grid_micros=-5)}
        await context.database.write(ledger.post, KEY, entries)
        with pytest.raises(ValueError, match="add up to 1"):
            await context.database.write(ledger.post, KEY, {"grid": Entry(grid_micros=1)})
        for change in (tables.ledger.update().values(amount_micros=0), tables.ledger.delete()):
            with pytest.raises(IntegrityError, match="append-only"):
                await execute(context, change)
        assert await context.database.read(ledger.round_balances, KEY) == entries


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


async def test_data_of_format_1_opens_whole(backend):
    async with open_context(backend) as context:
        entries = {"member:ana": Entry(grid_micros=5), "grid": Entry(grid_micros=-5)}
        await context.database.write(ledger.post, KEY, entries)
        for undo in ADDED_SINCE_FORMAT_1:
            await execute(context, text(undo))
        await execute(context, text("UPDATE alembic_version SET version_num = '1'"))
    async with open_context(backend) as context:
        assert await context.database.read(ledger.round_balances, KEY) == entries
        assert await context.database.read(negotiations.opening_times) == {}
