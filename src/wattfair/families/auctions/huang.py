"""Trade reduction: the marginal buyer and seller set the prices and stand aside."""

from bisect import bisect_left

import numpy as np

from wattfair.families.auctions.matching import Fill, Match, crossing_wh, match
from wattfair.families.family import Rules
from wattfair.market.arrays import Floats
from wattfair.market.book import Book
from wattfair.market.curves import Pieces, running_total, side_pieces, stack
from wattfair.market.lots import order_by_lot
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """The Huang mechanism, from section 5.4 of L. Liu, "Truthful Trading in Local Energy Markets".

    Everyone ranked ahead of the marginal pair trades, and the long side gives up equal amounts.
    """
    bids, asks = side_pieces(book, buying=True), side_pieces(book, buying=False)
    demand, supply = stack(bids), stack(asks)
    efficient_wh = crossing_wh(demand, supply)
    if not efficient_wh:
        return match(book).at_prices(0, 0)

    bid_cost, ask_cost = demand.cost_before(efficient_wh), supply.cost_before(efficient_wh)
    buying = _ahead_of_marginal(book, bids, bid_cost, efficient_wh, rules.round)
    selling = _ahead_of_marginal(book, asks, ask_cost, efficient_wh, rules.round)
    volume_wh = float(min(buying.sum(), selling.sum()))
    return Match(
        book,
        Fill(bids, demand, _cut_equally(buying, volume_wh), bid_cost, bid_cost),
        Fill(asks, supply, _cut_equally(selling, volume_wh), ask_cost, ask_cost),
        volume_wh,
    ).at_prices(-bid_cost, ask_cost)


def _ahead_of_marginal(
    book: Book, orders: Pieces, margin: float, efficient_wh: float, round_name: str
) -> Floats:
    """Each order's quantity if it ranks ahead of the one with the last efficient watt-hour, and else 0."""
    ahead = orders.wh_below(margin)
    tied = np.flatnonzero(orders.start == margin)
    if len(tied) > 1:
        tied = tied[order_by_lot(book.participants[orders.owner[tied]], round_name)]
        winners = tied[ahead.sum() + np.cumsum(orders.wh[tied]) < efficient_wh]
        ahead[winners] = orders.wh[winners]
    return ahead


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
