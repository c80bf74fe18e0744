"""The prices that a slot is billed at, where they are not those that its round opened with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from wattfair.billing.tariffs import prices_at, tariff_for
from wattfair.market.arrays import Floats, Ints
from wattfair.market.prices import OwnPrices, Tariffs
from wattfair.market.schedule import seconds
from wattfair_schemas.keys import SharingKey
from wattfair_schemas.markets import RoundTerms
from wattfair_schemas.tariffs import OwnTariff, PricePlan, Tariff, TariffPlan


class MarketPlan(NamedTuple):
    change: int | None
    """Unset for one that applies only to rounds that opened after it was set."""
    effective_from: int
    plan: TariffPlan


class MemberPlan(NamedTuple):
    change: int
    plan: OwnTariff | None


class DatedKey(NamedTuple):
    change: int | None
    """Unset for one that came with the market or with a change of its mechanism."""
    effective_from: int
    key: SharingKey


@dataclass(frozen=True)
class PriceChanges:
    """The lists are in the order in which they were set. Each plan replaces all others from its date on."""

    timezone: str = "UTC"
    market: Sequence[MarketPlan] = ()
    own: Mapping[int, Sequence[MemberPlan]] = field(default_factory=dict)
    """By member's number."""
    keys: Sequence[DatedKey] = ()

    @property
    def latest(self) -> int | None:
        market, keys = (each.change for each in self.market), (each.change for each in self.keys)
        own = (plans[-1].change for plans in self.own.values())
        return max(filter(None, [*market, *keys, *own]), default=None)

    def as_of(self, change: int | None) -> "PriceChanges":
        last = change or 0
        own = {member: [each for each in plans if each.change <= last] for member, plans in self.own.items()}
        return replace(
            self,
            market=[each for each in self.market if (each.change or 0) <= last],
            keys=[each for each in self.keys if (each.change or 0) <= last],
            own={member: plans for member, plans in own.items() if plans},
        )

    def key_at(self, slot: int) -> DatedKey | None:
        """A change of mechanism starts afresh with its own key."""
        begun = [each for each in self.keys if each.effective_from <= slot]
        since = max((each.effective_from for each in begun if each.change is None), default=0)
        return max(
            (each for each in begun if each.effective_from >= since),
            key=lambda each: each.change or 0,
            default=None,
        )

    def corrected(self, terms: RoundTerms, slot: int, *, keeps_fee: bool) -> RoundTerms:
        last = next((each for each in reversed(self.market) if each.effective_from <= slot), None)
        if last is None or last.change is None:
            return terms
        tariff = tariff_for(last.plan, slot, slot + terms.slot_seconds, self.timezone)
        tariff = tariff.model_copy(update={"fee": terms.tariff.fee}) if keeps_fee else tariff
        return terms.model_copy(update={"tariff": tariff})

    def own_prices(self, members: Ints, starts: Ints, slot_seconds: int, market: Tariffs) -> OwnPrices:
        """The columns are the members' numbers. Where a plan has no price, the market's holds."""
        retail, feed_in = (
            np.repeat(each[:, None], len(members), axis=1) for each in (market.retail, market.feed_in)
        )
        # Neighbours often have the same supplier, and a plan that varies is slow to look up.
        known: dict[str, Floats] = {}

        def prices(plan: PricePlan | None, otherwise: Floats) -> Floats:
            if plan is None:
                return otherwise
            if (name := repr(plan) if isinstance(plan, float) else plan.model_dump_json()) not in known:
                known[name] = prices_at(plan, starts, slot_seconds, self.timezone)
            return np.where(np.isnan(known[name]), otherwise, known[name])

        for column, member in enumerate(members.tolist()):
            for _, plan in self.own.get(member, ()):
                rows = starts >= (seconds(plan.effective_from) if plan and plan.effective_from else 0)
                retail[rows, column] = prices(plan.retail if plan else None, market.retail)[rows]
                feed_in[rows, column] = prices(plan.feed_in if plan else None, market.feed_in)[rows]
        return OwnPrices(members, retail, feed_in)

    def own_tariff(self, member: int, slot: int, terms: RoundTerms) -> Tariff | None:
        """For one slot, if it differs from the market's."""
        own = self.own_prices(
            np.array([member]), np.array([slot]), terms.slot_seconds, Tariffs.of([terms.tariff])
        )
        tariff = terms.tariff.model_copy(update={"retail": own.retail.item(), "feed_in": own.feed_in.item()})
        return None if tariff == terms.tariff else tariff
