"""What members pay and get for the energy that a key shares."""

import numpy as np

from wattfair.billing.money import cost_micros
from wattfair.market.arrays import Ints
from wattfair.market.columns import Allocations
from wattfair_schemas.keys import SharingKey


def priced(shared_micro_kwh: Ints, key: SharingKey) -> Allocations:
    """From what each member receives and what it gives. The two amounts are rounded on their own.

    >>> key = SharingKey(key="dynamic", price=0.15, producer_price=0.12)
    >>> priced(np.array([[[1_000_000, 0]], [[0, 1_000_000]]]), key).payment_micros.tolist()
    [[150000, -120000]]
    """
    received, given = shared_micro_kwh
    paid, earned = (
        cost_micros(received, np.array(key.price)),
        cost_micros(given, np.array(key.price_for_producers)),
    )
    return Allocations(received - given, paid - earned, sold_micro_kwh=given)
