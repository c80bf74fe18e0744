from tests.support.platform import HOUR, NOON, buy, eventually, reading, sell
from wattfair_schemas.base import round_id
from wattfair_schemas.topics import BOOKS, DEAD_LETTERS


async def open_rounds(market):
    return [found["id"] for found in await market.rounds(status="open")]


async def test_the_next_two_slots_are_open_until_their_gates_close(embedded):
    market = await embedded.market(gate_closure_seconds=600)
    first, second = await market.rounds(status="open")
    assert (first["start"], first["gate_closes_at"]) == ("2026-06-01T12:00:00Z", "2026-06-01T11:50:00Z")
    assert second["id"] == "2026-06-01T13:00:00Z"
    await embedded.set_time(NOON - 600)
    await market.reaches(NOON + 2 * HOUR, "open")
    assert await open_rounds(market) == [round_id(NOON + HOUR), round_id(NOON + 2 * HOUR)]


async def test_after_downtime_it_closes_what_it_missed(platform):
    market = await platform.market()
    await market.bid("ana", NOON, buy(1))
    await market.bid("ben", NOON, sell(1))
    await platform.stop("clock")
    await platform.set_time(NOON + 30 * HOUR)
    await market.read(reading("ana", NOON + 20 * HOUR, 2))
    await platform.start("clock")
    settled = await eventually(lambda: market.rounds(status="settled"), lambda found: len(found) == 29)
    assert [found["id"] for found in settled] == [round_id(NOON + n * HOUR) for n in range(29)]
    assert await open_rounds(market) == [round_id(NOON + 31 * HOUR), round_id(NOON + 32 * HOUR)]
    assert (await market.statement("ana"))["total"] == 0.80


async def test_two_of_every_service_do_no_harm(platform):
    await platform.start("clock#2", "ingestor#2", "clearing#2", "metering#2", "settlement#2")
    markets = [await platform.market(id=f"street-{n}") for n in range(4)]
    async with platform.watch(BOOKS) as books, platform.watch(DEAD_LETTERS) as letters:
        for slot in range(NOON, NOON + 4 * HOUR, HOUR):
            for n, market in enumerate(markets, start=1):
                await market.reaches(slot, "open")
                await market.bid("ana", slot, buy(n))
                await market.bid("ben", slot, sell(n))
                await market.read(reading("ana", slot, n), reading("ben", slot, -n))
            await platform.set_time(slot)
        for n, market in enumerate(markets, start=1):
            statement = await market.statement_with("ana", lines=4)
            assert [line["amount"] for line in statement["lines"]] == [round(0.2 * n, 6)] * 4
            assert (await market.ledger())["members_micros"] == {"ana": 800_000 * n, "ben": -800_000 * n}
        sealed = await eventually(books, lambda found: len({book.key for book in found}) == 16)
        assert len({book.book_hash for book in sealed}) == 16
        assert await letters() == []


async def test_a_new_tariff_applies_to_rounds_that_have_not_opened(embedded):
    market = await embedded.market(timezone="Europe/Vienna")
    peak = {"daily": [{"start": "07:00", "price": 0.2}, {"start": "17:00", "price": 0.5}]}
    answer = await embedded.call(
        "PUT", f"{market.path}/tariff", {"retail": peak, "feed_in": 0.05, "fee": 0.01}
    )
    assert answer["effective_from"] == round_id(NOON + 2 * HOUR)
    await embedded.set_time(NOON + HOUR)
    await market.reaches(NOON + 3 * HOUR, "open")
    assert [found["tariff"]["retail"] for found in await market.rounds()] == [0.3, 0.3, 0.2, 0.5]


async def test_rounds_missed_in_downtime_keep_the_tariff_of_their_time(embedded):
    market = await embedded.market()
    await embedded.stop("clock")
    await embedded.set_time(NOON + 2 * HOUR)
    await embedded.call("PUT", f"{market.path}/tariff", {"retail": 0.9, "feed_in": 0.1})
    await embedded.set_time(NOON + 3 * HOUR)
    await embedded.start("clock")
    await market.reaches(NOON + 5 * HOUR, "open")
    assert [found["tariff"]["retail"] for found in await market.rounds()] == [0.3] * 5 + [0.9]


async def test_a_market_with_an_end_stops_there(embedded):
    market = await embedded.market(ends_at=round_id(NOON + 3 * HOUR))
    await embedded.set_time(NOON + 1000 * HOUR)
    await market.reaches(NOON + 2 * HOUR, "settled")
    assert len(await market.rounds()) == 3
