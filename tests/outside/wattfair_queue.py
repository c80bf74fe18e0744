"""A small family that is no part of Wattfair: members queue for the neighbours' surplus at a fixed price.

Nobody bids. Once the meters are read, both sides are served in the order of their names.
"""

import numpy as np

from wattfair.families import Family
from wattfair.families.sharing.pool import no_trade, share_book
from wattfair.market.columns import Allocations

PRICE_MICROS_PER_WH = 150


def first_come(wanted, volume):
    return np.clip(volume - (wanted.cumsum(axis=1) - wanted), 0, wanted)


class Queue(Family):
    trades_follow_meters = True

    def clear(self, book, rules):
        return share_book(no_trade, book)

    def allocate(self, cleared, metered, tariffs):
        need, spare = (np.maximum(sign * metered.net_micro_kwh, 0) // 1000 for sign in (1, -1))
        volume = np.minimum(need.sum(axis=1), spare.sum(axis=1))[:, None]
        wh = first_come(need, volume) - first_come(spare, volume)
        return Allocations(wh * 1000, wh * PRICE_MICROS_PER_WH)

    def price_reason(self, facts):
        return "The queue has one fixed price."


QUEUE = Queue("Members queue for the surplus, by name, at a fixed price.")
