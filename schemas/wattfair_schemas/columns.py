"""Messages that carry a round as packed columns. docs/columns.md gives the layout of a block."""

from typing import Literal

from wattfair_schemas.base import Count, Int64, Packed, RoundId, Sha256
from wattfair_schemas.markets import RoundTerms
from wattfair_schemas.messages import BookSealed, MarketMessage, RoundCleared


class BookColumns(MarketMessage):
    """A sealed book of priced orders. `participants` has one name on each line, in order.

    The columns of `orders` are the participant's line, 1 for a buyer, and the bits of four doubles: kwh,
    price, flexibility and min_kwh.
    """

    type: Literal["book-columns"] = "book-columns"
    round: RoundId
    terms: RoundTerms
    book_hash: Sha256
    participants: str
    orders: Packed

    @property
    def key(self) -> str:
        return BookSealed.key_for(self.market, self.round)


class ResultColumns(MarketMessage):
    """As `round-cleared`. `participants` has one name on each line, in order.

    The columns of `trades` are 1 for a buyer, energy, payment and compensation.
    """

    type: Literal["result-columns"] = "result-columns"
    round: RoundId
    book_hash: Sha256
    buy_price: float | None
    sell_price: float | None
    traded_micro_kwh: Count
    welfare_micros: Int64
    imbalance_micros: Int64
    participants: str
    trades: Packed


class EnergyColumns(MarketMessage):
    """As `energy-measured`. For each member and slot, the highest revision stands.

    The columns of `cells` are the slot's start, the member's number, 1 if readings cover the slot, the
    energy in less the energy out, the smaller of import and export, 1 if a reading is estimated or held, and
    for in and for out one more than what the grid operator says was shared, or 0.
    """

    type: Literal["energy-columns"] = "energy-columns"
    revision: Count
    cells: Packed


AnyResult = RoundCleared | ResultColumns
