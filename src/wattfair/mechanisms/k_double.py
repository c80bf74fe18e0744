"""One price between the last accepted bid and ask."""

from wattfair.book import Book
from wattfair.mechanisms.matching import between, match
from wattfair.mechanisms.rules import Rules
from wattfair.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """The efficient allocation at `k` times the last accepted bid plus `1 - k` times the last accepted ask.

    Rejected orders play no part, so the price can lie where one of them would have liked to trade.
    """
    matched = match(book)
    price = between(matched.supply.last_cost, -matched.demand.last_cost, rules.k)
    return matched.at_prices(price, price)
