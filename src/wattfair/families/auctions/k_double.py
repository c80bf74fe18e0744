"""One price between the last accepted bid and ask."""

from wattfair.families.auctions.matching import between, match
from wattfair.families.family import Rules
from wattfair.market.book import Book
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """The efficient allocation at `k` times the last accepted bid plus `1 - k` times the last accepted ask.

    Rejected orders play no part, so the price can lie where one of them would have liked to trade.
    """
    matched = match(book)
    price = between(matched.supply.last_cost, -matched.demand.last_cost, rules.k)
    return matched.at_prices(price, price)
