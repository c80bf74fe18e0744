"""Settings, from flags or from environment variables that start with WATTFAIR_."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, FilePath, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from wattfair.market.errors import InputError
from wattfair_schemas.base import describe

_ADDRESS = r"(\[[0-9a-fA-F:]+\]|[A-Za-z0-9_.-]+):[0-9]{1,5}"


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
