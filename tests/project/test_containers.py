"""What the real testcontainers and docker libraries ask of a stand-in for the engine. No container runs."""

import os
from urllib.parse import urlsplit

import pytest
from testcontainers.core.config import testcontainers_config

from tests.support import containers
from tests.support.containers import IMAGES
from tests.support.engine_stand_in import STDERR, STDOUT, engine_stand_in
from tests.support.local_servers import UnavailableError

# Written for the stand-in, not recorded from the images. Each server is ready at its last line.
LOGS = {
    IMAGES["kafka"]: [
        (STDOUT, "INFO [BrokerServer id=1] Transition from SHUTDOWN to STARTING"),
        (STDOUT, "INFO [KafkaRaftServer nodeId=1] Kafka Server started (kafka.server.KafkaRaftServer)"),
    ],
    IMAGES["redis"]: [(STDOUT, "* Server initialized"), (STDOUT, "* Ready to accept connections tcp")],
    IMAGES["postgres"]: [
        (STDOUT, 'LOG:  listening on Unix socket "/var/run/postgresql/.s.PGSQL.5432"'),
        (STDOUT, "LOG:  database system is ready to accept connections"),
        (STDOUT, "PostgreSQL init process complete; ready for start up."),
        (STDERR, 'LOG:  listening on IPv4 address "0.0.0.0", port 5432'),
        (STDERR, "LOG:  database system was shut down"),
        (STDERR, "LOG:  database system is ready to accept connections"),
    ],
}
WITH_ITS_VOLUMES = {"force": "True", "v": "True", "link": "False"}

# The cached answer belongs to the rest of the suite.
engine_answers = containers.engine_answers.__wrapped__


@pytest.fixture
def stand_in(monkeypatch, tmp_path):
    """None of the user's own settings may lead these tests to a real engine."""
    for name in [name for name in os.environ if name.startswith(("DOCKER_", "TESTCONTAINERS_"))]:
        monkeypatch.delenv(name)
    monkeypatch.delenv("TEST_SERVERS", raising=False)
    monkeypatch.setenv("DOCKER_CONFIG", str(tmp_path))
    settings = {
        "tc_properties": {},
        "hub_image_name_prefix": "",
        "_docker_auth_config": None,
        "_ryuk_disabled": None,
        "sleep_time": 0.01,
        "max_tries": 3000,
    }
    for name, value in settings.items():
        monkeypatch.setattr(testcontainers_config, name, value)
    with engine_stand_in(LOGS) as engine:
        monkeypatch.setenv("DOCKER_HOST", engine.address)
        yield engine
    assert engine.unknown_requests == []


def environment_of(asked):
    return dict(each.split("=", 1) for each in asked.body["Env"])


@pytest.mark.parametrize(("name", "inner_port"), [("kafka", 9092), ("redis", 6379), ("postgres", 5432)])
def test_a_server_is_one_container_on_loopback_that_is_awaited_and_removed(stand_in, name, inner_port):
    with getattr(containers, name)() as server:
        address = urlsplit(server.address if "//" in server.address else f"//{server.address}")
        # A second one would be Ryuk, on every interface.
        [asked] = stand_in.created
        assert stand_in.pulled == [asked.body["Image"]] == [IMAGES[name]]
        assert address.hostname == "127.0.0.1"
        host = asked.body["HostConfig"]
        assert host["PortBindings"] == {
            f"{inner_port}/tcp": [{"HostIp": "127.0.0.1", "HostPort": str(address.port)}]
        }
        assert host["NetworkMode"] == "default"
        assert not any(map(host.get, ["PublishAllPorts", "Privileged", "Binds"]))
        assert (asked.status, asked.unwritten, asked.removal) == ("running", [], None)
    assert asked.removal == WITH_ITS_VOLUMES


def test_kafka_advertises_the_published_port_and_keeps_its_own_traffic_inside(stand_in):
    with containers.kafka() as server:
        environment = environment_of(*stand_in.created)

    def by_name(variable, separator):
        return dict(each.split(separator) for each in environment[variable].split(","))

    listeners, advertised = by_name("KAFKA_LISTENERS", "://"), by_name("KAFKA_ADVERTISED_LISTENERS", "://")
    assert (listeners["OUTSIDE"], advertised["OUTSIDE"]) == (":9092", server.address)
    inside = environment["KAFKA_INTER_BROKER_LISTENER_NAME"]
    assert advertised[inside] == f"localhost{listeners[inside]}"
    controller = listeners[environment["KAFKA_CONTROLLER_LISTENER_NAMES"]]
    assert by_name("KAFKA_CONTROLLER_QUORUM_VOTERS", "@") == {
        environment["KAFKA_NODE_ID"]: f"localhost{controller}"
    }
    assert by_name("KAFKA_LISTENER_SECURITY_PROTOCOL_MAP", ":") == dict.fromkeys(listeners, "PLAINTEXT")
    assert environment["KAFKA_AUTO_CREATE_TOPICS_ENABLE"] == "false"
    assert environment["KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR"] == "1"


def test_postgres_is_asked_for_the_user_and_database_in_its_address(stand_in):
    with containers.postgres() as server:
        address = urlsplit(server.address)
    # The image names its database after the user.
    assert (address.path, address.password) == (f"/{address.username}", None)
    assert environment_of(*stand_in.created) == {
        "POSTGRES_USER": address.username,
        "POSTGRES_HOST_AUTH_METHOD": "trust",
    }


def test_an_error_in_the_test_passes_through_and_the_container_is_removed(stand_in):
    with pytest.raises(RuntimeError, match="the test's own"), containers.redis():
        raise RuntimeError("the test's own")
    assert [asked.removal for asked in stand_in.created] == [WITH_ITS_VOLUMES]


@pytest.mark.parametrize(
    ("fault", "cause", "created"),
    [
        ({"logs": {}}, "pull access denied", 0),
        ({"port_is_taken": True}, "port is already allocated", 1),
        ({"logs": {IMAGES["redis"]: [(STDERR, "out of memory")]}, "exits": True}, "out of memory", 1),
        ({"shares_loopback": False}, "TEST_SERVERS=local", 1),
    ],
)
def test_a_failed_start_names_its_cause_and_leaves_nothing(stand_in, fault, cause, created):
    vars(stand_in).update(fault)
    with pytest.raises(UnavailableError, match=cause), containers.redis():
        pass
    assert [asked.removal for asked in stand_in.created] == [WITH_ITS_VOLUMES] * created


def test_a_server_that_never_becomes_ready_is_given_up_with_its_log(stand_in, monkeypatch):
    monkeypatch.setattr(testcontainers_config, "max_tries", 10)
    stand_in.logs[IMAGES["redis"]] = [(STDOUT, "still loading")]
    with pytest.raises(UnavailableError, match="still loading"), containers.redis():
        pass
    assert [asked.removal for asked in stand_in.created] == [WITH_ITS_VOLUMES]


def test_an_engine_is_used_if_it_answers_unless_local_servers_are_asked_for(stand_in, monkeypatch):
    assert engine_answers()
    monkeypatch.setenv("TEST_SERVERS", "local")
    assert not engine_answers()


def test_the_engine_that_is_asked_is_the_one_that_testcontainers_will_use(stand_in, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", f"{stand_in.address}-absent")
    assert not engine_answers()
    testcontainers_config.tc_properties["tc.host"] = stand_in.address
    assert engine_answers()


def test_an_engine_on_another_machine_is_passed_over(stand_in, monkeypatch):
    here = [None, stand_in.address, "tcp://127.0.0.1:2375", "tcp://localhost:2376", "tcp://[::1]:2375"]
    assert all(map(containers.is_on_this_machine, here))
    assert not any(map(containers.is_on_this_machine, ["tcp://engine.invalid:2376", "ssh://me@localhost"]))
    monkeypatch.setattr(containers, "is_on_this_machine", lambda address: address != stand_in.address)
    assert not engine_answers()
