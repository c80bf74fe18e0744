"""A household's own view of a day ahead, from a file of forecasts or past readings."""

import numpy as np

from wattfair.market.arrays import Floats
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
