"""Results, energy and deadlines against the balances that they leave, on SQLite and without any service."""

import numpy as np
import pytest
from sqlalchemy import create_engine

from tests.support.platform import HOUR, NOON, buy, sell
from wattfair.billing.ledger import Entry
from wattfair.market.results import seal
from wattfair.market.schedule import Schedule
from wattfair.rounds.results import clear_round
from wattfair_schemas import RoundTerms, Tariff
from wattfair_schemas.base import round_id
from wattfair_schemas.markets import MarketRules
from wattfair_schemas.messages import EnergyMeasured, StandingBid
from wattfair_schemas.tariffs import TariffPlan
from wattfair_services.settlement import inputs, posting
from wattfair_services.store import balances, documents, energy, ledger, periods, registry, rounds, tables
from wattfair_services.store.rosters import roster_of
from wattfair_services.store.rounds import ALL_TIME, RoundKey

TARIFF = {"retail": 0.30, "feed_in": 0.10}
TERMS = RoundTerms(mechanism="uniform", k=0.5, slot_seconds=HOUR, tariff=TARIFF)
ONE, TWO, THREE = (NOON + n * HOUR for n in (1, 2, 3))


class Books:
    """One market, fed as the settlement service feeds it. Energy is in kWh, and amounts are in cents."""

    def __init__(self, connection, name, members=("ana", "ben")):
        self.connection, self.name, self.revision = connection, name, 0
        rules = MarketRules(
            id=name, mechanism="uniform", slot_seconds=HOUR, gate_closure_seconds=0, starts_at=round_id(NOON)
        )
        self.market = registry.Market(rules, Schedule.of(rules))
        registry.add_market(connection, rules, registry.DatedTariff(0, TariffPlan(**TARIFF)))
        for member in members:
            self.join(member, NOON - HOUR)

    def join(self, name, at):
        registry.add_participant(self.connection, registry.Member(self.name, name), self.name + name, at)

    def key(self, slot):
        return RoundKey(self.name, slot)

    def seal(self, slot, terms=TERMS, **orders):
        bids = [StandingBid(participant=name, bid_id=name, orders=[each]) for name, each in orders.items()]
        book = seal(self.name, round_id(slot), terms, bids)
        key = self.key(slot)
        rounds.mark_opened(self.connection, [rounds.Opened(key, terms, 0, 0)])
        rounds.mark_closed(self.connection, [(key, 1, False)])
        documents.store_books(self.connection, {key: (book.model_dump_json().encode(), book.book_hash)})
        return clear_round(book)

    def record(self, result):
        [fault] = inputs.record_results(self.connection, [result])
        return fault

    def settle(self, slots, newly_due=None):
        markets, keys = {self.name: self.market}, map(self.key, slots)
        settled = posting.settle_slots(self.connection, markets, keys, newly_due or {})
        return [each.key.slot_start for each in settled]

    def clear(self, slot, terms=TERMS, **orders):
        assert self.record(self.seal(slot, terms, **orders)) is None
        return self.settle([slot])

    def read(self, slot, revision=None, **kwh):
        self.revision += 1
        slots = [
            {"participant": name, "round": round_id(slot), "net_micro_kwh": net and net * 10**6}
            for name, net in kwh.items()
        ]
        measured = EnergyMeasured(market=self.name, revision=revision or self.revision, slots=slots)
        cells = inputs.cells_in(measured, self.market, roster_of(self.connection, self.name))
        touched = energy.record(self.connection, [energy.Measured(self.name, measured.revision, cells)])
        return self.settle(key.slot_start for key in touched)

    def due(self, slot):
        return self.settle([], inputs.record_deadlines(self.connection, {self.name: slot}))

    def close(self, end):
        return periods.close_period(self.connection, self.market, end)

    def provisional(self, slot):
        return rounds.find_rounds(self.connection, [self.key(slot)])[self.key(slot)].provisional

    def bills(self, period=ALL_TIME):
        found = balances.market_balances(self.connection, self.market, period)
        assert sum(entry.amount_micros for entry in found.values()) == 0
        return {name[7:]: cents(entry) for name, entry in found.items() if name.startswith("member:")}

    def totals(self, period):
        """Ana's bill, her bill with the grid alone, and what she bought and sold."""
        own = balances.member_balance(self.connection, self.market, "ana", period)
        bought, sold = own.bought_micro_kwh, own.bought_micro_kwh - own.local_micro_kwh
        return cents(own), (own.amount_micros + own.saving_micros) / 10_000, bought / 10**6, sold / 10**6

    def lines(self, slot, name="ana"):
        found = balances.round_lines(self.connection, self.key(slot), name)
        return [(line.revision, cents(line.entry), line.booked_at) for line in found]


def cents(entry):
    return entry.amount_micros / 10_000


@pytest.fixture
def connection():
    engine = create_engine("sqlite://")
    with engine.begin() as connection:
        tables.metadata.create_all(connection)
        yield connection
    engine.dispose()


@pytest.fixture
def books(connection):
    """Between two markets with the same names and other figures, none of which may show."""
    for name in ("avenue", "terrace"):
        other = Books(connection, name, ("ana", "ben", "zoe"))
        for slot in (NOON, ONE):
            other.clear(slot)
        other.read(NOON, ana=70)
        other.due(THREE)
        assert other.close(TWO) is None
    return Books(connection, "street")


def test_a_round_settles_once_every_member_is_read(books):
    assert books.clear(NOON, ana=buy(2), ben=sell(2)) == []
    assert books.read(NOON, ana=3) == books.read(NOON, ben=None) == books.read(NOON) == []
    assert books.bills() == {}
    assert books.read(NOON, ben=-2) == [NOON]
    assert (books.bills(), books.provisional(NOON)) == ({"ana": 70, "ben": -40}, False)


def test_readings_and_the_deadline_wait_for_the_result(books):
    result = books.seal(NOON)
    assert books.read(NOON, ana=1, ben=2) == books.due(NOON) == books.settle([NOON, ONE]) == []
    books.record(result)
    assert (books.settle([NOON]), books.bills()) == ([NOON], {"ana": 30, "ben": 60})


@pytest.mark.parametrize(
    ("joined", "billed"), [(ONE - 1, {"cy": 30}), (ONE, {}), (ONE + 1, {})], ids=["within", "at", "after"]
)
def test_a_member_is_not_billed_for_a_slot_that_had_ended_when_it_joined(books, joined, billed):
    books.join("cy", joined)
    books.read(NOON, ana=0, ben=0, cy=1)
    assert books.clear(NOON) == [NOON]
    assert books.bills() == {"ana": 0, "ben": 0} | billed


def test_a_trader_who_joined_after_the_slot_is_billed_on_its_own_reading(books):
    books.read(NOON - HOUR, cy=5)
    for name, kwh in (("bo", 7), ("cy", 3), ("di", 9)):
        books.join(name, TWO)
        books.read(NOON, **{name: kwh})
    books.read(ONE, cy=6)
    books.read(NOON, ana=0, ben=-2)
    books.clear(NOON, cy=buy(2), ben=sell(2))
    assert (books.bills(), books.provisional(NOON)) == ({"ana": 0, "ben": -40, "cy": 70}, False)


def test_under_a_sharing_rule_the_readings_decide_what_was_traded(books):
    books.clear(NOON, TERMS.model_copy(update={"mechanism": "mid-market"}))
    books.read(NOON, ana=3, ben=-2)
    assert books.bills() == {"ana": 70, "ben": -40}
    books.read(NOON, ben=-3)
    assert books.bills() == {"ana": 60, "ben": -60}


def test_a_market_without_members_waits_for_the_deadline(connection):
    empty = Books(connection, "street", members=())
    assert (empty.clear(NOON), empty.due(NOON)) == ([], [NOON])


def test_the_deadline_settles_its_own_slot_and_those_before_and_never_moves_back(books):
    for slot in (ONE, TWO, THREE):
        books.clear(slot)
    assert books.due(TWO) == [ONE, TWO]
    assert books.due(NOON - HOUR) == books.settle([THREE]) == []
    assert books.clear(NOON) == [NOON]
    assert books.due(THREE) == [THREE]


def test_a_deadline_names_only_the_slots_that_were_waiting_for_it(books):
    for slot in (NOON, ONE, TWO):
        books.clear(slot)
    books.read(NOON, ana=0, ben=0)
    passed = inputs.record_deadlines(books.connection, {"street": TWO - 1})
    assert inputs.waiting_in(books.connection, list(passed.items())) == {books.key(ONE)}


def test_only_a_members_first_entry_is_posted_when_it_is_zero(books):
    books.clear(NOON)
    for _ in range(2):
        books.read(NOON, ana=0, ben=0)
    assert ledger.round_balances(books.connection, books.key(NOON)) == {
        "member:ana": Entry(),
        "member:ben": Entry(),
    }
    assert books.lines(NOON) == [(0, 0, None)]


def test_only_a_higher_revision_corrects_a_bill(books):
    books.clear(NOON)
    books.due(NOON)
    assert books.provisional(NOON)
    for revision, kwh in ((5, 1), (5, 7), (4, 8), (6, 3), (7, 3), (8, 2), (9, 6)):
        assert books.read(NOON, revision, ana=kwh, ben=0) == []
    assert books.lines(NOON) == [(0, 0, None), (1, 30, None), (2, 60, None), (3, -30, None), (4, 120, None)]
    assert not books.provisional(NOON)
    so_far = [ledger.round_balances(books.connection, books.key(NOON), n) for n in (0, 1, 2, None)]
    assert [cents(each["member:ana"]) for each in so_far] == [0, 30, 90, 180]


def test_a_result_must_be_for_the_sealed_book_and_the_first_one_stands(books):
    result = books.seal(NOON, ana=buy(2), ben=sell(2))

    def record(**changes):
        return books.record(result.model_copy(update=changes))

    for wrong in ({"book_hash": "0" * 64}, {"book_hash": "f" * 64}, {"round": round_id(ONE)}):
        assert "no sealed book" in record(**wrong)
    assert record(book_hash=result.book_hash.encode().decode()) is record() is None
    for welfare in (1, 999_999):
        assert "already has another result" in record(welfare_micros=welfare)
    books.due(NOON)
    assert books.bills() == {"ana": 40, "ben": -40}


def test_a_result_that_another_release_wrote_differently_is_the_same_result(books):
    result = books.seal(NOON)
    documents.store_result(books.connection, books.key(NOON), result.model_dump_json(indent=1).encode())
    assert books.record(result) is None


@pytest.mark.parametrize("micros", [1, -1])
def test_entries_that_do_not_add_up_to_zero_are_refused(books, micros):
    table = np.transpose([(0, *Entry(micros))])
    with pytest.raises(ValueError, match=f"add up to {micros}, not to zero"):
        ledger.post(books.connection, [ledger.Posting(books.key(NOON), 0, None, table)])
    assert books.bills() == {}


def test_a_period_closes_when_all_its_rounds_have_settled_and_only_forwards(books):
    for slot in (NOON, ONE, TWO):
        books.clear(slot)
    for end in (NOON - HOUR, NOON):
        assert books.close(end) == f"it must end after {round_id(NOON)}"
    assert books.close(THREE).endswith("have not settled yet: 3")
    books.read(TWO, ana=0, ben=0)
    assert books.close(ONE).endswith(": 1")
    assert books.close(TWO).endswith(": 2")
    books.read(ONE, ana=0, ben=0)
    assert books.close(THREE).endswith(": 1")
    books.due(NOON)
    assert [books.close(end) for end in (TWO, THREE, TWO)] == [None] * 3
    assert books.close(ONE) == f"it must end after {round_id(THREE)}"
    assert periods.period_ends(books.connection, "street") == [TWO, THREE]


def test_closing_a_period_takes_the_lock_of_its_markets_settlement(books, monkeypatch):
    # On SQLite a lock does nothing that could be seen.
    held = []
    monkeypatch.setattr(periods, "lock", lambda _connection, *names: held.extend(names))
    books.close(ONE)
    assert held == ["settlement/street"]


@pytest.fixture
def corrected(books):
    """Three slots, of which two are closed. Then each is corrected, and Ana's first turns into an export."""
    for slot, orders in ((NOON, {"ana": buy(2), "ben": sell(2)}), (ONE, {"ana": sell(1), "ben": buy(1)})):
        books.clear(slot, **orders)
    books.clear(TWO)
    for slot, kwh in ((NOON, 3), (ONE, -2), (TWO, 5)):
        books.read(slot, ana=kwh, ben=0)
    assert books.close(TWO) is None
    for slot, kwh in ((NOON, -1), (ONE, -4), (TWO, 7)):
        books.read(slot, ana=kwh)
    return books


def test_a_correction_to_a_closed_slot_is_booked_in_the_first_open_period(corrected):
    assert [corrected.lines(slot) for slot in (NOON, ONE, TWO)] == [
        [(0, 70, None), (1, -60, TWO)],
        [(0, -30, None), (1, -20, TWO)],
        [(0, 150, None), (1, 60, None)],
    ]
    periods = (range(NOON, ONE), range(ONE, TWO), range(NOON, TWO), range(TWO, THREE), ALL_TIME)
    assert [corrected.bills(period)["ana"] for period in periods] == [70, -30, 40, 130, 170]
    corrected.clear(THREE)
    corrected.read(THREE, ana=1, ben=0)
    corrected.read(THREE, ana=2)
    assert corrected.lines(THREE) == [(0, 30, None), (1, 30, None)]


@pytest.mark.parametrize(
    ("period", "limit", "total", "lines", "more"),
    [
        (ALL_TIME, 1, 170, [70], ONE),
        (ALL_TIME, 2, 170, [70, -30], TWO),
        (ALL_TIME, 3, 170, [70, -30, -60, -20, 150, 60], None),
        (ALL_TIME, 100, 170, [70, -30, -60, -20, 150, 60], None),
        (range(ONE, TWO), 1, -30, [-30], None),
        (range(TWO, THREE), 1, 130, [-60, -20, 150, 60], None),
        (range(THREE, THREE + HOUR), 1, 0, [], None),
    ],
)
def test_a_page_of_lines_ends_between_two_slots(corrected, period, limit, total, lines, more):
    balance, page, following = balances.member_lines(
        corrected.connection, corrected.market, "ana", period, limit
    )
    assert (cents(balance), [cents(line.entry) for line in page], following) == (total, lines, more)


def test_a_correction_names_its_slot_and_is_found_by_its_own_markets_periods(books):
    books.clear(NOON)
    books.read(NOON, ana=1, ben=0)
    # The other markets close at another time.
    assert books.close(ONE) is None
    books.read(NOON, ana=3)
    _, [line], _ = balances.member_lines(books.connection, books.market, "ana", range(ONE, TWO), 10)
    assert (line.slot_start, line.revision, cents(line.entry), line.booked_at) == (NOON, 1, 60, ONE)


def test_totals_price_each_round_at_its_own_tariff(books):
    for slot, retail, kwh in ((NOON, 0.5, 1), (ONE, 0.7, 10)):
        books.clear(slot, TERMS.model_copy(update={"tariff": Tariff(retail=retail, feed_in=0.1)}))
        books.read(slot, ana=kwh, ben=0)
    assert books.totals(ALL_TIME)[1] == 750


def test_totals_count_a_correction_as_the_change_that_it_makes_to_its_round(corrected):
    assert corrected.totals(range(NOON, ONE)) == (70, 90, 2, 0)
    assert corrected.totals(range(ONE, TWO)) == (-30, -20, 0, 1)
    assert corrected.totals(range(TWO, THREE)) == (130, -100 - 20 + 210, 0, 0)
    assert corrected.totals(ALL_TIME) == (170, 160, 2, 1)
    assert corrected.totals(range(NOON)) == (0, 0, 0, 0)


def test_under_a_sharing_rule_totals_count_the_change_in_what_was_traded(books):
    for slot, kwh in ((NOON, 2), (ONE, -1)):
        books.clear(slot, TERMS.model_copy(update={"mechanism": "mid-market"}))
        books.read(slot, ana=kwh, ben=-kwh)
    assert books.close(TWO) is None
    for slot, kwh in ((NOON, 7), (ONE, -4)):
        books.read(slot, ana=kwh, ben=-kwh)
    assert books.totals(range(TWO, THREE))[2:] == (5, 3)
    assert books.totals(ALL_TIME)[2:] == (7, 4)
    # A purchase turns into a sale.
    books.read(NOON, ana=-1, ben=1)
    assert books.totals(range(TWO, THREE))[2:] == (-2, 4)
    assert books.totals(ALL_TIME)[2:] == (0, 5)


def test_missing_readings_are_listed_until_they_come(books):
    for slot in (NOON, ONE, TWO, THREE):
        books.clear(slot)
    books.read(ONE, ana=1)
    books.due(THREE)
    books.read(NOON, ana=1)
    books.read(THREE, ana=1, ben=1)
    assert ledger.missing_readings(books.connection, "street") == [
        ("ana", 1, TWO, TWO),
        ("ben", 3, NOON, TWO),
    ]
    for slot in (NOON, TWO):
        books.read(slot, ana=1, ben=1)
    assert ledger.missing_readings(books.connection, "street") == [("ben", 1, ONE, ONE)]
