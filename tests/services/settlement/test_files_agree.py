"""Faulty files are billed alike whether they are uploaded one by one or compared as a folder."""

import numpy as np
import pytest

from tests.services.settlement.test_past import START, caught_up, past_market
from tests.support.meters import read, saved
from wattfair.community.community import Community
from wattfair.comparison.results import Contender
from wattfair.comparison.run import compare
from wattfair.market.prices import SlotPrices
from wattfair_schemas.base import round_id

NAMES = ["ana", "ben", "cy"]


def faulty_files(random):
    """Ana has registers every 20 minutes, Ben has quarter-hours, and Cy has hours and estimates for some."""
    registers = 5000 + random.integers(0, 900, (73, 2)).cumsum(axis=0) / 1000
    registers[random.integers(2, 70, 2)] = 0
    registers[random.integers(2, 70) :] += random.choice([-4000, 40_000])
    quarters = random.integers(0, 900, (96, 2)) / 1000
    quarters[random.integers(96), 0], quarters[random.integers(96, size=4), 1] = 24_000, np.nan
    hours = random.integers(0, 3000, (2, 24, 2)) / 1000

    def file(name, kind, seconds, values, rows, quality=""):
        lines = (
            f"{round_id(START + n * seconds)},{name},{values[n, 0]:.3f},{values[n, 1]:.3f},{quality}"
            for n in rows
        )
        return "\n".join([f"timestamp,participant,import_{kind},export_{kind},quality", *lines])

    return [
        *(file("ana", "register_kwh", 1200, registers, rows) for rows in np.array_split(range(73), 3)),
        file("ben", "kwh", 900, quarters, range(96)),
        file("cy", "kwh", 3600, hours[0], range(16)),
        file("cy", "kwh", 3600, hours[1], range(8, 24), "estimated"),
    ]


@pytest.mark.parametrize(
    ("seed", "seconds", "netting"), [(1, 900, "none"), (2, 3600, "none"), (3, 900, "slot")]
)
async def test_uploads_in_any_order_are_billed_as_their_folder_is(embedded, tmp_path, seed, seconds, netting):
    random = np.random.default_rng(seed)
    market, files = (
        await past_market(embedded, NAMES, slot_seconds=seconds, netting=netting),
        faulty_files(random),
    )
    for number in random.permutation(len(files)):
        saved(tmp_path / "meters", files[number], f"{number}.csv")
        answer = await embedded.http.post(f"{market.path}/meter-files", content=files[number])
        assert answer.status_code == 200, answer.text
    await caught_up(embedded)

    meters, warnings = read(tmp_path / "meters", interval_seconds=seconds)
    assert all(word in warnings for word in ("misread", "ana: intervals are held", "ben: intervals are held"))
    prices = SlotPrices(*(np.full(len(meters.starts), price) for price in (0.30, 0.10)), 0.01)
    [result] = compare(Community(meters, prices, netting=netting), {"sdr": Contender("sdr")}).ranked
    expected = {name: round(bill * 1e6) for name, bill in zip(NAMES, result.bills, strict=True)}
    assert (await market.ledger())["members_micros"] == expected
