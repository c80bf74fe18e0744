"""Everyone at their own price."""

from wattfair.families.auctions.matching import match
from wattfair.families.family import Rules
from wattfair.market.book import Book
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """The efficient allocation, where each pays or gets the area under its own accepted curve.

    Equations (8) and (9) in Gerwin, Mieth and Dvorkin, "Compensation Mechanisms for Double Auctions in
    Peer-to-Peer Local Energy Markets", except that with a tariff nobody pays more than retail.
    """
    matched = match(book)
    return matched.with_payments(matched.bid_value.copy())
