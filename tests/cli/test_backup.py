"""`wattfair backup` and `wattfair restore`."""

import asyncio
import sqlite3
from contextlib import closing
from itertools import count

import pytest

from tests.support.commands import wattfair, wattfair_json
from tests.support.platform import HOUR, NOON, Market, buy, eventually, open_platform, reading, sell
from tests.support.under_way import CLEARED, SETTLED, STOPPED_AT, finish, leave_under_way
from wattfair_services.process.settings import settings_from_flags_alone
from wattfair_services.tools.audit.run import audit
from wattfair_services.tools.backup import backup as backup_module
from wattfair_services.tools.backup.restore import restore

pytestmark = pytest.mark.server

ONE_MACHINE = dict.fromkeys(["kafka", "redis", "database"])


async def command(settings, *arguments):
    return await asyncio.to_thread(wattfair_json, *arguments, **settings.as_environment())


@pytest.mark.parametrize("from_cluster", [False, True], ids=["onto-a-cluster", "onto-one-machine"])
async def test_a_backup_holds_all_that_is_under_way_and_moves_between_backends(
    embedded_settings, cluster_settings, from_cluster, tmp_path
):
    source, target = (
        (cluster_settings, embedded_settings) if from_cluster else (embedded_settings, cluster_settings)
    )
    target, file = target.model_copy(update={"partitions": 3}), tmp_path / "it's.backup"
    async with open_platform(source) as platform:
        tokens = await leave_under_way(platform)
        saved = await command(source, "backup", file)
    assert (saved["markets"], file.stat().st_mode & 0o777) == (4, 0o600)
    assert await command(target, "restore", file) == saved
    again = await asyncio.to_thread(wattfair, "restore", file, status=2, **target.as_environment())
    assert "holds data already" in again.stderr
    async with open_platform(target, STOPPED_AT) as platform:
        await finish(platform, tokens)


async def test_a_backup_of_a_busy_market_holds_all_that_was_accepted_before_it(backend, tmp_path):
    file, traded = tmp_path / "backup", []

    async def keep_trading(market):
        for kwh, slot in enumerate(count(NOON, HOUR), start=1):
            await market.reaches(slot, "open")
            await asyncio.gather(market.bid("ana", slot, buy(kwh)), market.bid("ben", slot, sell(kwh)))
            await market.read(reading("ana", slot, kwh), reading("ben", slot, -kwh))
            traded.append(slot)
            await market.platform.set_time(slot)

    async with open_platform(backend) as platform, asyncio.TaskGroup() as tasks:
        market = await platform.market()
        trading = tasks.create_task(keep_trading(market))
        await market.reaches(NOON + 5 * HOUR, "settled")
        promised = list(traded)
        await backup_module.back_up(backend, file)
        trading.cancel()

    await restore(
        target := settings_from_flags_alone(**dict(backend) | ONE_MACHINE | {"data": tmp_path / "new"}), file
    )
    async with open_platform(target, traded[-1] + HOUR) as market.platform:
        for slot in promised:
            await market.reaches(slot, "settled")
        lines = (await market.statement("ana"))["lines"][: len(promised)]
        assert (await market.platform.call("GET", "/v1/status"))["dead_letters"] == 0
    assert [(line["local_kwh"], line["metered_kwh"], line["provisional"]) for line in lines] == [
        (kwh, kwh, False) for kwh in range(1, len(promised) + 1)
    ]
    assert (await audit(target)).difference is None


async def test_a_reading_that_is_stored_between_the_bus_and_the_snapshot_is_billed(
    embedded, tmp_path, monkeypatch
):
    market, read_bus = await embedded.market(), backup_module.read_bus
    await embedded.set_time(NOON)
    await market.reaches(NOON, "cleared")
    await embedded.stop("settlement")

    async def then_a_reading_comes(context):
        flight = await read_bus(context)
        await market.read(reading("ana", NOON, 2), reading("ben", NOON, -1))
        await eventually(
            lambda: embedded.call("GET", "/v1/status"), lambda status: not status["lag"]["metering"]
        )
        return flight

    monkeypatch.setattr(backup_module, "read_bus", then_a_reading_comes)
    await backup_module.back_up(embedded.context.settings, tmp_path / "backup")
    await restore(
        target := embedded.context.settings.model_copy(update={"data": tmp_path / "new"}), tmp_path / "backup"
    )
    async with open_platform(target, NOON) as platform:
        await (market := Market(platform, market.id)).reaches(NOON, "settled")
        assert (await market.ledger())["members_micros"] == {"ana": 600_000, "ben": -100_000}


async def test_without_its_bus_a_store_keeps_every_sealed_round_and_stored_reading(
    embedded_settings, tmp_path
):
    async with open_platform(embedded_settings) as platform:
        await leave_under_way(platform)
    (embedded_settings.data / "valkey").rename(tmp_path / "lost")
    assert "wattfair backup" in wattfair("up", "--data", embedded_settings.data, "--port", 0, status=2).stderr
    await command(embedded_settings, "backup", tmp_path / "backup", "--without-bus")
    await command(
        target := embedded_settings.model_copy(update={"data": tmp_path / "new"}),
        "restore",
        tmp_path / "backup",
    )
    async with open_platform(target, STOPPED_AT) as platform:
        street = Market(platform, "street")
        assert [(await street.reaches(slot, "settled"))["provisional"] for slot in (SETTLED, CLEARED)] == [
            False,
            False,
        ]
        await street.reaches(STOPPED_AT, "cleared")
        assert (await street.ledger())["members_micros"] == {"ana": 600_000, "ben": -600_000}
    assert (await audit(target)).ok


async def test_bad_files_are_refused_and_nothing_is_overwritten_or_made(embedded, tmp_path):
    await embedded.market()
    data, file = embedded.context.settings.data, tmp_path / "backup"
    await command(embedded.context.settings, "backup", file)
    whole = file.read_bytes()
    for target, cause in [(file, "it exists already"), (tmp_path / "no" / "file", "cannot write there")]:
        assert cause in wattfair("backup", target, "--data", data, status=2).stderr
    assert file.read_bytes() == whole

    with closing(sqlite3.connect(file)) as later:
        later.execute("PRAGMA user_version = 99")
    for content, cause in [
        (file.read_bytes(), "from a later release"),
        (whole[: len(whole) // 2], "damaged"),
        (b"", "no Wattfair backup"),
        (b"text", "no Wattfair backup"),
    ]:
        file.write_bytes(content)
        assert cause in wattfair("restore", file, "--data", tmp_path / "new", status=2).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["backup", "data"]
