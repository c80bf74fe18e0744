"""What makes a submission of readings invalid, beyond what each row shows by itself."""

from collections.abc import Callable, Iterator

import numpy as np

from wattfair.market.schedule import Schedule
from wattfair.metering.submissions import REGISTER, Readings, Submission
from wattfair_schemas.api import Fault
from wattfair_schemas.limits import MAX_SLOTS_PER_READING, MAX_SLOTS_PER_REQUEST


def reading_faults(
    submission: Submission,
    is_known: Callable[[str], bool],
    schedule: Schedule,
    most_slots: int = MAX_SLOTS_PER_REQUEST,
) -> list[Fault]:
    names, readings = submission
    is_stranger, slots = np.array([not is_known(name) for name in names]), readings.slots_covered(schedule)
    faults = [
        (index, "participant", f"{names[readings.meter[index]]} is not a member of this market")
        for index in np.flatnonzero(is_stranger[readings.meter]).tolist()
    ]
    faults += (
        (index, "interval_seconds", f"it covers more than {MAX_SLOTS_PER_READING} slots")
        for index in np.flatnonzero(slots > MAX_SLOTS_PER_READING).tolist()
    )
    faults += _clashes(readings) if np.bincount(readings.meter).max() > 1 else ()
    found = [Fault(field=f"readings[{index}].{field}", cause=cause) for index, field, cause in sorted(faults)]
    if slots.sum() > most_slots:
        found.append(Fault(field="readings", cause=f"they cover more than {most_slots} slots"))
    return found


def _clashes(readings: Readings) -> Iterator[tuple[int, str, str]]:
    """Between each reading and the one before it in time, of the same meter and sort."""
    series = (
        12 * readings.meter + 6 * (readings.kind == REGISTER) + 2 * readings.lacks + readings.is_estimated
    )
    order = np.lexsort([readings.start, series])
    start, end = readings.start[order], (readings.start + readings.seconds)[order]
    places = np.flatnonzero(
        (np.diff(series[order]) == 0) & ((start[1:] == start[:-1]) | (start[1:] < end[:-1]))
    )
    before, after = readings.take(order[places]), readings.take(order[places + 1])
    differs = np.any([a != b for a, b in zip(before[1:6], after[1:6], strict=True)], axis=0)
    for place in places[differs].tolist():
        cause = f"readings[{order[place]}] covers the same time with other values"
        yield int(order[place + 1]), "timestamp", f"{cause}; send a correction in a request of its own"
