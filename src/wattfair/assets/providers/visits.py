"""A car's visit to a charging station, and the slots in which it is connected."""

from dataclasses import dataclass

from wattfair.assets.providers.checks import check_between
from wattfair.market.errors import InputError

MOST_CAR_KWH = 2_000
LONGEST_STAY_DAYS = 14


@dataclass(frozen=True)
class Visit:
    """Times are in seconds since 1970. `departs` is what the driver says, and `left` what happens.

    A limit that is None is the station's.
    """

    car: str
    arrives: int
    departs: int
    capacity_kwh: float
    arrival_kwh: float
    requested_kwh: float
    left: int | None = None
    min_kwh: float | None = None
    max_kwh: float | None = None
    power_kw: float | None = None

    def __post_init__(self) -> None:
        if self.departs <= self.arrives:
            raise InputError("departs must be after arrives")
        if self.departs - self.arrives > LONGEST_STAY_DAYS * 86_400:
            raise InputError(f"departs must be within {LONGEST_STAY_DAYS} days of arrives")
        if self.left is not None and self.left < self.arrives:
            raise InputError("left must not be before arrives")
        check_between(1, MOST_CAR_KWH, capacity_kwh=self.capacity_kwh)
        check_between(0, MOST_CAR_KWH, power_kw=self.power_kw)
        check_between(
            0,
            self.capacity_kwh,
            arrival_kwh=self.arrival_kwh,
            requested_kwh=self.requested_kwh,
            max_kwh=self.max_kwh,
        )
        check_between(0, self.capacity_kwh if self.max_kwh is None else self.max_kwh, min_kwh=self.min_kwh)

    @property
    def ends(self) -> int:
        """A car that overstays is unplugged at the time it gave."""
        return self.departs if self.left is None else min(self.left, self.departs)

    def arrives_within(self, starts: range) -> bool:
        return starts.start - starts.step < self.arrives < starts.start + len(starts) * starts.step

    def slots_until(self, time: int, starts: range) -> range:
        """The whole slots from its arrival to this time. They may run past the last of `starts`."""
        first = -((starts.start - self.arrives) // starts.step)
        return range(first, max(first, (time - starts.start) // starts.step))
