"""A solar or wind farm with a battery, planned a local day at a time: programmes (10) and (11)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from wattfair.assets.providers.checks import check_between
from wattfair.assets.providers.plan import Plan, Setting
from wattfair.assets.providers.programme import Flows, Market, Store, Wiring, best_flows
from wattfair.assets.providers.site import Site
from wattfair_schemas.limits import MAX_KWH


@dataclass(frozen=True, eq=False, kw_only=True)
class Farm(Site, ABC):
    """`battery_kw` limits charging and discharging together, at the battery's terminals."""

    STORAGE = "battery"

    battery_kwh: float = 27.0
    battery_kw: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_between(0, MAX_KWH, battery_kwh=self.battery_kwh, battery_kw=self.battery_kw)

    @abstractmethod
    def _generation_reaching(self) -> tuple[float, float]:
        """The shares of a generated kWh that would reach the meter and the battery."""

    def plan(self, setting: Setting, *, at_feed_in: bool = False) -> Plan:
        to_meter, to_battery = self._generation_reaching()
        market = self._market(setting, to_meter, at_feed_in=at_feed_in)
        wiring = Wiring(
            to_battery / to_meter, self.inverter_efficiency, self.charge_efficiency, self.discharge_efficiency
        )
        flows, reserve = self._day_by_day(setting, market, wiring), self.min_charge * self.battery_kwh
        slots = range(len(setting.starts))
        battery = self._history(
            self.STORAGE, slots, flows, wiring, setting, first_kwh=reserve, unmixed_kwh=reserve
        )
        return self._offers(market, [battery], [])

    def _day_by_day(self, setting: Setting, market: Market, wiring: Wiring) -> Flows:
        flows, step = np.zeros((3, len(setting.starts))), setting.starts.step
        least, most = self.min_charge * self.battery_kwh, self.max_charge * self.battery_kwh
        stored = least
        for day in setting.days if most > least else ():
            battery = Store(len(day), stored, least, most, least, self.battery_kw * step / 3600)
            [planned] = best_flows(market.take(day), [battery], wiring, step)
            flows[:, day.start : day.stop] = planned
            stored += planned.stored_change(wiring).sum()
        return Flows(*flows)


@dataclass(frozen=True, eq=False, kw_only=True)
class SolarFarm(Farm):
    """Type I. The panels and the battery are on the direct-current side of one inverter."""

    SOURCE = "solar"

    price_share: float = 0.95
    stored_price_share: float = 0.90
    kg_co2_per_kwh: float = 0.050

    def _generation_reaching(self) -> tuple[float, float]:
        return self.inverter_efficiency, 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class WindFarm(Farm):
    """Type II. The turbine gives alternating current, and only the battery is behind the inverter."""

    SOURCE = "wind"

    price_share: float = 0.98
    stored_price_share: float = 1.00
    kg_co2_per_kwh: float = 0.0137

    def _generation_reaching(self) -> tuple[float, float]:
        return 1.0, self.inverter_efficiency
