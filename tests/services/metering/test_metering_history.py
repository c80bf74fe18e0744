"""Measuring from the few stored readings that matter gives what measuring from all of them would."""

import random

import numpy as np
import pytest
from sqlalchemy import func, select

from wattfair.market.schedule import Schedule
from wattfair.metering.energy import Measure, energy_per_slot
from wattfair.metering.submissions import Submission
from wattfair_schemas import ReadingsSubmitted
from wattfair_schemas.base import round_id
from wattfair_schemas.markets import MarketRules
from wattfair_services.runtime.context import open_context
from wattfair_services.store.measuring import measure
from wattfair_services.store.readings import Stored, store
from wattfair_services.store.registry import Market, Member, add_participant
from wattfair_services.store.rosters import roster_of
from wattfair_services.store.tables import reading_blocks

ORIGIN = 600_000_000
SCHEDULE = Schedule(first_slot=ORIGIN + 12, slot_seconds=6)
SLOTS = range(ORIGIN + 12, ORIGIN + 240, 6)
MARKET = Market(MarketRules.model_construct(id="street"), SCHEDULE)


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


def store_and_measure(connection, message, sequence):
    roster, (names, given) = roster_of(connection, MARKET.id), Submission.in_message(message)
    numbered = given._replace(meter=roster.numbers(names)[given.meter])
    stored = Stored(MARKET, sequence, message.source, numbered, roster.names)
    store(connection, {(MARKET.id, message.submission_id): stored})
    [measured] = measure(connection, [stored])
    return np.transpose(measured.cells).tolist()


@pytest.mark.parametrize(("most", "has_blocks"), [(4, False), (30, True)], ids=["rows", "rows and blocks"])
async def test_after_every_submission(backend, most, has_blocks):
    rng = random.Random(5)
    names = [f"home_{n}" for n in range(6)]
    everything, latest = {name: [] for name in names}, {name: dict.fromkeys(SLOTS) for name in names}
    async with open_context(backend) as context:
        for name in names:
            await context.database.write(add_participant, Member("street", name), name, 0)
        for number in range(70):
            rows = [random_reading(rng, rng.choice(names)) for _ in range(rng.randint(1, most))]
            source = rng.choice(["operator", "member"])
            submission = ReadingsSubmitted(
                market="street", submission_id=str(number), readings=rows, source=source
            )
            for reading in submission.readings:
                everything[reading.participant].append(Measure.of(reading, source))
            cells = await context.database.write(store_and_measure, submission, number + 1)
            for slot, member, is_read, net in cells:
                latest[names[member]][slot] = net if is_read else None
            assert latest == {name: energy_per_slot(everything[name], SLOTS, SCHEDULE) for name in names}
        count = select(func.count()).select_from(reading_blocks)
        assert bool(await context.database.read(lambda connection: connection.scalar(count))) == has_blocks
