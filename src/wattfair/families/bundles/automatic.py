"""A member's offers or bundles in a live round, from what its meter history leads it to expect."""

from collections.abc import Mapping, Sequence

import numpy as np

from wattfair.families.bundles.agents import BundleAgents
from wattfair.market.arrays import Floats
from wattfair.market.prices import SlotPrices
from wattfair_schemas import Bundle, Offer, Tariff
from wattfair_schemas.member_api import AutoBid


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
