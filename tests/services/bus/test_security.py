"""TLS and passwords, against servers that insist on them."""

import asyncio
import subprocess

import pytest
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.admin import CreateAclsRequest

from tests.support import local_servers
from tests.support.commands import wattfair
from tests.support.platform import NOON, buy, open_platform, reading, sell
from wattfair_services.bus.kafka.security import client_options
from wattfair_services.process.settings import settings_from_flags_alone

PASSWORD = "correct-horse"


def certificate(folder, name):
    """Self-signed, for loopback. The file NAME.pem holds its key too."""
    key, public = folder / f"{name}.key", folder / f"{name}.crt"
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            "-keyout",
            key,
            "-out",
            public,
            *subject,
        ],
        check=True,
        capture_output=True,
    )
    (folder / f"{name}.pem").write_text(key.read_text() + public.read_text())
    return public, key


async def grant_what_the_manual_asks(operator):
    topic, group, cluster, read, write, create, describe = 2, 3, 4, 3, 4, 5, 8
    exactly, prefixed, allow = 3, 4, 3
    grants = [(topic, "wattfair.", prefixed, each) for each in (create, read, write)]
    grants += [(group, "wattfair.", prefixed, read), (cluster, "kafka-cluster", exactly, describe)]
    admin = AIOKafkaAdminClient(bootstrap_servers=operator.kafka, **client_options(operator))
    await admin.start()
    try:
        for *resource, operation in grants:
            request = CreateAclsRequest(*resource, "User:market", "*", operation, allow)
            [(code, cause)] = (await admin._send_request(request)).creation_responses
            assert code == 0, cause
    finally:
        await admin.close()


@pytest.fixture
def secured(start_server, embedded_settings, tmp_path):
    """All want TLS. Kafka also wants a client certificate, SASL and rights, and Redis a password."""
    (server, server_key), (client, client_key) = (
        certificate(tmp_path, "server"),
        certificate(tmp_path, "client"),
    )
    modules, listener = "org.apache.kafka.common.security", "listener.name.client"
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": tmp_path / "server.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": client,
        f"{listener}.ssl.client.auth": "required",
        f"{listener}.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        f"{listener}.plain.sasl.jaas.config": (
            f'{modules}.plain.PlainLoginModule required user_root="{PASSWORD}";'
        ),
        f"{listener}.scram-sha-512.sasl.jaas.config": f"{modules}.scram.ScramLoginModule required;",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        # The broker reaches itself without a name.
        "super.users": "User:root;User:ANONYMOUS",
    }
    users = [f"SCRAM-SHA-512=[name=market,password={PASSWORD}]"]
    kafka = start_server("kafka", local_servers.kafka(protocol="SASL_SSL", scram_users=users, **properties))
    files = ["--tls-cert-file", server, "--tls-key-file", server_key, "--tls-auth-clients", "no"]
    redis = start_server("redis", local_servers.redis(*files, "--requirepass", PASSWORD, tls=True))
    postgres = start_server("postgres", local_servers.postgres(tmp_path / "server.pem"))
    security = {
        "kafka": kafka.address,
        "kafka_ca_file": server,
        "kafka_cert_file": client,
        "kafka_key_file": client_key,
        "kafka_sasl": "SCRAM-SHA-512",
        "kafka_username": "market",
        "kafka_password": PASSWORD,
        "redis": f"rediss://:{PASSWORD}@{redis.address.removeprefix('redis://')}?ssl_ca_certs={server}",
        "database": f"{postgres.address}?sslmode=verify-full&sslrootcert={server}",
    }
    return settings_from_flags_alone(**dict(embedded_settings) | security)


async def test_a_round_settles_over_tls_and_wrong_credentials_are_named_but_not_shown(secured, tmp_path):
    root = secured.model_copy(update={"kafka_sasl": "PLAIN", "kafka_username": "root", "namespace": "other"})
    await grant_what_the_manual_asks(root)
    for settings in (root, secured):
        async with open_platform(settings) as platform:
            market = await platform.market()
            await market.bid("ana", NOON, buy(2))
            await market.bid("ben", NOON, sell(2))
            await market.read(reading("ana", NOON, 2), reading("ben", NOON, -2))
            await platform.set_time(NOON)
            await market.reaches(NOON, "settled")
            assert (await market.ledger())["members_micros"] == {"ana": 400_000, "ben": -400_000}
            assert (await platform.call("GET", "/v1/status"))["dead_letters"] == 0

    right, stranger = secured.as_environment(), str(certificate(tmp_path, "stranger")[0])
    for name, value, cause in [
        ("KAFKA_PASSWORD", "wrong-horse", "cannot use the bus: SaslAuthenticationFailed"),
        ("KAFKA_CA_FILE", stranger, "cannot use the bus: SSLCertVerificationError"),
        (
            "REDIS",
            right["WATTFAIR_REDIS"].replace("correct", "wrong"),
            "cannot use Redis: AuthenticationError",
        ),
        ("REDIS", right["WATTFAIR_REDIS"].partition("?")[0], "certificate verify failed"),
        ("NAMESPACE", "other", "cannot use the bus: TopicAuthorizationFailed"),
        (
            "DATABASE",
            right["WATTFAIR_DATABASE"].replace("server.crt", "stranger.crt"),
            "certificate verify failed",
        ),
    ]:
        done = await asyncio.to_thread(
            wattfair, "serve", "clock", status=1, **right | {f"WATTFAIR_{name}": value}
        )
        assert cause in done.stderr
        assert "horse" not in done.stderr


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"KAFKA_SASL": "PLAIN", "KAFKA_PASSWORD": PASSWORD}, "give all of KAFKA_SASL, KAFKA_USERNAME"),
        ({"KAFKA_CA_FILE": "nowhere.pem"}, "kafka_ca_file: Path does not point to a file"),
        ({"KAFKA_CA_FILE": __file__}, "cannot read certificates in PEM"),
        ({"KAFKA_CERT_FILE": __file__}, "expected a certificate in PEM"),
    ],
)
def test_unusable_security_settings_are_refused(variables, cause, redis, tmp_path):
    servers = [
        "--kafka",
        f"127.0.0.1:{local_servers.free_port()}",
        "--redis",
        redis.address,
        "--data",
        tmp_path,
    ]
    done = wattfair(
        "serve",
        "clock",
        *servers,
        status=2,
        **{f"WATTFAIR_{name}": value for name, value in variables.items()},
    )
    assert cause in done.stderr
    assert PASSWORD not in done.stderr
