"""`wattfair dead-letters`."""

import asyncio
import json

import pytest

from tests.support.commands import wattfair
from tests.support.platform import NOON, eventually, reading
from wattfair_schemas import ReadingsSubmitted
from wattfair_schemas.topics import READINGS
from wattfair_services.bus.post import encode
from wattfair_services.runtime.watch import dead_letters

pytestmark = pytest.mark.server


def submission(name, net_kwh):
    return encode(
        ReadingsSubmitted(market="street", submission_id=name, readings=[reading(name, NOON, net_kwh)])
    )


async def test_letters_are_listed_shown_and_delivered_again_as_they_are_or_corrected(platform, tmp_path):
    async def letters(*arguments, status=0):
        environment = platform.context.settings.as_environment()
        return await asyncio.to_thread(wattfair, "dead-letters", *arguments, status=status, **environment)

    market = await platform.market(["ana"])
    cut_short = submission("ana", 2)[:-9] + b"\x1b[2J"
    await platform.publish_raw(READINGS, market.id, submission("cy", -1), cut_short)
    await eventually(lambda: dead_letters(platform.context), lambda found: found[0] == 2)
    early, broken = json.loads((await letters("list", "--json")).stdout)["dead_letters"]
    assert "cy is not a member" in early["reason"]
    assert (await letters("show", broken["id"])).stdout == cut_short.decode()
    assert (
        "no valid message of readings"
        in (await letters("redeliver", early["id"], broken["id"], status=2)).stderr
    )
    assert "there is no dead letter 'x'" in (await letters("redeliver", "x", status=2)).stderr

    await market.join("cy")
    (tmp_path / "mended.json").write_bytes(submission("ana", 2))
    await letters("redeliver", early["id"])
    await letters("redeliver", broken["id"], "--file", tmp_path / "mended.json")
    await platform.set_time(NOON)
    await market.reaches(NOON, "settled")
    assert (await market.ledger())["members_micros"] == {"ana": 600_000, "cy": -100_000}
    assert ["(redelivered)" in line for line in (await letters("list")).stdout.splitlines()] == [True, True]


def test_a_mistyped_folder_is_not_made(tmp_path):
    assert (
        "holds no Wattfair data"
        in wattfair("dead-letters", "list", "--data", tmp_path / "no", status=2).stderr
    )
    assert list(tmp_path.iterdir()) == []
