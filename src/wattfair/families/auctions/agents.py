"""The priced orders that members' agents place: from a meter file, or automatically in a live market."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattfair.community.bidding import REFERENCE_RETAIL
from wattfair.community.community import Community
from wattfair.market.arrays import Floats, Mask
from wattfair.market.errors import InputError
from wattfair.market.millionths import PRICE_DECIMALS
from wattfair_schemas import Order, Tariff
from wattfair_schemas.limits import MAX_FLEXIBILITY, MAX_PRICE, MIN_FLEXIBILITY
from wattfair_schemas.member_api import AutoBid


def order_for(net_kwh: float, wishes: AutoBid, tariff: Tariff) -> Order:
    limit, usual = (wishes.buy_price, tariff.retail) if net_kwh > 0 else (wishes.sell_price, tariff.feed_in)
    return Order(
        side="buy" if net_kwh > 0 else "sell", kwh=abs(net_kwh), price=usual if limit is None else limit
    )


LIU_BUYERS_SPREAD, LIU_SELLERS_SPREAD, LIU_SOLAR_COST = 0.1, 0.01, 0.15

GERWIN_FLEXIBILITIES, GERWIN_SOLAR_COSTS = (1.0, 2.0, 3.0), (0.151, 0.242)


class Bids(NamedTuple):
    """One order for each member who has something to trade. A flexible order's price is 0."""

    names: NDArray[np.str_]
    buys: Mask
    kwh: Floats
    price: Floats
    flexibility: Floats

    def as_orders(self) -> Iterator[tuple[str, dict[str, Any]]]:
        for name, buys, kwh, price, flexibility in zip(*(column.tolist() for column in self), strict=True):
            value = {"flexibility": flexibility} if flexibility else {"price": price}
            yield name, {"side": "buy" if buys else "sell", "kwh": kwh, **value}


class OrderAgents:
    """A slot's draws depend on the seed and the slot alone, so a study and a replay get the same bids."""

    def __init__(self, community: Community) -> None:
        self._community, self._bidding = community, community.bidding
        self._scale = float(np.median(community.prices.retail)) / REFERENCE_RETAIL
        if self._bidding.valuations != "default" and self._scale <= 0:
            raise InputError(
                f"--bidding {self._bidding.valuations} needs a retail price that is usually above 0"
            )
        self._solar_cost = np.random.default_rng(self._bidding.seed).uniform(
            *GERWIN_SOLAR_COSTS, len(community.meters.participants)
        )

    def bids(self, slot: int, tariff: Tariff) -> Bids:
        """A member with nothing to go by, as on the first day of a forecast, does not bid."""
        net = self._community.forecast.expected_in(slot)
        by_name = self._community.by_name
        places = np.flatnonzero(net[by_name])
        members = by_name[places]
        price, flexibility = self._values(slot, net > 0, tariff)
        price = price[members].clip(-MAX_PRICE, MAX_PRICE).round(PRICE_DECIMALS)
        names = self._community.sorted_names[places]
        return Bids(names, net[members] > 0, np.abs(net[members]), price, flexibility[members])

    def _values(self, slot: int, buys: Mask, tariff: Tariff) -> tuple[Floats, Floats]:
        firm = np.zeros(len(buys))
        if self._bidding.valuations == "default":
            # Never worse than the grid.
            return np.where(buys, tariff.retail, tariff.feed_in), firm
        random = np.random.default_rng([self._bidding.seed, slot + 1])
        if self._bidding.is_flexible:
            flexibility = np.clip(
                self._scale * random.choice(GERWIN_FLEXIBILITIES, len(buys)), MIN_FLEXIBILITY, MAX_FLEXIBILITY
            )
            return np.where(buys, 0, self._scale * self._solar_cost), flexibility * buys
        cost = self._scale * LIU_SOLAR_COST
        below_retail = _half_normal(random, self._scale * LIU_BUYERS_SPREAD, tariff.retail, len(buys))
        above_cost = _half_normal(random, self._scale * LIU_SELLERS_SPREAD, tariff.retail - cost, len(buys))
        return np.where(buys, tariff.retail - below_retail, cost + above_cost), firm


def _half_normal(random: np.random.Generator, spread: float, limit: float, count: int) -> Floats:
    """Distances from the mean of a normal distribution that is cut off at the mean and at `limit` from it."""
    drawn, left = np.zeros(count), np.arange(count if limit > 0 else 0)
    while len(left):
        # Beyond six spreads there is nothing, and leaving it out keeps the acceptance rate above a fifth.
        drawn[left] = random.uniform(0, min(limit, 6 * spread), len(left))
        left = left[random.random(len(left)) > np.exp(-((drawn[left] / spread) ** 2) / 2)]
    return drawn
