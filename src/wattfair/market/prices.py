"""The grid's prices for many slots, as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wattfair.market.arrays import Floats, Ints
from wattfair_schemas.keys import SharingKey
from wattfair_schemas.tariffs import Tariff


class SlotPrices(NamedTuple):
    """The grid's prices for each of many slots."""

    retail: Floats
    feed_in: Floats
    fee: float

    @classmethod
    def of(cls, tariffs: Sequence[Tariff]) -> "SlotPrices":
        """A fee that changes among them counts at its highest."""
        retail, feed_in, fees = np.array([(each.retail, each.feed_in, each.fee) for each in tariffs]).T
        return cls(retail, feed_in, float(fees.max()))

    def take(self, slots: slice | Ints) -> "SlotPrices":
        return SlotPrices(self.retail[slots], self.feed_in[slots], self.fee)

    def tariff(self, slot: int) -> Tariff:
        return Tariff(retail=float(self.retail[slot]), feed_in=float(self.feed_in[slot]), fee=self.fee)


class OwnPrices(NamedTuple):
    """The prices of members with their own supplier: a row for each slot, and a column for each of them."""

    columns: Ints
    retail: Floats
    feed_in: Floats

    def take(self, slots: slice | Ints) -> "OwnPrices":
        return OwnPrices(self.columns, self.retail[slots], self.feed_in[slots])


class KeyTerms(NamedTuple):
    """The sharing key of some slots."""

    key: SharingKey
    names: Sequence[str]
    """Of the columns."""
    intervals: Ints
    """For each slot, its place in the key's lists of shares and factors."""

    def take(self, slots: slice | Ints) -> "KeyTerms":
        return self._replace(intervals=self.intervals[slots])


class Tariffs(NamedTuple):
    """All that a bill needs of each of many slots' tariffs. Unknown emissions are 0."""

    retail: Floats
    feed_in: Floats
    fee: Floats
    kg_co2_per_kwh: Floats
    own: OwnPrices | None = None
    key: KeyTerms | None = None

    @classmethod
    def of(cls, tariffs: Sequence[Tariff]) -> "Tariffs":
        rows = [(each.retail, each.feed_in, each.fee, each.kg_co2_per_kwh or 0) for each in tariffs]
        retail, feed_in, fee, carbon = np.array(rows, dtype=np.float64).reshape(-1, 4).T
        return cls(retail, feed_in, fee, carbon)

    @classmethod
    def from_prices(cls, prices: SlotPrices, kg_co2_per_kwh: Floats | None = None) -> "Tariffs":
        nothing = np.zeros(len(prices.retail))
        carbon = nothing if kg_co2_per_kwh is None else kg_co2_per_kwh
        return cls(prices.retail, prices.feed_in, nothing + prices.fee, carbon)

    def take(self, slots: slice | Ints) -> "Tariffs":
        retail, feed_in, fee, carbon, own, key = self
        return Tariffs(
            retail[slots],
            feed_in[slots],
            fee[slots],
            carbon[slots],
            own and own.take(slots),
            key and key.take(slots),
        )
