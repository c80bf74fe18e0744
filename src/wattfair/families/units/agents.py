"""How members' agents bid units from their meter history."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wattfair.billing.money import MILLION
from wattfair.families.units.reliabilities import same_time_before, supported
from wattfair.market.arrays import Floats
from wattfair.market.schedule import Schedule
from wattfair.metering.meter_data import MeterData
from wattfair_schemas.units import HistoryRules

Claim = tuple[bool, list[float]]
"""Whether it buys, and the reliabilities."""


def claims_from(
    history_micro_kwh: Floats, expected_kwh: Floats, unit_kwh: float, rules: HistoryRules
) -> dict[int, Claim]:
    """Each member claims what its history supports, on the side where its first unit is surer.

    It leaves out units that its meter has never shown. Without a history, it claims the whole units that it
    expects, as far as a newcomer may. The history is of net consumption, with a row for each day.
    """
    unit = round(unit_kwh * 1000) * 1000
    is_new, net = np.isnan(history_micro_kwh).all(axis=0), np.nan_to_num(history_micro_kwh)
    buys = np.where(is_new, expected_kwh > 0, net.clip(-unit, unit).sum(axis=0) >= 0)
    sign = np.where(buys, 1, -1)
    reliabilities = supported(history_micro_kwh * sign, unit_kwh, rules)
    seen = np.ceil((net * sign).max(axis=0, initial=0) / unit)
    counts = np.where(is_new, np.rint(np.abs(expected_kwh) * MILLION) // unit, seen).astype(np.int64)
    claims = {
        member: (bool(buys[member]), [each for each in reliabilities[member, :count].tolist() if each])
        for member, count in enumerate(counts.tolist())
    }
    return {member: claim for member, claim in claims.items() if claim[1]}


@dataclass(frozen=True, eq=False)
class UnitAgents:
    meters: MeterData
    expected_net: Callable[[int], Floats]
    unit_kwh: float
    rules: HistoryRules

    def claims(self, slot: int) -> dict[str, Claim]:
        meters = self.meters
        schedule = Schedule(meters.first_start, meters.interval_seconds)
        earlier = same_time_before(meters.starts[slot], self.rules.days, meters.zone, schedule)
        history = meters.net_micro_kwh([meters.starts.index(start) for start in earlier])
        claims = claims_from(history, self.expected_net(slot), self.unit_kwh, self.rules)
        return {meters.participants[member]: claim for member, claim in claims.items()}
