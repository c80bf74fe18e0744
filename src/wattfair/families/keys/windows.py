"""A key's intervals where each is several readings long, such as the hours of a file of quarter-hours."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from wattfair.families.keys.whole_numbers import scaled
from wattfair.market.arrays import Ints
from wattfair.market.columns import Metered
from wattfair.market.errors import InputError
from wattfair.metering.meter_data import MeterData
from wattfair_schemas.keys import SharingKey

_DAY_SECONDS = 86_400


class Windows(NamedTuple):
    """Runs of `size` slots. The first began `lead` slots before the readings, and the last may be short."""

    size: int
    lead: int
    slots: int

    @classmethod
    def of(cls, key: SharingKey, meters: MeterData) -> "Windows":
        """They follow the local clock if they divide a day, and otherwise start with the readings."""
        step = meters.interval_seconds
        seconds = max(key.interval_seconds(step), step)
        if seconds % step:
            raise InputError(
                f"key: its intervals of {seconds} s are no whole number of readings of {step} s; "
                "change those with --interval"
            )
        offset = datetime.fromtimestamp(meters.first_start, meters.zone).utcoffset() or timedelta()
        late = 0 if _DAY_SECONDS % seconds else (meters.first_start + int(offset.total_seconds())) % seconds
        return cls(seconds // step, late // step, len(meters.starts))

    @property
    def numbers(self) -> range:
        return self.touching(range(self.slots))

    def touching(self, slots: range) -> range:
        return range((slots.start + self.lead) // self.size, -(-(slots.stop + self.lead) // self.size))

    def slots_in(self, numbers: range) -> range:
        first, end = (number * self.size - self.lead for number in (numbers.start, numbers.stop))
        return range(max(first, 0), min(end, self.slots))

    def summed(self, numbers: range, metered: Metered) -> Metered:
        """From the rows of `slots_in`. A member who lacks one reading of a window lacks the window."""
        if self.size == 1:
            return metered
        firsts, stated = self._first_rows(numbers), metered.stated_micro_kwh
        missing = np.logical_or.reduceat(metered.missing, firsts)
        imports, exports = np.add.reduceat(metered.imports_and_exports, firsts, axis=1) * ~missing
        stated = None if stated is None else np.add.reduceat(stated, firsts, axis=1)
        return Metered(imports - exports, missing, np.minimum(imports, exports), stated)

    def spread(self, numbers: range, shared: Ints, metered: Metered) -> Ints:
        """Each member's shared energy over a window's slots, in proportion to its own readings."""
        if self.size == 1:
            return shared
        firsts, energy = self._first_rows(numbers), metered.imports_and_exports
        window = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=energy.shape[1]))
        before = energy.cumsum(axis=1) - energy
        before -= before[:, firsts[window]]
        amount, whole = shared[:, window], np.add.reduceat(energy, firsts, axis=1)[:, window]
        return scaled(before + energy, amount, whole)[0] - scaled(before, amount, whole)[0]

    def _first_rows(self, numbers: range) -> Ints:
        firsts = np.maximum(np.array(numbers) * self.size - self.lead, 0)
        return np.asarray(firsts - firsts[0])
