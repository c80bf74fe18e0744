"""Providers that plan what to offer: a solar farm, a wind farm and a charging station.

They follow section III-B of Abedrabboh, Karaki and Al-Fagih, "A Combinatorial Double Auction for Community
Shared Distributed Energy Resources" (2023). docs/providers.md says where they depart from it.
"""

from wattfair.assets.providers.farms import SolarFarm, WindFarm
from wattfair.assets.providers.generated import generated_sun, generated_visits, generated_wind
from wattfair.assets.providers.paper import paper_providers
from wattfair.assets.providers.plan import Plan, Provider, Resource, Setting, Shortfall, StoreHistory
from wattfair.assets.providers.station import ChargingStation
from wattfair.assets.providers.visits import Visit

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
