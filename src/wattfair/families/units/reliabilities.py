"""How sure a member's units are, by what its meter read at the same time on earlier days."""

import numpy as np

from wattfair.market.arrays import Floats
from wattfair_schemas.limits import MAX_UNITS
from wattfair_schemas.units import HistoryRules

DECIMALS = 4


def supported(history_micro_kwh: Floats, unit_kwh: float, rules: HistoryRules) -> Floats:
    """The reliabilities of each member's units, with a row for each member and 0 beyond its last.

    The history has a row for each day and a column for each member: its deficit for a buyer, its surplus
    for a seller, and NaN without a reading. A unit's reliability is the mean share of it that was there, as
    settlement counts it. A newcomer's allowance counts as one more day, so one lucky day proves little.
    """
    unit = round(unit_kwh * 1000) * 1000
    amounts = np.nan_to_num(history_micro_kwh)
    count = min(MAX_UNITS, max(rules.newcomer_units, int(np.ceil(amounts.max(initial=0) / unit))))
    shares = np.zeros((amounts.shape[1], count))
    for day in amounts:
        shares += np.clip(day[:, None] - unit * np.arange(count), 0, unit)
    shares /= unit
    shares[:, : rules.newcomer_units] += rules.newcomer_reliability
    days = (~np.isnan(history_micro_kwh)).sum(axis=0)
    shares /= (days + 1)[:, None]
    return shares.round(DECIMALS)


def capped(claims: list[float], caps: list[float]) -> list[float]:
    """A unit that the history does not support at all is left out."""
    return [min(claim, cap) for claim, cap in zip(claims, caps, strict=False) if cap]
