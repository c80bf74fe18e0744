"""Everyone at their own price."""

from wattfair.families.auctions.family import Auction
from wattfair.families.auctions.matching import match
from wattfair.families.family import Rules
from wattfair.market.book import Book
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """The efficient allocation, where each pays or gets the area under its own accepted curve.

    Equations (8) and (9) in Gerwin, Mieth and Dvorkin, "Compensation Mechanisms for Double Auctions in
    Peer-to-Peer Local Energy Markets", except that with a tariff nobody pays more than retail.

    >>> from wattfair.families.auctions.example import example_book
    >>> clear(example_book(), Rules()).payment.round(6).tolist()
    [30.0, 26.0, 0.0, -10.0, -14.0, 0.0]
    """
    matched = match(book)
    return matched.with_payments(matched.bid_value.copy())


PAY_AS_BID = Auction(
    "Members trade at their own bids. The operator keeps the rest.",
    clear,
    lambda facts: "Everyone trades at their own bid, kept between the grid's prices.",
)
