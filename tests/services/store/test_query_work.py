"""No query's work grows with rows that it has no use for, whatever the planner knows.

Work is counted, in rows and pages on PostgreSQL and in the steps of SQLite's machine. A small market is
compared with one that has more members, and with one that has a longer history.
"""

import asyncio
import secrets
from typing import NamedTuple

import pytest
from sqlalchemy import text

from wattfair.billing.ledger import Entry
from wattfair.market.schedule import Schedule, moment
from wattfair.metering.energy import Measure
from wattfair_schemas import EnergyMeasured, ReadingsSubmitted, RoundTerms
from wattfair_schemas.base import round_id
from wattfair_schemas.markets import MarketRules, RoundStatus
from wattfair_services.gateway import gauges
from wattfair_services.process.settings import settings_from_flags_alone
from wattfair_services.settlement import posting
from wattfair_services.store import energy, ledger, members, periods, readings, registry, tables
from wattfair_services.store.database import Database
from wattfair_services.store.rounds import Round, RoundKey
from wattfair_services.tools.audit import run as audit

pytestmark = pytest.mark.server

FIRST, SLOT, MARKET = 1_780_272_000, 3600, "new"
TERMS = RoundTerms(mechanism="uniform", k=0.5, slot_seconds=SLOT, tariff={"retail": 0.3, "feed_in": 0.1})
FEW = ["1", "2", "3", "4", "5"]
ROWS_AND_PAGES = text(
    "SELECT sum(pg_stat_get_xact_tuples_returned(oid) + pg_stat_get_xact_blocks_fetched(oid))"
    " FROM pg_class WHERE relnamespace = current_schema()::regnamespace"
)


class Size(NamedTuple):
    members: int
    slots: int

    @property
    def middle(self):
        return FIRST + self.slots // 2 * SLOT

    @property
    def end(self):
        return FIRST + self.slots * SLOT

    @property
    def period(self):
        return range(self.middle, self.middle + 2 * SLOT)

    @property
    def round(self):
        return Round(RoundKey(MARKET, self.middle), RoundStatus.SETTLED, TERMS, 0, 1, "hash", False)


SMALL, WIDE, LONG = Size(20, 12), Size(400, 12), Size(20, 600)


def market_called(name):
    rules = MarketRules(
        id=name, mechanism="uniform", gate_closure_seconds=0, slot_seconds=SLOT, starts_at=moment(FIRST)
    )
    return registry.Market(rules, Schedule.of(rules))


def fill(connection, market, size, first=FIRST):
    """Settled rounds, the middle one provisional. Meters take turns at the three kinds of reading."""
    numbers = f"""
        WITH RECURSIVE
            member(m) AS (SELECT 1 UNION ALL SELECT m + 1 FROM member WHERE m < {size.members}),
            slot(s, t) AS (
                SELECT 1, {first} UNION ALL SELECT s + 1, t + {SLOT} FROM slot WHERE s < {size.slots}
            )
    """
    name, middle = "CAST(m AS TEXT)", first + size.middle - FIRST
    kind = "CASE m % 3 WHEN 0 THEN 'row' WHEN 1 THEN 'register' ELSE 'interval' END"
    amounts = "amount_micros, payment_micros, compensation_micros, fee_micros, grid_micros"
    connection.execute(tables.markets.insert().values(id=market, rules="{}"))
    for into, values in {
        "participants (market, id, token_hash, joined_at)": f"{name}, '{market}' || m, 0 FROM member",
        "strangers (market, id, last_position)": f"{name}, 7 FROM member",
        "auto_bids (market, participant, wishes)": f"{name}, 'any' FROM member",
        "submissions (market, sequence, id)": "s, 'id' || s FROM slot",
        "periods (market, ends_at)": f"{first + (size.slots - 2) * SLOT}",
        "rounds (market, slot_start, status, terms, log_partition, opened_position, book_hash,"
        " provisional)": (f"t, 'settled', :terms, 0, s, 'hash' || s, t = {middle} FROM slot"),
        "energy (market, slot_start, participant, net_micro_kwh, revision)": (
            f"t, {name}, 1, s FROM slot, member"
        ),
        "readings (market, sequence, line, participant, kind, starts_at, ends_at,"
        " in_micro_kwh, out_micro_kwh)": (
            f"s, m, {name}, {kind}, t, t + m % 3 / 2 * {SLOT}, s, 0 FROM slot, member"
        ),
        f"ledger (market, slot_start, revision, account, {amounts}, local_micro_kwh, metered_micro_kwh,"
        " missing_readings)": f"t, 0, {name}, 0, 0, 0, 0, 0, 1, 1, m % 2 FROM slot, member",
    }.items():
        statement = text(f"{numbers} INSERT INTO {into} SELECT '{market}', {values}")
        connection.execute(statement, {"terms": TERMS.model_dump_json()})


def submit(connection, size):
    lines = [{"timestamp": moment(size.middle), "participant": name, "import_kwh": 1} for name in FEW]
    submission = ReadingsSubmitted(market=MARKET, submission_id="a" * 32, readings=lines)
    return readings.measure(connection, submission, market_called(MARKET).schedule)


def everyones(size):
    return dict.fromkeys(map(str, range(1, size.members + 1)), size.period)


ABOUT_A_FEW_MEMBERS = {
    "joining_times": lambda c, size: registry.joining_times(c, MARKET, FEW),
    "members_among": lambda c, size: registry.members_among(c, MARKET, FEW),
    "list_members": lambda c, size: members.list_members(c, MARKET, "1", 5),
    "net_in": lambda c, size: energy.net_in(c, market_called(MARKET), size.period[::SLOT], FEW).all(),
    "load_readings": lambda c, size: readings.load_readings(c, MARKET, dict.fromkeys(FEW, size.period))["1"],
    "load_readings up to": lambda c, size: readings.load_readings(c, MARKET, {"2": size.period}, 10**6)["2"],
    "measure": lambda c, size: submit(c, size).energy.slots,
    "latest_submission": lambda c, size: readings.latest_submission(c, MARKET),
    "account_lines": lambda c, size: ledger.account_lines(c, MARKET, "3", size.period, 1)[1],
    "account_totals": lambda c, size: ledger.account_totals(c, MARKET, "3", size.period).bought_micro_kwh,
    "round_lines": lambda c, size: ledger.round_lines(c, size.round.key, "3"),
    "post": lambda c, size: not ledger.post(c, size.round.key, {"1": Entry(local_micro_kwh=1)}),
    "close_period": lambda c, size: not periods.close_period(c, market_called(MARKET), size.end),
    "waiting_rounds": lambda c, size: gauges._waiting_rounds(c),
}
ABOUT_ALL_MEMBERS = {
    "metered_in": lambda c, size: posting.metered_in(c, size.round)["1"],
    "awaits_a_reading": lambda c, size: not posting._awaits_a_reading(c, size.round),
    "list_members, all": lambda c, size: members.list_members(c, MARKET, "", size.members),
    "load_readings, all": lambda c, size: readings.load_readings(c, MARKET, everyones(size))["1"],
    "measure_again": lambda c, size: (
        readings.measure_again(c, MARKET, 3, market_called(MARKET).schedule).slots
    ),
    "count_measured": lambda c, size: energy.count_measured(c, MARKET, size.period),
    "round_balances": lambda c, size: ledger.round_balances(c, size.round.key),
    "market_balances": lambda c, size: ledger.market_balances(c, MARKET, size.period),
    "missing_readings": lambda c, size: ledger.missing_readings(c, MARKET),
    "ledger_balance": lambda c, size: gauges._ledger_balance(c) == 0,
    "audit's extent": lambda c, size: audit._extent(c, market_called(MARKET))[0],
}


def work_of(connection, query, size):
    """Each query is written to be true only if it found its rows."""
    if connection.dialect.name == "postgresql":
        before = connection.scalar(ROWS_AND_PAGES)
        assert query(connection, size)
        return int(connection.scalar(ROWS_AND_PAGES) - before)
    steps, driver = [], connection.connection.driver_connection
    driver.set_progress_handler(lambda: steps.append(1), 10)
    assert query(connection, size)
    driver.set_progress_handler(None, 0)
    return len(steps)


def prepare(connection, statistics, size):
    names = list(tables.metadata.tables) if connection.dialect.name == "postgresql" else []
    for name in names:
        connection.execute(text(f"ALTER TABLE {name} SET (autovacuum_enabled = false)"))
    if statistics == "of another market":
        fill(connection, "old", Size(30, 30), FIRST - 100 * SLOT)
    if statistics in ("of another market", "of empty tables"):
        connection.execute(text(f"ANALYZE {', '.join(names)}"))
    fill(connection, MARKET, size)
    if statistics == "fresh":
        connection.execute(text(f"ANALYZE {', '.join(names)}"))


@pytest.fixture
async def new_store(request, statistics, tmp_path):
    url = None if statistics == "on SQLite" else request.getfixturevalue("postgres").address
    made = []

    async def make():
        settings = settings_from_flags_alone(
            data=tmp_path, database=url, namespace=f"t{secrets.token_hex(5)}"
        )
        made.append(database := Database(settings))
        await database.migrate()
        return database

    yield make
    await asyncio.gather(*(database.close() for database in made))


@pytest.mark.parametrize("statistics", ["none", "of empty tables", "of another market", "fresh", "on SQLite"])
async def test_work_grows_only_with_the_rows_that_are_asked_for(new_store, statistics):
    queries, work = ABOUT_ALL_MEMBERS | ABOUT_A_FEW_MEMBERS, {}
    for size in (SMALL, WIDE, LONG):
        database = await new_store()
        await database.write(prepare, statistics, size)
        for name, query in queries.items():
            work[name, size] = await database.write(work_of, query, size)

    def allowed(name, size):
        growth = size.members / SMALL.members if name in ABOUT_ALL_MEMBERS else 1
        # A larger index is a level deeper, and its rows lie on more pages.
        return 2 * growth * work[name, SMALL] + 10

    too_much = [
        f"{name}: {work[name, SMALL]} at {SMALL}, and {work[name, size]} at {size}"
        for name in queries
        for size in (WIDE, LONG)
        if work[name, size] > allowed(name, size)
    ]
    assert not too_much, "\n".join(too_much)


@pytest.mark.parametrize("statistics", ["none", "on SQLite"])
async def test_an_interval_of_any_length_is_found_from_each_period_that_it_touches(new_store, statistics):
    database, schedule = await new_store(), market_called(MARKET).schedule
    start, period = FIRST + SLOT - 1, range(FIRST, FIRST + SLOT)
    lengths = [1, SLOT, SLOT + 1, SLOT + 2, 30 * SLOT]
    lines = [
        {"timestamp": moment(at), "participant": "ana", "import_kwh": 1, "interval_seconds": length}
        for at in (start, period.stop)
        for length in lengths
    ]
    submission = ReadingsSubmitted(market=MARKET, submission_id="a" * 32, readings=lines)
    await database.write(readings.measure, submission, schedule)
    assert await database.read(readings.load_readings, MARKET, {"ana": period}) == {
        "ana": [Measure("interval", start, start + length, 1_000_000, 0) for length in lengths]
    }


@pytest.mark.parametrize("statistics", ["none", "on SQLite"])
async def test_energy_keeps_the_highest_revision_and_the_first_of_a_slot_named_twice(new_store, statistics):
    database = await new_store()
    for revision, nets in ((1, [None]), (3, [2**36, 5]), (2, [7])):
        slots = [{"participant": "Zoë", "round": round_id(FIRST), "net_micro_kwh": net} for net in nets]
        await database.write(
            posting.record_energy, EnergyMeasured(market=MARKET, revision=revision, slots=slots)
        )
    stored = await database.read(energy.net_in, market_called(MARKET), [FIRST], ["Zoë"])
    assert stored.tolist() == [[2**36]]
