"""Vickrey-Clarke-Groves payments, all from one merit order.

Take a participant out, and the energy it traded leaves a gap. The others fill that gap cheapest first: with
its own side's rejected orders, or by undoing the other side's accepted ones. What that costs them is the
Clarke pivot. These replacements form one curve for the whole side, so each payment is an area under it.
"""

import numpy as np

from wattfair.families.auctions.family import Auction
from wattfair.families.auctions.matching import Fill, match
from wattfair.families.facts import Facts
from wattfair.families.family import Rules
from wattfair.market.arrays import Floats, Ints
from wattfair.market.book import Book
from wattfair.market.curves import SLIVER_WH, Curve, Pieces, join, stack_levels
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """The efficient allocation, where each pays the loss that all its orders cause the others.

    Section 5.3 of L. Liu, "Truthful Trading in Local Energy Markets", without its LP for each participant.

    >>> from wattfair.families.auctions.example import example_book
    >>> clear(example_book(), Rules()).payment.round(6).tolist()
    [16.0, 16.0, 0.0, -22.0, -22.0, 0.0]
    """
    matched = match(book)
    cost = np.zeros_like(matched.kwh)
    if matched.volume_wh:
        trading = matched.kwh > 0
        for side, other, is_on_side in (
            (matched.demand, matched.supply, book.is_buyer),
            (matched.supply, matched.demand, ~book.is_buyer),
        ):
            traders = np.flatnonzero(trading & is_on_side)
            gap_wh = matched.kwh[traders] * 1000
            cost[traders] = _replacement_cost(side, other, matched.volume_wh, traders, gap_wh)
    return matched.with_payments(np.negative(cost, out=cost))


def _replacement_cost(side: Fill, other: Fill, volume_wh: float, traders: Ints, gap_wh: Floats) -> Floats:
    # Undoing the other side fills even the widest gap by this cost, so nothing dearer matters.
    ceiling = -other.curve.cost_after(max(0.0, volume_wh - float(gap_wh.max())))
    rejected = _rejected(side, ceiling)
    curve = stack_levels(join(rejected, _undone(other, ceiling)))
    cost = curve.area_under(gap_wh)

    # A participant cannot be replaced by its own rejected orders.
    position = np.minimum(traders.searchsorted(rejected.owner), len(traders) - 1)
    is_own = traders[position] == rejected.owner
    if is_own.any():
        partly_filled, index = np.unique(position[is_own], return_inverse=True)
        own = rejected.take(is_own)
        own = Pieces(index, own.wh, own.start, own.end)
        cost[partly_filled] = _cost_without_own(curve, own, gap_wh[partly_filled])
    return cost


def _rejected(side: Fill, ceiling: float) -> Pieces:
    rows = np.flatnonzero((side.pieces.start <= ceiling) & (side.pieces.end >= side.last_cost))
    rows = rows[side.pieces.wh[rows] - side.accepted_wh[rows] > SLIVER_WH]
    pieces, accepted = side.pieces.take(rows), side.accepted_wh[rows]
    return Pieces(pieces.owner, pieces.wh - accepted, pieces.cost_at(accepted), pieces.end)


def _undone(other: Fill, ceiling: float) -> Pieces:
    rows = np.flatnonzero((other.pieces.end >= -ceiling) & (other.accepted_wh > 0))
    pieces, accepted = other.pieces.take(rows), other.accepted_wh[rows]
    return Pieces(pieces.owner, accepted, -pieces.cost_at(accepted), -pieces.start)


def _cost_without_own(curve: Curve, own: Pieces, gap_wh: Floats) -> Floats:
    """The area under the curve for each gap, less its owner's pieces. `own.owner` indexes `gap_wh`."""

    def by_owner(values: Floats) -> Floats:
        return np.bincount(own.owner, values, len(gap_wh)).astype(np.float64)

    def others_up_to(cost: Floats) -> Floats:
        return curve.edges[curve.end.searchsorted(cost, "right")] - by_owner(own.wh_up_to(cost[own.owner]))

    # Bisect, for all at once, to the first level at which the others offer enough.
    levels = np.union1d(curve.start, curve.end)
    low, high = np.zeros(len(gap_wh), dtype=np.int64), np.full(len(gap_wh), len(levels) - 1)
    while (low < high).any():
        middle = (low + high) // 2
        enough = others_up_to(levels[middle]) >= gap_wh - SLIVER_WH
        low, high = np.where(enough, low, np.minimum(middle + 1, high)), np.where(enough, middle, high)

    # The gap closes on that level's step, or else on the ramp that leads up to it.
    level, previous = levels[high], levels[np.maximum(high - 1, 0)]
    ramp_foot = others_up_to(previous)
    ramp_top = curve.edges[curve.start.searchsorted(level, "left")] - by_owner(own.wh_below(level[own.owner]))
    on_ramp = (ramp_top > gap_wh) & (ramp_top > ramp_foot)
    share = np.divide(gap_wh - ramp_foot, ramp_top - ramp_foot, out=np.ones_like(gap_wh), where=on_ramp)
    closing_cost = np.where(on_ramp, previous + share * (level - previous), level)

    skipped = own.wh_below(closing_cost[own.owner])
    return curve.area_under(gap_wh + by_owner(skipped)) - by_owner(own.mean_cost(skipped) * skipped) / 1000


def _explain_price(facts: Facts) -> str:
    if facts.buys:
        return (
            "You pay what the others lost because you took this energy: its value to other "
            "buyers, or its cost to the sellers."
        )
    return (
        "You get what the others gained because you offered this energy: what they "
        "would have paid or gone without."
    )


VCG = Auction("Members bid, and each pays what it costs the others.", clear, _explain_price)
