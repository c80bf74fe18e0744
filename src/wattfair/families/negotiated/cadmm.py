"""The negotiation for a single slot, so that a book can be cleared by it."""

import numpy as np

from wattfair.assets.household import HouseholdDay
from wattfair.billing.tariffs import SlotPrices
from wattfair.families.family import Rules
from wattfair.families.negotiated.coordinator import negotiate
from wattfair.families.sharing.pool import at_price, clear_quantities, no_trade
from wattfair.market.book import Book
from wattfair.market.outcome import Outcome
from wattfair_schemas.limits import MAX_KWH
from wattfair_schemas.negotiation import NegotiationRules


def clear(book: Book, rules: Rules) -> Outcome:
    """Each participant's agent negotiates for its quantity. The book's prices play no part."""
    if book.tariff is None:
        return clear_quantities(no_trade, book, rules)
    prices = SlotPrices.of([book.tariff])
    net = np.where(book.is_buyer, 1, -1) * np.bincount(book.owner, book.wh, len(book.participants)) / 1000
    households = [HouseholdDay(own, 1, prices) for own in net.reshape(-1, 1)]
    agreement = negotiate(households, prices, 3600, NegotiationRules(limit_kw=MAX_KWH))
    return clear_quantities(at_price(agreement.price), book, rules)
