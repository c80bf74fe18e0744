"""Negotiations over the bus, and each way in which an agent or the coordinator can fail."""

import asyncio
import json
import re
from contextlib import asynccontextmanager

import httpx
import numpy as np
import pytest

from tests.support.commands import started
from tests.support.platform import HOUR, NOON, bearer, buy, eventually, reading
from wattfair.assets.batteries import Battery
from wattfair.assets.street import Street
from wattfair.families.negotiated.coordinator import negotiate
from wattfair.market.prices import SlotPrices
from wattfair_schemas import NegotiationOpened, ProposalMade
from wattfair_schemas.base import round_id, slot_start
from wattfair_schemas.negotiation import NegotiationRules
from wattfair_schemas.topics import CALLS, DEAD_LETTERS, NEGOTIATION, TOPICS
from wattfair_services.bus.post import encode
from wattfair_services.home.negotiator import Negotiator

DAY = round_id(NOON)
SLOTS = [NOON, NOON + HOUR, NOON + 2 * HOUR]
NET = {
    "ana": [0.61371, 1.27193, 3.31337],
    "ben": [-4.12345, -0.54321, 0.77713],
    "cy": [0.4441, 0.4442, 0.4443],
}
BATTERIES = {"ben": Battery(6.4321, 2.7182)}
PRICES = SlotPrices(np.full(3, 0.30), np.full(3, 0.10), 0)


async def negotiating(platform, **rules):
    """A market whose first day's gate has just closed."""
    market = await platform.market(
        NET, mechanism="cadmm", negotiation={"slots": 3, "answer_seconds": 60} | rules
    )
    await platform.set_time(NOON)
    return market


@asynccontextmanager
async def agents(market, *names, on_request=None):
    """Each with its own token and client. Gives their task."""

    async def one(name):
        hooks = {"request": [lambda request: on_request(name, request)] if on_request else []}
        options = {
            "headers": bearer(market.tokens[name]),
            "timeout": 30,
            "trust_env": False,
            "event_hooks": hooks,
        }
        async with httpx.AsyncClient(base_url=market.platform.http.base_url, **options) as client:
            street = Street([BATTERIES.get(name)])
            return await Negotiator(
                client, market.id, [name], street, lambda _: np.array([NET[name]])
            ).next_day("")

    running = asyncio.gather(*map(one, names))
    try:
        yield running
    finally:
        running.cancel()
        await asyncio.gather(running, return_exceptions=True)


def without_the_bus(*names, **rules):
    street = Street([BATTERIES.get(name) for name in names])
    street.begin_day(np.array([NET[name] for name in names]), PRICES, HOUR)
    return negotiate(street.households, PRICES, HOUR, NegotiationRules(**rules))


async def published(market):
    """What each member bought in each slot, which must balance, and how the negotiation ended."""
    rounds = [await market.reaches(slot, "cleared", "settled") for slot in SLOTS]
    bought = np.zeros((len(NET), len(SLOTS)))
    for slot, found in enumerate(rounds):
        assert sum(round(1e6 * each["payment"]) for each in found["allocations"]) == 0
        for each in found["allocations"]:
            bought[list(NET).index(each["participant"]), slot] = each["kwh"] * (
                1 if each["side"] == "buy" else -1
            )
    np.testing.assert_allclose(bought.sum(axis=0), 0, atol=1e-9)
    return bought, rounds[0]["negotiation"]


def assert_as_good_as_among(bought, *names):
    """In which hour of shortage the battery sells is a tie, so the day's volume is what must agree."""
    assert [name for name, own in zip(NET, bought, strict=True) if own.any()] == list(names)
    assert np.abs(bought).sum() == pytest.approx(np.abs(without_the_bus(*names).bought_kwh).sum(), abs=0.01)


def iteration_of(request):
    return json.loads(request.content)["iteration"] if request.method == "POST" else 0


async def first_call(market, name):
    async def fetch():
        return await market.platform.http.get(
            f"{market.path}/negotiation?wait=1", headers=bearer(market.tokens[name])
        )

    return (await eventually(fetch, lambda answer: answer.status_code == 200)).json()


@pytest.mark.parametrize("form", ["pooled", "bilateral"])
async def test_agents_reach_what_the_library_does_and_settlement_bills_it(platform, form):
    market = await negotiating(platform, form=form)
    async with agents(market, *NET) as running:
        results = await running
    expected = without_the_bus(*NET, form=form)
    bought, record = await published(market)
    assert record == expected.record.model_dump()
    assert record["converged"]
    np.testing.assert_allclose(bought, expected.bought_kwh, atol=2e-6)
    for name, (call, _, battery) in zip(NET, results, strict=True):
        assert list(call.trades_kwh) == [name]
        await market.read(
            *(reading(name, *each) for each in zip(SLOTS, (NET[name] + battery[0]).tolist(), strict=True))
        )
    await market.reaches(SLOTS[-1], "settled")
    ledger = await market.ledger()
    assert abs(ledger["balancing_micros"]) < 50
    assert await platform.context.redis.keys(f"{platform.context.settings.namespace}:negotiation:*") == []


async def test_no_message_on_kafka_holds_load_generation_or_a_battery(cluster):
    async with agents(market := await negotiating(cluster), *NET) as running:
        await running
    await published(market)
    fields, types, everything = set(), set(), b""

    def note(found):
        fields.update(found)
        types.add(found.get("type"))
        return found

    for topic in TOPICS:
        for partition in range(cluster.context.bus.partitions):
            [end] = await cluster.publish_raw(topic, "end", b"{}", partition=partition)
            async for records in cluster.context.bus.read(topic, partition, 0, end):
                for record in records:
                    json.loads(record.value, object_hook=note)
                    everything += record.value
    assert {"negotiation-opened", "members-called", "proposal-made", "round-cleared"} <= types
    private = re.compile("load|consum|demand|generat|solar|pv|net_|batter|stor|charg|capacity|power|efficien")
    assert [field for field in fields if private.search(field)] == []
    # Nor do the figures of the home with a battery show under another name.
    assert [
        figure
        for figure in (*NET["ben"], 6.4321, 2.7182)
        if re.search(rb"%r[,\]}]" % abs(figure), everything)
    ] == []


async def test_an_agent_that_never_answers_trades_with_the_grid(platform):
    market = await negotiating(platform, answer_seconds=3)
    async with agents(market, "ana", "ben"):
        bought, record = await published(market)
    assert record["converged"]
    assert_as_good_as_among(bought, "ana", "ben")


@pytest.mark.parametrize("form", ["pooled", "bilateral"])
@pytest.mark.parametrize("fault", ["falls silent", "is late once"])
async def test_an_agent_that_falls_silent_or_is_late_stalls_nothing(embedded, form, fault):
    market = await negotiating(embedded, answer_seconds=1.5, form=form)

    async def hold_up(name, request):
        if (name, iteration_of(request)) == ("cy", 2):
            await asyncio.sleep(600 if fault == "falls silent" else 2.5)

    async with agents(market, *NET, on_request=hold_up):
        bought, record = await published(market)
    assert record["converged"]
    assert_as_good_as_among(bought, *(NET if fault == "is late once" else ["ana", "ben"]))


async def test_repeated_and_changed_answers_change_nothing(platform):
    market = await negotiating(platform)

    async def answer_thrice(name, request):
        if name == "ana" and iteration_of(request):
            changed = json.loads(request.content)
            changed["answers"]["ana"]["offer_kwh"] = [9.0] * 3
            for content in (request.content, request.content, json.dumps(changed)):
                await platform.http.post(
                    request.url, content=content, headers={"Content-Type": "application/json"}
                )

    async with agents(market, *NET, on_request=answer_thrice):
        bought, record = await published(market)
    assert record == without_the_bus(*NET).record.model_dump()
    np.testing.assert_allclose(bought, without_the_bus(*NET).bought_kwh, atol=2e-6)


async def test_nan_and_absurd_volumes_are_refused_at_the_gateway_and_on_the_bus(platform):
    market = await negotiating(platform, form="pooled", answer_seconds=4)
    assert list((await first_call(market, "cy"))["terms"]) == ["cy"]
    good = {"proposal_kwh": [[1.0] * 3], "offer_kwh": [1.0] * 3}
    path, headers = (
        f"{market.path}/negotiations/{DAY}/proposals",
        bearer(market.tokens["cy"]) | {"Content-Type": "application/json"},
    )
    bad = [
        {"offer_kwh": [float("nan")] * 3},
        {"offer_kwh": [1e9] * 3},
        {"proposal_kwh": [[-1e300] * 3]},
        {"offer_kwh": [1.0]},
    ]
    async with platform.watch(DEAD_LETTERS) as letters, agents(market, "ana", "ben"):
        for change in bad:
            answer = await platform.http.post(
                path, content=json.dumps({"iteration": 1, "answers": {"cy": good | change}}), headers=headers
            )
            assert answer.status_code == 422
            assert answer.json()["errors"][0]["field"].startswith(f"answers.cy.{next(iter(change))}")
            message = json.loads(
                encode(
                    ProposalMade(market="street", first_round=DAY, iteration=1, participant="cy", answer=good)
                )
            )
            await platform.publish_raw(
                NEGOTIATION, "street", json.dumps(message | {"answer": good | change}).encode()
            )
        await platform.call(
            "POST", path, {"iteration": 1, "answers": {"ana": good}}, market.tokens["cy"], status=403
        )
        bought, record = await published(market)
        await eventually(letters, lambda found: len(found) == len(bad))
    assert (record["converged"], bought[2].any(), bought[0].any()) == (True, False, True)
    await platform.call(
        "POST", path, {"iteration": 1, "answers": {"cy": good}}, market.tokens["cy"], status=409
    )


@pytest.mark.parametrize("redis_too", [False, True], ids=["checkpoint kept", "checkpoint lost"])
async def test_a_coordinator_killed_mid_negotiation_resumes(platform, backend, redis_too):
    await platform.stop("negotiation")
    reached, go_on = asyncio.Event(), asyncio.Event()

    async def pause(name, request):
        if (name, iteration_of(request)) == ("cy", 5):
            reached.set()
            await go_on.wait()

    market = await negotiating(platform)
    async with agents(market, *NET, on_request=pause):
        soon_missed = backend.model_copy(update={"session_seconds": 3})
        with started("serve", "negotiation", **soon_missed.as_environment()) as coordinator:
            await reached.wait()
            coordinator.kill()
        if redis_too:
            await platform.context.checkpoints.forget(market.id)
        go_on.set()
        await platform.start("negotiation")
        bought, record = await published(market)
    assert record == without_the_bus(*NET).record.model_dump()
    np.testing.assert_allclose(bought, without_the_bus(*NET).bought_kwh, atol=2e-6)


async def test_at_the_deadline_the_best_balanced_trades_are_published_as_unconverged(platform):
    market = await negotiating(platform, deadline_seconds=5)

    async def stall(name, request):
        if iteration_of(request) == 3:
            await asyncio.sleep(600)

    async with agents(market, *NET, on_request=stall):
        bought, record = await published(market)
    assert (record["ended"], record["converged"], record["iterations"]) == ("deadline", False, 2)
    np.testing.assert_allclose(bought, without_the_bus(*NET, max_iterations=2).bought_kwh, atol=2e-6)
    assert bought.any()


async def test_with_no_agents_a_day_settles_with_the_grid_and_the_next_day_ends_a_stuck_one(embedded):
    market = await negotiating(embedded)
    await first_call(market, "ana")
    async with embedded.watch(CALLS) as calls:
        await embedded.set_time(NOON + 3 * HOUR)
        bought, record = await published(market)
        await eventually(calls, lambda found: found and found[-1].first_round > DAY)
    assert (bought.any(), record["ended"]) == (False, "deadline")
    await market.reaches(NOON, "settled")
    await market.ledger()


async def test_a_local_days_rounds_share_one_gate_and_take_no_bids(embedded):
    await embedded.set_time(slot_start("2026-10-24T10:00:00Z"))
    market = await embedded.market(mechanism="cadmm", timezone="Europe/Vienna", gate_closure_seconds=HOUR)
    await embedded.set_time(slot_start("2026-10-24T11:00:00Z"))
    rounds = await eventually(lambda: market.rounds(status="open"), lambda found: len(found) == 25)
    assert (rounds[0]["id"], {each["gate_closes_at"] for each in rounds}) == (
        "2026-10-24T22:00:00Z",
        {"2026-10-24T21:00:00Z"},
    )
    assert (
        "agents negotiate"
        in (await market.bid("ana", slot_start(rounds[0]["id"]), buy(1), status=422))["detail"]
    )


@pytest.mark.parametrize("members", [[], list(NET)], ids=["no members", "members"])
async def test_days_missed_in_downtime_all_end_in_whatever_order_they_open(platform, members):
    market = await platform.market(
        members, mechanism="cadmm", negotiation={"slots": 3, "answer_seconds": 600}
    )
    await platform.stop("clearing")
    await platform.set_time(NOON + 9 * HOUR)

    async def last_book():
        return (await market.reaches(NOON + 11 * HOUR, "sealed"))["book_hash"]

    await eventually(last_book)
    days = [{"first_round": round_id(NOON + hours * HOUR), "slots": 3} for hours in (3, 9, 0, 6)]
    await platform.context.post.send(
        NEGOTIATION, [NegotiationOpened(market="street", day=day) for day in days]
    )
    for hours in range(8):
        assert (await market.reaches(NOON + hours * HOUR, "settled"))["traded_kwh"] == 0
