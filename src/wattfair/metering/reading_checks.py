"""What makes a submission of readings invalid, beyond what each row shows by itself."""

from collections.abc import Container, Sequence
from itertools import pairwise

from wattfair.market.schedule import Schedule
from wattfair.metering.energy import Measure
from wattfair_schemas.api import Fault
from wattfair_schemas.limits import MAX_SLOTS_PER_READING, MAX_SLOTS_PER_REQUEST
from wattfair_schemas.readings import Reading


def reading_faults(readings: Sequence[Reading], members: Container[str], schedule: Schedule) -> list[Fault]:
    faults: list[tuple[int, str, str]] = []
    lines = [(reading.participant, Measure.of(reading), index) for index, reading in enumerate(readings)]
    slots_covered = 0
    for name, measure, index in lines:
        slots = len(schedule.slots(measure.start, measure.end))
        slots_covered += slots
        if name not in members:
            faults.append((index, "participant", f"{name} is not a member of this market"))
        if slots > MAX_SLOTS_PER_READING:
            faults.append((index, "interval_seconds", f"it covers more than {MAX_SLOTS_PER_READING} slots"))

    lines.sort(key=lambda line: (line[0], line[1].kind == "register", line[1].start))
    for (name, before, earlier), (next_name, after, index) in pairwise(lines):
        if name == next_name and before != after and (cause := _clash(before, after)):
            faults.append((index, "timestamp", cause.format(other=f"readings[{earlier}]")))

    found = [Fault(field=f"readings[{index}].{field}", cause=cause) for index, field, cause in sorted(faults)]
    if slots_covered > MAX_SLOTS_PER_REQUEST:
        found.append(Fault(field="readings", cause=f"they cover more than {MAX_SLOTS_PER_REQUEST} slots"))
    return found


def _clash(before: Measure, after: Measure) -> str | None:
    if (before.kind == "register") != (after.kind == "register"):
        return None
    if before.start == after.start or after.start < before.end:
        return "{other} covers the same time with other values; send a correction in a request of its own"
    if after.kind == "register" and after.runs_back_from(before):
        return "a register is lower than in the earlier {other}; send a new meter's readings on their own"
    return None
