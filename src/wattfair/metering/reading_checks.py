"""What makes a submission of readings invalid, beyond what each row shows by itself."""

from collections.abc import Container, Iterator

import numpy as np

from wattfair.market.schedule import Schedule
from wattfair.metering.submissions import REGISTER, Readings, Submission
from wattfair_schemas.api import Fault
from wattfair_schemas.limits import MAX_SLOTS_PER_READING, MAX_SLOTS_PER_REQUEST


def reading_faults(
    submission: Submission,
    members: Container[str],
    schedule: Schedule,
    most_slots: int = MAX_SLOTS_PER_REQUEST,
) -> list[Fault]:
    names, readings = submission
    is_stranger, slots = np.array([name not in members for name in names]), readings.slots_covered(schedule)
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
    series = 2 * readings.meter + (readings.kind == REGISTER)
    order = np.lexsort([readings.start, series])
    before, after = readings.take(order[:-1]), readings.take(order[1:])
    differs = (series[order[:-1]] == series[order[1:]]) & np.any(
        [a != b for a, b in zip(before[1:-1], after[1:-1], strict=True)], axis=0
    )
    overlaps = differs & ((before.start == after.start) | (after.start < before.start + before.seconds))
    falls = (after.in_micro_kwh < before.in_micro_kwh) | (after.out_micro_kwh < before.out_micro_kwh)
    for faulty, cause in (
        (overlaps, "{} covers the same time with other values; send a correction in a request of its own"),
        (
            differs & ~overlaps & falls & (after.kind == REGISTER),
            "a register is lower than in the earlier {}; send a new meter's readings on their own",
        ),
    ):
        for place in np.flatnonzero(faulty).tolist():
            yield int(order[place + 1]), "timestamp", cause.format(f"readings[{order[place]}]")
