"""A community's metered energy, on one grid of equal intervals."""

from dataclasses import dataclass
from datetime import UTC, tzinfo

from wattfair.arrays import Floats


@dataclass(frozen=True, eq=False)
class MeterData:
    """The arrays have a row for each interval and a column for each participant, and NaN for no reading."""

    participants: list[str]
    first_start: int
    interval_seconds: int
    consumption_kwh: Floats
    generation_kwh: Floats
    zone: tzinfo = UTC

    @property
    def starts(self) -> range:
        return range(self.first_start, self.end, self.interval_seconds)

    @property
    def end(self) -> int:
        return self.first_start + len(self.consumption_kwh) * self.interval_seconds

    @property
    def net_kwh(self) -> Floats:
        return self.consumption_kwh - self.generation_kwh
