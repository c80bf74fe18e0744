"""How members' agents bid from a meter file: what they expect to need, and what they say it is worth."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wattfair.billing.money import PRICE_DECIMALS
from wattfair.market.arrays import Floats, Ints, Mask
from wattfair.market.errors import InputError
from wattfair.metering.meter_data import MeterData
from wattfair_schemas import Tariff
from wattfair_schemas.bundles import SolverRules
from wattfair_schemas.limits import MAX_FLEXIBILITY, MAX_PRICE, MIN_FLEXIBILITY
from wattfair_schemas.units import HistoryRules

VALUATIONS = ("default", "liu", "gerwin")
FORECASTS = ("perfect", "day-before")

# The papers' figures are for this retail price, and are scaled to the community's.
REFERENCE_RETAIL = 0.30
LIU_BUYERS_SPREAD, LIU_SELLERS_SPREAD, LIU_SOLAR_COST = 0.1, 0.01, 0.15
GERWIN_FLEXIBILITIES, GERWIN_SOLAR_COSTS = (1.0, 2.0, 3.0), (0.151, 0.242)


@dataclass(frozen=True)
class Bidding:
    valuations: str = "default"
    forecast: str = "perfect"
    seed: int = 0
    unit_kwh: float | None = None
    """By default, what a kilowatt gives in a slot."""
    history: HistoryRules = field(default_factory=HistoryRules)
    carbon_weight: float | None = None
    """Consumers' weights per kg of CO2 are drawn up to this. By default it is the paper's, scaled."""
    solver: SolverRules = field(default_factory=lambda: SolverRules(gap=0.005))

    @property
    def is_flexible(self) -> bool:
        return self.valuations == "gerwin"


class Bids(NamedTuple):
    """One order for each member who has something to trade. A flexible order's price is 0."""

    members: Ints
    buys: Mask
    kwh: Floats
    price: Floats
    flexibility: Floats

    def as_orders(self) -> Iterator[tuple[int, dict[str, Any]]]:
        for member, buys, kwh, price, flexibility in zip(*(column.tolist() for column in self), strict=True):
            value = {"flexibility": flexibility} if flexibility else {"price": price}
            yield member, {"side": "buy" if buys else "sell", "kwh": kwh, **value}


class Agents:
    """A slot's draws depend on the seed and the slot alone, so a study and a replay get the same bids."""

    def __init__(self, meters: MeterData, bidding: Bidding, usual_retail: float) -> None:
        self._meters, self._bidding = meters, bidding
        self._lag, rest = divmod(86_400 if bidding.forecast == "day-before" else 0, meters.interval_seconds)
        if rest:
            raise InputError(f"--forecast: a day is no whole number of {meters.interval_seconds} s intervals")
        self._scale = usual_retail / REFERENCE_RETAIL
        if bidding.valuations != "default" and self._scale <= 0:
            raise InputError(f"--bidding {bidding.valuations} needs a retail price that is usually above 0")
        self._solar_cost = np.random.default_rng(bidding.seed).uniform(
            *GERWIN_SOLAR_COSTS, len(meters.participants)
        )

    def expected_net(self, slots: range) -> Floats:
        """With a row for each member. It is 0 where a member has nothing to go by."""
        known = np.arange(slots.start, slots.stop) - self._lag
        rows = np.maximum(known, 0)
        return np.nan_to_num(
            (self._meters.consumption_kwh[rows] - self._meters.generation_kwh[rows]).T * (known >= 0)
        )

    def expected_in(self, slot: int) -> Floats:
        return self.expected_net(range(slot, slot + 1))[:, 0]

    def bids(self, slot: int, tariff: Tariff) -> Bids:
        """A member with nothing to go by, as on the first day of a forecast, does not bid."""
        net = self.expected_in(slot)
        members = np.flatnonzero(net)
        price, flexibility = self._values(slot, net > 0, tariff)
        price = price[members].clip(-MAX_PRICE, MAX_PRICE).round(PRICE_DECIMALS)
        return Bids(members, net[members] > 0, np.abs(net[members]), price, flexibility[members])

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
