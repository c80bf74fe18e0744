"""The same three servers from testcontainers, for machines where a Docker engine answers."""

import os
from contextlib import closing, contextmanager
from functools import cache
from types import SimpleNamespace

from tests.support.local_servers import free_port

# docker-compose.yml uses the same ones.
IMAGES = {"kafka": "apache/kafka:4.1.2", "redis": "redis:7.4-alpine", "postgres": "postgres:17-alpine"}


@cache
def engine_answers():
    if os.environ.get("TEST_SERVERS") == "local":
        return False
    import docker

    try:
        with closing(docker.from_env(timeout=5)) as client:
            return client.ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextmanager
def _container(name, inner_port, port, ready_line, environment, times=1):
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    container = DockerContainer(IMAGES[name], env=environment)
    container.with_bind_ports(inner_port, ("127.0.0.1", port))
    container.waiting_for(LogMessageWaitStrategy(ready_line, times=times))
    with container:
        yield


@contextmanager
def kafka():
    # A broker must advertise its outside port, so that is chosen before it starts.
    port = free_port()
    environment = {
        "KAFKA_NODE_ID": "1",
        "KAFKA_PROCESS_ROLES": "broker,controller",
        "KAFKA_CONTROLLER_QUORUM_VOTERS": "1@localhost:9093",
        "KAFKA_CONTROLLER_LISTENER_NAMES": "CONTROLLER",
        "KAFKA_INTER_BROKER_LISTENER_NAME": "INSIDE",
        "KAFKA_LISTENERS": "OUTSIDE://:9092,CONTROLLER://:9093,INSIDE://:9094",
        "KAFKA_ADVERTISED_LISTENERS": f"OUTSIDE://127.0.0.1:{port},INSIDE://localhost:9094",
        "KAFKA_LISTENER_SECURITY_PROTOCOL_MAP": "OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT,INSIDE:PLAINTEXT",
        "KAFKA_AUTO_CREATE_TOPICS_ENABLE": "false",
        "KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR": "1",
        "KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR": "1",
        "KAFKA_TRANSACTION_STATE_LOG_MIN_ISR": "1",
        "KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS": "0",
        "KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS": "1000",
    }
    with _container("kafka", 9092, port, "Kafka Server started", environment):
        yield SimpleNamespace(address=f"127.0.0.1:{port}")


@contextmanager
def redis():
    port = free_port()
    with _container("redis", 6379, port, "Ready to accept connections", {}):
        yield SimpleNamespace(address=f"redis://127.0.0.1:{port}")


@contextmanager
def postgres():
    port = free_port()
    environment = {"POSTGRES_USER": "wattfair", "POSTGRES_HOST_AUTH_METHOD": "trust"}
    # The image's first start is a private one, without this line.
    with _container("postgres", 5432, port, "listening on IPv4 address", environment):
        yield SimpleNamespace(address=f"postgresql://wattfair@127.0.0.1:{port}/wattfair")
