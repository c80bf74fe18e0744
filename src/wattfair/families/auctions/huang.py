"""Trade reduction: the marginal buyer and seller set the prices and stand aside."""

from bisect import bisect_left

import numpy as np

from wattfair.families.auctions.family import Auction
from wattfair.families.auctions.matching import Fill, Match, crossing_wh, match, whole_orders_below
from wattfair.families.facts import Facts
from wattfair.families.family import Rules
from wattfair.market.arrays import Floats
from wattfair.market.book import Book
from wattfair.market.curves import running_total, side_pieces, stack
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """The Huang mechanism, from section 5.4 of L. Liu, "Truthful Trading in Local Energy Markets".

    Everyone ranked ahead of the marginal pair trades, and the long side gives up equal amounts.

    >>> from wattfair.families.auctions.example import example_book
    >>> clear(example_book(), Rules()).payment.round(6).tolist()
    [26.0, 0.0, 0.0, -14.0, 0.0, 0.0]
    """
    bids, asks = side_pieces(book, buying=True), side_pieces(book, buying=False)
    demand, supply = stack(bids), stack(asks)
    efficient_wh = crossing_wh(demand, supply)
    if not efficient_wh:
        return match(book).at_prices(0, 0)

    bid_cost, ask_cost = demand.cost_before(efficient_wh), supply.cost_before(efficient_wh)
    buying = whole_orders_below(book, bids, bid_cost, efficient_wh, rules.round)
    selling = whole_orders_below(book, asks, ask_cost, efficient_wh, rules.round)
    volume_wh = float(min(buying.sum(), selling.sum()))
    return Match(
        book,
        Fill(bids, demand, _cut_equally(buying, volume_wh), bid_cost, bid_cost),
        Fill(asks, supply, _cut_equally(selling, volume_wh), ask_cost, ask_cost),
        volume_wh,
    ).at_prices(-bid_cost, ask_cost)


def _cut_equally(wh: Floats, total_wh: float) -> Floats:
    """Take the same from each until `total_wh` is left. What a small order cannot give, the rest do."""
    if wh.sum() == total_wh:
        return wh
    sizes = np.sort(wh[np.flatnonzero(wh > 0)])[::-1]
    largest = running_total(sizes)
    # An order keeps something if cutting all larger ones down to its size leaves less than the total.
    keepers = bisect_left(range(len(sizes)), total_wh, key=lambda n: largest[n] - n * sizes[n])
    if not keepers:
        return np.zeros_like(wh)
    kept: Floats = wh - (largest[keepers] - total_wh) / keepers
    return np.maximum(kept, 0, out=kept)


def explain_price(facts: Facts) -> str:
    return (
        f"The last {'buyer' if facts.buys else 'seller'} who could have traded sets this price and "
        "stands aside, so your own bid did not move it."
    )


HUANG = Auction(
    "Members bid. The last buyer and seller set the prices and stay out.",
    clear,
    explain_price,
    plain_orders_only=True,
)
