"""What the first release's clients read: its topics, and receipts."""

import json
import subprocess
import sys

import pytest

from benchmarks.baseline import baseline
from tests.support.platform import NOON, buy, eventually, open_platform, reading, sell
from wattfair_schemas.topics import BOOKS, ENERGY, RESULTS
from wattfair_services.bus.post import encode

# Run by the first release, on what this one wrote.
OLD_CLIENT = """
import json, sys
from wattfair.rounds import clear_round
from wattfair_client import receipt_holds
from wattfair_schemas.member_api import BookReceipt
from wattfair_schemas.topics import BOOKS, ENERGY, RESULTS
book, result, energy, receipt = (line.encode() for line in json.load(sys.stdin))
assert clear_round(BOOKS.decode(book)) == RESULTS.decode(result)
assert receipt_holds(BookReceipt.model_validate_json(receipt))
print(json.dumps({slot.participant: slot.net_micro_kwh for slot in ENERGY.decode(energy).slots}))
"""


async def trade(platform):
    market = await platform.market(["ana", "zoë"])
    await market.bid("ana", NOON, buy(1), buy(2, None, flexibility=0.1))
    await market.bid("zoë", NOON, sell(2, min_kwh=1))
    await platform.set_time(NOON)
    await market.read(reading("ana", NOON, 1), reading("zoë", NOON, -2))
    await eventually(
        lambda: platform.call("GET", market.round_path(NOON)),
        lambda found: found["chain_hash"] and found["status"] == "settled",
    )
    return market


async def test_the_first_release_reads_the_copies_and_checks_a_receipt(platform):
    async with (
        platform.watch(BOOKS) as books,
        platform.watch(RESULTS) as results,
        platform.watch(ENERGY) as energy,
    ):
        market = await trade(platform)
        messages = [encode((await eventually(seen))[0]).decode() for seen in (books, results, energy)]
    receipt = await platform.call("GET", f"{market.round_path(NOON)}/receipt", token=market.tokens["zoë"])
    assert (await platform.call("GET", "/v1/status"))["dead_letters"] == 0
    assert json.loads(run_by_the_first_release([*messages, json.dumps(receipt)])) == {
        "ana": 1_000_000,
        "zoë": -2_000_000,
    }


def run_by_the_first_release(lines):
    try:
        with baseline() as release:
            done = subprocess.run(
                [sys.executable, "-c", OLD_CLIENT],
                input=json.dumps(lines),
                env=release.environment,
                capture_output=True,
                text=True,
            )
    except subprocess.CalledProcessError:
        pytest.skip("this copy of the project lacks the git history that holds the first release")
    assert done.returncode == 0, done.stderr
    return done.stdout


async def test_copies_can_be_turned_off(embedded_settings):
    async with open_platform(embedded_settings.model_copy(update={"json_copies": False})) as platform:
        await trade(platform)
        for topic in (BOOKS, RESULTS, ENERGY):
            assert not any(held.stop for held in await platform.context.bus.extent(topic))
