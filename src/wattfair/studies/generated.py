"""A generated year, for studies that are given no data. It is plausible, and no measurement."""

from datetime import UTC, datetime

import numpy as np

from wattfair.assets.feeder import Feeder, feeder_of
from wattfair.market.arrays import Floats
from wattfair.metering.meter_data import MeterData
from wattfair.providers import Setting, generated_sun

FIRST_HOUR = int(datetime(2025, 1, 1, tzinfo=UTC).timestamp())
HOURS, HOMES, BUSES = 8760, 60, 36
LATITUDE = 50


def generated_year(seed: int) -> MeterData:
    """Homes with a morning and an evening peak, more use in winter, and panels under one sky."""
    random, index = np.random.default_rng([seed, 1]), np.arange(HOURS)[:, None]

    def peak(around: float, width: float) -> Floats:
        return np.asarray(np.exp(-(((index % 24 + 0.5 - random.normal(around, 0.8, HOMES)) / width) ** 2)))

    load = 0.15 + 0.3 * peak(7.5, 1.3) + random.uniform(0, 0.4, HOMES) * peak(13, 3) + 0.55 * peak(19, 2.2)
    load *= (1 + 0.2 * np.cos(2 * np.pi * (index / 24 - 15) / 365)) * random.uniform(0.6, 1.4, HOMES)
    load *= random.lognormal(0, 0.4, load.shape)
    starts, nothing = range(FIRST_HOUR, FIRST_HOUR + HOURS * 3600, 3600), np.zeros(HOURS)
    sun = generated_sun(Setting(starts, [], UTC, nothing, nothing, nothing), 5, seed, LATITUDE)
    names = [str(number) for number in range(HOMES)]
    return MeterData(names, FIRST_HOUR, 3600, load.round(3), np.tile(sun.round(3)[:, None], HOMES))


def daily_swing(hour_of_year: Floats, seed: int) -> Floats:
    """Around 0 with a spread of about 1: high in the morning and evening, with good and bad days."""
    hour = hour_of_year % 24
    days = np.random.default_rng([seed, 2]).normal(0, 0.7, 367)
    peaks = 1.5 * np.exp(-(((hour - 8) / 2) ** 2)) + 2 * np.exp(-(((hour - 19) / 2.5) ** 2)) - 0.6
    return np.asarray(peaks + np.interp(hour_of_year / 24, np.arange(367), days))


def generated_feeder(seed: int) -> Feeder:
    """A tree, in which each bus hangs on one of the three before it."""
    random = np.random.default_rng([seed, 3])
    return feeder_of(
        [
            (f"{random.integers(max(1, bus - 3), bus):02}", f"{bus:02}", random.uniform(0.03, 0.25))
            for bus in range(2, BUSES + 1)
        ]
    )
