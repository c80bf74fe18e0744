"""Measuring from the few stored readings that matter gives what measuring from all of them would."""

import random

from wattfair.market.schedule import Schedule
from wattfair.metering.energy import Measure, energy_per_slot
from wattfair_schemas import ReadingsSubmitted
from wattfair_schemas.base import round_id, slot_start
from wattfair_services.runtime.context import open_context
from wattfair_services.store.readings import measure
from wattfair_services.store.registry import Member, add_participant

ORIGIN = 600_000_000
SCHEDULE = Schedule(first_slot=ORIGIN + 12, slot_seconds=6)
SLOTS = range(ORIGIN + 12, ORIGIN + 240, 6)


def random_reading(rng, name):
    second = rng.randrange(200)
    values = rng.choice(
        [
            {"import_register_kwh": second + rng.randrange(8)},
            {"export_register_kwh": second, "import_register_kwh": 2 * second},
            {"import_kwh": rng.randrange(99), "interval_seconds": rng.randrange(1, 20)},
            {"consumption_kwh": rng.randrange(99), "timestamp": round_id(ORIGIN + second - second % 3)},
        ]
    )
    return {"timestamp": round_id(ORIGIN + second), "participant": name} | values


async def test_after_every_submission(backend):
    rng = random.Random(5)
    names = [f"home_{n}" for n in range(6)]
    everything, latest = {name: [] for name in names}, {name: dict.fromkeys(SLOTS) for name in names}
    async with open_context(backend) as context:
        for name in names:
            await context.database.write(add_participant, Member("street", name), name, 0)
        for number in range(70):
            rows = [random_reading(rng, rng.choice(names)) for _ in range(rng.randint(1, 4))]
            source = rng.choice(["operator", "member"])
            submission = ReadingsSubmitted(
                market="street", submission_id=str(number), readings=rows, source=source
            )
            for reading in submission.readings:
                everything[reading.participant].append(Measure.of(reading, source))
            for slot in (await context.database.write(measure, submission, SCHEDULE)).energy.slots:
                latest[slot.participant][slot_start(slot.round)] = slot.net_micro_kwh
            assert latest == {name: energy_per_slot(everything[name], SLOTS, SCHEDULE) for name in names}
