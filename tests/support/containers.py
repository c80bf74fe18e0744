"""The same three servers from testcontainers, for machines where a Docker engine answers."""

import os
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from types import SimpleNamespace
from urllib.parse import urlsplit

from tests.support.local_servers import UnavailableError, free_port, listens

# docker-compose.yml uses the same ones.
IMAGES = {"kafka": "apache/kafka:4.1.2", "redis": "redis:7.4-alpine", "postgres": "postgres:17-alpine"}


def is_on_this_machine(engine_address):
    """Ports are published on the engine's loopback, which is of no use on another machine."""
    address = urlsplit(engine_address or "unix://")
    if address.scheme in {"unix", "http+unix"}:
        return True
    return address.scheme != "ssh" and address.hostname in {"localhost", "127.0.0.1", "::1"}


@cache
def engine_answers():
    if os.environ.get("TEST_SERVERS") == "local":
        return False
    import docker
    from testcontainers.core.docker_client import get_docker_host

    # Unlike docker, testcontainers also reads ~/.testcontainers.properties.
    address = get_docker_host()
    if not is_on_this_machine(address):
        return False
    environment = os.environ | ({"DOCKER_HOST": address} if address else {})
    try:
        with closing(docker.from_env(timeout=5, environment=environment)) as client:
            return client.ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextmanager
def _container(name, inner_port, port, ready_pattern, environment):
    from docker.errors import DockerException
    from testcontainers.core.config import testcontainers_config
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    # Ryuk would listen on every interface, and remove containers for whoever connects.
    testcontainers_config.ryuk_disabled = True
    with ExitStack() as stack:
        try:
            container = DockerContainer(IMAGES[name], env=environment)
            stack.callback(container.stop)
            # with_bind_ports takes no address, and these servers have no password.
            container.ports[f"{inner_port}/tcp"] = ("127.0.0.1", port)
            container.waiting_for(LogMessageWaitStrategy(ready_pattern)).start()
        except DockerException as error:
            raise UnavailableError(f"the engine did not start {IMAGES[name]}: {error}") from error
        except (RuntimeError, TimeoutError) as error:
            log = b"".join(container.get_logs()).decode(errors="replace")
            raise UnavailableError(f"{IMAGES[name]} did not become ready: {log[-2000:]}") from error
        if not listens(port):
            raise UnavailableError(
                f"the engine's port {port} is out of reach, as from inside a container; "
                "set TEST_SERVERS=local"
            )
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
    # The image's first start is a private one, without TCP. The second listens before it is ready.
    ready = "(?s)listening on IPv4 address.*ready to accept connections"
    with _container("postgres", 5432, port, ready, environment):
        yield SimpleNamespace(address=f"postgresql://wattfair@127.0.0.1:{port}/wattfair")
