"""The combinatorial auction, its consumers' strategy and the feeder."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.books import worked_cases
from tests.support.meters import saved
from tests.support.shared import shared_file
from wattfair import InputError, clear
from wattfair.assets.feeder import feeder_of
from wattfair.families.bundles.consumer_strategy import best_bundles
from wattfair.readers.feeders import read_buses, read_feeder

OFFER = {"participant": "farm", "resource": "wind", "kwh": 4, "price": 0.2, "kg_co2_per_kwh": 0.014}
BUNDLE = {"participant": "ana", "provider": "farm", "kwh": {"wind": 1.5}, "utility": 0.06}
amounts = st.integers(0, 30).map(lambda n: n / 10)
cents = st.integers(-10, 40).map(lambda n: n / 100)


@st.composite
def books(draw):
    offers = [
        {"participant": name, "resource": kind, "kwh": draw(amounts), "price": draw(cents)}
        for name, kind in product("pq", "rs")
    ]
    bundles = [
        {
            "participant": name,
            "provider": draw(st.sampled_from("pq")),
            "kwh": draw(st.dictionaries(st.sampled_from("rs"), amounts)),
            "utility": draw(cents),
        }
        for name in draw(st.lists(st.sampled_from("abcd"), max_size=7))
    ]
    return {"offers": offers, "bundles": bundles}


def best_by_search(book):
    offers = {(each["participant"], each["resource"]): each for each in book["offers"]}
    wanted = [each for each in book["bundles"] if any(each["kwh"].values())]
    best = 0
    for choice in product(*([None, *(b for b in wanted if b["participant"] == name)] for name in "abcd")):
        taken = [(offers[b["provider"], r], kwh) for b in choice if b for r, kwh in b["kwh"].items()]
        if all(
            sum(kwh for o, kwh in taken if o is offer) <= offer["kwh"] + 1e-9 for offer in offers.values()
        ):
            best = max(
                best, sum(b["utility"] for b in choice if b) + sum(o["price"] * kwh for o, kwh in taken)
            )
    return best


@pytest.mark.parametrize("case", worked_cases(["combinatorial"]))
def test_worked_case(case):
    result = clear(case["book"], "combinatorial").as_dict()
    assert {name: result[name] for name in case["expected"]} == pytest.approx(case["expected"])
    assert {(each["buyer"], each["seller"]) for each in result["deliveries"]} == {("a", "p1"), ("b", "p2")}
    assert (result["kg_co2"], result["proof"]["gap"]) == pytest.approx((0.2 + 2 * 0.05, 0))


@given(books(), st.randoms())
def test_welfare_agrees_with_exhaustive_search_in_any_order(book, random):
    outcome = clear(book, "combinatorial")
    assert (outcome.welfare, outcome.payment.sum()) == pytest.approx((best_by_search(book), 0), abs=1e-9)
    for entries in book.values():
        random.shuffle(entries)
    assert clear(book, "combinatorial").as_dict() == outcome.as_dict()


@given(books())
def test_without_any_time_the_result_is_feasible_and_its_bound_is_true(book):
    result = clear(book, "combinatorial", deadline_seconds=0).as_dict()
    assert result["welfare"] - 1e-9 <= best_by_search(book) <= result["proof"]["bound"] + 1e-9
    for offer in book["offers"]:
        own = [
            d
            for d in result["deliveries"]
            if (d["seller"], d["resource"]) == (offer["participant"], offer["resource"])
        ]
        assert sum(each["kwh"] for each in own) <= offer["kwh"] + 1e-9


@pytest.mark.parametrize(
    ("offers", "bundle", "cause"),
    [
        ([OFFER], {"provider": "mill"}, r"bundle 1 \(ana\): provider: mill has made no offer"),
        ([OFFER], {"kwh": {"sun": 1}}, r"bundle 1 \(ana\): kwh: farm offers no resource sun"),
        ([OFFER], {"kwh": {"wind": -1}}, r"kwh.wind: .* greater than or equal to 0"),
        ([OFFER], {"participant": "farm"}, "it also makes offers"),
        ([OFFER, OFFER], {}, r"offer 2 \(farm\): the resource wind is offered twice"),
        ([OFFER | {"kg_co2_per_kwh": -1}], {}, r"offer 1 \(farm\): kg_co2_per_kwh"),
    ],
)
def test_a_bad_book_is_refused_with_the_cause(offers, bundle, cause):
    with pytest.raises(InputError, match=cause):
        clear({"offers": offers, "bundles": [BUNDLE | bundle]}, "combinatorial")


def test_the_consumers_bids_in_the_papers_table_2():
    price, kg = np.array([[0.1, 0.3], [0.2, 0.2]]), np.array([[0.2, 0.2], [0.5, 0.05]])
    weight = np.array([0, 0.5])
    kwh, utility = best_bundles(
        np.array([1.0, 2.0]),
        0.2 + weight * 0.2,
        price + weight[:, None, None] * kg,
        np.full((2, 2), np.inf),
        np.zeros((2, 2)),
    )
    assert kwh.tolist() == [[[1, 0], [0, 0]], [[2, 0], [0, 2]]]
    np.testing.assert_allclose(utility, [[0.1, 0], [0.2, 0.15]])


@given(amounts, st.tuples(cents, cents), st.tuples(amounts, amounts), st.sampled_from([0, 0.01, 0.2, 2]))
def test_no_bundle_on_a_fine_grid_beats_the_consumers_choice(demand, costs, limits, loss):
    def saving(first, second):
        from_grid = demand - first - second + loss * (first + second) ** 2
        return demand * 0.3 - (from_grid * 0.3 + first * costs[0] + second * costs[1])

    [[kwh]], [[utility]] = best_bundles(
        np.array([demand]),
        np.array([0.3]),
        np.array([[costs]]),
        np.array([limits]),
        np.array([[loss]], dtype=float),
    )
    first, second = np.meshgrid(*(np.linspace(0, limit, 61) for limit in limits))
    assert (kwh <= np.array(limits)).all()
    assert kwh.sum() <= demand + 1e-12
    assert utility == pytest.approx(saving(*kwh))
    assert utility >= saving(first, second)[first + second <= demand].max() - 1e-6


def test_resistance_adds_along_a_line_and_falls_in_a_loop():
    line = [("a", "b", 1.0), ("b", "c", 2.0)]
    assert feeder_of(line).resistance_ohm.tolist() == [[0, 1, 3], [1, 0, 2], [3, 2, 0]]
    assert feeder_of([*line, ("c", "a", 3.0)]).resistance_ohm[0, 2] == 1.5
    # 4 kW at 0.4 kV is 10 A, which loses 300 W in 3 ohms.
    [[factor]] = feeder_of(line, 0.4).loss_factors(np.array([0]), np.array([2]), 0.25)
    assert factor * 1**2 == pytest.approx(0.3 * 0.25)


def test_the_ieee_feeder():
    feeder = read_feeder(shared_file("data/grid_wind/ieee37_lines.csv"))
    between = feeder.resistance_ohm[feeder.buses.index("701"), feeder.buses.index("705")]
    assert (len(feeder.buses), between) == (36, pytest.approx(0.057564 + 0.120298))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,b,1\nc,d,1", "no line leads from bus a to bus c"),
        ("a,b,-1", "line 2, resistance_ohm: -1 is not between"),
        ("a,b,1\nb,a,1", "line 3, to_bus: line 2 joins the same buses"),
        ("a,a,1", "to itself"),
        ("", "2 to 2000 buses, not 0"),
    ],
)
def test_a_bad_feeder_is_refused(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_feeder(saved(tmp_path, f"from_bus,to_bus,resistance_ohm\n{rows}\n"))


def test_a_participant_on_no_bus_of_the_feeder_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2, bus: the feeder has no bus z"):
        read_buses(saved(tmp_path, "participant,bus\nana,z\n"), {"ana"}, feeder_of([("a", "b", 1)]))
