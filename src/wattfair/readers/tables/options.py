"""What a user can say about a file in place of a guess, and what the reader says back."""

from dataclasses import dataclass, field
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
Marks = Literal["start", "end"]
Unit = Literal["kWh", "Wh", "MWh", "kW", "W", "MW"]


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a flag of the same name. `columns` pairs a role with a column's name or number."""

    timezone: str | None = None
    date_order: DateOrder | None = None
    stamps: Marks | None = None
    unit: str | None = None
    cumulative: bool | None = None
    interval_seconds: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    columns: tuple[tuple[str, str], ...] = ()


@dataclass
class Findings:
    """`understood` says how the input was read. `warnings` is what could make the result wrong."""

    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def understand(self, place: object, fact: str) -> None:
        self.understood.append(f"{place}: {fact}")

    def warn(self, place: object, concern: str) -> None:
        self.warnings.append(f"{place}: {concern}")
