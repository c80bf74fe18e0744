"""A market's mechanism changes from a future day."""

import asyncio
from contextlib import asynccontextmanager
from itertools import pairwise, permutations

import numpy as np

from tests.support.platform import HOUR, NOON, Market, Platform, buy, eventually, open_platform, reading, sell
from wattfair.assets.street import Street
from wattfair.market.schedule import moment
from wattfair_schemas.base import round_id
from wattfair_schemas.topics import DEAD_LETTERS, ORDERS
from wattfair_services.home.negotiator import Negotiator
from wattfair_services.runtime.context import open_context
from wattfair_services.store.changes import list_changes
from wattfair_services.tools.audit.run import audit
from wattfair_services.tools.backup.backup import back_up
from wattfair_services.tools.backup.restore import restore

DAY = 24 * HOUR
MIDNIGHT = NOON + DAY // 2
NEGOTIATED = {
    "mechanism": "cadmm",
    "negotiation": {"answer_seconds": 60, "price": "opening", "max_iterations": 2},
}


async def change(market, midnight, status=200, **rules):
    body = {"first_day": str(moment(midnight).date()), **rules}
    return await market.platform.call("PUT", f"{market.path}/mechanism", body, status=status)


def changes_in(view):
    return [(each["first_slot"], each["mechanism"]) for each in view["mechanism_changes"]]


async def recorded_changes(market):
    found = await market.platform.context.database.read(list_changes, market.id, None, None)
    return [each for each in found if each.kind == "mechanism"]


async def assert_audit_passes(platform):
    found = await audit(platform.context.settings)
    assert (found.difference, found.rounds > 0) == (None, True)


@asynccontextmanager
async def another_machine(platform, *services):
    """It shares the servers, and no cache."""
    async with open_context(platform.context.settings) as context:
        other = Platform(context)
        await other.start(*services)
        try:
            yield other
        finally:
            await other.http.aclose()
            await other.stop()


async def share(market, slot):
    assert "no bids" in (await market.bid("ana", slot, buy(1), status=422))["detail"]
    await market.platform.set_time(slot)


async def bid_prices(market, slot):
    await market.bid("ana", slot, buy(1))
    await market.bid("ben", slot, sell(1))
    await market.platform.set_time(slot)


async def bid_units(market, slot):
    for name, side in (("ana", "buy"), ("ben", "sell")):
        await market.bid(name, slot, {"side": side, "reliabilities": [1]})
    await market.platform.set_time(slot)


async def bid_bundles(market, slot):
    platform, path = market.platform, market.round_path(slot)
    wind = {"resource": "wind", "kwh": 1, "price": 0.17, "kg_co2_per_kwh": 0}
    await platform.call("PUT", f"{path}/bid", {"offers": [wind]}, market.tokens["ben"])
    await platform.set_time(slot - 600)
    await eventually(lambda: platform.http.get(f"{path}/offers"), lambda answer: answer.is_success)
    bundle = {"provider": "ben", "kwh": {"wind": 1}, "utility": 1}
    await platform.call("PUT", f"{path}/bid", {"bundles": [bundle]}, market.tokens["ana"])
    await platform.set_time(slot)


async def negotiate(market, slot):
    await market.platform.set_time(slot)
    agents = Negotiator(
        market.platform.http,
        market.id,
        ["ana", "ben"],
        Street([None, None]),
        lambda slots: np.outer([1.0, -1.0], np.ones(len(slots))),
    )
    await asyncio.wait_for(agents.next_day(round_id(slot - 1)), 60)


# Each family's rules, how Ana buys a kWh from Ben under them, and what she pays.
FAMILIES = [
    ({"mechanism": "sdr"}, share, 0.10),
    ({"mechanism": "uniform", "k": 0.25}, bid_prices, 0.15),
    ({"mechanism": "reliable-average", "history": {"newcomer_reliability": 1}}, bid_units, 0.20),
    ({"mechanism": "combinatorial", "offer_gate_seconds": 600}, bid_bundles, 0.17),
    (NEGOTIATED, negotiate, 0.20),
]


async def test_each_family_follows_each_other_and_bills_by_its_own_rules(embedded):
    order = [step * n % 5 for step in range(1, 5) for n in range(5)] + [0]
    assert set(pairwise(order)) == set(permutations(range(5), 2))
    days = [(MIDNIGHT + n * DAY, *FAMILIES[family]) for n, family in enumerate(order)]
    await embedded.set_time(MIDNIGHT - HOUR)
    market = await embedded.market(
        mechanism="sdr", slot_seconds=DAY // 2, open_rounds=1, starts_at=round_id(MIDNIGHT)
    )
    await embedded.start("clock#2")
    async with embedded.watch(DEAD_LETTERS) as letters:
        for tomorrow, (midnight, rules, trade, price) in enumerate(days, 1):
            await embedded.set_time(midnight - HOUR)
            assert (await market.reaches(midnight, "open"))["mechanism"] == rules["mechanism"]
            if tomorrow < len(days):
                await change(market, midnight + DAY, **days[tomorrow][1])
            await trade(market, midnight)
            await market.read(reading("ana", midnight, 1), reading("ben", midnight, -1))
            settled = await market.reaches(midnight, "settled")
            assert [each["payment"] for each in settled["allocations"] if each["side"] == "buy"] == [price]
        assert await letters() == []
    # The agents also trade the second slot of their day.
    total = round(1e6 * sum(price * (2 if trade is negotiate else 1) for *_, trade, price in days))
    assert (await market.ledger())["members_micros"] == {"ana": total, "ben": -total}
    view = await embedded.call("GET", market.path, token=market.tokens["ana"])
    assert changes_in(view) == [(round_id(midnight), rules["mechanism"]) for midnight, rules, *_ in days[1:]]

    # One submission corrects a round of every family.
    await market.read(*(reading("ana", midnight, 2) for midnight, *_ in days))
    # Under sharing, the shortage doubles the price of the local kWh.
    shared = 100_000 * order.count(0)
    corrected = {"ana": total + shared + 300_000 * len(days), "ben": -total - shared}
    await eventually(market.ledger, lambda found: found["members_micros"] == corrected, 20)
    await assert_audit_passes(embedded)


async def test_a_change_is_checked_as_a_new_market_is(embedded):
    market = await embedded.market(timezone="Europe/Vienna", ends_at=round_id(MIDNIGHT + 5 * DAY))
    for midnight, rules, cause in [
        (NOON, {}, "first_day: the earliest possible day is 2026-06-02"),
        (NOON - 900 * DAY, {}, "first_day: the earliest possible day is 2026-06-02"),
        (MIDNIGHT, {"gate_closure_seconds": 11 * HOUR}, "first_day: the earliest possible day is 2026-06-03"),
        (MIDNIGHT + 6 * DAY, {}, "first_day: the market ends before 2026-06-08"),
        (MIDNIGHT, {"mechanism": "barter"}, "mechanism: unknown mechanism"),
        (MIDNIGHT, {"mechanism": "sdr", "compensation": "eds/amount"}, "compensation: this mechanism leaves"),
        (MIDNIGHT, {"unit_kwh": 1}, "unit_kwh: it does not apply to vcg"),
        (
            MIDNIGHT,
            {"mechanism": "combinatorial", "offer_gate_seconds": 2 * HOUR},
            "offer_gate_seconds: a round",
        ),
        (MIDNIGHT, {"slot_seconds": 900}, "slot_seconds: it stays 3600"),
        (MIDNIGHT, {"currency": "CHF"}, "currency: "),
    ]:
        assert (await change(market, midnight, 422, **{"mechanism": "vcg"} | rules))["detail"].startswith(
            cause
        )
    # The first round of 2 June in Vienna opens at 20:00 UTC.
    await embedded.set_time(MIDNIGHT - 4 * HOUR)
    assert "2026-06-03" in (await change(market, MIDNIGHT, 422, mechanism="vcg"))["detail"]
    short = await embedded.market(id="short", slot_seconds=60)
    refused = await change(short, MIDNIGHT + 2 * DAY, 422, mechanism="vcg", gate_closure_seconds=DAY)
    assert refused["detail"] == "gate_closure_seconds: one change can raise it to 12000 at most"
    assert changes_in(await embedded.call("GET", market.path)) == []
    assert await recorded_changes(market) == []


async def test_a_plan_is_replaced_or_dropped_until_its_first_round_opens(embedded):
    market, first = await embedded.market(timezone="Europe/Vienna", k=0.7), MIDNIGHT - 2 * HOUR
    assert changes_in(await change(market, MIDNIGHT + DAY, mechanism="cadmm")) == [
        (round_id(first + DAY), "cadmm")
    ]
    assert changes_in(await change(market, MIDNIGHT, mechanism="uniform", k=0.7)) == []
    body = {"first_day": "2026-06-02", "mechanism": "vcg", "compensation": "eds/amount", "slot_seconds": HOUR}
    view = (
        await embedded.http.put(f"{market.path}/mechanism", json=body, headers={"Changed-By": "Eve"})
    ).json()
    assert (view["mechanism"], view["k"], changes_in(view)) == ("uniform", 0.7, [(round_id(first), "vcg")])
    [latest, *earlier] = await recorded_changes(market)
    assert (latest.by, latest.text, len(earlier)) == (
        "operator (Eve)",
        "The mechanism is vcg from 2026-06-02.",
        2,
    )
    assert (latest.at, latest.details["compensation"]) == (moment(NOON - HOUR // 2), "eds/amount")

    await embedded.set_time(first - 2 * HOUR)
    await market.reaches(first, "open")
    assert [each["mechanism"] for each in await market.rounds(status="open")] == ["uniform", "vcg"]
    view = await change(market, MIDNIGHT + DAY, mechanism="sdr")
    assert changes_in(view) == [(round_id(first), "vcg"), (round_id(first + DAY), "sdr")]
    await embedded.set_time(first)
    for now in (
        await embedded.call("GET", market.path),
        *(await embedded.call("GET", "/v1/markets"))["markets"],
    ):
        assert (now["mechanism"], now["compensation"], now["k"]) == ("vcg", "eds/amount", 0.5)


async def test_a_run_that_a_dropped_plan_cut_short_stays_as_it_opened(embedded):
    market = await embedded.market(mechanism="cadmm", negotiation={"slots": 5, "answer_seconds": 0.05})
    await change(market, MIDNIGHT, mechanism="sdr")
    await embedded.set_time(MIDNIGHT - 3 * HOUR)
    await market.reaches(MIDNIGHT - HOUR, "open")
    assert changes_in(await change(market, MIDNIGHT + DAY, mechanism="sdr")) == [
        (round_id(MIDNIGHT + DAY), "sdr")
    ]
    await embedded.set_time(MIDNIGHT)
    for slot, gate in ((MIDNIGHT - HOUR, MIDNIGHT - 2 * HOUR), (MIDNIGHT + 4 * HOUR, MIDNIGHT)):
        found = await market.reaches(slot, "cleared", "settled")
        assert (found["mechanism"], found["gate_closes_at"]) == ("cadmm", round_id(gate))
    await assert_audit_passes(embedded)


async def test_an_earlier_gate_closes_before_the_last_ones_of_the_old_mechanism(embedded):
    market = await embedded.market()
    await change(market, MIDNIGHT, **NEGOTIATED, gate_closure_seconds=6 * HOUR)
    await embedded.set_time(MIDNIGHT - 6 * HOUR)
    await market.reaches(MIDNIGHT + 23 * HOUR, "sealed")
    await embedded.stop("clock")
    await embedded.start("clock")
    await bid_prices(market, MIDNIGHT - HOUR)
    assert (await market.reaches(MIDNIGHT - HOUR, "cleared"))["traded_kwh"] == 1
    await negotiate(market, MIDNIGHT)
    assert (await market.reaches(MIDNIGHT + 23 * HOUR, "cleared"))["traded_kwh"] == 1
    await assert_audit_passes(embedded)


async def test_a_clock_that_is_ahead_cannot_open_a_round_under_the_old_rules(platform):
    market = await platform.market(slot_seconds=DAY // 2, open_rounds=1, starts_at=round_id(NOON))
    await platform.stop("ingestor")
    async with platform.watch(ORDERS) as marks:
        await platform.set_time(NOON)
        await eventually(marks, lambda found: round_id(MIDNIGHT) in [each.round for each in found])
    await platform.set_time(NOON - HOUR)
    await change(market, MIDNIGHT, mechanism="vcg")
    await platform.start("ingestor")
    await platform.set_time(NOON)
    assert (await market.reaches(MIDNIGHT, "open"))["mechanism"] == "vcg"

    # Where the round is stored first, it is the change that is refused.
    await platform.set_time(NOON - HOUR)
    assert "2026-06-03" in (await change(market, MIDNIGHT, 422, mechanism="sdr"))["detail"]
    await platform.set_time(MIDNIGHT)
    await market.reaches(MIDNIGHT, "cleared")
    await assert_audit_passes(platform)


async def test_a_change_at_one_gateway_reaches_every_other_process(cluster):
    market = await cluster.market(slot_seconds=DAY // 2, open_rounds=1, starts_at=round_id(NOON))
    async with another_machine(cluster, "gateway") as other, another_machine(cluster, "clock"):
        await eventually(lambda: other.http.get("/healthz"), lambda answer: answer.is_success)
        await change(Market(other, market.id), MIDNIGHT, **NEGOTIATED)
        assert changes_in(await cluster.call("GET", market.path)) == [(round_id(MIDNIGHT), "cadmm")]
        await cluster.set_time(MIDNIGHT - HOUR)
        assert (await market.reaches(NOON + DAY, "open"))["gate_closes_at"] == round_id(MIDNIGHT)
        await negotiate(market, MIDNIGHT)
        assert (await market.reaches(NOON + DAY, "cleared"))["traded_kwh"] == 1


async def test_a_past_markets_plan_outlives_a_backup_and_downtime(embedded_settings, tmp_path):
    start, restored = NOON - 2 * DAY, embedded_settings.model_copy(update={"data": tmp_path / "restored"})
    async with open_platform(embedded_settings) as platform:
        market = await platform.market([], mechanism="mid-market", starts_at=round_id(start))
        for name in ("ana", "ben"):
            body = {"id": name, "joined_at": round_id(start)}
            added = await platform.call("POST", f"{market.path}/participants", body, status=201)
            market.tokens[name] = added["token"]
        await change(market, MIDNIGHT, mechanism="uniform", k=0.25)
        await back_up(embedded_settings, tmp_path / "backup")
    await restore(restored, tmp_path / "backup")

    async with open_platform(restored, MIDNIGHT + HOUR) as market.platform:
        await market.reaches(MIDNIGHT + 2 * HOUR, "open")
        await bid_prices(market, MIDNIGHT + 2 * HOUR)
        slots = (start, MIDNIGHT - HOUR, MIDNIGHT, MIDNIGHT + 2 * HOUR)
        await market.read(
            *(reading(name, slot, net) for slot in slots for name, net in (("ana", 1), ("ben", -1)))
        )
        # Shared twice, then from the grid for want of bids, and then won at auction.
        owed = {"ana": 200_000 + 200_000 + 300_000 + 150_000, "ben": -200_000 - 200_000 - 100_000 - 150_000}
        await eventually(market.ledger, lambda found: found["members_micros"] == owed, 20)
        await assert_audit_passes(market.platform)


async def test_automatic_bidding_pauses_while_no_bids_are_taken(embedded):
    market = await embedded.market(slot_seconds=DAY, open_rounds=1, starts_at=round_id(MIDNIGHT))
    await market.read(reading("ana", MIDNIGHT, 2), reading("ben", MIDNIGHT, 0))
    await embedded.call("PUT", f"{market.path}/auto-bid", {"enabled": True}, market.tokens["ana"])
    await change(market, MIDNIGHT + DAY, mechanism="sdr")
    await embedded.set_time(MIDNIGHT)
    await market.reaches(MIDNIGHT, "settled")
    await market.reaches(MIDNIGHT + DAY, "open")
    await change(market, MIDNIGHT + 2 * DAY, mechanism="reliable-vcg", history={"newcomer_reliability": 1})
    async with embedded.watch(ORDERS) as orders:
        await embedded.set_time(MIDNIGHT + DAY)
        assert (await market.standing_bid("ana", MIDNIGHT + 2 * DAY))["orders"][0]["reliabilities"] == [1, 1]
        seen = await eventually(orders, lambda found: "units-submitted" in [each.type for each in found])
    assert round_id(MIDNIGHT + DAY) not in [each.round for each in seen if hasattr(each, "bid_id")]
    for slot, status in ((MIDNIGHT + DAY, 404), (MIDNIGHT + 2 * DAY, 200)):
        await embedded.call(
            "GET", f"{market.round_path(slot)}/reliabilities", None, market.tokens["ana"], status
        )
