"""One table of a TOML file, with the type of each value checked as it is taken."""

import sys
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from wattfair.market.errors import InputError


@dataclass(frozen=True)
class TomlTable:
    """A key that is absent gives None. Paths are relative to `folder`."""

    values: dict[str, Any]
    folder: Path

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def refuse_others(self, known: Sequence[str], owner: str) -> None:
        if unknown := [key for key in self.values if key not in known]:
            close = get_close_matches(unknown[0].lower(), known, n=1, cutoff=0.75)
            advice = f"should it be {close[0]}?" if close else f"its keys are {', '.join(known)}"
            raise InputError(f"{owner} has no key {unknown[0]!r}; {advice}")

    def refuse_both(self, one: str, other: str) -> None:
        if one in self and other in self:
            raise InputError(f"give {one} or {other}, not both")

    def text(self, key: str) -> str | None:
        value = self.values.get(key)
        if value is None:
            return None
        if not isinstance(value, str) or not value.strip() or "\0" in value:
            raise self._fault(key, "text in quotes")
        return unicodedata.normalize("NFC", value)

    def label(self, key: str) -> str | None:
        """Text, or a whole number that serves as a name."""
        return str(self.values[key]) if type(self.values.get(key)) is int else self.text(key)

    def numbers(self, *keys: str) -> dict[str, float]:
        given = {key: self.values[key] for key in keys if key in self}
        for key, value in given.items():
            if type(value) not in (int, float) or not abs(value) <= sys.float_info.max:
                raise self._fault(key, "a finite number, without quotes")
        return {key: float(value) for key, value in given.items()}

    def path(self, key: str) -> Path | None:
        return self.folder / self.values[key] if self.text(key) else None

    def day(self, key: str) -> date | None:
        value = self.values.get(key)
        if value is None or type(value) is date:
            return value
        with suppress(TypeError, ValueError):
            return date.fromisoformat(value)
        raise self._fault(key, "a date, such as 2018-06-01")

    def timezone(self, key: str) -> str | None:
        name = self.text(key)
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise self._fault(key, "a time zone, such as Europe/Vienna") from None

    def _fault(self, key: str, needed: str) -> InputError:
        return InputError(f"{key} must be {needed}, not {self.values[key]!r:.60}")
