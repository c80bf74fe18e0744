"""A member's bid from its own meter history, for those who do not bid by hand."""

from collections.abc import Mapping, Sequence

import numpy as np

from wattfair.billing.money import MILLION
from wattfair.billing.tariffs import SlotPrices
from wattfair.families.bundles.agents import BundleAgents
from wattfair.market.arrays import Floats
from wattfair_schemas import Bundle, Offer, Order, Tariff
from wattfair_schemas.member_api import AutoBid

HISTORY_DAYS = 14


def expected_kwh(same_time_micro_kwh: Floats, latest_micro_kwh: Floats) -> Floats:
    """Each member's median at this time of day; without one, its latest reading; without that, nothing.

    Both have a column for each member and NaN for no reading. The latest come oldest first.
    """
    expected = np.zeros(same_time_micro_kwh.shape[1])
    for slot in latest_micro_kwh:
        expected = np.where(np.isnan(slot), expected, slot)
    known = ~np.isnan(same_time_micro_kwh).all(axis=0)
    if known.any():
        expected[known] = np.nanmedian(same_time_micro_kwh[:, known], axis=0)
    return (expected / MILLION).round(3)


def order_for(net_kwh: float, wishes: AutoBid, tariff: Tariff) -> Order:
    limit, usual = (wishes.buy_price, tariff.retail) if net_kwh > 0 else (wishes.sell_price, tariff.feed_in)
    return Order(
        side="buy" if net_kwh > 0 else "sell", kwh=abs(net_kwh), price=usual if limit is None else limit
    )


def _agents(names: Sequence[str], net: Floats, weights: Floats, tariff: Tariff) -> BundleAgents:
    carbon = np.array([tariff.kg_co2_per_kwh or 0.0])
    return BundleAgents(names, lambda slot: net, SlotPrices.of([tariff]), carbon, weights, {}, None, 1)


def offers_for(net_kwh: float, wishes: AutoBid, tariff: Tariff) -> list[Offer]:
    offers = _agents([""], np.array([net_kwh]), np.zeros(1), tariff).offers(0).get(0, [])
    price = {} if wishes.sell_price is None else {"price": wishes.sell_price}
    return [offer.model_copy(update=price) for offer in offers]


def bundles_for(
    wishes: Mapping[str, AutoBid], net_kwh: Floats, offers: Mapping[str, list[Offer]], tariff: Tariff
) -> dict[str, list[Bundle]]:
    """By member. A provider in this round makes none."""
    if not offers:
        return {}
    needs = np.where([name in offers for name in wishes], 0, net_kwh)
    weights = np.array([each.carbon_weight for each in wishes.values()])
    agents = _agents([*wishes, *offers], np.pad(needs, (0, len(offers))), weights, tariff)
    return agents.bundles(0, dict(enumerate(offers.values(), len(wishes))))
