"""Generated sun, wind and visits of cars. They are plausible, and are not measurements."""

from datetime import date, datetime, time, timedelta
from itertools import accumulate

import numpy as np

from wattfair.assets.providers.checks import check_between
from wattfair.assets.providers.plan import Setting
from wattfair.assets.providers.resampling import onto_slots
from wattfair.assets.providers.visits import Visit
from wattfair.market.arrays import Floats
from wattfair_schemas.limits import MAX_KWH

HOUR, DAY, WEATHER_SECONDS = 3600, 86_400, 300
LONDON_LATITUDE = 51.5
CUT_IN_SPEED, RATED_SPEED, CUT_OUT_SPEED, MEAN_SPEED = 3.0, 12.0, 25.0, 6.5
WIND_MEMORY_HOURS = 24
CAR_CAPACITIES_KWH = (40.0, 50.0, 62.0, 75.0)
SHARE_LEAVING_EARLY = 0.1
MOST_VISITS_PER_DAY = 100
# Each has a random stream of its own, so that one seed serves all three.
_SUN, _WIND, _VISITS = range(3)


def generated_sun(
    setting: Setting, peak_kw: float, seed: int = 0, latitude: float = LONDON_LATITUDE
) -> Floats:
    """kWh per slot: the height of the sun, dimmed by each day's cloud. Noon is at 12:00 standard time.

    >>> from datetime import UTC
    >>> day = Setting(range(0, 86_400, 3600), [range(24)], UTC, *np.full((3, 24), 0.3))
    >>> sun = generated_sun(day, peak_kw=10)
    >>> float(sun[0]), bool(0 < sun[12] < 10)
    (0.0, True)
    """
    check_between(0, MAX_KWH, peak_kw=peak_kw)
    check_between(-90, 90, latitude=latitude)
    steps, first = _covering(setting.starts, WEATHER_SECONDS), _local(setting, setting.starts.start)
    offset = (first.utcoffset() or timedelta()) - (first.dst() or timedelta())
    days = (np.array(steps) + steps.step / 2 + offset.total_seconds()) / DAY
    day = (np.floor(days) - np.floor(days[0])).astype(int)
    clearness = 0.15 + 0.8 * _random(seed, _SUN).beta(2, 1.5, day[-1] + 1)
    share = np.maximum(_sine_of_sun_height(days, np.radians(latitude)), 0) * clearness[day]
    return onto_slots(peak_kw * share * steps.step / HOUR, steps, setting.starts)


def _sine_of_sun_height(days_since_1970: Floats, latitude: float) -> Floats:
    # The December solstice is ten days before the year starts.
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (days_since_1970 + 10) / 365.2422)
    daily = -np.cos(2 * np.pi * days_since_1970)
    sine: Floats = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * daily
    return sine


def generated_wind(setting: Setting, peak_kw: float, seed: int = 0) -> Floats:
    """kWh per slot: hourly speeds with a Rayleigh distribution and some memory, through a power curve.

    >>> from datetime import UTC
    >>> day = Setting(range(0, 86_400, 3600), [range(24)], UTC, *np.full((3, 24), 0.3))
    >>> wind = generated_wind(day, peak_kw=10)
    >>> len(wind), bool(wind.max() <= 10)
    (24, True)
    """
    check_between(0, MAX_KWH, peak_kw=peak_kw)
    hours, memory = _covering(setting.starts, HOUR), np.exp(-1 / WIND_MEMORY_HOURS)
    gusts = _random(seed, _WIND).normal(size=(len(hours), 2))
    velocity = np.array(list(accumulate(gusts, lambda old, new: memory * old + np.sqrt(1 - memory**2) * new)))
    speed = np.linalg.norm(velocity, axis=1) * MEAN_SPEED / np.sqrt(np.pi / 2)
    share = np.clip((speed**3 - CUT_IN_SPEED**3) / (RATED_SPEED**3 - CUT_IN_SPEED**3), 0, 1)
    return onto_slots(peak_kw * share * (speed < CUT_OUT_SPEED), hours, setting.starts)


def generated_visits(setting: Setting, visits_per_day: float = 6, seed: int = 0) -> list[Visit]:
    """Cars that stay for a working day or a night, in order of arrival. Some leave early.

    >>> from datetime import UTC
    >>> day = Setting(range(0, 86_400, 3600), [range(24)], UTC, *np.full((3, 24), 0.3))
    >>> generated_visits(day, seed=1) == generated_visits(day, seed=1) != generated_visits(day, seed=2)
    True
    """
    check_between(0, MOST_VISITS_PER_DAY, visits_per_day=visits_per_day)
    starts, random = setting.starts, _random(seed, _VISITS)
    first, last = (_local(setting, each).toordinal() for each in (starts.start, starts.stop))
    visits = [
        _visit(f"car_{day - first + 1}_{number + 1}", date.fromordinal(day), setting, random)
        for day in range(first, last + 1)
        for number in range(random.poisson(visits_per_day))
    ]
    return sorted((each for each in visits if each.arrives_within(starts)), key=lambda each: each.arrives)


def _visit(car: str, day: date, setting: Setting, random: np.random.Generator) -> Visit:
    usual_hour, usual_stay = (8.5, 8.0) if random.random() < 0.6 else (18.5, 13.0)
    clock = timedelta(hours=float(np.clip(random.normal(usual_hour, 1.5), 0, 23.9)))
    arrives = int((datetime.combine(day, time(), setting.zone) + clock).timestamp())
    stay = int(HOUR * max(1.0, random.normal(usual_stay, 1.5)))
    left = arrives + int(stay * random.uniform(0.3, 0.9)) if random.random() < SHARE_LEAVING_EARLY else None
    capacity = float(random.choice(CAR_CAPACITIES_KWH))
    held, requested = (round(capacity * random.uniform(*shares), 1) for shares in ((0.2, 0.6), (0.7, 0.95)))
    return Visit(car, arrives, arrives + stay, capacity, held, requested, left)


def _covering(starts: range, step: int) -> range:
    return range(starts.start - starts.start % step, starts.start + max(1, len(starts)) * starts.step, step)


def _local(setting: Setting, seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, setting.zone)


def _random(seed: int, stream: int) -> np.random.Generator:
    return np.random.default_rng([seed % 2**64, stream])
