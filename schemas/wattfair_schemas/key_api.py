"""HTTP bodies about a live market's sharing key."""

from datetime import datetime

from pydantic import Field

from wattfair_schemas.base import Model, Moment
from wattfair_schemas.keys import SharingKey


class NewKey(SharingKey):
    effective_from: Moment | None = Field(
        None, description="It may be past, and replaces all later keys. By default, rounds not yet open."
    )


class KeyView(Model):
    effective_from: datetime
    key: SharingKey


class KeyList(Model):
    keys: list[KeyView] = Field(description="Oldest first. Each holds until the next.")


class KeyDifference(Model):
    start: datetime
    participant: str
    stated_in_kwh: float
    stated_out_kwh: float
    key_in_kwh: float
    key_out_kwh: float


class KeyCheck(Model):
    checked_slots: int = Field(description="Those with a stated allocation, and a key to check against.")
    differing_slots: int
    differences: list[KeyDifference] = Field(description="The first of them, up to `limit`.")
