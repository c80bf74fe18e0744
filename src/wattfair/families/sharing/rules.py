"""Sharing rules whose price is a formula. A new one is a price function and a `SharingRule`.

In each example two slots are priced between a retail of 30 and a feed-in of 10. The first has a surplus of
1 and a deficit of 4, and the second has a surplus of 5 and a deficit of 2.

>>> slots = np.array([[1.0, 5.0], [4.0, 2.0], [30.0, 30.0], [10.0, 10.0]])
>>> for rule in (GRID_ONLY, MID_MARKET, SUPPLY_DEMAND_RATIO, BILL_SHARING):
...     print(rule.local_price(*slots).tolist())
[nan, nan]
[20.0, 20.0]
[25.0, 10.0]
[0.0, 0.0]
"""

import numpy as np

from wattfair.families.facts import Facts
from wattfair.families.sharing.family import SharingRule
from wattfair.families.sharing.pool import no_trade
from wattfair.market.arrays import Floats


def mid_market(surplus: Floats, deficit: Floats, retail: Floats, feed_in: Floats) -> Floats:
    return (retail + feed_in) / 2


def supply_demand_ratio(surplus: Floats, deficit: Floats, retail: Floats, feed_in: Floats) -> Floats:
    ratio: Floats = np.divide(surplus, deficit, out=np.ones_like(surplus), where=deficit > surplus)
    return ratio * feed_in + (1 - ratio) * retail


def _explain_ratio(facts: Facts) -> str:
    tariff = facts.terms.tariff
    ceiling, floor = tariff.retail - tariff.fee, tariff.feed_in
    ratio = (ceiling - (facts.price or 0)) / (ceiling - floor) if ceiling > floor else 1
    covered = "all" if ratio > 0.99995 else f"{ratio:.1%}"
    return (
        f"The neighbours' surplus covered {covered} of their need, and the price falls by that "
        f"share of the gap between {facts.grid_prices}."
    )


def free(surplus: Floats, deficit: Floats, retail: Floats, feed_in: Floats) -> Floats:
    return np.zeros_like(surplus)


GRID_ONLY = SharingRule("Nobody trades locally.", no_trade)
MID_MARKET = SharingRule(
    "The price is halfway between retail and feed-in.",
    mid_market,
    lambda facts: f"That is halfway between {facts.grid_prices}.",
)
SUPPLY_DEMAND_RATIO = SharingRule(
    "The price falls from retail to feed-in as surplus grows.", supply_demand_ratio, _explain_ratio
)
BILL_SHARING = SharingRule(
    "Local energy is free, and the grid's bill is shared.",
    free,
    lambda facts: (
        "Local energy is free under this rule, so each side shares what the grid "
        "charges or pays for the rest."
    ),
    shares_grid_bill=True,
)
