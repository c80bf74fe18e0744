"""What a seller did not deliver, where the buyer carries that risk."""

from dataclasses import replace

import numpy as np

from wattfair.market.columns import Allocations, Metered
from wattfair.market.millionths import MILLION


def as_delivered(cleared: Allocations, metered: Metered) -> Allocations:
    """What did not come leaves the energy of both sides, and the payments stand.

    A seller's surplus fills its surest units first. Without a reading, all of them count as delivered.
    """
    local = cleared.local_micro_kwh.copy()
    for row, units in cleared.deliveries.items():
        assert units.reliability is not None
        order = np.lexsort([-units.reliability, units.seller])
        seller, buyer = units.seller[order], units.buyer[order]
        size = np.rint(units.kwh[order] * MILLION).astype(np.int64)
        running = np.cumsum(size)
        promised_so_far = running - (running - size)[seller.searchsorted(seller)]
        surplus = np.maximum(-metered.net_micro_kwh[row, seller], 0)
        short = np.clip(promised_so_far - surplus, 0, size) * ~metered.missing[row, seller]
        np.add.at(local[row], seller, short)
        np.subtract.at(local[row], buyer, short)
    return replace(cleared, local_micro_kwh=local)
