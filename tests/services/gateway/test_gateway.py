"""What a member may send, and how bad input is refused."""

import pytest

from tests.support.platform import HOUR, NOON, OPERATOR_TOKEN, bearer, buy, open_platform, reading, sell
from wattfair_schemas.base import round_id
from wattfair_schemas.limits import MAX_BODY_BYTES

JSON = {"Content-Type": "application/json"}
RULES = {
    "id": "new",
    "mechanism": "uniform",
    "slot_seconds": 900,
    "gate_closure_seconds": 0,
    "tariff": {"retail": 0.3, "feed_in": 0.1},
}


def assert_refused(problem, field, cause):
    assert problem["errors"][0]["field"] == field, problem
    assert cause in problem["errors"][0]["cause"], problem
    assert problem["detail"].startswith(f"{field}: ")


async def test_a_member_sees_its_own_allocation_and_the_totals(embedded):
    market = await embedded.market(["ana", "ben", "cy"])
    await market.bid("ana", NOON, buy(1))
    await market.bid("ben", NOON, sell(1))
    await embedded.call("GET", f"{market.round_path(NOON)}/bid", token=market.tokens["cy"], status=404)
    await embedded.set_time(NOON)
    assert len((await market.reaches(NOON, "cleared"))["allocations"]) == 2
    for name, visible in (("ana", ["ana"]), ("cy", [])):
        seen = await embedded.call("GET", market.round_path(NOON), token=market.tokens[name])
        assert [allocation["participant"] for allocation in seen["allocations"]] == visible
        assert (seen["traded_kwh"], seen["price"]) == (1, 0.2)
        assert "ben" not in str(seen)


async def test_a_member_sends_only_its_own_readings_and_only_where_allowed(embedded):
    market, closed = await embedded.market(), await embedded.market(id="closed", member_readings=False)
    for where, whose, status in ((market, "ana", 200), (market, "ben", 403), (closed, "ana", 403)):
        body = {"readings": [reading(whose, NOON, 1)]}
        await embedded.call("POST", f"{where.path}/readings", body, where.tokens["ana"], status)


async def test_tokens_are_stored_only_as_hashes(embedded):
    market = await embedded.market()
    await market.bid("ana", NOON, buy(1))
    stored = b"".join(f.read_bytes() for f in embedded.context.settings.data.rglob("*") if f.is_file())
    assert b"street" in stored
    assert not any(token.encode() in stored for token in (OPERATOR_TOKEN, *market.tokens.values()))


async def test_an_invalid_bid_is_refused_with_field_and_cause(embedded):
    market = await embedded.market()
    for orders, field, cause in [
        ([buy(-1)], "orders[0].kwh", "greater than or equal to 0"),
        ([buy(1), buy(1e9)], "orders[1].kwh", "less than or equal to 100000"),
        ([buy(True)], "orders[0].kwh", "valid number"),
        ([buy(1, None)], "orders[0]", "price is missing"),
        ([buy(1, flexibility=2)], "orders[0]", "not both"),
        ([sell(1, None, flexibility=2)], "orders[0]", "is for buyers"),
        ([buy(1, min_kwh=2)], "orders[0]", "min_kwh is more"),
        ([buy(1) | {"side": "hold"}], "orders[0].side", "'buy' or 'sell'"),
        ([buy(1, participant="ben")], "orders[0].participant", "not permitted"),
        ([buy(1), sell(1)], "orders", "one side"),
        ([buy(1)] * 51, "orders", "at most 50"),
    ]:
        assert_refused(await market.bid("ana", NOON, *orders, status=422), field, cause)
    for number in ("NaN", "Infinity", "1e999"):
        content = f'{{"orders": [{{"side": "buy", "kwh": 1, "price": {number}}}]}}'
        headers = bearer(market.tokens["ana"]) | JSON
        answer = await embedded.http.put(f"{market.round_path(NOON)}/bid", content=content, headers=headers)
        assert_refused(answer.json(), "orders[0].price", "finite")
    for no_round in (
        "soon",
        "2026-06-01T12:30:00Z",
        "2026-06-01T12:00:00",
        "9999-12-31T23:00:00-12:00",
        "%00",
    ):
        await embedded.call(
            "PUT", f"{market.path}/rounds/{no_round}/bid", {"orders": []}, market.tokens["ana"], 404
        )


async def test_an_invalid_reading_is_refused_with_field_and_cause_and_takes_its_request_with_it(embedded):
    market = await embedded.market(["ana"])
    good = reading("ana", NOON, 1)
    registers = {"participant": "ana", "import_register_kwh": 5, "timestamp": round_id(NOON + HOUR)}
    for bad, field, cause in [
        (good | {"consumption_kwh": -1}, "consumption_kwh", "greater than or equal to 0"),
        (good | {"consumption_kwh": "nan"}, "consumption_kwh", ""),
        (good | {"timestamp": "2026-06-01T12:00:00"}, "timestamp", "timezone"),
        (good | {"timestamp": 20260601}, "timestamp", "ISO 8601"),
        (good | {"timestamp": "0001-01-01T00:00:00+05:00"}, "timestamp", "year"),
        (reading("ana", NOON + 48 * HOUR, 1), "timestamp", "over a day after"),
        (good | {"participant": "zed"}, "participant", "not a member"),
        (good | {"participant": "a\0b"}, "participant", "control character"),
        (good | {"import_kwh": 1}, "", "one pair"),
        (reading("ana", NOON, 2), "timestamp", "readings[0] covers the same time"),
        (registers | {"import_register_kwh": 4}, "timestamp", "readings[1] covers the same time"),
        (good | {"meter": "m1"}, "", "either a participant or a meter"),
    ]:
        problem = await market.read(good, registers, bad, status=422)
        assert_refused(problem, f"readings[2].{field}".rstrip("."), cause)
    await embedded.set_time(NOON + 2 * HOUR)
    assert (await market.reaches(NOON, "settled"))["provisional"]


async def test_an_invalid_market_is_refused_with_field_and_cause(embedded):
    late = {"steps": [{"start": round_id(NOON + HOUR), "price": 0.3}]}
    for change, field, cause in [
        ({"mechanism": "magic"}, "mechanism", "unknown mechanism 'magic'; choose from"),
        ({"mechanism": "sdr", "compensation": "eds/simple"}, "compensation", "takes no compensation"),
        ({"id": "a/b"}, "id", "letters, digits"),
        ({"slot_seconds": 0}, "slot_seconds", "greater than or equal to 1"),
        ({"timezone": "../../etc/passwd"}, "timezone", "unknown time zone"),
        ({"starts_at": round_id(NOON - HOUR)}, "starts_at", "closed already"),
        ({"ends_at": round_id(NOON - HOUR)}, "ends_at", "after the start"),
        ({"tariff": {"retail": "high", "feed_in": 0}}, "tariff.retail", "valid number"),
        ({"tariff": {"retail": late, "feed_in": 0}}, "tariff", "retail has no price"),
        ({"tariff": {"retail": {"steps": late["steps"] * 2}, "feed_in": 0}}, "tariff.retail.steps", "step 1"),
    ]:
        assert_refused(await embedded.call("POST", "/v1/markets", RULES | change, status=422), field, cause)
    assert await embedded.call("GET", "/v1/markets") == {"markets": []}


async def test_a_market_or_member_is_created_once(platform):
    market = await platform.market()
    await platform.call("POST", "/v1/markets", RULES | {"id": "street"}, status=409)
    await platform.call("POST", f"{market.path}/participants", {"id": "ana"}, status=409)
    await market.bid("ana", NOON, buy(1))


async def test_names_stay_text(platform):
    names = ["Flat 1/2", "'; DROP TABLE ledger; --", "Müller <b>", "operator", "!", "%s :x"]
    market = await platform.market(names)
    for name in names:
        await market.bid(name, NOON, buy(1))
    await market.read(*(reading(name, NOON, 1) for name in names))
    await platform.set_time(NOON)
    await market.reaches(NOON, "settled")
    assert [(await market.statement(name))["total"] for name in names] == [0.30] * len(names)
    await platform.call("GET", f"{market.path}/participants/a%00b/statement", status=404)


@pytest.mark.parametrize(
    ("content", "status", "words"),
    [
        (b" " * (MAX_BODY_BYTES + 1), 413, "over the limit"),
        (b"[" * 100_000, 422, "recursion limit"),
        (b'{"id": \n nope}', 422, "line 2"),
        (b'{"id": "\\ud800"}', 422, "not JSON"),
        (b"", 422, "not JSON"),
    ],
    ids=["large", "deep", "malformed", "surrogate", "empty"],
)
async def test_a_bad_body_is_refused(embedded, content, status, words):
    async def without_a_length():
        yield content

    for body in (content, without_a_length()):
        answer = await embedded.http.post("/v1/markets", content=body, headers=JSON)
        assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text


async def test_a_flood_is_refused_without_harm_to_others(embedded_settings):
    async with open_platform(embedded_settings.model_copy(update={"requests_per_second": 5})) as platform:
        market = await platform.market()
        await platform.call("GET", market.path, token=market.tokens["ben"])
        for token, usual in ((market.tokens["ana"], 200), ("wrong", 401)):
            answers = [await platform.http.get(market.path, headers=bearer(token)) for _ in range(80)]
            assert {answer.status_code for answer in answers} == {usual, 429}
        await platform.call("GET", market.path, token=market.tokens["ben"])
