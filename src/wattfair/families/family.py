"""What a mechanism is, and what it is told besides the book."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wattfair.families.bundles.book import BundleBook
from wattfair.families.units.book import UnitBook
from wattfair.market.arrays import Floats
from wattfair.market.book import Book
from wattfair.market.errors import InputError
from wattfair.market.outcome import Outcome
from wattfair.rounds.book_input import AnyBook, BookKind
from wattfair_schemas import Order
from wattfair_schemas.bundles import SolverRules

_ONE_ORDER = "this mechanism takes one order from each participant"
_NO_FLEXIBILITY = "this mechanism takes no flexibility; give a price"
_NO_MINIMUM = "this mechanism takes no min_kwh"
_BOOKS: dict[BookKind, tuple[type[AnyBook], str]] = {
    "orders": (Book, "orders with kwh and a price"),
    "units": (UnitBook, "orders with reliabilities"),
    "bundles": (BundleBook, "offers and bundles"),
}

LocalPrice = Callable[[Floats, Floats, Floats, Floats], Floats]
"""Each slot's price from its surplus, its deficit, retail less the fee, and feed-in. All NaN is no trade."""


@dataclass(frozen=True)
class Rules:
    """`k` places a single price in its range. `round` seeds the lots that break ties."""

    k: float = 0.5
    round: str = ""
    solver: SolverRules = field(default_factory=SolverRules)


@dataclass(frozen=True)
class Mechanism:
    """A pure function from a book to its outcome. `summary` explains it to a member, in a sentence.

    A sharing rule has a `local_price`. It takes no bids, and settles on what the meters read.
    """

    clear: Callable[[Any, Rules], Outcome]
    summary: str
    plain_orders_only: bool = False
    local_price: LocalPrice | None = None
    negotiates: bool = False
    book_kind: BookKind = "orders"
    buyer_carries_risk: bool = False

    @property
    def takes_bids(self) -> bool:
        return not (self.local_price or self.negotiates)

    @property
    def takes_priced_orders(self) -> bool:
        return self.takes_bids and self.book_kind == "orders"

    @property
    def wanted(self) -> str:
        """What its books hold, in words."""
        return _BOOKS[self.book_kind][1]

    def check(self, book: AnyBook) -> None:
        """Refuse the first order of a kind that the mechanism cannot take."""
        if not isinstance(book, _BOOKS[self.book_kind][0]):
            [found] = (words for kind, words in _BOOKS.values() if isinstance(book, kind))
            raise InputError(f"this mechanism takes {self.wanted}, but the book has {found}")
        if not (self.plain_orders_only and isinstance(book, Book)):
            return
        if not book.one_order_each:
            raise InputError(f"{book.name_order(np.argmax(np.diff(book.owner) == 0) + 1)}: {_ONE_ORDER}")
        for column, cause in ((book.flexibility, _NO_FLEXIBILITY), (book.min_wh, _NO_MINIMUM)):
            if column is not None:
                raise InputError(f"{book.name_order(np.argmax(column > 0))}: {cause}")

    def bid_fault(self, orders: Sequence[Order]) -> str | None:
        """The field and cause for which `check` would refuse one participant's orders."""
        if orders and not self.takes_bids:
            way = (
                "members' agents negotiate" if self.negotiates else "it shares energy by the meters' readings"
            )
            return f"orders: this market takes no bids; {way}"
        if orders and self.book_kind != "orders":
            return f"orders: this market takes {self.wanted}"
        if self.plain_orders_only and orders:
            if len(orders) > 1:
                return f"orders: {_ONE_ORDER}"
            if orders[0].flexibility:
                return f"orders[0].flexibility: {_NO_FLEXIBILITY}"
            if orders[0].min_kwh:
                return f"orders[0].min_kwh: {_NO_MINIMUM}"
        return None
