"""Settings, from flags or from environment variables that start with WATTFAIR_."""

import re
from ipaddress import ip_address
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, FilePath, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from wattfair.market.errors import InputError
from wattfair_schemas.base import describe

_HOST = r"(\[[0-9a-fA-F:]+\]|[A-Za-z0-9_.-]+)"
_ADDRESS = _HOST + ":[0-9]{1,5}"
_DOMAIN = r"[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63})*"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="WATTFAIR_", env_ignore_empty=True, frozen=True)

    data: Path = Path("wattfair-data")
    kafka: str | None = Field(None, pattern=f"^{_ADDRESS}(,{_ADDRESS})*$")
    kafka_tls: bool = False
    kafka_ca_file: FilePath | None = None
    kafka_cert_file: FilePath | None = None
    kafka_key_file: FilePath | None = None
    kafka_sasl: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None
    redis: SecretStr | None = None
    database: SecretStr | None = None
    namespace: str = Field("wattfair", pattern=r"^[a-z][a-z0-9_]{0,39}$")
    partitions: int = Field(8, ge=1, le=1024)
    replicas: int | None = Field(None, ge=1, le=9)
    retention_days: int = Field(30, ge=1)
    session_seconds: float = Field(10, ge=1, le=300)
    json_copies: bool = True
    stuck_seconds: float = Field(60, ge=1)
    host: str = "127.0.0.1"
    port: int | None = Field(None, ge=0, le=65_535)
    operator_token: SecretStr | None = None
    requests_per_second: float = Field(200, ge=0)
    receipt_seconds: float = Field(5, gt=0)
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "warning"
    driven_clock: bool = False
    smtp_host: str | None = None
    smtp_port: int | None = Field(None, ge=1, le=65_535)
    smtp_security: Literal["starttls", "tls", "none"] = "starttls"
    smtp_ca_file: FilePath | None = None
    smtp_username: str | None = None
    smtp_password: SecretStr | None = None
    smtp_timeout_seconds: float = Field(30, gt=0, le=600)
    mail_from: str | None = None
    public_url: str | None = None

    @property
    def sends_mail(self) -> bool:
        return self.smtp_host is not None

    @field_validator("redis")
    @classmethod
    def _is_redis_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not url.get_secret_value().startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("expected a URL such as redis://HOST:6379")
        return url

    @field_validator("database")
    @classmethod
    def _is_postgresql_url(cls, url: SecretStr | None) -> SecretStr | None:
        schemes = ("postgres://", "postgresql://", "postgresql+psycopg://")
        if url and not url.get_secret_value().startswith(schemes):
            raise ValueError("expected a URL such as postgresql://USER:PASSWORD@HOST:5432/NAME")
        return url

    @field_validator("smtp_host")
    @classmethod
    def _is_a_host(cls, host: str | None) -> str | None:
        if host is not None and not re.fullmatch(rf"{_DOMAIN}\.?|[0-9a-fA-F]*(:[0-9a-fA-F]*){{2,7}}", host):
            raise ValueError("expected a name such as mail.example.org; the port goes in SMTP_PORT")
        return host

    @field_validator("mail_from")
    @classmethod
    def _is_a_bare_address(cls, address: str | None) -> str | None:
        if address is not None and not re.fullmatch(rf"[A-Za-z0-9_.+-]+@{_DOMAIN}", address):
            raise ValueError("expected an address without a name, such as energy@example.org")
        return address

    @field_validator("public_url")
    @classmethod
    def _is_the_consoles_address(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(rf"https?://{_HOST}(:[0-9]{{1,5}})?(/[\w.~%/-]*)?", url):
            raise ValueError("expected the console's address, such as https://energy.example.org")
        return url

    @model_validator(mode="after")
    def _sets_up_mail_whole(self) -> Self:
        if self.smtp_host and not (self.mail_from and self.public_url):
            raise ValueError("SMTP_HOST needs MAIL_FROM and PUBLIC_URL")
        if self.smtp_host and self.smtp_security == "none" and not _is_loopback(self.smtp_host):
            raise ValueError("SMTP_SECURITY may be none only for a server on this machine, such as 127.0.0.1")
        login = (self.smtp_username, self.smtp_password and self.smtp_password.get_secret_value())
        if any(login) and not all(login):
            raise ValueError("give both SMTP_USERNAME and SMTP_PASSWORD, or neither")
        if not all(each.isascii() for each in login if each):
            raise ValueError("SMTP_USERNAME and SMTP_PASSWORD may hold only ASCII characters")
        return self

    @model_validator(mode="after")
    def _names_a_whole_backend(self) -> Self:
        if (self.kafka is None) != (self.redis is None):
            raise ValueError("give both --kafka and --redis, or neither")
        return self

    @model_validator(mode="after")
    def _has_whole_credentials(self) -> Self:
        sasl = (self.kafka_sasl, self.kafka_username, self.kafka_password)
        if any(sasl) and not all(sasl):
            raise ValueError("give all of KAFKA_SASL, KAFKA_USERNAME and KAFKA_PASSWORD, or none")
        if self.kafka_key_file and not self.kafka_cert_file:
            raise ValueError("KAFKA_KEY_FILE needs KAFKA_CERT_FILE")
        return self

    def as_environment(self) -> dict[str, str]:
        """The variables that give another process these same settings."""
        return {
            f"WATTFAIR_{name.upper()}": value.get_secret_value()
            if isinstance(value, SecretStr)
            else str(value)
            for name, value in self
            if value is not None
        }


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def load_settings(**flags: Any) -> Settings:
    """Flags that were given override the environment."""
    return _checked(_given(flags))


def settings_from_flags_alone(**flags: Any) -> Settings:
    """For a replay, which must not find its way to a live market's servers through the environment.

    Only the credentials for a Kafka that a flag names come from there.
    """
    defaults = {
        name: field.default
        for name, field in Settings.model_fields.items()
        if not (name.startswith("kafka_") and flags.get("kafka"))
    }
    return _checked(defaults | _given(flags))


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _checked(values: dict[str, Any]) -> Settings:
    try:
        return Settings(**values)
    except ValidationError as error:
        raise InputError(f"settings: {describe(error.errors())}") from None
