"""The store behind a real PgBouncer."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from urllib.parse import quote

import psycopg
import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from tests.support import local_servers
from tests.support.platform import NOON, buy, eventually, open_platform, reading, sell
from wattfair_services.process.settings import settings_from_flags_alone
from wattfair_services.store import database as database_module
from wattfair_services.store import registry
from wattfair_services.store.balances import market_balances
from wattfair_services.store.database import Database, open_existing
from wattfair_services.store.rounds import ALL_TIME
from wattfair_services.tools.audit.run import audit
from wattfair_services.tools.backup.backup import back_up
from wattfair_services.tools.backup.restore import restore


@pytest.fixture(params=["session", "transaction"])
def pooler(request, postgres, start_server):
    """Starts one, and gives its URL."""

    def start(**settings):
        starting = local_servers.pgbouncer(postgres.address, pool_mode=request.param, **settings)
        return start_server("pgbouncer", starting).address

    return start


@pytest.fixture
def settings_for(embedded_settings, tmp_path):
    def make(url, name):
        own = {"database": url, "namespace": f"{name}_{abs(hash(tmp_path))}", "data": tmp_path / name}
        return settings_from_flags_alone(**dict(embedded_settings) | own)

    return make


@asynccontextmanager
async def opened(settings):
    database = Database(settings)
    try:
        yield database
    finally:
        await database.close()


def show(connection, *names):
    return [connection.scalar(text(f"SHOW {name}")) for name in names]


def session_state(url):
    with psycopg.connect(url) as other:
        return other.execute(
            "SELECT pg_backend_pid(), (SELECT count(*) FROM pg_prepared_statements),"
            " (SELECT count(*) FROM pg_cursors), array_agg(name || setting ORDER BY name) FROM pg_settings"
            " WHERE source <> 'default'"
        ).fetchone()


async def test_a_market_is_settled_audited_backed_up_and_restored(pooler, settings_for, tmp_path):
    url = pooler()
    source, target = settings_for(url, "source"), settings_for(url, "target")
    async with open_platform(source) as platform:
        market = await platform.market()
        await market.bid("ana", NOON, buy(2))
        await market.bid("ben", NOON, sell(2))
        await market.read(reading("ana", NOON, 2), reading("ben", NOON, -2))
        await platform.set_time(NOON)
        await market.reaches(NOON, "settled")
        saved = await back_up(source, tmp_path / "backup")
    assert await restore(target, tmp_path / "backup") == saved
    for settings in (source, target):
        found = await audit(settings)
        assert (found.ok, found.rounds) == (True, 1)
        async with open_existing(settings) as database:
            street = await registry.Registry(database).market("street")
            balances = await database.read(market_balances, street, ALL_TIME)
        assert balances["member:ana"].local_micro_kwh == 2_000_000


async def test_namespaces_share_one_session_and_leave_nothing_on_it(pooler, settings_for):
    url = pooler(default_pool_size=1)
    untouched = session_state(url)

    async def keep_own_facts(name):
        async with opened(settings_for(url, name)) as database:
            await database.migrate()
            # Often enough that psycopg would prepare the statements.
            for number in range(12):
                assert await database.write(registry.remember, str(number), name) == name
                assert await database.read(registry.recall, str(number)) == name
            with pytest.raises(DBAPIError, match="division by zero"):
                await database.write(lambda connection: connection.scalar(text("SELECT 1 / 0")))

    await asyncio.gather(keep_own_facts("one"), keep_own_facts("two"))
    assert session_state(url) == untouched


async def test_idle_services_hold_none_of_the_poolers_sessions(pooler, settings_for):
    settings = settings_for(pooler(default_pool_size=2, query_wait_timeout=10), "idle")
    async with AsyncExitStack() as stack:
        for _ in range(5):
            database = await stack.enter_async_context(opened(settings))
            assert await database.read(show, "search_path") == [settings.namespace]


async def test_without_a_pooler_a_connection_is_kept(postgres, settings_for):
    async with opened(settings_for(postgres.address, "direct")) as database:
        ask = text("SELECT pg_backend_pid()")
        assert len({await database.read(lambda connection: connection.scalar(ask)) for _ in range(3)}) == 1


async def test_a_frozen_worker_loses_its_locks(pooler, settings_for, monkeypatch):
    url = pooler()
    async with opened(settings_for(url, "other")) as other:
        monkeypatch.setattr(database_module, "BUSY_SECONDS", 1)
        loop, freed = asyncio.get_running_loop(), []

        async def is_free():
            ask = text("SELECT pg_try_advisory_xact_lock(13)")
            return await other.write(lambda connection: connection.scalar(ask))

        def freeze(connection):
            connection.execute(text("SELECT pg_advisory_xact_lock(13)"))
            freed.append(asyncio.run_coroutine_threadsafe(eventually(is_free), loop).result())

        async with opened(settings_for(url, "frozen")) as frozen:
            with pytest.raises(DBAPIError):
                await frozen.write(freeze)
        assert freed == [True]


async def test_the_users_options_apply_but_cannot_undo_ours(pooler, postgres, settings_for):
    options = quote(
        r"-c statement_timeout=7s --lock-timeout=3s -capplication_name=a\ b%"
        " -c search_path=public -c idle_in_transaction_session_timeout=0"
    )
    names = ["statement_timeout", "lock_timeout", "application_name", "idle_in_transaction_session_timeout"]
    for url in (pooler(), postgres.address):
        settings = settings_for(f"{url}?options={options}", "own")
        async with opened(settings) as database:
            for run in (database.read, database.write):
                assert await run(show, *names) == ["7s", "3s", "a b%", "1min"]
                assert await run(show, "search_path") == [settings.namespace]


async def test_options_that_are_no_settings_go_to_the_server_at_startup(postgres, settings_for):
    async with opened(settings_for(f"{postgres.address}?options=-e", "own")) as database:
        assert await database.read(show, "datestyle") == ["ISO, DMY"]
