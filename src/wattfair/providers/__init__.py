"""The public name of `wattfair.assets.providers`."""

from wattfair.assets.providers import (
    ChargingStation,
    Plan,
    Provider,
    Resource,
    Setting,
    Shortfall,
    SolarFarm,
    StoreHistory,
    Visit,
    WindFarm,
    generated_sun,
    generated_visits,
    generated_wind,
    paper_providers,
)

__all__ = [
    "ChargingStation",
    "Plan",
    "Provider",
    "Resource",
    "Setting",
    "Shortfall",
    "SolarFarm",
    "StoreHistory",
    "Visit",
    "WindFarm",
    "generated_sun",
    "generated_visits",
    "generated_wind",
    "paper_providers",
]
