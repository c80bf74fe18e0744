"""The three providers of the paper's table 3, with generated weather and visits."""

from wattfair.assets.providers.farms import SolarFarm, WindFarm
from wattfair.assets.providers.generated import generated_sun, generated_visits, generated_wind
from wattfair.assets.providers.plan import Provider, Setting
from wattfair.assets.providers.station import ChargingStation

PEAK_KW = {"solar": 60.0, "wind": 100.0, "station": 30.0}


def paper_providers(setting: Setting, seed: int = 0) -> list[Provider]:
    """The farm's panels and the station's are under the same sky.

    >>> import numpy as np
    >>> from datetime import UTC
    >>> day = Setting(range(0, 86_400, 3600), [range(24)], UTC, *np.full((3, 24), 0.3))
    >>> [each.name for each in paper_providers(day)]
    ['solar_farm', 'wind_farm', 'station']
    """
    return [
        SolarFarm("solar_farm", generated_sun(setting, PEAK_KW["solar"], seed)),
        WindFarm("wind_farm", generated_wind(setting, PEAK_KW["wind"], seed)),
        ChargingStation(
            "station",
            generated_sun(setting, PEAK_KW["station"], seed),
            visits=generated_visits(setting, seed=seed),
        ),
    ]
