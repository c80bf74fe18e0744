"""Negotiate days in turn, and measure each against the central LP from the same state of charge."""

from typing import NamedTuple

import numpy as np

from tests.support.slow_bills import float_grid_cost
from wattfair.assets.street import Street
from wattfair.families.negotiated.coordinator import Agreement, negotiate
from wattfair.families.sharing.central_plan import solve_day
from wattfair.market.prices import SlotPrices
from wattfair_schemas.negotiation import NegotiationRules


class Measured(NamedTuple):
    excess: float
    """Cost above the optimum, over what is allowed: 0.1% of it or one cent."""
    agreement: Agreement
    metered: np.ndarray


def day_prices(slots, money=1, negative=False, fee=0.0):
    """`money` is 1 for euros and 100 for cents. Negative prices come around noon."""
    dip = 0.5 * np.sin(np.pi * np.arange(slots) / slots) ** 4 * negative
    return SlotPrices(money * (0.30 - dip), money * (0.08 - dip), money * fee)


def measure_day(street: Street, batteries, net, prices, money=1, slot_seconds=3600, **rules):
    optimum = solve_day(net, slot_seconds / 3600, prices, batteries, street.stored_kwh)
    street.begin_day(net, prices, slot_seconds)
    agreement = negotiate(street.households, prices, slot_seconds, NegotiationRules(**rules))
    bought = agreement.bought_kwh
    metered = net + street.end_day(bought)
    cost = float_grid_cost(metered - bought, prices).sum() + prices.fee * np.maximum(bought, 0).sum()
    return Measured(
        abs(cost - optimum.cost) / max(0.001 * abs(optimum.cost), 0.01 * money), agreement, metered
    )
