"""What the three providers share: a generator beside storage, and the step from flows to offers."""

from dataclasses import KW_ONLY, dataclass
from math import sqrt
from typing import ClassVar

import numpy as np

from wattfair.assets.providers.checks import (
    LEAST_EFFICIENCY,
    MOST_KG_CO2_PER_KWH,
    MOST_PRICE_SHARE,
    check_between,
)
from wattfair.assets.providers.emissions import running_mix
from wattfair.assets.providers.plan import Plan, Resource, Setting, Shortfall, StoreHistory
from wattfair.assets.providers.programme import Flows, Market, Wiring
from wattfair.market.arrays import Floats
from wattfair.market.book_input import is_name
from wattfair.market.errors import InputError

# The solver's rounding, which is no energy to offer.
NEGLIGIBLE_KWH = 1e-10


@dataclass(frozen=True, eq=False)
class Site:
    """`generation_kwh` is per slot, before any inverter. Charges are shares of a store's capacity."""

    SOURCE: ClassVar[str]
    STORAGE: ClassVar[str]

    name: str
    generation_kwh: Floats
    _: KW_ONLY
    price_share: float
    stored_price_share: float
    kg_co2_per_kwh: float
    bus: str | None = None
    min_charge: float = 0.0
    max_charge: float = 1.0
    charge_efficiency: float = sqrt(0.9)
    discharge_efficiency: float = sqrt(0.9)
    inverter_efficiency: float = 0.98

    def __post_init__(self) -> None:
        if not is_name(self.name):
            raise InputError("name needs 1 to 64 printable characters, with no space at either end")
        if not (np.isfinite(self.generation_kwh) & (self.generation_kwh >= 0)).all():
            raise InputError("generation must be a finite amount, and not negative, in every slot")
        check_between(
            0, MOST_PRICE_SHARE, price_share=self.price_share, stored_price_share=self.stored_price_share
        )
        check_between(0, MOST_KG_CO2_PER_KWH, kg_co2_per_kwh=self.kg_co2_per_kwh)
        check_between(0, 1, max_charge=self.max_charge)
        check_between(0, self.max_charge, min_charge=self.min_charge)
        check_between(
            LEAST_EFFICIENCY,
            1,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            inverter_efficiency=self.inverter_efficiency,
        )

    def _market(self, setting: Setting, sellable_share: float, *, at_feed_in: bool) -> Market:
        if len(self.generation_kwh) != len(setting.starts):
            raise InputError(
                f"{self.name} has generation for {len(self.generation_kwh)} slots, not {len(setting.starts)}"
            )
        # A share of a negative price would turn a discount into a premium, which nobody pays.
        price, stored_price = (
            setting.feed_in if at_feed_in else np.where(setting.retail < 0, 2 - share, share) * setting.retail
            for share in (self.price_share, self.stored_price_share)
        )
        return Market(sellable_share * self.generation_kwh, price, stored_price, setting.retail)

    def _history(
        self,
        name: str,
        slots: range,
        flows: Flows,
        wiring: Wiring,
        setting: Setting,
        *,
        first_kwh: float,
        first_kg: float = 0.0,
        unmixed_kwh: float = 0.0,
    ) -> StoreHistory:
        own, grid = flows.from_own / wiring.own_gain, flows.from_grid / wiring.meter_efficiency
        sold_kg, last_kg = running_mix(
            first_kwh - unmixed_kwh,
            first_kg,
            (flows.from_own + flows.from_grid) * wiring.charge_efficiency,
            own * self.kg_co2_per_kwh + grid * setting.grid_kg_co2_per_kwh[slots.start : slots.stop],
            flows.out / wiring.discharge_efficiency,
        )
        sold, stored = flows.out * wiring.meter_efficiency, first_kwh + np.cumsum(flows.stored_change(wiring))
        return StoreHistory(name, slots, first_kwh, own, grid, sold, stored, sold_kg, first_kg, last_kg)

    def _offers(self, market: Market, stores: list[StoreHistory], shortfalls: list[Shortfall]) -> Plan:
        totals = np.zeros((4, len(market.retail)))
        for each in stores:
            span = slice(each.slots.start, each.slots.stop)
            totals[:, span] += [each.own_kwh, each.grid_kwh, each.sold_kwh, each.sold_kg_co2]
        own, grid, sold, sold_kg = totals
        # Generation that would have to pay to be taken is curtailed.
        direct = np.where(market.price < 0, 0.0, market.available_kwh - own)
        direct, grid, sold = (np.where(each > NEGLIGIBLE_KWH, each, 0.0) for each in (direct, grid, sold))
        mix = np.divide(sold_kg, sold, out=np.zeros_like(sold), where=sold > 0)
        resources = [
            Resource(self.SOURCE, direct, market.price, np.full(len(direct), float(self.kg_co2_per_kwh))),
            Resource(self.STORAGE, sold, market.stored_price, mix),
        ]
        return Plan(resources, grid, shortfalls, stores)
