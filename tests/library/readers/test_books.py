"""The ways in: mappings, arrays and files."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.books import AUCTIONS, books
from wattfair import InputError, book_from_arrays, clear, read_book
from wattfair.families import MECHANISMS
from wattfair.output.curve_plot import draw_curves
from wattfair_schemas import BidSubmitted, Order
from wattfair_schemas.base import round_id

ANA = {"participant": "ana", "side": "buy", "kwh": 1.5, "price": 0.28}
BEN = {"participant": "ben", "side": "sell", "kwh": 2, "price": 0.15}
TARIFF = {"retail": 0.3, "feed_in": 0.1}
CSV = "participant,side,kwh,price\nana,buy,1.5,0.28\nben,sell,2,0.15\n"


def as_arrays(book):
    blanks = {"participant": None, "side": None, "kwh": 0, "price": np.nan, "flexibility": 0, "min_kwh": 0}
    columns = {
        name: np.array([each.get(name, blank) for each in book["orders"]]) for name, blank in blanks.items()
    }
    return columns | {"tariff": book.get("tariff")}


@given(books(), st.sampled_from([str, object, bool]))
def test_arrays_give_what_the_mapping_gives(book, kind):
    arrays = as_arrays(book)
    arrays["side"] = arrays["side"].astype(str) == "buy" if kind is bool else arrays["side"].astype(kind)
    arrays["participant"] = arrays["participant"].astype(object if kind is object else str)
    assert clear(book_from_arrays(**arrays), "vcg").as_dict() == clear(book, "vcg").as_dict()


@given(
    books(),
    st.sampled_from([("int8", -100, 1), ("int64", 0, 2), ("int64", -(2**62), 2**59), ("uint64", 2**63, 1)]),
    st.randoms(),
)
def test_integer_ids_may_be_dense_sparse_or_in_any_order(book, numbering, random):
    kind, first, step = numbering
    number = {
        name: first + step * n
        for n, name in enumerate(sorted({each["participant"] for each in book["orders"]}))
    }
    random.shuffle(book["orders"])
    ids = np.array([number[each["participant"]] for each in book["orders"]], dtype=kind)
    outcome = clear(book_from_arrays(**as_arrays(book) | {"participant": ids}), "vcg")
    assert outcome.participants.tolist() == list(number.values())
    np.testing.assert_array_equal(outcome.payment, clear(book, "vcg").payment)


def test_a_book_is_not_changed_by_its_arrays_or_its_outcome():
    arrays = as_arrays({"orders": [ANA, BEN]}) | {"side": np.array([True, False])}
    book = book_from_arrays(**arrays)
    before = clear(book).as_dict()
    for name in ("participant", "side", "kwh", "price"):
        arrays[name][:] = arrays[name][::-1].copy()
    with pytest.raises(ValueError, match="read-only"):
        clear(book).is_buyer[0] = False
    assert clear(book).as_dict() == before


@pytest.mark.parametrize(
    "way", [dict, lambda book: book_from_arrays(**as_arrays(book))], ids=["mapping", "arrays"]
)
@pytest.mark.parametrize(
    ("change", "mechanism", "cause"),
    [
        ({"price": float("nan")}, "uniform", "price: .*finite"),
        ({"price": float("-inf")}, "uniform", "price: .*finite"),
        ({"kwh": float("inf")}, "uniform", "kwh: .*finite"),
        ({"kwh": float("nan")}, "uniform", "kwh: .*finite"),
        ({"kwh": -1}, "uniform", "kwh: .* 0"),
        ({"side": "hold"}, "uniform", "side: .*'buy' or 'sell'"),
        ({"side": "buyer"}, "uniform", "side: .*'buy' or 'sell'"),
        ({"participant": "ben"}, "uniform", "on one side in a slot, but order 1 is on the other"),
        ({"flexibility": 1}, "uniform", "not both"),
        ({"flexibility": -1}, "uniform", "flexibility: "),
        ({"min_kwh": 2}, "uniform", "min_kwh is more than kwh"),
        ({"min_kwh": 1}, "uniform", "min_kwh needs a tariff"),
        ({"price": None, "flexibility": 1}, "huang", "takes no flexibility"),
        ({"participant": "ben", "side": "sell", "kwh": 9, "price": 9}, "huang", "takes one order"),
    ],
)
def test_a_bad_order_is_named_with_its_cause(way, change, mechanism, cause):
    bad = ANA | change
    with pytest.raises(InputError, match=rf"^order 2 \({bad['participant']}\): .*{cause}"):
        clear(way({"orders": [BEN, bad]}), mechanism)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mechanism": "magic"}, "unknown mechanism 'magic'; choose from .*uniform"),
        ({"compensation": "eds"}, "unknown compensation 'eds'; choose from eds/simple"),
        ({"k": float("nan")}, "k: nan is not between"),
        ({"book": [ANA]}, 'list of "orders"'),
        ({"book": {"orders": [], "tarif": TARIFF}}, "no 'tarif'"),
        ({"book": {"orders": [], "tariff": {"retail": 1}}}, "tariff: feed_in: Field required"),
        ({"book": {"orders": [ANA | {"participant": "\ud800"}]}}, "order 1: participant"),
        (
            {"book": {"orders": [ANA | {"min_kwh": 1}], "tariff": TARIFF}, "mechanism": "huang"},
            "takes no min_kwh",
        ),
    ],
)
def test_other_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        clear(**{"book": {"orders": [ANA]}} | arguments)


@pytest.mark.parametrize(
    "change",
    [
        {"kwh": [1]},
        {"price": [[1, 2]]},
        {"kwh": ["a", "b"]},
        {"participant": [1.5, 2]},
        {"participant": ["a", None]},
        {"participant": np.array(["a", np.nan], dtype=object)},
    ],
)
def test_a_bad_array_is_named(change):
    with pytest.raises(InputError, match=f"^{next(iter(change))}: "):
        book_from_arrays(**as_arrays({"orders": [ANA, BEN]}) | change)


@pytest.mark.parametrize("name", AUCTIONS)
@given(book=books())
def test_a_live_market_refuses_exactly_the_bids_that_could_not_clear(name, book):
    for participant in {each["participant"] for each in book["orders"]}:
        own = [each for each in book["orders"] if each["participant"] == participant]
        orders = [Order(**{k: v for k, v in each.items() if k != "participant"}) for each in own]
        bid = BidSubmitted(market="m", round=round_id(0), participant=participant, bid_id="1", orders=orders)
        if MECHANISMS[name].rule_on_bid(bid, None)[0] == "invalid":
            with pytest.raises(InputError):
                clear(book | {"orders": own}, name)
        else:
            assert clear(book | {"orders": own}, name).traded_kwh == 0


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode(),
        CSV.replace(",", ";").replace(".", ",").replace("buy", "Buy").encode("utf-16"),
        b"Note,Participant,Side,kWh,Price,Flexibility\nx,ana,buy,1.5,0.28,\n,ben,sell,2,0.15\n",
        json.dumps({"orders": [ANA, BEN]}).encode("utf-8-sig"),
    ],
    ids=["plain", "spreadsheet", "more columns", "json"],
)
def test_a_book_file_as_people_save_it(tmp_path, content):
    (tmp_path / "book").write_bytes(content)
    expected = clear({"orders": [ANA, BEN], "tariff": TARIFF | {"fee": 0.01}}).as_dict()
    assert clear(read_book(tmp_path / "book", tariff=TARIFF | {"fee": 0.01})).as_dict() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("1.5", "-1"), r", line 2 \(ana\): kwh"),
        (CSV.replace("0.15", "inf"), ", line 3, price: 'inf' is not a finite number"),
        (
            CSV.replace("price", "price,min_kw").replace("0.28", "0.28,1"),
            ": there is a column min_kw; should it be min_kwh",
        ),
        ('{"orders": [\n{"participant": "ana",}]}', ": line 2, column"),
        (
            '{"orders": [{"participant": "ana", "kwh": 1, "kwh": 2}]}',
            ": 'kwh' is given twice in an order of ana",
        ),
        (
            '{"orders": [{"participant": "ana", "side": "buy", "kwh": 1, "price": NaN}]}',
            r": order 1 \(ana\): price",
        ),
        ("[" * 100_000, ": it is nested"),
    ],
    ids=lambda _: "",
)
def test_a_bad_book_file_is_refused_with_place_and_cause(tmp_path, content, message):
    (tmp_path / "book").write_text(content)
    with pytest.raises(InputError, match=f"book{message}"):
        read_book(tmp_path / "book")


def test_the_plot_shows_the_curves_that_cleared():
    flexible = {"participant": "cy", "side": "buy", "kwh": 1, "price": None, "flexibility": 0.25}
    book = book_from_arrays(**as_arrays({"orders": [flexible, BEN | {"price": 0}], "tariff": TARIFF}))
    demand, supply, price = draw_curves(book, clear(book), "").axes[0].lines
    np.testing.assert_allclose(demand.get_xydata(), [(0, 0.3), (0.4, 0.3), (0.4, 0.3), (1, 0)])
    np.testing.assert_allclose(supply.get_xydata(), [(0, 0.1), (2, 0.1)])
    assert price.get_label() == "Price: 0.1"
