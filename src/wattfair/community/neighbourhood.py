"""A generated neighbourhood, for trying things out without a meter file."""

from datetime import UTC, datetime

import numpy as np

from wattfair.market.arrays import Floats
from wattfair.market.schedule import seconds
from wattfair.metering.meter_data import MeterData

FIRST_DAY = datetime(2026, 6, 21, tzinfo=UTC)
INTERVAL_SECONDS = 900
SUNRISE, SUNSET = 5, 20


def generate_neighbourhood(homes: int, days: int = 1, seed: int = 0) -> MeterData:
    """Summer days in quarter-hours. Two homes in five have solar, and one in four charges a car."""
    random = np.random.default_rng(seed)
    hours_per_interval = INTERVAL_SECONDS / 3600
    hour = ((np.arange(days * 86_400 // INTERVAL_SECONDS) + 0.5) * hours_per_interval % 24)[:, None]
    number = np.arange(homes)

    def peak(around: float, width: float) -> Floats:
        distance: Floats = (hour - random.normal(around, 0.7, homes)) / width
        return np.exp(-distance * distance)

    at_home_by_day = random.uniform(0, 1, homes)
    load_kw = 0.2 + 0.7 * peak(7.5, 1.2) + at_home_by_day * peak(13, 3) + 1.1 * peak(19, 2)
    load_kw *= random.uniform(0.7, 1.4, homes) * random.lognormal(0, 0.2, load_kw.shape)
    has_car, plugs_in = number % 4 == 1, random.uniform(10, 18, homes)
    load_kw += 3.7 * (has_car & (hour >= plugs_in) & (hour < plugs_in + 2.5))

    has_solar = np.isin(number % 5, (0, 2))
    sun = np.sin(np.pi * np.clip((hour - SUNRISE) / (SUNSET - SUNRISE), 0, 1)) ** 2
    solar_kw = has_solar * random.uniform(2.5, 5, homes) * sun * random.uniform(0.7, 1, hour.shape)

    names = [
        f"home_{n + 1:0{max(2, len(str(homes)))}}" + "_solar" * bool(has_solar[n]) + "_car" * bool(has_car[n])
        for n in range(homes)
    ]
    consumption, generation = (np.round(kw * hours_per_interval, 3) for kw in (load_kw, solar_kw))
    return MeterData(names, seconds(FIRST_DAY), INTERVAL_SECONDS, consumption, generation)
