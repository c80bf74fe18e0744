"""`--key`, in `compare` and `replay`."""

import json

import pytest

from tests.support.commands import wattfair, wattfair_json

PRICES = ("--retail", 0.30, "--feed-in", 0.08, "--fee", 0.01)
EDC = "Datum;Cas od;Cas do;IN-1-D;OUT-1-D;IN-1-O;OUT-1-O;IN-2-O;OUT-2-O;IN-3-O;OUT-3-O\n" + "".join(
    f"01.05.2026;{12 + n // 4}:{n % 4 * 15:02};{12 + (n + 1) // 4}:{(n + 1) % 4 * 15:02};"
    f"{n % 3},7;{n % 3},2;-0,{n}1;-0,{n}1;-1,{n}3;-0,{n + 1}3;-0,4;-0,4\n"
    for n in range(8)
)


@pytest.fixture
def files(tmp_path):
    def write(**key):
        (tmp_path / "edc.csv").write_text(EDC)
        (tmp_path / "key.json").write_text(json.dumps({"price": 0.15, "producer_price": 0.12} | key))
        return tmp_path / "edc.csv", *PRICES, "--key", tmp_path / "key.json"

    return write


def test_the_tables_and_the_report_say_what_differs_and_what_is_not_netted(files, tmp_path):
    flags = files(key="operator", shares={"2": 0.5, "typo": 0.1})
    done = wattfair("compare", *flags, "--mechanisms", "key,sdr", "--report", tmp_path / "report.html")
    assert "does not have typo" in done.stderr
    assert "gives no share to 1, 3" in done.stderr
    assert "What the key shares" in done.stdout
    for text in (done.stdout, (tmp_path / "report.html").read_text()):
        assert "depart from the key in 8 of 8 intervals, on 2026-05-01 (8)" in text
        assert "import and export never cancel" in text


def test_alone_a_key_has_no_warning_about_netting(files):
    found = wattfair_json("compare", *files(key="dynamic"), "--mechanisms", "key")
    assert found["warnings"] == []
    assert found["grid_only"] == found["mechanisms"]["key"]["grid_only"]


def test_a_faulty_key_names_its_file_and_field(files):
    flags = files(key="static", shares={"2": 50})
    assert "key.json: shares: 2: 50 is not between 0 and 1" in wattfair("compare", *flags, status=2).stderr
    assert "--key" in wattfair("replay", *flags[:-2], "--mechanism", "key", status=2).stderr


@pytest.mark.server
@pytest.mark.parametrize(
    "key",
    [{"key": "operator"}, {"preset": "ES", "shares": {"1": 0.1, "2": [0.5, "1/3"], "3": 0.3}}],
    ids=["operator", "hourly"],
)
def test_a_replay_gives_the_same_bills(files, key):
    flags = files(**key)
    compared = wattfair_json("compare", *flags, "--mechanisms", "key")["mechanisms"]["key"]
    replayed = wattfair_json("replay", *flags, "--mechanism", "key")
    assert compared["local_kwh"] > 1
    for field in ("bills", "grid_only", "operator_balance"):
        assert replayed[field] == compared[field]
