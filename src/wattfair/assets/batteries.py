"""A home's battery, and the day's prices that it is planned against."""

from dataclasses import dataclass

import numpy as np

from wattfair.market.arrays import Floats
from wattfair.market.errors import InputError
from wattfair.market.prices import SlotPrices
from wattfair_schemas.base import round_id
from wattfair_schemas.limits import MAX_KWH


@dataclass(frozen=True)
class Battery:
    """`power_kw` limits charging and discharging together, on the home's side. `efficiency` is each way."""

    capacity_kwh: float
    power_kw: float
    efficiency: float = 0.95

    def __post_init__(self) -> None:
        for name, value, most in (
            ("capacity", self.capacity_kwh, MAX_KWH),
            ("power", self.power_kw, MAX_KWH),
            ("efficiency", self.efficiency, 1),
        ):
            if not 0 < value <= most:
                raise InputError(f"a battery's {name} must be above 0 and at most {most}, not {value:g}")


def refuse_arbitrage(prices: SlotPrices, starts: range) -> None:
    if (upside_down := prices.feed_in > prices.retail).any():
        raise InputError(
            f"in the slot at {round_id(starts[int(np.argmax(upside_down))])} feed-in is above retail, "
            "which would pay a battery for importing and exporting at once"
        )


def price_scale(prices: SlotPrices) -> float:
    """A typical gain from trading a kWh. Dividing by it makes euros and cents the same problem."""
    gap: Floats = np.abs(prices.retail - prices.feed_in)
    return float(max(gap.mean(), np.ptp(prices.retail) / 4, np.abs(prices.retail).max() / 100)) or 1.0
