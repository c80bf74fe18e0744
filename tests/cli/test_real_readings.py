"""`meters`, `compare` and `replay` on readings and members that go wrong in real life."""

import pytest

from tests.library.readers.test_meter_series import PLAIN, table
from tests.support.commands import wattfair, wattfair_json
from tests.support.meters import saved

PRICES = ("--retail", 0.30, "--feed-in", 0.10)


def compared(path, mechanism, *flags):
    """The bills, and the warnings as one text."""
    found = wattfair_json("compare", path, *PRICES, "--mechanisms", mechanism, *flags)
    return found["mechanisms"][mechanism]["bills"], "\n".join(found["warnings"])


def test_a_wild_value_is_held_and_moves_no_neighbours_bill(tmp_path):
    rows = [(n / 4, "ana", 24_000 if n == 4 else 0.1, 0) for n in range(8)]
    rows += [(n / 4, *cells) for n in range(8) for cells in (("ben", 0.1, 0), ("sun", 0, 0.2))]
    path = saved(tmp_path, table(PLAIN, *rows))
    assert "line 6, import_kwh: 24000 kWh is far out of line" in wattfair("meters", path).stderr
    bills, warnings = compared(path, "mid-market")
    assert (bills, "24000 kWh" in warnings) == ({"ana": 0.14, "ben": 0.16, "sun": -0.31}, True)


def test_each_meter_keeps_its_own_interval(tmp_path):
    rows = [
        (n / 4, *cells)
        for n in range(32)
        for cells in (("ana", 0, int(n % 4 == 0)), ("ben", int(n % 4 == 2), 0))
    ]
    path = saved(tmp_path, table(PLAIN, *rows, *((hour, "cy", 0, 0) for hour in range(8))))
    assert compared(path, "mid-market")[0] == {"ana": -0.8, "ben": 2.4, "cy": 0}


def test_imports_and_exports_are_netted_with_a_warning_or_not_at_all(tmp_path):
    rows = [(hour, "ana", 1, 1) for hour in range(8)]
    path = saved(tmp_path, table(PLAIN, *rows))
    bills, warnings = compared(path, "grid-only")
    assert (bills, "8 kWh of import and as much export" in warnings) == ({"ana": 0}, True)
    assert compared(path, "grid-only", "--netting", "none") == ({"ana": 1.6}, "")

    saved(tmp_path, table("timestamp,participant,consumption_kwh,generation_kwh", *rows))
    assert compared(path, "grid-only") == ({"ana": 0}, "")
    bills, warnings = compared(path, "grid-only", "--netting", "none")
    assert (bills, "netted even under --netting none" in warnings) == ({"ana": 0}, True)


def test_a_member_may_have_its_own_supplier(tmp_path):
    rows = [(0, "ben", 1, 0), (0, "ana", 0, 0), (1, "ben", 1, 0), (1, "ana", 0, 1)]
    path, report = saved(tmp_path, table(PLAIN, *rows)), tmp_path / "report.html"
    for sheet in (
        "participant,retail,feed_in\nben,0.40,",
        "Nr;Zählpunkt;Arbeitspreis ct/kWh\n1;ben;40\n2;ana;",
    ):
        flags = ("--tariffs", saved(tmp_path, sheet, "own.csv"), "--report", report)
        assert compared(path, "mid-market", *flags)[0] == {"ana": -0.2, "ben": 0.6}
    assert "Homes with their own supplier: 1." in report.read_text(encoding="utf-8")
    for sheet, cause in (
        ("participant,retail\nbem,0.4", "bem has a tariff, but no readings"),
        ("participant,price\nben,1", "no tariff"),
    ):
        flags = ("--tariffs", saved(tmp_path, sheet, "own.csv"))
        assert cause in wattfair("compare", path, *PRICES, *flags, status=2).stderr


@pytest.mark.server
@pytest.mark.parametrize(("mechanism", "flags"), [("mid-market", ()), ("uniform", ("--battery", "2,1"))])
def test_a_replay_bills_what_compare_does(tmp_path, mechanism, flags):
    """With a held value, an estimate, an own supplier, and a large load that is common only in the end."""
    rows = [(h, "ana", 24_000 if h == 9 else 1, h % 4, "estimated" if h == 2 else "") for h in range(120)]
    rows += [(h, "ben", 2, 0.5, "") for h in range(120)] + [
        (h, "mill", 900 if h > 93 else 0.1, 0, "") for h in range(120)
    ]
    path = saved(tmp_path, table(f"{PLAIN},quality", *rows))
    flags = (
        *flags,
        "--netting",
        "none",
        "--tariffs",
        saved(tmp_path, "participant,retail,feed_in\nben,0.4,0.02", "own.csv"),
    )
    replayed = wattfair_json("replay", path, *PRICES, "--mechanism", mechanism, *flags)
    assert replayed["bills"] == compared(path, mechanism, *flags)[0]
    assert replayed["grid_only"] == compared(path, "grid-only", *flags)[0]
    assert (replayed["provisional_slots"], replayed["ledger_sum"]) == (2, 0)
