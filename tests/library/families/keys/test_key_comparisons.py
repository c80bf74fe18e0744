"""Keys over a whole file: the worked cases, windows, and grid operators' own months."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.support.shared import shared_cases, shared_file
from wattfair import InputError, compare
from wattfair.community.community import Community
from wattfair.comparison import run
from wattfair.comparison.results import Contender
from wattfair.families.keys.division import divide
from wattfair.families.keys.spanish_credit import surplus_credit_micros
from wattfair.families.keys.windows import Windows
from wattfair.market.prices import KeyTerms, SlotPrices
from wattfair.metering.meter_data import MeterData
from wattfair.readers.keys import checked_key
from wattfair.readers.meters.reader import read_meters
from wattfair.readers.tables.options import Findings, ReadOptions

CASES = shared_cases(
    "cases/keys.jsonl",
    lambda text: [pytest.param(c := json.loads(x), id=c["name"]) for x in text.splitlines()],
)
PRICES = {"retail": 0.30, "feed_in": 0.10}


def meters_of(consumption, generation, first_start=0):
    names = list(consumption | generation)
    none = [0] * len((consumption | generation)[names[0]])
    sides = (
        np.array([side.get(name, none) for name in names], float).T for side in (consumption, generation)
    )
    return MeterData(names, first_start, 900, *sides, is_gross=np.array(False))


def community_of(meters, key):
    prices = SlotPrices(*(np.full(len(meters.starts), price) for price in PRICES.values()), 0.0)
    return Community(meters, prices, key=checked_key({"price": 0.15} | key))


def under(meters, **key):
    return run.compare(community_of(meters, key), {"key": Contender("key")}).as_dict()["mechanisms"]["key"]


@pytest.mark.parametrize("case", CASES)
def test_the_worked_cases(case):
    meters = meters_of(case["consumption"], case["generation"])
    key = {name: case[name] for name in ("key", "shares", "options") if name in case}
    found = under(meters, **key)
    for name, expected in case["expected"].items():
        assert {field: found[field][name] for field in expected} == expected
    if credit := case.get("expected_credit_eur"):
        community = community_of(meters, key)
        windows, names = Windows.of(community.key, meters), community.sorted_names.tolist()
        hours = windows.summed(windows.numbers, community.metered_apart(meters))
        terms = KeyTerms(community.key, names, np.array(windows.numbers))
        micros = surplus_credit_micros(
            hours, terms, *(np.array(case["prices"][p]) for p in ("surplus", "grid"))
        )
        assert dict(zip(names, micros / 1e6, strict=True)) == credit | {"p": 0}


def test_the_spanish_credit_is_the_surplus_while_that_is_the_smaller():
    community = community_of(
        meters_of({"a": [1, 9]}, {"p": [10, 0]}), {"key": "static", "shares": {"a": 0.6}}
    )
    terms, hours = (
        KeyTerms(community.key, ["a", "p"], np.arange(2)),
        community.metered_apart(community.meters),
    )
    assert surplus_credit_micros(hours, terms, np.full(2, 0.1), np.full(2, 0.2)).tolist() == [500_000, 0]


def test_a_key_never_nets_while_the_others_in_its_run_do():
    key = {"key": "dynamic", "price": 0.2, "producer_price": 0.15}
    energy = [[2, 2]], [[1, 0]]
    both = compare(*energy, ["key", "mid-market"], **PRICES, fee=0.01, key=key)
    found = both["mechanisms"]["key"]
    assert (found["shared_in_kwh"], found["shared_out_kwh"]) == ({"0": 0.5, "1": 0.5}, {"0": 1, "1": 0})
    assert found["bills"] == {"0": 0.405, "1": 0.555}
    assert (found["grid_only"], found["savings"]) == ({"0": 0.5, "1": 0.6}, {"0": 0.095, "1": 0.045})
    assert (found["operator_balance"], found["balancing"], found["local_kwh"]) == (0.06, 0, 1)
    assert found["self_sufficiency"] == 0.25

    without = compare(*energy, ["mid-market"], **PRICES, fee=0.01)
    assert (both["grid_only"], both["mechanisms"]["mid-market"]) == (
        without["grid_only"],
        without["mechanisms"]["mid-market"],
    )
    for netting in ("slot", "none"):
        alone = compare(*energy, ["key"], **PRICES, fee=0.01, key=key, netting=netting)
        assert (alone["grid_only"], alone["mechanisms"]["key"]) == (found["grid_only"], found)


def test_windows_follow_the_clock_and_a_gap_leaves_a_member_out_of_one():
    consumption = {"a": [1, 0, 1, 0, 0, 0], "b": [0, 0, 1, np.nan, 1, 1]}
    meters = meters_of(consumption, {"p": [0, 0.5, 0, 0, 0, 9]}, first_start=1800)
    assert under(meters, preset="IT")["shared_in_kwh"] == {"a": 1.5, "b": 0, "p": 0}


def test_the_size_of_a_block_does_not_change_a_window(monkeypatch):
    used, made = np.random.default_rng(1).integers(0, 2000, (2, 3, 41)) / 1000
    meters = meters_of(dict(zip("abc", used, strict=True)), dict(zip("cde", made, strict=True)), 900)
    key = {"preset": "ES", "shares": {"a": np.linspace(0, 0.5, 11).tolist(), "b": "1/3", "c": 0.1}}
    whole = under(meters, **key)
    monkeypatch.setattr(run, "CELLS_PER_BLOCK", 15)
    assert under(meters, **key) == whole
    assert sum(whole["shared_in_kwh"].values()) == pytest.approx(sum(whole["shared_out_kwh"].values()))


@pytest.mark.parametrize(
    ("mechanisms", "key", "cause"),
    [
        (["key"], None, "key needs a sharing key"),
        (["sdr"], {"key": "dynamic"}, "applies only to the mechanism key"),
        (["key"], {"key": "operator"}, "operator needs a meter file that states"),
        (["key"], {"key": "static", "shares": {"0": [1, 1]}}, "a list has 2 numbers, but the meters cover 3"),
        (["key"], {"key": "static", "shares": {"ana": 1}}, "key: there is no participant 'ana'"),
        (["key"], {"key": "static"}, "key: shares: static needs them"),
    ],
)
def test_what_cannot_be_compared_is_refused(mechanisms, key, cause):
    with pytest.raises(InputError, match=cause):
        compare([[1, 0]] * 3, [[0, 1]] * 3, mechanisms, **PRICES, key=key and key | {"price": 0.1})


def operators(name):
    return read_meters(shared_file(f"data/allocations/{name}"), ReadOptions(), Findings())


def test_the_dynamic_key_gives_the_austrian_month():
    meters = operators("at_eda_2023_08.xlsx")
    stated = under(meters, key="operator", preset="AT")
    assert stated["check"] == {"intervals": 2976, "days": {}, "differences": []}
    assert stated["shared_in_kwh"][meters.participants[0]] == 10.90218
    community = community_of(meters, {"preset": "AT"})
    metered = community.metered_apart(meters)
    computed = divide(metered, KeyTerms(community.key, meters.participants, np.arange(2976)))
    # The operator rounds each figure by itself, so its two sides do not always add up to the same.
    assert np.abs(computed - metered.stated_micro_kwh).max(axis=(1, 2)).tolist() == [1, 1]


def test_five_rounds_give_the_czech_month_exactly_and_one_does_not():
    meters = operators("cz_edc_a_2026_05.csv")
    producer, *consumers = meters.participants
    shares = {name: [[producer, "9%" if n == 2 else "3.5%"]] for n, name in enumerate(consumers)}
    stated, computed = under(meters, key="operator", shares=shares), under(meters, preset="CZ", shares=shares)
    assert stated["check"]["differences"] == []
    assert stated["local_kwh"] > 100
    assert computed == stated | {"check": None}
    assert len(under(meters, key="operator", shares=shares, options={"rounds": 1})["check"]["days"]) == 31


def test_the_intervals_of_an_austrian_report_that_depart_are_listed():
    check = under(operators("at_eda_2024_layout.xlsx"), key="operator", check={"key": "dynamic"})["check"]
    assert check["days"] == {"2024-04-01": 2}
    assert check["differences"][0] == {
        "start": "2024-04-01T07:00:00+02:00",
        "members": 1,
        "participant": "AT0000000000000000000000000000007",
        "stated_in_kwh": 0,
        "computed_in_kwh": 0,
        "stated_out_kwh": 2.84,
        "computed_out_kwh": 2.94,
    }


def test_days_that_depart_are_listed_and_still_billed_as_stated():
    meters = operators("at_eda_2023_08.xlsx")
    shared = meters.shared_kwh.copy()
    shared[:, : 4 * 96] = 0
    found = under(replace(meters, shared_kwh=shared), key="operator", preset="AT")
    assert list(found["check"]["days"]) == [f"2023-08-0{day}" for day in (1, 2, 3, 4)]
    assert found["local_kwh"] == pytest.approx(np.nansum(shared[0]))
