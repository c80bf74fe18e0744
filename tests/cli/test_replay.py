import secrets

import psycopg
import pytest

from tests.support.commands import wattfair, wattfair_json
from tests.support.shared import fontana_week
from wattfair.community.neighbourhood import generate_neighbourhood
from wattfair.readers.meters.plain_form import write_plain_form

pytestmark = pytest.mark.server

PRICES = ("--mechanism", "uniform", "--retail", 0.30, "--feed-in", 0.08)
SMALL = """timestamp,participant,consumption_kwh,generation_kwh
2026-06-01T12:00:00Z,[red]ana,2,0
2026-06-01T12:00:00Z,ben,0,1
2026-06-01T13:00:00Z,[red]ana,1,0
2026-06-01T13:00:00Z,ben,0,3
2026-06-01T15:00:00Z,[red]ana,1,0
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "meters.csv").write_text(SMALL)
    return tmp_path / "meters.csv"


@pytest.fixture
def on_cluster(kafka, redis, postgres):
    return ("--kafka", kafka.address, "--redis", redis.address, "--database", postgres.address)


def count_in(postgres, query):
    with psycopg.connect(postgres.address) as connection:
        return connection.execute(query).fetchone()[0]


def test_the_real_week_gives_the_equilibrium_bills():
    meters, bills = fontana_week()
    replayed = wattfair_json("replay", meters, *PRICES)
    assert (replayed["rounds"], replayed["ledger_sum"], replayed["provisional_slots"]) == (168, 0, 0)
    assert replayed["bills"] == pytest.approx(bills["equilibrium"], abs=0.02)
    assert replayed["grid_only"] == pytest.approx(bills["grid-only"], abs=0.0002)
    assert replayed["total_cost"] == pytest.approx(419.76, abs=0.02)


def test_the_real_week_is_identical_on_kafka_redis_and_postgresql(on_cluster, postgres):
    meters, _ = fontana_week()
    namespace = f"week_{secrets.token_hex(4)}"
    clustered = wattfair_json("replay", meters, *PRICES, *on_cluster, "--namespace", namespace)
    assert clustered == wattfair_json("replay", meters, *PRICES)
    assert count_in(postgres, f"SELECT count(*) FROM {namespace}.ledger_blocks WHERE entries >= 17") == 168


def test_every_way_of_running_gives_the_same_bills_and_leaves_nothing_behind(small, on_cluster, postgres):
    for way in ((), ("--processes",), on_cluster, on_cluster[:4]):
        replayed = wattfair_json("replay", small, *PRICES, *way)
        assert replayed["bills"] == {"[red]ana": 0.98, "ben": -0.54}
        assert (replayed["rounds"], replayed["provisional_slots"], replayed["ledger_sum"]) == (4, 3, 0)
    assert count_in(postgres, "SELECT count(*) FROM pg_namespace WHERE nspname LIKE 'replay%'") == 0


def test_prices_may_vary_over_time_and_carry_a_fee(small, tmp_path):
    (tmp_path / "retail.csv").write_text("timestamp,price\n2026-06-01T00:00Z,0.2\n2026-06-01T15:00Z,-0.1\n")
    replayed = wattfair_json(
        "replay", small, "--retail", tmp_path / "retail.csv", "--feed-in", 0.05, "--fee", 0.01
    )
    assert replayed["bills"] == {"[red]ana": 0.36, "ben": -0.34}
    assert replayed["operator_balance"] == 0.02


def test_the_table_shows_names_as_they_are_and_gaps_are_reported(small):
    done = wattfair("replay", small, *PRICES)
    assert "[red]ana 4.0 0.0 1.20 0.98 0.22" in " ".join(done.stdout.split())
    assert "settled provisionally: 3" in done.stderr


@pytest.mark.parametrize("name", ["participant", "```", "Dvořák; a|b"])
def test_a_name_that_a_file_of_members_could_garble_is_billed(small, name):
    small.write_text(SMALL.replace("ben", f'"{name}"'), encoding="utf-8")
    assert wattfair_json("replay", small, *PRICES)["bills"] == {"[red]ana": 0.98, name: -0.54}


def test_a_terminal_without_unicode_still_gets_its_table(small):
    small.write_text(SMALL.replace("ben", "Zoë"), encoding="utf-8")
    assert "Zo\\xeb" in wattfair("replay", small, *PRICES, PYTHONIOENCODING="ascii").stdout


def test_a_kept_folder_is_not_replayed_over(small, tmp_path):
    wattfair("replay", small, *PRICES, "--data", tmp_path / "kept")
    assert (
        "already holds a market"
        in wattfair("replay", small, *PRICES, "--data", tmp_path / "kept", status=2).stderr
    )


def test_a_replay_ignores_the_servers_named_in_the_environment(small, tmp_path):
    live = {"WATTFAIR_DATA": str(tmp_path / "live"), "WATTFAIR_DATABASE": "not a database"}
    assert wattfair_json("replay", small, *PRICES, "--processes", **live)["rounds"] == 4
    assert not (tmp_path / "live").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--mechanism", "magic"), "unknown mechanism 'magic'"),
        (("--retail", "nan"), "--retail: nan is not between"),
        (("--feed-in", "cheap"), "--feed-in: 'cheap' is neither a number nor a file"),
        (("--k", 2), "--k': 2 is not between 0 and 1"),
        (("--timezone", "Mars"), "'--timezone': unknown time zone"),
        (("--kafka", "127.0.0.1:9092"), "both --kafka and --redis"),
    ],
)
def test_bad_flags_exit_2_with_the_cause(small, flags, message):
    done = wattfair("replay", small, *PRICES, *flags, "--json", status=2)
    assert (message in done.stderr, done.stdout) == (True, "")


def test_in_the_demo_everyone_saves():
    replayed = wattfair_json("demo")
    assert (replayed["rounds"], replayed["ledger_sum"], len(replayed["bills"])) == (96, 0, 12)
    assert all(bill < replayed["grid_only"][name] for name, bill in replayed["bills"].items())


@pytest.mark.parametrize("mechanism", ["reliable-vcg", "reliable-average", "combinatorial"])
def test_units_and_bundles_run_two_days_over_kafka_as_compare_says(mechanism, on_cluster, tmp_path):
    meters, feeder = tmp_path / "meters.csv", tmp_path / "feeder.csv"
    write_plain_form(generate_neighbourhood(6, days=2), meters)
    feeder.write_text("from_bus,to_bus,resistance_ohm\n701,702,0.2\n702,703,0.3\n")
    providers = tmp_path / "providers.toml"
    providers.write_text(
        "".join(f'[[provider]]\nname = "{k}"\nkind = "{k}"\n' for k in ("solar", "wind", "station"))
    )
    flags = (
        meters,
        "--retail",
        0.3,
        "--feed-in",
        0.08,
        "--interval",
        "1h",
        "--carbon",
        380,
        "--providers",
        providers,
        "--feeder",
        feeder,
        "--feeder-kv",
        0.4,
    )
    replayed = wattfair_json("replay", *flags, "--mechanism", mechanism, *on_cluster)
    report = tmp_path / "report.html"
    result = wattfair_json("compare", *flags, "--mechanisms", mechanism, "--report", report)["mechanisms"][
        mechanism
    ]
    assert (replayed["rounds"], replayed["ledger_sum"], result["local_kwh"] > 10) == (48, 0, True)
    assert replayed["bills"] == pytest.approx(result["bills"], abs=1e-4)
    homes = sum(kg for name, kg in replayed["kg_co2"].items() if name.startswith("home"))
    assert homes == pytest.approx(result["kg_co2"], abs=1e-3)
    assert (result["loss_kwh"] > 0) == (mechanism == "combinatorial")
    assert f"<td>{homes:,.1f}</td>" in report.read_text()
