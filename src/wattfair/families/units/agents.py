"""How members' agents bid units from their meter history."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from wattfair.families.bidding import BiddingSimulation
from wattfair.families.simulation import BidBody
from wattfair.families.units.book import UnitBook, book_of_units
from wattfair.families.units.reliabilities import supported
from wattfair.market.arrays import Floats
from wattfair.market.millionths import MILLION
from wattfair.market.schedule import Schedule, same_time_before
from wattfair_schemas.limits import MAX_KWH, MAX_UNITS
from wattfair_schemas.markets import NewMarket
from wattfair_schemas.units import HistoryRules

SHORTEST_DAY_SECONDS = 23 * 3600

Claim = tuple[bool, list[float]]
"""Whether it buys, and the reliabilities."""


def claims_from(
    history_micro_kwh: Floats, expected_kwh: Floats, unit_kwh: float, rules: HistoryRules
) -> dict[int, Claim]:
    """Each member claims what its history supports, on the side where its first unit is surer.

    It leaves out units that its meter has never shown. Without a history, it claims the whole units that it
    expects, as far as a newcomer may. The history is of net consumption, with a row for each day.
    """
    unit = round(unit_kwh * 1000) * 1000
    is_new, net = np.isnan(history_micro_kwh).all(axis=0), np.nan_to_num(history_micro_kwh)
    buys = np.where(is_new, expected_kwh > 0, net.clip(-unit, unit).sum(axis=0) >= 0)
    sign = np.where(buys, 1, -1)
    reliabilities = supported(history_micro_kwh * sign, unit_kwh, rules)
    seen = np.ceil((net * sign).max(axis=0, initial=0) / unit)
    counts = np.where(is_new, np.rint(np.abs(expected_kwh) * MILLION) // unit, seen).astype(np.int64)
    claims = {
        member: (bool(buys[member]), [each for each in reliabilities[member, :count].tolist() if each])
        for member, count in enumerate(counts.tolist())
    }
    return {member: claim for member, claim in claims.items() if claim[1]}


class UnitSimulation(BiddingSimulation):
    @cached_property
    def unit_kwh(self) -> float:
        wanted = self.community.bidding.unit_kwh or max(self.meters.interval_seconds / 3600, 0.001)
        return round(min(wanted, MAX_KWH / MAX_UNITS), 3)

    def claims(self, slot: int) -> dict[str, Claim]:
        meters, rules = self.meters, self.community.bidding.history
        schedule = Schedule(meters.first_start, meters.interval_seconds)
        earlier = same_time_before(meters.starts[slot], rules.days, meters.zone, schedule)
        history = meters.net_micro_kwh([meters.starts.index(start) for start in earlier])
        claims = claims_from(history, self.community.forecast.expected_in(slot), self.unit_kwh, rules)
        return {meters.participants[member]: claim for member, claim in claims.items()}

    def book(self, slot: int) -> UnitBook | None:
        claims = self.claims(slot)
        has_both = len({buys for buys, _ in claims.values()}) == 2
        return book_of_units(claims, self.unit_kwh, self.community.prices.tariff(slot)) if has_both else None

    def assumptions(self) -> Iterator[str]:
        days = self.community.bidding.history.days
        yield (
            "For unreliable units, each home bids what its meter read at the same time "
            f"on up to {days} days before."
        )

    def windows(self, most_slots: int) -> list[range]:
        # A slot's history then lies wholly in earlier windows.
        return super().windows(max(1, min(most_slots, SHORTEST_DAY_SECONDS // self.meters.interval_seconds)))

    def live_rules(self, market: NewMarket, window_slots: int) -> dict[str, Any]:
        return {"unit_kwh": self.unit_kwh, "history": self.community.bidding.history}

    def bids(self, slot: int) -> Iterator[tuple[str, BidBody]]:
        for name, (buys, chances) in self.claims(slot).items():
            yield name, {"orders": [{"side": "buy" if buys else "sell", "reliabilities": chances}]}
