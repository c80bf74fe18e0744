"""The bidder service. Its bids have fixed ids and give way to any other, so any number of workers may run."""

import asyncio
import hmac
import logging
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection

from wattfair.families import MECHANISMS
from wattfair.families.units.agents import claims_from
from wattfair.rounds import auto_bidding
from wattfair_schemas import BidSubmitted, BundlesSubmitted, OffersSubmitted, UnitOrder, UnitsSubmitted
from wattfair_schemas.markets import RoundStatus
from wattfair_schemas.member_api import AutoBid
from wattfair_schemas.messages import AnyBid
from wattfair_schemas.topics import ORDERS
from wattfair_services.process.outages import is_outage, outlast, stop_if_cancelled
from wattfair_services.runtime.context import Context
from wattfair_services.store import members, rounds
from wattfair_services.store.chain import own_secret
from wattfair_services.store.energy import net_history, net_in
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import Round, RoundKey

log = logging.getLogger(__name__)

TICK_SECONDS = 0.5
LATEST_SLOTS = 8
# Only this many of a market's open rounds get bids, so that each rests on fresh readings.
NEAREST_ROUNDS = 2

Served = dict[RoundKey, set[str]]


class Bidder:
    def __init__(self, context: Context, secret: str) -> None:
        self._context, self._secret = context, secret.encode()
        self._served: dict[str, Served] = {}

    async def tick(self) -> None:
        context = self._context
        for market_id in await context.database.read(members.markets_with_automatic_bidders):
            market, now = await context.registry.market(market_id), await context.clock.now()
            assert market is not None
            try:
                bids, served = await context.database.read(self._bids, market, now)
            except Exception as error:
                if is_outage(error):
                    raise
                log.exception("no automatic bids in market %s", market_id)
                continue
            await context.post.send(ORDERS, bids)
            self._served[market_id] = served

    def _bids(self, connection: Connection, market: Market, now: float) -> tuple[list[AnyBid], Served]:
        wishes, bids, served = members.automatic_bidders(connection, market.id), [], {}
        lead = (market.schedule.offer_gate_seconds or 0) // market.schedule.slot_seconds
        for each in rounds.list_rounds(
            connection, market.id, RoundStatus.OPEN, rounds.ALL_TIME, NEAREST_ROUNDS + lead
        ):
            done = served[each.key] = set(self._served.get(market.id, {}).get(each.key, ()))
            # A member with nothing to go by is looked at again, because its first reading may come.
            if waiting := {name: own for name, own in wishes.items() if name not in done}:
                for name, kind, content in _contents(connection, market, each, waiting, now):
                    bids.append(kind(**self._heading(each.key, name), **content))
                    done.add(name)
        return bids, served

    def _heading(self, key: RoundKey, name: str) -> dict[str, Any]:
        bid_id = hmac.digest(self._secret, f"auto/{key.market}/{key.round}/{name}".encode(), "sha256").hex()[
            :32
        ]
        return {
            "market": key.market,
            "round": key.round,
            "participant": name,
            "bid_id": bid_id,
            "automatic": True,
        }


def _contents(
    connection: Connection, market: Market, of: Round, wishes: dict[str, AutoBid], now: float
) -> Iterator[tuple[str, type[AnyBid], dict[str, Any]]]:
    names, tariff, schedule, rules = list(wishes), of.terms.tariff, market.schedule, market.rules
    days = rules.history.days if rules.history else auto_bidding.HISTORY_DAYS
    history = net_history(connection, market, of.key.slot_start, days, names)
    latest = schedule.slots(int(now) - LATEST_SLOTS * schedule.slot_seconds, int(now) + 1)
    expected = auto_bidding.expected_kwh(history, net_in(connection, market, latest, names))
    if rules.history and rules.unit_kwh:
        for index, (buys, chances) in claims_from(history, expected, rules.unit_kwh, rules.history).items():
            yield (
                names[index],
                UnitsSubmitted,
                {"units": UnitOrder(side="buy" if buys else "sell", reliabilities=chances)},
            )
    elif MECHANISMS[rules.mechanism].book_kind == "orders":
        for name, net in zip(names, expected.tolist(), strict=True):
            if net:
                yield name, BidSubmitted, {"orders": [auto_bidding.order_for(net, wishes[name], tariff)]}
    elif (published := rounds.published_offers(connection, of.key)) is None:
        for name, net in zip(names, expected.tolist(), strict=True):
            if offers := auto_bidding.offers_for(net, wishes[name], tariff):
                yield name, OffersSubmitted, {"offers": offers}
    else:
        by_provider = {bid.participant: bid.offers or [] for bid in published}
        for name, bundles in auto_bidding.bundles_for(wishes, expected, by_provider, tariff).items():
            yield name, BundlesSubmitted, {"bundles": bundles}


async def run(context: Context) -> None:
    bidder = Bidder(context, await outlast("bidder: starting", lambda: context.database.write(own_secret)))
    while True:
        await outlast("bidder: tick", bidder.tick)
        stop_if_cancelled()
        await asyncio.sleep(TICK_SECONDS)
