"""Split the market in two by lot, and let each half trade at the other's price."""

from dataclasses import replace

import numpy as np

from wattfair.families.auctions.family import Auction
from wattfair.families.auctions.matching import match, match_pieces
from wattfair.families.facts import Facts
from wattfair.families.family import Rules
from wattfair.market.arrays import Floats, Ints
from wattfair.market.book import Book
from wattfair.market.curves import SLIVER_WH, Pieces
from wattfair.market.lots import draw_lots
from wattfair.market.millionths import PRICE_DECIMALS
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """The lottery form of Segal-Halevi, Hassidim and Aumann, "MUDA: A Truthful Multi-Unit Double-Auction
    Mechanism".

    A member's bid moves neither its price nor its place in the queue.
    In this round, Ana and Dee make one half.

    >>> from wattfair.families.auctions.example import example_book
    >>> clear(example_book(), Rules(round="1")).payment.tolist()
    [19.0, 20.0, 0.0, -19.0, -20.0, 0.0]
    """
    lots = draw_lots(book.participants, rules.round)
    half, turn = lots.view(np.uint8)[lots.itemsize - 1 :: lots.itemsize] % 2, np.argsort(np.argsort(lots))
    whole = match(book)
    bids, asks = whole.demand.pieces, whole.supply.pieces
    halves = [(half[bids.owner] == own, half[asks.owner] == own) for own in (0, 1)]
    prices = [_midpoint(book, bids.take(buyers), asks.take(sellers)) for buyers, sellers in halves][::-1]

    bought, sold, trading_at = np.zeros_like(bids.wh), np.zeros_like(asks.wh), set()
    for (buyers, sellers), price in zip(halves, prices, strict=True):
        if price is None:
            continue
        wanted, offered = bids.wh_up_to(np.array(-price)) * buyers, asks.wh_up_to(np.array(price)) * sellers
        if (volume_wh := min(wanted.sum(), offered.sum())) > SLIVER_WH:
            bought += _in_turn(bids, wanted, volume_wh, turn)
            sold += _in_turn(asks, offered, volume_wh, turn)
            trading_at.add(price)

    demand, supply = replace(whole.demand, accepted_wh=bought), replace(whole.supply, accepted_wh=sold)
    traded = replace(whole, demand=demand, supply=supply, volume_wh=float(sold.sum()))
    if len(trading_at) == 1:
        [only] = trading_at
        return traded.at_prices(only, only)
    own_price = np.array([price or 0.0 for price in prices])[half]
    return replace(
        traded.with_payments(np.where(book.is_buyer, 1, -1) * traded.kwh * own_price), imbalance=0.0
    )


def _midpoint(book: Book, bids: Pieces, asks: Pieces) -> float | None:
    """Of the prices that clear a half, even if nothing trades at them. None if it lacks a side."""
    if not (len(bids.wh) and len(asks.wh)):
        return None
    # Rounded, so that the mean of 0.1 and 0.2 is not beyond a bid of 0.15.
    return round(sum(match_pieces(book, bids, asks).clearing_interval()) / 2, PRICE_DECIMALS + 1)


def _in_turn(pieces: Pieces, qualified_wh: Floats, volume_wh: float, turn: Ints) -> Floats:
    """Fill one member after another, each with its best orders first, until the volume is used up."""
    order = np.lexsort([pieces.end, pieces.start, turn[pieces.owner]])
    left = volume_wh - (np.cumsum(qualified_wh[order]) - qualified_wh[order])
    filled = np.zeros_like(qualified_wh)
    filled[order] = np.minimum(qualified_wh[order], left) * (left > SLIVER_WH)
    return filled


def _explain_price(facts: Facts) -> str:
    return (
        "A lot split the members into two halves. Your half traded at the price that would have cleared "
        "the other, so your own bid did not move it."
    )


def _explain_loss(facts: Facts) -> str:
    return (
        "A lot split the members into two halves. Your bid did not meet the price that the other half set, "
        "or your half had too little of the other side and the lot served others first."
    )


MUDA = Auction(
    "Members bid. A lot splits them in two, and each half trades at the other's price.",
    clear,
    _explain_price,
    explain_loss=_explain_loss,
)
