"""The key and interval that each country's law sets, as far as we know it. None of it is legal advice."""

from typing import Literal

from pydantic import Field

from wattfair_schemas.base import Model

ComputedKind = Literal["dynamic", "static", "rounds"]


class KeyPreset(Model):
    code: str
    name: str
    key: ComputedKind
    summary: str
    options: dict[str, str | bool] = Field(default_factory=dict)
    interval_seconds: int = 900
    equal_parts: bool = Field(
        False, description="Whether, without shares, those who import in an interval get equal parts."
    )
    checked: bool = Field(False, description="Whether it reproduced a grid operator's own figures.")

    @property
    def needs_shares(self) -> bool:
        return self.key != "dynamic" and not self.equal_parts


KEY_PRESETS = (
    KeyPreset(
        code="AT",
        name="Austria",
        key="dynamic",
        summary="Each quarter-hour's export is divided in proportion to what the members import.",
        checked=True,
    ),
    KeyPreset(
        code="BE",
        name="Flanders",
        key="static",
        summary="The fixed key offers each member its share of the others' export in each quarter-hour.",
        options={"own": "skip"},
    ),
    KeyPreset(
        code="CH",
        name="Switzerland",
        key="dynamic",
        summary="A ZEV or LEG divides each quarter-hour's export in proportion to what the members import.",
    ),
    KeyPreset(
        code="CZ",
        name="Czechia",
        key="rounds",
        summary="Each consumer takes its shares of its producers' export, in up to five rounds.",
        checked=True,
    ),
    KeyPreset(
        code="DE",
        name="Germany",
        key="static",
        summary="A building divides what it can use each quarter-hour by shares, or else in equal parts.",
        options={"pool": "capped"},
        equal_parts=True,
    ),
    KeyPreset(
        code="ES",
        name="Spain",
        key="static",
        summary="Each member is offered its coefficient of each hour's export.",
        interval_seconds=3600,
    ),
    KeyPreset(
        code="FR",
        name="France",
        key="dynamic",
        summary="By default, each quarter-hour's export is divided in proportion to what the members import.",
    ),
    KeyPreset(
        code="IT",
        name="Italy",
        key="dynamic",
        summary="The smaller of each hour's export and import counts as shared.",
        interval_seconds=3600,
    ),
    KeyPreset(
        code="PT",
        name="Portugal",
        key="dynamic",
        summary="By default, each quarter-hour's export is divided in proportion to what the members import.",
    ),
)


def find_preset(name: str) -> KeyPreset:
    """By its code or its name, in any case.

    >>> find_preset("spain").interval_seconds
    3600
    """
    for preset in KEY_PRESETS:
        if name.strip().casefold() in (preset.code.casefold(), preset.name.casefold()):
            return preset
    choices = ", ".join(f"{each.name} ({each.code})" for each in KEY_PRESETS)
    raise ValueError(f"there is no preset {name[:40]!r}; choose from {choices}")
