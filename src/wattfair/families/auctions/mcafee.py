"""One price from the first rejected bid and ask, where that price suits everyone who should trade."""

from dataclasses import replace
from math import isfinite

from wattfair.families.auctions import huang
from wattfair.families.auctions.family import Auction
from wattfair.families.auctions.matching import Fill, Match, match, whole_orders_below
from wattfair.families.facts import Facts
from wattfair.families.family import Rules
from wattfair.market.book import Book
from wattfair.market.millionths import PRICE_DECIMALS
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """R. P. McAfee, "A Dominant Strategy Double Auction", for orders of any size.

    No trader's own bid moves the price. Where that price does not fit, or an order would have to be split,
    the book clears as under `huang`.

    >>> from wattfair.families.auctions.example import example_book
    >>> clear(example_book(), Rules()).payment.tolist()
    [19.0, 19.0, 0.0, -19.0, -19.0, 0.0]
    """
    efficient = match(book)
    demand, supply, volume_wh = efficient.demand, efficient.supply, efficient.volume_wh
    if volume_wh and isfinite(demand.next_cost) and isfinite(supply.next_cost):
        # Rounded, so that the mean of 0.1 and 0.2 is not beyond a bid of 0.15.
        price = round((supply.next_cost - demand.next_cost) / 2, PRICE_DECIMALS + 1)
        if supply.last_cost <= price <= -demand.last_cost:
            buying, selling = (_unsplit(efficient, side, rules.round) for side in (demand, supply))
            if buying.accepted_wh.sum() == selling.accepted_wh.sum() == volume_wh:
                return Match(book, buying, selling, volume_wh).at_prices(price, price)
    return huang.clear(book, rules)


def _unsplit(efficient: Match, side: Fill, round_name: str) -> Fill:
    """The side's whole orders that fit in the efficient volume, which is whole watt-hours."""
    limit_wh = efficient.volume_wh + 1
    return replace(
        side,
        accepted_wh=whole_orders_below(efficient.book, side.pieces, side.last_cost, limit_wh, round_name),
    )


def _explain_price(facts: Facts) -> str:
    if facts.result.buy_price != facts.result.sell_price:
        return huang.explain_price(facts)
    return (
        "Everyone trades halfway between the best bid and the best ask that did not trade, "
        "so your own bid did not move the price."
    )


MCAFEE = Auction(
    "Members bid. The best buyer and seller who do not trade set the price.",
    clear,
    _explain_price,
    plain_orders_only=True,
)
