"""TLS and passwords, against servers that insist on them."""

import asyncio
import subprocess

import pytest

from tests.support import local_servers
from tests.support.commands import wattfair
from tests.support.platform import NOON, buy, open_platform, reading, sell
from wattfair_services.runtime.settings import settings_from_flags_alone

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


@pytest.fixture
def secured(start_server, embedded_settings, tmp_path):
    """Kafka wants TLS, a client certificate and SASL. Redis wants TLS and a password."""
    (server, server_key), (client, client_key) = (
        certificate(tmp_path, "server"),
        certificate(tmp_path, "client"),
    )
    login = "org.apache.kafka.common.security.plain.PlainLoginModule"
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": tmp_path / "server.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": client,
        "listener.name.client.ssl.client.auth": "required",
        "listener.name.client.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.client.plain.sasl.jaas.config": f'{login} required user_market="{PASSWORD}";',
    }
    kafka = start_server("kafka", local_servers.kafka(protocol="SASL_SSL", **properties))
    files = ["--tls-cert-file", server, "--tls-key-file", server_key, "--tls-auth-clients", "no"]
    redis = start_server("redis", local_servers.redis(*files, "--requirepass", PASSWORD, tls=True))
    security = {
        "kafka": kafka.address,
        "kafka_ca_file": server,
        "kafka_cert_file": client,
        "kafka_key_file": client_key,
        "kafka_sasl": "PLAIN",
        "kafka_username": "market",
        "kafka_password": PASSWORD,
        "redis": f"rediss://:{PASSWORD}@{redis.address.removeprefix('redis://')}?ssl_ca_certs={server}",
    }
    return settings_from_flags_alone(**dict(embedded_settings) | security)


async def test_a_round_settles_over_tls_and_wrong_credentials_are_named_but_not_shown(secured, tmp_path):
    async with open_platform(secured) as platform:
        market = await platform.market()
        await market.bid("ana", NOON, buy(2))
        await market.bid("ben", NOON, sell(2))
        await market.read(reading("ana", NOON, 2), reading("ben", NOON, -2))
        await platform.set_time(NOON)
        await market.reaches(NOON, "settled")
        assert (await market.ledger())["members_micros"] == {"ana": 400_000, "ben": -400_000}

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
