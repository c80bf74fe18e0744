"""What a mechanism decides."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wattfair.arrays import Floats, Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """The arrays have one entry per participant, sorted by id. A positive amount is paid by it.

    `bid_value` is what a participant would pay at its own accepted prices. `imbalance` is the sum of
    payments, before compensation. A side's price is None without trade, and where each trader has its own.
    """

    participants: NDArray[Any]
    is_buyer: Mask
    kwh: Floats
    payment: Floats
    compensation: Floats
    bid_value: Floats
    traded_kwh: float
    welfare: float
    imbalance: float
    buy_price: float | None
    sell_price: float | None

    @property
    def price(self) -> float | None:
        """The price at which everyone trades, where there is one."""
        return self.buy_price if self.buy_price == self.sell_price else None

    @property
    def gain(self) -> Floats:
        """How much better off each participant is, by its own bids, than without local trade."""
        return self.bid_value - self.payment - self.compensation

    def as_dict(self) -> dict[str, Any]:
        """The outcome in plain Python values, as ``wattfair clear --json`` prints it."""
        columns = {
            "participant": self.participants,
            "side": np.where(self.is_buyer, "buy", "sell"),
            "kwh": self.kwh,
            "payment": self.payment,
            "compensation": self.compensation,
            "gain": self.gain,
        }
        totals = ("traded_kwh", "welfare", "imbalance", "price", "buy_price", "sell_price")
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return {name: getattr(self, name) for name in totals} | {
            "allocations": [dict(zip(columns, row, strict=True)) for row in rows]
        }
