"""The report's advice is sound, and its figures agree with each other and with what it says of them."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.reports import comparison_of, first_page, meters_of, report_of, table_of, text_of
from wattfair.assets.batteries import Battery
from wattfair.community.neighbourhood import generate_neighbourhood
from wattfair.comparison.advice import Advice
from wattfair.comparison.rounded import rounded_results
from wattfair.families import MECHANISMS, plain_words
from wattfair_schemas.keys import SharingKey

FORMULAS = ["grid-only", "mid-market", "sdr", "equilibrium", "bill-sharing"]
# A shortage and then a glut. Home c sells.
STREET = meters_of([[3, 1, -1], [1, 2, -6]])


def advice_on(meters, names, **fields):
    comparison = comparison_of(meters, names, **fields)
    return Advice(comparison, rounded_results(comparison, "EUR"))


def chosen(advice):
    return {each.rule.result.name: each.merit for each in advice.choices}


def test_the_first_page_has_a_recommendation_its_reason_and_rules_that_differ(tmp_path):
    comparison = comparison_of(STREET, [*FORMULAS, "uniform", "k-double", "vcg-two-price", "pay-as-bid"])
    page = first_page(report_of(comparison, tmp_path))
    # 4 kWh trade, at 0.22 each. The least for a home is 0.19 halfway, 0.165 under sdr and 0.22 here.
    assert "would have saved these homes 0.88 EUR" in page
    assert "Recommended: Dear in a shortage, cheap in a glut" in page
    assert "No rule saves the homes more without a subsidy. No home would" in page
    assert "Homes that only buy (2) 0.66 Homes that generate (1) 0.22 Each home saves 0.22" in page
    assert [name for name in comparison.contenders if f"({name})" in page] == FORMULAS[1:4]


@pytest.mark.parametrize(
    ("names", "best"),
    [
        (["vcg-two-price", "sdr"], "sdr"),  # It saves twice as much, by a subsidy.
        (["bill-sharing", "uniform"], "uniform"),  # The seller would lose.
        (["pay-as-bid", "bill-sharing"], "bill-sharing"),  # The operator would keep it all.
        (["k-double", "mid-market"], "mid-market"),  # The same bills, without bids.
        (["huang", "uniform"], "uniform"),
    ],
)
def test_what_is_recommended(names, best):
    for order in (names, names[::-1]):
        advice = advice_on(STREET, order)
        assert (advice.best.result.name, advice.is_recommended) == (best, True)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("vcg-two-price", "none of the rules compared No rule compared saves the homes money unless"),
        ("vcg-two-price", "The saving above needs one of 0.88 EUR"),
        ("uniform", "With real forecasts, expect it to do less well"),
        ("pay-as-bid", "The operator keeps 0.88"),
        ("bill-sharing", "1 home would have paid more"),
    ],
)
def test_a_rules_drawback_is_on_the_first_page(name, words, tmp_path):
    assert words in first_page(report_of(comparison_of(STREET, [name]), tmp_path))


def test_a_plan_that_no_community_can_run_is_never_offered(tmp_path):
    meters, batteries = meters_of([[0, -4], [4, 0]]), (None, Battery(5, 5, 1))
    advice = advice_on(meters, ["equilibrium", "cadmm"], batteries=batteries)
    assert advice.rules[0].saving == 88
    assert chosen(advice) == {"cadmm": "Recommended"}
    alone = comparison_of(meters, ["equilibrium"], batteries=batteries)
    assert "No community could run this rule" in first_page(report_of(alone, tmp_path))


def test_a_key_that_was_given_is_always_on_the_first_page():
    key = SharingKey(key="static", shares={"a": 0.1}, price=0.15)
    assert chosen(advice_on(STREET, [*FORMULAS, "key"], key=key))["key"] == "The key that you gave"


def test_every_mechanism_has_plain_words():
    titles = {name: plain_words(name).title for name in MECHANISMS}
    assert len(set(titles.values()) - set(titles)) == len(titles)


@given(
    st.lists(st.lists(st.integers(-3000, 3000), min_size=6, max_size=6), min_size=1, max_size=4),
    st.sampled_from([("EUR", 100, 1), ("JPY", 1, 100), ("KWD", 1000, 0.3)]),
)
def test_rounded_amounts_stay_close_and_never_change_who_pays_more(net_wh, money):
    currency, coins, scale = money
    names = [*FORMULAS, "vcg", "pay-as-bid"]
    comparison = comparison_of(meters_of(np.array(net_wh) / 1000), names, 0.3 * scale, 0.08 * scale)
    for shown in rounded_results(comparison, currency):
        exact = shown.result.savings * coins
        assert np.abs(shown.savings - exact).max() < 1
        assert np.abs(shown.grid_only - shown.result.grid_only * coins).max() < 1
        assert (shown.savings < 0).tolist() == (exact.round(6) <= -0.5).tolist()
        if not ((exact > -1) & (exact < 0)).any():
            assert abs(shown.saving - exact.sum()) <= 0.5 + 1e-6


@pytest.mark.parametrize(("seed", "currency"), [(0, "EUR"), (1, "EUR"), (2, "JPY")])
def test_every_total_is_the_sum_of_what_is_printed(seed, currency, tmp_path):
    def amount(text):
        return Decimal(text.replace(",", ""))

    scale = 100 if currency == "JPY" else 1
    meters = generate_neighbourhood(9, seed=seed)
    comparison = comparison_of(meters, [*FORMULAS, "vcg"], 0.3 * scale, 0.08 * scale, 0.01 * scale)
    page = report_of(comparison, tmp_path, currency)
    homes, every = table_of(page, "Each home's bill"), table_of(page, "Every home's saving")
    for table in (homes, every):
        *rows, total = table.values()
        for column in filter(None, total):
            assert sum(amount(row[column]) for row in rows) == amount(total[column])
    for row in homes.values():
        assert amount(row["Grid alone"]) - amount(row["With trading"]) == amount(row["Saved"])
    total, rules = homes["All homes"], table_of(page, "The rules side by side")
    assert f"saved these homes {total['Saved']} {currency}" in first_page(page)
    assert f"paid {total['With trading']} instead of {total['Grid alone']}" in first_page(page)
    for name, saving in every["All homes"].items():
        row = {column: amount(cell.rstrip("%")) for column, cell in rules[name].items()}
        assert row["Saved by homes that only buy"] + row["Saved by homes that generate"] == amount(saving)
        assert row["Homes pay"] + amount(saving) == amount(total["Grid alone"])
        assert row["Homes pay"] - row["Operator's balance"] == row["Net cost"]


@pytest.mark.parametrize(
    ("net_kwh", "groups"),
    [
        ([[3, -1], [-2, 1]], ["Saved by homes with less to spare", "Saved by homes with more to spare"]),
        ([[1, -1], [-1, 1]], ["Saved by all homes"]),
        ([[1, 1]], ["Saved by all homes"]),
        ([[1, -1]], ["Saved by homes that only buy", "Saved by homes that generate"]),
    ],
)
def test_no_column_is_for_a_kind_of_home_that_is_not_there(net_kwh, groups, tmp_path):
    page = report_of(comparison_of(meters_of(net_kwh), ["sdr"]), tmp_path)
    row = table_of(page, "The rules side by side")["sdr"]
    assert [heading for heading in row if heading.startswith("Saved")] == groups
    assert not {"none", "\N{EN DASH}", "-", ""} & set(row.values())


def test_a_fairness_score_below_zero_is_explained(tmp_path):
    # Under a shared bill, the seller gives away what the grid would pay 0.29 for.
    page = report_of(comparison_of(meters_of([[3, -1]]), ["bill-sharing"], 0.30, 0.29), tmp_path)
    assert table_of(page, "Fairness")["bill-sharing"]["Equal prices"] == "-9.00 ± 0.00"
    assert "equal prices falls below 0 where" in text_of(page)
