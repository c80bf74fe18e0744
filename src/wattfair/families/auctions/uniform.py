"""One price at which demand meets supply."""

from wattfair.families.auctions.matching import Match, between, match
from wattfair.families.family import Rules
from wattfair.market.book import Book
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """The efficient allocation, priced `k` of the way up the interval of clearing prices.

    This is Liu's Walrasian mechanism, and the system marginal price in Gerwin, Mieth and Dvorkin,
    "Compensation Mechanisms for Double Auctions in Peer-to-Peer Local Energy Markets".
    """
    matched = match(book)
    price = uniform_price(matched, rules.k)
    return matched.at_prices(price, price)


def uniform_price(matched: Match, k: float) -> float:
    return between(*matched.clearing_interval(), k)
