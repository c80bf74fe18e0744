"""What a mechanism decides."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from wattfair.arrays import Floats, Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """The arrays have one entry per participant, sorted by id. A positive amount is paid by it.

    `imbalance` is the sum of payments, before compensation. A side's price is None without trade,
    and where each trader has its own.
    """

    participants: NDArray[Any]
    is_buyer: Mask
    kwh: Floats
    payment: Floats
    compensation: Floats
    traded_kwh: float
    welfare: float
    imbalance: float
    buy_price: float | None
    sell_price: float | None

    @property
    def price(self) -> float | None:
        """The price at which everyone trades, where there is one."""
        return self.buy_price if self.buy_price == self.sell_price else None
