"""What a meter is expected to read, by a file of forecasts or by its own past readings."""

import numpy as np

from wattfair.market.arrays import Floats
from wattfair.market.millionths import MILLION
from wattfair.metering.meter_data import MeterData

DAY = 86_400


def expected_net(meters: MeterData, member: int, slots: range) -> Floats:
    """Each slot's net kWh: the file's own, or else that of the same time on the latest day that it has.

    It is 0 where the file never has that time.
    """
    step = meters.interval_seconds
    net = meters.consumption_kwh[:, member] - meters.generation_kwh[:, member]
    # The finest pieces that lie within one slot and one of the file's intervals.
    piece = np.gcd.reduce([step, slots.step, DAY, slots.start - meters.first_start])
    times = np.arange(slots.start, slots[-1] + slots.step, piece) - meters.first_start
    times -= DAY * np.maximum(0, (times - len(net) * step) // DAY + 1)
    values = np.full(len(times), np.nan)
    while (wanted := np.isnan(values) & (times >= 0)).any():
        values[wanted] = net[times[wanted] // step]
        times -= DAY
    return np.asarray(np.nan_to_num(values).reshape(len(slots), -1).sum(axis=1) * piece / step)


def expected_kwh(same_time_micro_kwh: Floats, latest_micro_kwh: Floats) -> Floats:
    """Each member's median at this time of day; without one, its latest reading; without that, nothing.

    Both have a column for each member and NaN for no reading. The latest come oldest first.
    """
    expected = np.zeros(same_time_micro_kwh.shape[1])
    for slot in latest_micro_kwh:
        expected = np.where(np.isnan(slot), expected, slot)
    known = ~np.isnan(same_time_micro_kwh).all(axis=0)
    if known.any():
        expected[known] = np.nanmedian(same_time_micro_kwh[:, known], axis=0)
    return (expected / MILLION).round(3)
