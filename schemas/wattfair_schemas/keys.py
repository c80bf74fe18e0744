"""A sharing key: how a community divides its members' exports among their imports, and at what price."""

from typing import Any, Literal

from pydantic import Field

from wattfair_schemas.base import Input, Price


class SharingKey(Input):
    key: Literal["dynamic", "static", "rounds", "operator"]
    shares: dict[str, Any] | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    price: Price
    producer_price: Price | None = None
