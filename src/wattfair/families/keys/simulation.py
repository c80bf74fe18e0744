"""A community's key, applied to a meter file."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from wattfair.community.community import Community
from wattfair.families.keys.check import departures
from wattfair.families.keys.division import divide
from wattfair.families.keys.pricing import priced
from wattfair.families.keys.windows import Windows
from wattfair.families.simulation import Block, Checked, Disclosure, Options, Played, Simulation
from wattfair.market.columns import Metered
from wattfair.market.errors import InputError
from wattfair.market.prices import KeyTerms
from wattfair_schemas.keys import SharingKey
from wattfair_schemas.markets import NewMarket

if TYPE_CHECKING:
    from wattfair.families.family import Family

_CELLS_AT_ONCE = 150_000
_QUARTER_HOUR = 900


class KeySimulation(Simulation):
    disclosure = Disclosure(following="Easy: a set price, known beforehand")

    def __init__(self, mechanism: "Family", community: Community, options: Options) -> None:
        super().__init__(mechanism, community, options)
        if community.key is None:
            raise InputError("key: this mechanism needs one")
        self._key, meters = community.key, community.meters
        if self._key.is_stated and meters.shared_kwh is None:
            raise InputError(
                "key: operator needs a meter file that states what was shared, "
                "such as an EDA report or an EDC export"
            )
        if self._key.is_stated and any(community.batteries):
            raise InputError("key: the grid operator's figures were made without these batteries")
        self._computed = self._key.as_check() or self._key
        self._windows = Windows(1, 0, len(meters.starts))
        if not self._computed.is_stated:
            self._windows = Windows.of(self._computed, meters)
        shortest, intervals = self._computed.shortest_list(), len(self._windows.numbers)
        if shortest is not None and shortest < intervals:
            raise InputError(
                f"key: a list has {shortest} numbers, but the meters cover {intervals} intervals"
            )

    def play(self, block: Block) -> Played:
        windows, metered = self._windows, block.metered
        if self._key.is_stated or windows.size == 1:
            shared = divide(metered, self._terms(self._key, block.slots))
        else:
            numbers = windows.touching(block.slots)
            read, first = self._read(numbers), block.slots.start - windows.slots_in(numbers).start
            by_window = divide(windows.summed(numbers, read), self._terms(self._key, numbers))
            shared = windows.spread(numbers, by_window, read)[:, first : first + len(block.slots)]
        return Played(block.rows, priced(shared, self._key), metered)

    def _terms(self, key: SharingKey, intervals: range) -> KeyTerms:
        return KeyTerms(key, self.community.sorted_names.tolist(), np.array(intervals))

    def _read(self, numbers: range) -> Metered:
        return self.community.metered_apart(self.meters.take(self._windows.slots_in(numbers)))

    @cached_property
    def checked(self) -> Checked | None:
        if self._computed is self._key:
            return None
        windows, starts, found = self._windows, self.meters.starts, {}
        step = max(1, _CELLS_AT_ONCE // (windows.size * len(self.meters.participants)))
        for first in windows.numbers[::step]:
            numbers = windows.numbers[first : first + step]
            metered = windows.summed(numbers, self._read(numbers))
            for each in departures(metered, self._terms(self._computed, numbers)):
                found[starts[windows.slots_in(numbers[each.row :]).start]] = each
        return Checked(len(windows.numbers), found)

    def warnings(self) -> Iterator[str]:
        key, meters, step = self._computed, self.meters, self.meters.interval_seconds
        if unknown := sorted(key.names() - set(meters.participants)):
            yield f"key: the meter file does not have {_some(unknown)}, so their shares and factors go unused"
        imports = np.fmax.reduce(meters.consumption_kwh, axis=0) > 0
        consumers = {name for name, own in zip(meters.participants, imports, strict=True) if own}
        if key.shares and (unnamed := sorted(consumers - key.names())):
            yield f"key: it gives no share to {_some(unnamed)}"
        if not key.is_stated and key.interval_seconds(step) < step:
            yield (
                f"key: its intervals are {key.interval_seconds(step) / 60:g} minutes, but the readings are "
                f"{step / 60:g}, so more may be shared here than the grid operator would find"
            )
        if (meters.is_gross & (meters.consumption_kwh > 0) & (meters.generation_kwh > 0)).any():
            yield "key: the meter file has consumption and generation, so each member uses its own first"
        if self._key.is_stated and meters.shared_kwh is not None:
            energy = (meters.consumption_kwh, meters.generation_kwh)
            if silent := int((np.isnan(meters.shared_kwh) & np.greater(energy, 0)).sum()):
                yield f"key: readings of which the operator states no share count as not shared: {silent}"

    def assumptions(self) -> Iterator[str]:
        key, minutes = self._key, self._windows.size * self.meters.interval_seconds / 60
        how = (
            "The key is the grid operator's own allocation."
            if key.is_stated
            else f"The key is {key.key}, over intervals of {minutes:g} minutes."
        )
        yield f"{how} Members pay {key.price:g} a shared kWh, and producers get {key.price_for_producers:g}."

    def live_rules(self, market: NewMarket, window_slots: int) -> dict[str, Any]:
        key, size = self._key, self._windows.size
        if key.is_stated:
            return {"key": SharingKey(key=key.key, price=key.price, producer_price=key.producer_price)}
        if size == 1 and not key.preset:
            return {"key": key}
        # A file's window counts its readings, and a live market's counts quarter-hours.
        window, rest = divmod(size * market.slot_seconds, _QUARTER_HOUR)
        if rest or (window == 1 and size > 1 and not key.preset):
            raise InputError("key: a live market's windows are several quarter-hours; use --interval instead")
        return {"key": key.model_copy(update={"options": key.options.model_copy(update={"window": window})})}


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
