"""What an explanation rests on, and how its numbers are written."""

from dataclasses import dataclass

from wattfair.billing.money import MILLION
from wattfair.billing.settlement import Entry
from wattfair_schemas.markets import RoundTerms
from wattfair_schemas.messages import RoundCleared, StandingBid, Trade


def figure(value: float) -> str:
    """To the millionth, as the ledger has it, with at least two decimals."""
    text = f"{value:z,.6f}"
    return text[:-4] + text[-4:].rstrip("0")


def kwh(micro_kwh: int) -> str:
    return f"{abs(micro_kwh) / MILLION:,.6f}".rstrip("0").rstrip(".") + " kWh"


@dataclass(frozen=True)
class Facts:
    """`before` is the sum of the member's earlier lines for the round, and `after` includes this one."""

    participant: str
    currency: str
    terms: RoundTerms
    result: RoundCleared
    trade: Trade | None
    bid: StandingBid | None
    before: Entry | None
    after: Entry
    bids_lost: bool = False

    def money(self, micros: int) -> str:
        return f"{figure(micros / MILLION)} {self.currency}"

    def rate(self, price: float) -> str:
        return f"{figure(price)} {self.currency} per kWh"

    def due(self, micros: int) -> str:
        return f"you {'pay' if micros >= 0 else 'get'} {self.money(abs(micros))}"

    @property
    def buys(self) -> bool:
        return self.trade is None or self.trade.side == "buy"

    @property
    def price(self) -> float | None:
        if self.trade is None or not self.trade.energy_micro_kwh:
            return None
        common = self.result.buy_price if self.buys else self.result.sell_price
        return self.trade.payment_micros / self.trade.bought_micro_kwh if common is None else common
