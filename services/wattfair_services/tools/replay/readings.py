"""A replay's meters as the pieces of an uploaded file."""

from collections.abc import Iterator

import numpy as np

from wattfair.market.schedule import Schedule
from wattfair.metering.meter_data import MeterData, as_stated
from wattfair.metering.submissions import Submission, submissions_of


def pieces_of(meters: MeterData, schedule: Schedule) -> Iterator[Submission]:
    """Imports and exports go as such, and so do estimates and what the grid operator shared."""
    for names, readings in submissions_of(meters, schedule):
        cells = (readings.start - meters.first_start) // meters.interval_seconds, readings.meter
        is_gross, is_estimated = (
            np.broadcast_to(marks, meters.consumption_kwh.shape)[cells].astype(np.int64)
            for marks in (meters.is_gross, meters.is_estimated)
        )
        if meters.shared_kwh is not None:
            stated_in, stated_out = (as_stated(each[cells]) for each in meters.shared_kwh)
            readings = readings._replace(stated_in=stated_in, stated_out=stated_out)
        yield Submission(names, readings._replace(is_gross=is_gross, is_estimated=is_estimated))
