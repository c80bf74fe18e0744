"""Measuring from the few stored readings that matter gives what the definition gives for all of them."""

import random

import numpy as np
import pytest
from sqlalchemy import func, select

from tests.support.long_tests import LONG_TESTS
from tests.support.slow_energy import KWH, Cell, Definition, Facts, Member, Read
from wattfair.market.schedule import Schedule
from wattfair.metering.submissions import KINDS, Readings
from wattfair_schemas.markets import MarketRules
from wattfair_services.runtime.context import open_context
from wattfair_services.settlement.correcting import correct_next_part
from wattfair_services.store import energy, holds, registry, tables
from wattfair_services.store.measuring import measure
from wattfair_services.store.readings import Stored, store
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import RoundKey
from wattfair_services.store.setups import setup_of

# The readings lie on both sides of a UTC midnight.
ORIGIN = 86_400 * 7000 - 100
SCHEDULE = Schedule(first_slot=ORIGIN + 12, slot_seconds=6)
SLOTS = range(ORIGIN + 12, ORIGIN + 240, 6)
MARKET = Market(MarketRules.model_construct(id="street"), SCHEDULE)
NAMES = [f"home_{n}" for n in range(4)]


def random_readings(rng, name, by_operator):
    second, odd = rng.randrange(200), rng.random()
    taken = 900 * KWH if odd < 0.02 else rng.randrange(9000)
    start, length = ORIGIN + second, rng.randrange(1, 20)
    registers = [
        Read(
            name,
            "register",
            ORIGIN + n,
            ORIGIN + n,
            10**9 + 1000 * n if rng.random() > 0.05 else rng.choice([0, 5, 10**10]),
            7 * n,
        )
        for n in range(second, second + rng.choice([1, 1, 1, 24]), 2)
    ]
    chosen = rng.choice(
        [
            registers,
            [Read(name, "interval", start, start + length, taken, rng.randrange(99), gross=odd > 0.7)],
            [Read(name, "interval", start - second % 6, start - second % 6 + 6, taken, 5)],
            [Read(name, "row", start - second % 3, start - second % 3, taken, 0)],
        ]
    )
    sort = (
        rng.choice([{}, {}, {}, {"taken": None}, {"given": None}, {"estimated": True}])
        if chosen[0].kind != "row"
        else {}
    )
    return [each._replace(by_operator=by_operator, **sort) for each in chosen]


def as_columns(given):
    rows = [
        (
            *(
                NAMES.index(r.meter),
                r.start,
                r.end - r.start,
                KINDS.index(r.kind),
                r.taken or 0,
                r.given or 0,
            ),
            *(r.gross, (r.taken is None) + 2 * (r.given is None), r.estimated, 0, 0),
        )
        for r in given
    ]
    return Readings(*np.array(rows, np.int64).T)


def submit(connection, batch):
    wiring = setup_of(connection, MARKET.id).wiring
    stored = {
        (MARKET.id, str(n)): Stored(
            MARKET, n, "operator" if own[0].by_operator else "member", as_columns(own), wiring
        )
        for n, own in batch.items()
    }
    store(connection, stored)
    measured = [each for own in measure(connection, list(stored.values())) for each in own]
    energy.record(connection, [energy.Measured(MARKET.id, each.revision, each.cells) for each in measured])
    while correct_next_part(connection, MARKET):
        pass
    keys = [RoundKey(MARKET.id, slot) for slot in SLOTS]
    is_read, net, _, both, doubt, *_ = energy.side_by_side(
        energy.load_tiles(connection, keys), keys, len(NAMES)
    )
    cells = {
        (name, slot): Cell(
            net[at] if is_read[at] else None,
            both[at],
            ("held", "estimated")[is_read[at]] if doubt[at] else None,
        )
        for member, name in enumerate(NAMES)
        for row, slot in enumerate(SLOTS)
        for at in [(row, member)]
    }
    held, _ = holds.waiting(connection, MARKET.id, wiring, 1000)
    return cells, {(each.meter, *holds.value_named(each.id)[1:]) for each in held}


@pytest.mark.parametrize("seed", range(25 if LONG_TESTS else 1))
@pytest.mark.parametrize(("most", "has_blocks"), [(3, False), (40, True)], ids=["rows", "rows and blocks"])
async def test_after_every_batch(backend, most, has_blocks, seed):
    rng, sequence = random.Random(seed), 0
    facts = Facts(SCHEDULE.first_slot, 6, {name: Member() for name in NAMES})
    async with open_context(backend) as context:
        for name in NAMES:
            await context.database.write(registry.add_participant, registry.Member("street", name), name, 0)
        for _ in range(12 if has_blocks else 50):
            batch = {}
            for _ in range(rng.randint(1, 3)):
                by_operator, sequence = rng.random() < 0.6, sequence + 1
                parts = (
                    random_readings(rng, rng.choice(NAMES), by_operator) for _ in range(rng.randint(1, most))
                )
                # One submission never has two values for one register.
                batch[sequence] = list(
                    {(r.meter, r.kind, r.start): r for part in parts for r in part}.values()
                )
                facts.readings += batch[sequence]
            cells, held = await context.database.write(submit, batch)
            right = Definition(facts)
            assert cells == {place: right.cell(*place) for place in cells}
            assert right.held <= held
            assert all(start >= SLOTS.stop for _, _, start, _, _ in held - right.held)
        count = select(func.count()).select_from(tables.reading_blocks)
        assert bool(await context.database.read(lambda connection: connection.scalar(count))) == has_blocks
