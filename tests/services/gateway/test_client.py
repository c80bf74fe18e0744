"""The Python client, and the receipts that it checks."""

import asyncio
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.books import sealed
from tests.support.commands import started
from tests.support.platform import HOUR, NOON, OPERATOR_TOKEN, eventually, reading, sell
from wattfair.market.chain import BEFORE_THE_FIRST, BidTree, link_of
from wattfair_client import Client, RefusedError, RoundView, receipt_holds
from wattfair_schemas import Order, Reading
from wattfair_schemas.base import round_id


@given(st.integers(1, 20), st.data())
def test_a_receipt_holds_for_each_bid_in_the_book_and_for_no_other(count, data):
    orders = [{"participant": f"m{n:02}", "side": "buy", "kwh": n, "price": 0.2} for n in range(count)]
    book = sealed({"orders": orders}, {"retail": 0.3, "feed_in": 0.1}).model_dump_json().encode()
    link, name = (
        link_of(book, b"result", BEFORE_THE_FIRST, "secret"),
        data.draw(st.sampled_from(orders))["participant"],
    )
    receipt = BidTree(book, "secret").receipt(name, link)
    assert receipt_holds(type(receipt).model_validate_json(receipt.model_dump_json()))
    assert not receipt_holds(receipt.model_copy(update={"bid": receipt.bid | {"orders": []}}))
    assert not receipt_holds(
        receipt.model_copy(update={"link": link.model_copy(update={"result_hash": "0"})})
    )
    assert not receipt_holds(BidTree(book, "guess").receipt(name, link))


async def test_an_agent_bids_follows_its_round_and_checks_its_bill(embedded):
    name = "an\u2028a/1"
    market, noon, url = await embedded.market([name, "ben"]), round_id(NOON), str(embedded.http.base_url)
    await market.bid("ben", NOON, sell(2))
    await market.read(reading("ben", NOON, -2))
    loop = asyncio.get_running_loop()

    def agent():
        with Client(url, market.tokens[name]) as client:
            assert (
                client.bid(client.open_rounds()[0].id, Order(side="buy", kwh=2, price=0.3)).status
                == "accepted"
            )
            client.send_readings([Reading(timestamp=noon, participant=name, import_kwh=2)])
            for event in (events := client.events()):
                asyncio.run_coroutine_threadsafe(embedded.set_time(NOON + HOUR // 2), loop).result()
                if isinstance(event, RoundView) and event.status == "settled":
                    break
            events.close()
            assert [(each.participant, each.kwh) for each in event.allocations] == [(name, 2)]
            with pytest.raises(RefusedError, match=r"409: the gate .* has closed"):
                client.bid(noon)
            assert (client.statement().total, client.savings().saving, client.explanation(noon).price) == (
                0.4,
                0.2,
                0.2,
            )
            chained = eventually(lambda: market.reaches(NOON, "settled"), lambda found: found["chain_hash"])
            public = asyncio.run_coroutine_threadsafe(chained, loop).result()["chain_hash"]
            receipt = client.receipt(noon)
            assert (receipt_holds(receipt), receipt.link.hash, receipt.bid["orders"][0]["kwh"]) == (
                True,
                public,
                2,
            )
        with pytest.raises(RefusedError, match="member's token"):
            Client(url, OPERATOR_TOKEN)

    await asyncio.to_thread(agent)


@pytest.mark.server
def test_the_demo_keeps_a_market_trading_and_prints_its_addresses():
    with started("demo", "--serve", "--port", 0, "--homes", 12) as demo:
        operator, member = (demo.stdout.readline().split()[-1] for _ in range(2))
        assert operator.startswith(f"{demo.url}/#token=")
        with Client(demo.url, member.partition("=")[2]) as client:
            traded = next(each for each in client.events() if isinstance(each, RoundView) and each.traded_kwh)
    assert (demo.returncode, 0.08 < traded.price < 0.3) == (0, True), json.dumps(
        traded.model_dump(mode="json")
    )
