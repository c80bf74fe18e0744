"""Add up one mechanism's slots into bills, balances and indicators."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wattfair.billing.tariffs import SlotPrices
from wattfair.comparison import fairness
from wattfair.market.arrays import Floats, Ints, Mask
from wattfair_schemas.bundles import Proof
from wattfair_schemas.negotiation import NegotiationRecord


def grid_cost(net: Floats, prices: SlotPrices) -> Floats:
    """What the grid charges for each entry, where the last axis is the slot."""
    cost: Floats = np.maximum(net, 0)
    cost *= prices.retail - prices.feed_in
    cost += net * prices.feed_in
    return cost


@dataclass(frozen=True, eq=False)
class Flows:
    """Who bought how much locally in some slots, in kWh. Rules that differ only in price share one."""

    slots: Ints
    prices: SlotPrices
    net: Floats
    bought: Floats
    unread: Mask | None = None
    net_alone: Floats | None = None
    """With the grid alone, where batteries would then run differently."""

    @property
    def _baseline(self) -> Floats:
        return self.net if self.net_alone is None else self.net_alone

    @cached_property
    def from_grid(self) -> Floats:
        return self.net - self.bought if self.unread is None else (self.net - self.bought) * ~self.unread

    @cached_property
    def grid_cost(self) -> Floats:
        return grid_cost(self.from_grid, self.prices)

    @cached_property
    def purchases(self) -> Floats:
        return np.maximum(self.bought, 0)

    @cached_property
    def local_kwh(self) -> Floats:
        return np.asarray(self.purchases.sum(axis=0))

    @cached_property
    def import_avoided_kwh(self) -> float:
        return float(np.maximum(self._baseline, 0).sum() - np.maximum(self.from_grid, 0).sum())

    @cached_property
    def change_in_imports(self) -> Floats:
        return np.maximum(self.from_grid, 0) - np.maximum(self._baseline, 0)

    @cached_property
    def change_in_grid_bills(self) -> Floats:
        return np.asarray((self.grid_cost - grid_cost(self._baseline, self.prices)).sum(axis=1))

    @cached_property
    def service_and_min_max(self) -> tuple[Floats, Floats]:
        return fairness.quality_of_service(self.bought), fairness.min_max(self.net, self.from_grid)


class Tally:
    """Starts from the bills with the grid alone, and is told only of slots where energy may trade."""

    def __init__(self, participants: int, slots: int, carbon: Floats | None = None) -> None:
        self._carbon = carbon
        self.change_in_kg_co2 = np.zeros(participants)
        self.loss_kwh = 0.0
        self.proofs: list[Proof] = []
        self.change_in_bills = np.zeros(participants)
        self.operator_balance = 0.0
        self.import_avoided_kwh = 0.0
        self.local_kwh = np.zeros(slots)
        self.buyers_price = np.full(slots, np.nan)
        self.change_in_need = np.zeros((2, slots))
        """In the community's deficit and surplus, where batteries run otherwise than alone."""
        self.residuals: list[Floats] = []
        self.negotiations: dict[str, NegotiationRecord] = {}
        self._indicators = np.full((len(fairness.INDICATORS), slots), np.nan)

    def add(self, flows: Flows, paid: Floats) -> None:
        """`paid` is each participant's payment and compensation in each slot."""
        slots, prices = flows.slots, flows.prices
        owed = paid.sum(axis=1) + prices.fee * flows.purchases.sum(axis=1)
        self.change_in_bills += owed + flows.change_in_grid_bills
        self.operator_balance += float(owed.sum())
        self.import_avoided_kwh += flows.import_avoided_kwh
        if self._carbon is not None:
            self.change_in_kg_co2 += flows.change_in_imports @ self._carbon[slots]
        if flows.net_alone is not None:
            for row, sign in enumerate((1, -1)):
                change = np.maximum(sign * flows.net, 0) - np.maximum(sign * flows.net_alone, 0)
                self.change_in_need[row, slots] = change.sum(axis=0)
        self.local_kwh[slots] = flows.local_kwh
        volume = np.where(flows.local_kwh > 0, flows.local_kwh, np.nan)
        self.buyers_price[slots] = (paid * (flows.bought > 0)).sum(axis=0) / volume
        service, min_max = flows.service_and_min_max
        experience = fairness.quality_of_experience(
            flows.net, paid + flows.grid_cost, prices.retail - prices.feed_in
        )
        self._indicators[:, slots] = service, experience, min_max

    def indicators(self) -> dict[str, fairness.Spread]:
        """Over the slots with local trade."""
        traded = self._indicators[:, self.local_kwh > 0]
        return dict(zip(fairness.INDICATORS, map(fairness.Spread.of, traded), strict=True))
