"""A study's parameters, and how a user overrides them."""

from collections.abc import Iterable
from datetime import date
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from wattfair.market.errors import InputError
from wattfair_schemas.base import Input, describe

T = TypeVar("T")


def _split(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


def _day_of_year(text: str) -> str:
    try:
        return f"{date.fromisoformat(f'2020-{text}'):%m-%d}"
    except ValueError:
        raise ValueError("write a month and a day, such as 05-01") from None


Several = Annotated[tuple[T, ...], BeforeValidator(_split), Field(min_length=1, max_length=100)]
Share = Annotated[float, Field(ge=0, le=1)]
Day = Annotated[str, AfterValidator(_day_of_year)]


class StudyParameters(Input):
    seed: int = Field(0, ge=0, lt=2**32, description="Of every random draw.")

    @classmethod
    def with_changes(cls, changes: Iterable[str]) -> Self:
        """Each change is NAME=VALUE, with commas between the values of a list."""
        given = {}
        for name, is_given, value in (change.partition("=") for change in changes):
            name = name.strip().replace("-", "_")
            if not is_given or name not in cls.model_fields:
                raise InputError(f"--set {name}: write NAME=VALUE, with one of {', '.join(cls.model_fields)}")
            given[name] = value
        try:
            return cls(**given)
        except ValidationError as error:
            raise InputError(f"--set {describe(error.errors())}") from None

    def listing(self) -> list[tuple[str, str, str]]:
        """Each parameter's name, value and meaning."""
        return [
            (
                name,
                ",".join(map(str, value)) if isinstance(value, tuple) else str(value),
                type(self).model_fields[name].description or "",
            )
            for name, value in self
        ]
