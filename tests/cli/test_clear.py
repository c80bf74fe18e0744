import json

import pytest

from tests.support.commands import wattfair, wattfair_json
from tests.support.shared import ROOT
from wattfair import clear

BOOK = ROOT / "docs" / "example-book.json"


def test_json_is_what_the_python_api_gives():
    printed = wattfair_json("clear", BOOK, "--mechanism", "vcg", "--compensation", "cds/welfare", "--k", 0.2)
    assert printed == clear(json.loads(BOOK.read_text()), "vcg", compensation="cds/welfare", k=0.2).as_dict()


def test_a_csv_book_takes_its_tariff_from_flags(tmp_path):
    (tmp_path / "book.csv").write_text("participant,side,kwh,price\nana,buy,2,9\nben,sell,1,0\n")
    printed = wattfair_json("clear", tmp_path / "book.csv", "--retail", 0.3, "--feed-in", 0.12, "--fee", 0.05)
    assert (printed["price"], printed["welfare"]) == (0.25, 0.13)


def test_the_table_counts_those_whom_compensation_left_worse_off(tmp_path):
    (tmp_path / "book.csv").write_text(
        "participant,side,kwh,price\nbig,buy,10,3\nsmall,buy,0.1,3\nfarm,sell,10.1,1\n"
    )
    printed = wattfair(
        "clear", tmp_path / "book.csv", "--mechanism", "vcg", "--compensation", "eds/simple"
    ).stdout
    assert "small buy 0.100 1.0000 0.1000 6.7333 -6.5333" in " ".join(printed.split())
    assert "Worse off than without local trade: 1 of 3." in printed


@pytest.mark.parametrize(("name", "start"), [("curves.png", b"\x89PNG"), ("curves.svg", b"<?xml")])
def test_the_plot_is_written_and_json_stays_alone(tmp_path, name, start):
    assert wattfair_json("clear", BOOK, "--plot", tmp_path / name)["traded_kwh"]
    assert (tmp_path / name).read_bytes().startswith(start)


def test_an_empty_book_has_no_price_and_still_a_plot(tmp_path):
    (tmp_path / "book.json").write_text('{"orders": []}')
    assert "no price" in wattfair("clear", tmp_path / "book.json", "--plot", tmp_path / "curves.pdf").stdout


def test_bad_input_exits_2_naming_the_file_the_order_and_the_cause(tmp_path):
    (tmp_path / "book.csv").write_text("participant,side,kwh,flexibility\nana,buy,1,2\n")
    done = wattfair("clear", tmp_path / "book.csv", "--mechanism", "huang", "--json", status=2)
    assert ("book.csv: order 1 (ana): this mechanism takes no flexibility" in done.stderr, done.stdout) == (
        True,
        "",
    )
    assert (
        "cannot write it"
        in wattfair("clear", BOOK, "--plot", tmp_path / "no" / "curves.png", status=2).stderr
    )
