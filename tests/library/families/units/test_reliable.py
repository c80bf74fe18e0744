"""Units that may not turn up: the two auctions, and what a meter history supports."""

from itertools import permutations
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.books import worked_cases
from wattfair import InputError, clear
from wattfair.families.units.agents import claims_from
from wattfair.families.units.reliabilities import capped, supported
from wattfair.families.units.shortfalls import as_delivered
from wattfair.market.columns import Allocations, Metered
from wattfair.market.outcome import Deliveries
from wattfair.market.schedule import Schedule, same_time_before
from wattfair_schemas.base import round_id, slot_start
from wattfair_schemas.units import HistoryRules

PAPER = {"retail": 24.6, "feed_in": 8}
chances = st.sampled_from([0, 0.5, 0.7, 0.8, 0.9, 1]) | st.integers(0, 100).map(lambda n: n / 100)
lists = st.lists(chances, max_size=3).map(lambda each: sorted(each, reverse=True))
tariffs = st.sampled_from(
    [PAPER, PAPER | {"fee": 3}, {"retail": 0.3, "feed_in": -0.05}, {"retail": 0.3, "feed_in": 0.3}]
)


def book_of(sellers, buyers, tariff=PAPER, **more):
    orders = [
        {"participant": f"{side[0]}{number}", "side": side, "reliabilities": own}
        for side, each in (("sell", sellers), ("buy", buyers))
        for number, own in enumerate(each, 1)
    ]
    return {"tariff": tariff, "orders": orders, **more}


def by_name(outcome):
    return {each["participant"]: each for each in outcome.as_dict()["allocations"]}


def value(r, q, tariff):
    """Equation (1), less the fee on what is delivered."""
    retail, feed_in = tariff["retail"], tariff["feed_in"]
    return r * q * retail + r * (1 - q) * feed_in - (1 - r) * q * retail - r * tariff.get("fee", 0)


def best_by_search(surplus, deficit, tariff):
    """The most that bids can exceed reserves by, over every way to pair the units."""
    gains = np.array(
        [[max(value(r, q, tariff) - r * tariff["feed_in"], 0) for q in deficit] for r in surplus]
    )
    if not gains.size:
        return 0
    gains = gains if len(surplus) <= len(deficit) else gains.T
    rows = range(len(gains))
    return max(gains[rows, columns].sum() for columns in permutations(range(gains.shape[1]), len(gains)))


def margins_by_buyer(outcome, buyers, tariff):
    """By the paper's valuation with these true reliabilities, whatever was claimed."""
    got = {}
    for unit in outcome.as_dict()["deliveries"]:
        got.setdefault(unit["buyer"], []).append(unit)
    return {
        name: [
            (unit, value(unit["reliability"], q, tariff))
            for unit, q in zip(got.get(name, []), [*own, 0, 0, 0], strict=False)
        ]
        for name, own in ((f"b{number}", own) for number, own in enumerate(buyers, 1))
    }


@pytest.mark.parametrize("case", worked_cases(["reliable-vcg", "reliable-average"]))
def test_worked_case(case):
    outcome, expected = clear(case["book"], case["mechanism"]), dict(case["expected"])
    for theirs in expected.pop("allocations"):
        ours = by_name(outcome)[theirs["participant"]]
        assert {name: ours[name] for name in theirs} == pytest.approx(theirs, abs=1e-6)
    assert {name: getattr(outcome, name) for name in expected} == pytest.approx(expected, abs=1e-6)


def test_the_papers_payments_for_two_buyers():
    r, first, second = [0.95, 0.8], [0.9, 0.7], [0.85, 0.6]
    (a1, a2), (b1, b2) = [2 * x * 24.6 - x * 8 - 24.6 for x in r], [x * 8 for x in r]
    paid = by_name(clear(book_of([r], [first, second]), "reliable-vcg"))
    assert paid["b1"]["payment"] == pytest.approx(
        (a1 * second[0] + b1 + a2 * second[1] + b2) - (a2 * second[0] + b2)
    )
    assert paid["b2"]["payment"] == pytest.approx(
        (a1 * first[0] + b1 + a2 * first[1] + b2) - (a1 * first[0] + b1)
    )


def test_a_payment_is_split_among_sellers_by_margin():
    first, second = clear(book_of([[0.9], [0.8]], [[1, 0.9], [0.5, 0.5]]), "reliable-vcg").as_dict()[
        "deliveries"
    ]
    # The slopes are 12.48 and 8.36, and the loser would have bid half of each.
    assert [(each["seller"], each["buyer"]) for each in (first, second)] == [("s1", "b1"), ("s2", "b1")]
    assert first["price"] == pytest.approx(7.2 + 10.42 * 12.48 / (12.48 + 0.9 * 8.36))
    assert first["price"] + second["price"] == pytest.approx(7.2 + 6.4 + 10.42)


@given(st.lists(lists, max_size=2), st.lists(lists, max_size=3), tariffs)
def test_welfare_and_payments_agree_with_exhaustive_search(sellers, buyers, tariff):
    buyers = [own[: 6 // len(buyers)] for own in buyers]
    outcome = clear(book_of(sellers, buyers, tariff), "reliable-vcg")
    surplus = [r for own in sellers for r in own]
    best = best_by_search(surplus, [q for own in buyers for q in own], tariff)
    assert (outcome.welfare, outcome.payment.sum()) == pytest.approx((best, 0), abs=1e-9)
    for index, (name, units) in enumerate(margins_by_buyer(outcome, buyers, tariff).items()):
        reserves = sum(unit["reliability"] * tariff["feed_in"] for unit, _ in units)
        others = [q for other, own in enumerate(buyers) if other != index for q in own]
        others_now = best - (sum(bid for _, bid in units) - reserves)
        harm = best_by_search(surplus, others, tariff) - others_now
        assert by_name(outcome)[name]["payment"] == pytest.approx(reserves + harm, abs=1e-9)
        for unit, bid in units:
            assert unit["reliability"] * tariff["feed_in"] - 1e-9 <= unit["price"] <= bid + 1e-9


@given(st.lists(lists, min_size=1, max_size=4), st.lists(lists, min_size=1, max_size=4), lists, tariffs)
def test_no_buyer_gains_by_misreporting(sellers, buyers, lie, tariff):
    def gain(claim):
        outcome = clear(book_of(sellers, [claim, *buyers[1:]], tariff), "reliable-vcg")
        return sum(bid - unit["price"] for unit, bid in margins_by_buyer(outcome, buyers, tariff)["b1"])

    assert gain(lie) <= gain(buyers[0]) + 1e-9


@given(st.lists(lists, max_size=2), st.lists(lists, max_size=2), tariffs, st.sampled_from([1, 0.25]))
def test_the_average_price_agrees_with_exhaustive_search(sellers, buyers, tariff, unit):
    outcome = clear(book_of(sellers, buyers, tariff, unit_kwh=unit), "reliable-average", k=0.1)
    retail, feed_in = tariff["retail"], tariff["feed_in"]
    asks = sorted(r * feed_in + (1 - r) * retail for own in sellers for r in own)
    bids = sorted(
        (q * retail + (1 - q) * feed_in - tariff.get("fee", 0) for own in buyers for q in own), reverse=True
    )
    welfare, count = max(
        (round(sum(bids[:n]) - sum(asks[:n]), 9), n) for n in range(min(len(asks), len(bids)) + 1)
    )
    assert (outcome.welfare, outcome.traded_kwh) == pytest.approx((welfare * unit, count * unit), abs=1e-8)
    assert outcome.price == (pytest.approx((bids[count - 1] + asks[count - 1]) / 2) if count else None)
    delivered = outcome.as_dict()["deliveries"]
    for name, own in by_name(outcome).items():
        assert sum(d["kwh"] for d in delivered if name in (d["seller"], d["buyer"])) == pytest.approx(
            own["kwh"], abs=1e-5
        )


@given(st.lists(lists, max_size=4), st.lists(lists, max_size=4), st.randoms())
@pytest.mark.parametrize("mechanism", ["reliable-vcg", "reliable-average"])
def test_the_order_of_arrival_never_matters(mechanism, sellers, buyers, random):
    book = book_of(sellers, buyers)
    before = clear(book, mechanism).as_dict()
    random.shuffle(book["orders"])
    assert clear(book, mechanism).as_dict() == before


def test_ties_go_by_lot():
    book = book_of([[0.9]], [[0.8], [0.8]])
    winners = {
        clear(book, "reliable-vcg", round=str(n)).as_dict()["deliveries"][0]["buyer"] for n in range(9)
    }
    assert winners == {"b1", "b2"}


@pytest.mark.parametrize(
    ("book", "mechanism", "cause"),
    [
        (
            book_of([[1.2]], []),
            "reliable-vcg",
            r"order 1 \(s1\): reliabilities\[0\]: .* less than or equal to 1",
        ),
        (book_of([[1]], [[-0.1]]), "reliable-average", r"order 2 \(b1\): .* greater than or equal to 0"),
        (book_of([[float("nan")]], []), "reliable-vcg", "finite"),
        (
            book_of([[0.8, 0.9]], []),
            "reliable-vcg",
            "must not rise along the list, but unit 2 has 0.9 after 0.8",
        ),
        (book_of([[1] * 1001], []), "reliable-vcg", "at most 1000"),
        (book_of([[1]], [], None), "reliable-vcg", "needs a tariff"),
        (book_of([[1]], [], unit_kwh=0), "reliable-vcg", "^unit_kwh: "),
        (
            book_of([[1]], []),
            "uniform",
            "takes orders with kwh and a price, but the book has orders with rel",
        ),
        ({"tariff": PAPER, "orders": book_of([[1]], [])["orders"] * 2}, "reliable-vcg", "its second"),
    ],
)
def test_a_bad_book_is_refused_with_the_cause(book, mechanism, cause):
    with pytest.raises(InputError, match=cause):
        clear(book, mechanism)


def test_history_supports_the_mean_share_of_each_unit_and_a_newcomer_gets_the_allowance():
    history = np.array([[2.5, np.nan], [1.0, np.nan], [-1, np.nan], [np.nan, np.nan]]) * 1e6
    known, new = supported(history, 1, HistoryRules(newcomer_reliability=0.6, newcomer_units=2)).tolist()
    assert (known, new) == ([2.6 / 4, 1.6 / 4, 0.5 / 4], [0.6, 0.6, 0])
    assert capped([0.9, 0.5, 0.5, 0.5], new) == [0.6, 0.5]


def test_an_agent_claims_what_its_meter_has_shown_and_a_newcomer_what_it_expects():
    history = np.array([[-1.5, 0.5, np.nan, 0]]) * 1e6
    assert claims_from(history, np.array([9, 9, 2.7, 9]), 1, HistoryRules()) == {
        0: (False, [0.875, 0.625]),
        1: (True, [0.625]),
        2: (True, [0.75, 0.75]),
    }


def test_history_follows_the_local_clock():
    schedule = Schedule(slot_start("2026-03-28T00:00:00Z"), 3600)
    slots = same_time_before(slot_start("2026-03-30T10:00:00Z"), 28, ZoneInfo("Europe/Vienna"), schedule)
    assert list(map(round_id, slots)) == ["2026-03-28T11:00:00Z", "2026-03-29T10:00:00Z"]


def test_surplus_fills_the_surest_units_first():
    sellers, reliabilities = np.array([0, 1, 0, 2, 0]), np.array([0.7, 0.9, 0.9, 0.9, 0.8])
    units = Deliveries(sellers, np.arange(3, 8), np.full(5, 10e-6), np.zeros(5), reliability=reliabilities)
    cleared = Allocations(np.array([[-30, -10, -10, *[10] * 5]]), deliveries={0: units})
    delivered = as_delivered(cleared, Metered.of([-14, 3, None, *[0] * 5]))
    assert delivered.local_micro_kwh.tolist() == [[-14, 0, -10, 0, 0, 10, 10, 4]]
