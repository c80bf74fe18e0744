"""`wattfair audit`, on what is whole and on what was altered."""

import asyncio
import json
import shutil
import sqlite3
import zlib
from contextlib import closing

import pytest

from tests.support.commands import wattfair, wattfair_json
from tests.support.shared import fontana_week
from wattfair.families import MECHANISMS
from wattfair_schemas.base import round_id
from wattfair_services.process.settings import settings_from_flags_alone
from wattfair_services.tools.audit.run import audit

pytestmark = pytest.mark.server

PRICES = ("--retail", 0.30, "--feed-in", 0.08)


def audited(folder):
    return asyncio.run(audit(settings_from_flags_alone(data=folder)))


def altered(original, folder, *changes):
    """A copy with each change made to the round that traded most, and that round's id."""
    folder.mkdir()
    with closing(sqlite3.connect(folder / "wattfair.sqlite")) as database, database:
        with closing(sqlite3.connect(original / "wattfair.sqlite")) as source:
            source.backup(database)
        database.executescript("DROP TRIGGER ledger_no_update; DROP TRIGGER ledger_no_delete")
        [slot] = database.execute("SELECT slot_start FROM ledger ORDER BY local_micro_kwh DESC, 1").fetchone()
        for change in changes:
            assert change(database, slot) is not False
    return round_id(slot)


def sql(statement):
    return lambda database, slot: database.execute(statement, [slot]).rowcount > 0


def edit(table, change):
    def rewrite(database, slot):
        [stored] = database.execute(f"SELECT message FROM {table} WHERE slot_start = ?", [slot]).fetchone()
        change(message := json.loads(zlib.decompress(stored)))
        packed = zlib.compress(json.dumps(message).encode())
        database.execute(f"UPDATE {table} SET message = ? WHERE slot_start = ?", [packed, slot])

    return rewrite


def change_a_bid(book):
    book["bids"] = [
        {**(book["bids"] or [{"participant": "home_01"}])[0], "bid_id": "forged"},
        *book["bids"][1:],
    ]


def move_a_cent(result):
    if trades := sorted(result["trades"], key=lambda trade: -trade["energy_micro_kwh"]):
        trades[0]["payment_micros"] += 10_000
        trades[1]["payment_micros"] -= 10_000
    else:
        result["welfare_micros"] += 10_000


ONE_ENTRY = "UPDATE ledger SET {} WHERE slot_start = ? AND account = '{}'"
ALTERATIONS = {
    "bid": (edit("books", change_a_bid),),
    "result": (edit("results", move_a_cent),),
    "entry": (sql(ONE_ENTRY.format("amount_micros = amount_micros + 1", "member:home_01")),),
}


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_the_real_week_passes_and_one_altered_bid_result_or_entry_names_its_round(mechanism, tmp_path):
    pooled = ("--form", "pooled") if mechanism == "cadmm" else ()
    meters, _ = fontana_week()
    wattfair("replay", meters, *PRICES, "--mechanism", mechanism, *pooled, "--data", tmp_path / "data")
    found = audited(tmp_path / "data")
    assert (found.difference, found.rounds, found.unbilled_readings) == (None, 168, 0)
    assert found.heads["replay"]["round"] == "2017-06-19T06:00:00Z"
    for name, changes in ALTERATIONS.items():
        its_round = altered(tmp_path / "data", tmp_path / name, *changes)
        found = audited(tmp_path / name)
        assert (found.ok, found.difference["round"]) == (False, its_round), name


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "data"
    wattfair("demo", "--homes", 4, "--mechanism", "vcg", "--data", folder)
    return folder


def shift(sign, account):
    return sql(
        ONE_ENTRY.format(
            f"amount_micros = amount_micros {sign} 7, grid_micros = grid_micros {sign} 7", account
        )
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ((shift("+", "member:home_04"), shift("-", "grid")), "the ledger has grid_micros of"),
        ((shift("+", "member:home_04"),), "add up to 7 millionths"),
        ((sql("DELETE FROM ledger WHERE slot_start = ?"),), "has no entry"),
        ((sql("UPDATE ledger SET booked_at = slot_start + 900 WHERE slot_start = ?"),), "booked in a period"),
        (
            (sql("UPDATE readings SET in_micro_kwh = in_micro_kwh + 1 WHERE starts_at = ?"),),
            "but its readings give",
        ),
        ((sql("DELETE FROM rounds WHERE slot_start = ?"),), "the round is missing"),
        ((sql("UPDATE rounds SET terms = replace(terms, '0.3', '0.4') WHERE slot_start = ?"),), "its tariff"),
        ((sql("UPDATE books SET message = x'00' WHERE slot_start = ?"),), "cannot be read"),
        (
            (sql("UPDATE chain SET hash = previous WHERE slot_start = ?"),),
            "its hash is not the one in the chain",
        ),
        (ALTERATIONS["result"], "payment_micros is"),
    ],
)
def test_the_cause_is_named(demo, tmp_path, changes, cause):
    its_round = altered(demo, tmp_path / "copy", *changes)
    difference = audited(tmp_path / "copy").difference
    assert (difference["round"], cause in difference["cause"]) == (its_round, True), difference


def test_the_command_exits_0_1_or_2(demo, tmp_path):
    printed = wattfair_json(
        "audit", "--data", shutil.copytree(demo, tmp_path / "whole", ignore=shutil.ignore_patterns("valkey"))
    )
    assert (printed["ok"], printed["rounds"]) == (True, 96)
    its_round = altered(demo, tmp_path / "copy", *ALTERATIONS["bid"])
    assert (
        f"round {its_round}: the stored book"
        in wattfair("audit", "--data", tmp_path / "copy", status=1).stdout
    )
    [line] = wattfair("audit", "--data", tmp_path / "nowhere", status=2).stderr.strip().splitlines()
    assert "holds no Wattfair data" in line
    assert not (tmp_path / "nowhere").exists()
