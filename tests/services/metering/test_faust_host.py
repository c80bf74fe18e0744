"""What Faust must not impose on the metering service."""

import pytest

from tests.support.platform import HOUR, NOON, buy, open_platform, reading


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
