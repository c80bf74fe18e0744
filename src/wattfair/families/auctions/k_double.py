"""One price between the last accepted bid and ask."""

from wattfair.families.auctions.family import Auction, place_in_range
from wattfair.families.auctions.matching import between, match
from wattfair.families.facts import Facts
from wattfair.families.family import Rules
from wattfair.market.book import Book
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """The efficient allocation at `k` times the last accepted bid plus `1 - k` times the last accepted ask.

    Rejected orders play no part, so the price can lie where one of them would have liked to trade.

    >>> from wattfair.families.auctions.example import example_book
    >>> clear(example_book(), Rules()).payment.round(6).tolist()
    [20.0, 20.0, 0.0, -20.0, -20.0, 0.0]
    """
    matched = match(book)
    price = between(matched.supply.last_cost, -matched.demand.last_cost, rules.k)
    return matched.at_prices(price, price)


def _explain_price(facts: Facts) -> str:
    return (
        f"Everyone trades at one price, {place_in_range(facts.terms.k)} between the last accepted ask "
        "and the last accepted bid."
    )


K_DOUBLE = Auction("Members bid, and all trade between the last accepted bid and ask.", clear, _explain_price)
