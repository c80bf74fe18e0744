"""What Faust must not impose on the metering service."""

import asyncio
import time

import pytest

from tests.support.platform import HOUR, NOON, buy, eventually, open_platform, reading
from tests.support.samples import sample
from wattfair_services.bus.interface import GROUPS
from wattfair_services.metering import faust_host, faust_samples, standstill
from wattfair_services.store.readings import store


async def settle_a_round(settings):
    async with open_platform(settings) as platform:
        market = await platform.market()
        await market.bid("ana", NOON, buy(2))
        await platform.set_time(NOON + HOUR)
        await market.read(reading("ana", NOON, 2), reading("ben", NOON, -1))
        [line] = (await market.statement_with("ana", lines=1))["lines"]
        return line


@pytest.mark.parametrize("session_seconds", [3, 300])
async def test_metering_works_and_leaves_the_working_folder_empty(
    cluster_settings, tmp_path_factory, monkeypatch, session_seconds
):
    folder = tmp_path_factory.mktemp("working")
    monkeypatch.chdir(folder)
    line = await settle_a_round(cluster_settings.model_copy(update={"session_seconds": session_seconds}))
    assert line["metered_kwh"] == 2
    assert list(folder.iterdir()) == []


@pytest.fixture
def apps(monkeypatch):
    """Every Faust app that is made."""
    made, create = [], faust_host._create_app
    monkeypatch.setattr(faust_host, "_create_app", lambda *given: made.append(create(*given)) or made[-1])
    return made


@pytest.fixture
async def impatient(apps, cluster_settings, monkeypatch):
    """A platform whose Faust apps have four seconds to show progress."""
    monkeypatch.setattr(standstill, "SECONDS_AFTER_A_SESSION", 1)
    async with open_platform(cluster_settings.model_copy(update={"session_seconds": 3})) as platform:
        yield platform


async def running_pair(apps):
    """The app for readings and the app for samples."""
    await eventually(lambda: asyncio.sleep(0, len(apps) >= 2))
    await eventually(lambda: asyncio.sleep(0, all(app.tables.actives_ready for app in apps[-2:])))
    return sorted(apps[-2:], key=lambda app: app.conf.id)


async def all_is_committed(platform):
    groups = {name: GROUPS[name] for name in ("metering-samples", "metering")}
    await eventually(
        lambda: platform.context.bus.uncommitted(groups),
        lambda left: not any(span for spans in left.values() for span in spans),
    )


async def samples_get_billed(platform, market):
    await platform.set_time(NOON + HOUR)
    await market.read(reading("ben", NOON, -1))
    sent = [sample("ana", NOON, 10), sample("ana", NOON + HOUR, 12)]
    await platform.call("POST", f"{market.path}/samples", {"samples": sent})
    await all_is_committed(platform)
    await eventually(
        lambda: market.statement("ana"), lambda got: sum(each["metered_kwh"] for each in got["lines"]) == 2
    )


async def test_an_app_that_stops_reading_or_committing_is_started_afresh(apps, impatient, caplog):
    readings, samples = await running_pair(apps)
    readings.consumer._new_offset = lambda _: None
    samples.consumer.pause_partitions(samples.consumer.assignment())

    await samples_get_billed(impatient, await impatient.market())
    assert "no progress at readings/" in caplog.text
    assert "no progress at samples/" in caplog.text


async def test_an_app_whose_table_is_never_filled_is_started_afresh(apps, impatient, monkeypatch, caplog):
    async def hang_once(*_):
        monkeypatch.setattr(faust_samples._Changelogged, "on_recovery_completed", completed)
        await asyncio.Event().wait()

    await running_pair(apps)
    await impatient.stop("metering")
    completed = faust_samples._Changelogged.on_recovery_completed
    monkeypatch.setattr(faust_samples._Changelogged, "on_recovery_completed", hang_once)
    await impatient.start("metering")

    await samples_get_billed(impatient, await impatient.market())
    assert "no progress at samples/" in caplog.text


async def test_an_app_is_left_alone_while_our_own_work_is_slow(apps, impatient, monkeypatch):
    def slow_store(*arguments):
        time.sleep(slow_seconds.pop() if slow_seconds else 0)
        store(*arguments)

    await running_pair(apps)
    market, made, slow_seconds = await impatient.market(), len(apps), [10]
    monkeypatch.setattr("wattfair_services.store.readings.store", slow_store)
    await market.read(reading("ana", NOON, 2))
    await all_is_committed(impatient)
    assert (slow_seconds, len(apps)) == ([], made)
