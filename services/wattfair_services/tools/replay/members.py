"""What a replay's members do: bid or negotiate, and then have their meters read."""

import asyncio
import math
from collections.abc import Iterator
from typing import Any

import httpx

from wattfair.billing.money import millionths
from wattfair.billing.settlement import grid_cost_micros
from wattfair.community.community import Community
from wattfair.families import MECHANISMS
from wattfair.market.arrays import Floats
from wattfair.metering.meter_data import MeterData
from wattfair_schemas.base import round_id
from wattfair_schemas.markets import NewMarket
from wattfair_schemas.negotiation import NegotiationRecord
from wattfair_services.home.negotiator import Negotiator
from wattfair_services.process.outages import OutageError

BIDS_PER_WINDOW = 10_000
MOST_SLOTS_PER_WINDOW = 96
NEGOTIATION_SECONDS = 3600
SHORTEST_DAY_SECONDS = 23 * 3600


class Members:
    """`windows` are the runs of slots that are played together: local days, if the market negotiates."""

    def __init__(self, client: httpx.AsyncClient, community: Community, market: NewMarket) -> None:
        self._community, self._meters = community, community.meters
        mechanism = MECHANISMS[market.mechanism]
        self.book_kind = mechanism.book_kind if mechanism.takes_bids else None
        names, slots = self._meters.participants, range(len(self._meters.starts))
        self.grid_only_micros = dict.fromkeys(names, 0)
        self.negotiations: dict[str, NegotiationRecord] = {}
        self._negotiator = None
        if market.negotiation:
            self.windows = self._meters.days(market.negotiation.slots)
            self._negotiator = Negotiator(client, market.id, names, community.street(), self._expect)
        else:
            size = max(1, min(MOST_SLOTS_PER_WINDOW, BIDS_PER_WINDOW // len(names)))
            if self.book_kind == "units":
                # A slot's history then lies wholly in earlier windows.
                size = max(1, min(size, SHORTEST_DAY_SECONDS // self._meters.interval_seconds))
            self.windows = [slots[first : first + size] for first in slots[::size]]

    def bids(self, window: range) -> Iterator[dict[str, Any]]:
        for slot in window if self.book_kind else ():
            name_of_round = round_id(self._meters.starts[slot])
            for name, bid in self._bids_in(slot):
                yield {"participant": name, "round": name_of_round, **bid}

    def _bids_in(self, slot: int) -> Iterator[tuple[str, dict[str, Any]]]:
        community = self._community
        if self.book_kind == "units":
            for name, (buys, chances) in community.unit_agents.claims(slot).items():
                yield name, {"orders": [{"side": "buy" if buys else "sell", "reliabilities": chances}]}
        elif self.book_kind == "bundles":
            for name, bundles in community.bundle_agents.book(slot).bundles.items():
                yield name, {"bundles": [each.model_dump() for each in bundles]}
        else:
            for member, order in community.agents.bids(slot, community.prices.tariff(slot)).as_orders():
                yield self._meters.participants[member], {"orders": [order]}

    def offers(self, window: range) -> Iterator[dict[str, Any]]:
        for slot in window:
            for member, offers in self._community.bundle_agents.offers(slot).items():
                yield {
                    "participant": self._meters.participants[member],
                    "round": round_id(self._meters.starts[slot]),
                    "offers": [each.model_dump() for each in offers],
                }

    def _expect(self, day: range) -> Floats:
        first = self._meters.starts.index(day.start)
        return self._community.planners.expected_net(range(first, first + len(day)))

    async def metered(self, window: range) -> MeterData:
        """What the meters read in a window, after its negotiation if it has one."""
        if self._negotiator is None:
            community = self._community
            return (community.with_offers if self.book_kind == "bundles" else community.alone).take(window)
        try:
            async with asyncio.timeout(2 * NEGOTIATION_SECONDS):
                call, _, batteries = await self._negotiator.next_day(max(self.negotiations, default=""))
        except TimeoutError:
            raise OutageError("the negotiation service has not answered") from None
        assert call.record is not None
        self.negotiations[call.first_round] = call.record
        return self._meters.take(window).with_batteries(batteries.T)

    def readings(self, window: range, metered: MeterData) -> Iterator[dict[str, Any]]:
        """Each member's bill with the grid alone is added up on the way."""
        alone = self._community.alone.take(window)
        tables = (
            metered.consumption_kwh,
            metered.generation_kwh,
            alone.consumption_kwh,
            alone.generation_kwh,
        )
        for row, slot in enumerate(window):
            timestamp, tariff = round_id(metered.starts[row]), self._community.prices.tariff(slot)
            columns = (table[row].tolist() for table in tables)
            for name, consumption, generation, taken, given in zip(
                metered.participants, *columns, strict=True
            ):
                if not math.isnan(consumption - generation):
                    net_alone = millionths(taken) - millionths(given)
                    self.grid_only_micros[name] += grid_cost_micros(net_alone, tariff)
                    energy = {"consumption_kwh": consumption, "generation_kwh": generation}
                    yield {"timestamp": timestamp, "participant": name, **energy}
