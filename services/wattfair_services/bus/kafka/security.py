"""TLS and SASL towards Kafka."""

import ssl
from typing import Any

from wattfair.market.errors import InputError
from wattfair_services.process.settings import Settings


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    """It checks the broker's certificate and name. Naming any of the files turns TLS on."""
    if not (settings.kafka_tls or settings.kafka_ca_file or settings.kafka_cert_file):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.kafka_ca_file)
    except OSError:
        raise InputError(f"{settings.kafka_ca_file}: cannot read certificates in PEM from it") from None
    if settings.kafka_cert_file:
        try:
            # Without a password, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(settings.kafka_cert_file, settings.kafka_key_file, password="")
        except OSError:
            raise InputError(
                f"{settings.kafka_cert_file}: expected a certificate in PEM, with its unencrypted key"
            ) from None
    return context


def client_options(settings: Settings) -> dict[str, Any]:
    """For every aiokafka client."""
    context = tls_context(settings)
    transport = "SSL" if context else "PLAINTEXT"
    if not settings.kafka_password:
        return {"security_protocol": transport, "ssl_context": context}
    return {
        "security_protocol": f"SASL_{transport}",
        "ssl_context": context,
        "sasl_mechanism": settings.kafka_sasl,
        "sasl_plain_username": settings.kafka_username,
        "sasl_plain_password": settings.kafka_password.get_secret_value(),
    }
