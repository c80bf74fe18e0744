"""One price at which demand meets supply."""

from wattfair.families.auctions.family import Auction, place_in_range
from wattfair.families.auctions.matching import match, uniform_price
from wattfair.families.facts import Facts
from wattfair.families.family import Rules
from wattfair.market.book import Book
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """The efficient allocation, priced `k` of the way up the interval of clearing prices.

    This is Liu's Walrasian mechanism, and the system marginal price in Gerwin, Mieth and Dvorkin,
    "Compensation Mechanisms for Double Auctions in Peer-to-Peer Local Energy Markets".

    >>> from wattfair.families.auctions.example import example_book
    >>> clear(example_book(), Rules()).payment.round(6).tolist()
    [19.0, 19.0, 0.0, -19.0, -19.0, 0.0]
    """
    matched = match(book)
    price = uniform_price(matched, rules.k)
    return matched.at_prices(price, price)


def _explain_price(facts: Facts) -> str:
    return (
        "Everyone trades at the price where demand meets supply. Where a range of prices would "
        f"do, it lies {place_in_range(facts.terms.k)} in that range."
    )


UNIFORM = Auction("Members bid, and all trade where demand meets supply.", clear, _explain_price)
