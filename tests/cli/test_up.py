"""`wattfair up` and `wattfair serve` as real processes, on the real clock."""

import os
import re
import signal
import socket
import time
from contextlib import ExitStack

import httpx
import pytest
from redis import Redis

from tests.support.commands import started, wattfair
from tests.support.platform import bearer, buy, reading, sell
from wattfair_schemas.base import slot_start
from wattfair_services import SERVICES
from wattfair_services.runtime.valkey_keeper import ask

pytestmark = pytest.mark.server

TOKEN = {"WATTFAIR_OPERATOR_TOKEN": "secret"}
MARKET = "/v1/markets/street"


def call(url, method, path, body=None, token="secret"):
    return httpx.request(method, url + path, json=body, headers=bearer(token), trust_env=False, timeout=30)


def wait_until(holds, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := holds()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def trade_two_kwh(url):
    rules = {
        "id": "street",
        "mechanism": "uniform",
        "slot_seconds": 1,
        "gate_closure_seconds": 0,
        "open_rounds": 8,
    }
    call(url, "POST", "/v1/markets", rules | {"tariff": {"retail": 0.3, "feed_in": 0.1}}).raise_for_status()
    tokens = {
        name: call(url, "POST", f"{MARKET}/participants", {"id": name}).json()["token"]
        for name in ("ana", "ben")
    }

    def round_well_ahead():
        rounds = call(url, "GET", f"{MARKET}/rounds?status=open").json()["rounds"]
        return next((each["id"] for each in rounds if slot_start(each["id"]) > time.time() + 5), None)

    name = wait_until(round_well_ahead)
    for member, order in (("ana", buy(2)), ("ben", sell(2))):
        assert (
            call(url, "PUT", f"{MARKET}/rounds/{name}/bid", {"orders": [order]}, tokens[member]).status_code
            == 200
        )
    readings = [reading("ana", slot_start(name), 2), reading("ben", slot_start(name), -1)]
    assert call(url, "POST", f"{MARKET}/readings", {"readings": readings}).status_code == 200
    return tokens["ben"]


def bens_total_arrives(url, token):
    return wait_until(
        lambda: call(url, "GET", f"{MARKET}/participants/ben/statement", token=token).json()["total"] == -0.10
    )


def valkey_runs(folder):
    return ask(str(folder / "valkey" / "valkey.sock"), b"PING") == b"+PONG\r\n"


@pytest.fixture
def folder(tmp_path_factory):
    """Short enough for the socket to be inside it."""
    return tmp_path_factory.mktemp("up")


def test_what_was_accepted_survives_a_kill_and_no_server_is_left_behind(folder):
    with started("up", "--data", folder, "--port", 0, **TOKEN) as first:
        assert first.url.startswith("http://127.0.0.1:")
        token = trade_two_kwh(first.url)
        assert valkey_runs(folder)
        first.kill()
    wait_until(lambda: not valkey_runs(folder))
    with started("up", "--data", folder, "--port", 0, **TOKEN) as second:
        assert bens_total_arrives(second.url, token)
    assert (second.returncode, valkey_runs(folder)) == (0, False)


def test_a_killed_valkey_comes_back_whole(folder):
    with started("up", "--data", folder, "--port", 0, **TOKEN) as up:
        token = trade_two_kwh(up.url)
        with Redis(unix_socket_path=str(folder / "valkey" / "valkey.sock")) as valkey:
            os.kill(valkey.info("server")["process_id"], signal.SIGKILL)
        assert bens_total_arrives(up.url, token)


def test_each_service_runs_as_its_own_process_with_a_health_check(backend, tmp_path):
    environment = backend.model_copy(update={"driven_clock": False}).as_environment() | TOKEN
    # A path too long to hold a socket.
    folder = tmp_path / ("long " * 25)
    with ExitStack() as stack:
        running = {
            name: stack.enter_context(started("serve", name, "--data", folder, "--port", 0, **environment))
            for name in SERVICES
        }
        assert [call(each.url, "GET", "/healthz").status_code for each in running.values()] == [200] * len(
            SERVICES
        )
        assert bens_total_arrives(running["gateway"].url, trade_two_kwh(running["gateway"].url))
    assert [each.returncode for each in running.values()] == [0] * len(SERVICES)


def test_metering_stops_cleanly_while_faust_is_still_starting(cluster_settings):
    for pause in (0, 0.4, 0.8):
        with started("serve", "metering", **cluster_settings.as_environment()) as metering:
            time.sleep(pause)
        assert metering.returncode == 0


def test_metering_stops_when_kafka_has_stopped_answering(cluster_settings, own_kafka):
    settings = cluster_settings.model_copy(update={"kafka": own_kafka.address, "session_seconds": 30})
    with started("serve", "metering", **settings.as_environment()) as metering:
        time.sleep(5)
        own_kafka.freeze()
    assert metering.returncode == 0


def test_the_operator_token_is_generated_once(folder):
    with started("up", "--data", folder, "--port", 0) as first:
        token = re.search(r"wf_\S+", first.stderr.readline()).group()
    with started("up", "--data", folder, "--port", 0) as second:
        assert call(second.url, "GET", "/v1/markets", token=token).status_code == 200
        second.terminate()
        assert "wf_" not in second.stderr.read()


def test_a_taken_port_and_an_unreachable_server_are_named(folder):
    with socket.create_server(("127.0.0.1", 0)) as taken, socket.socket() as not_listening:
        port = taken.getsockname()[1]
        assert f"port {port}" in wattfair("up", "--data", folder, "--port", port, status=2).stderr
        not_listening.bind(("127.0.0.1", 0))
        url = f"postgresql://me:hunter2@127.0.0.1:{not_listening.getsockname()[1]}/db"
        stderr = wattfair("serve", "clock", "--data", folder, "--database", url, status=1).stderr
    assert "cannot use the database" in stderr
    assert "hunter2" not in stderr
