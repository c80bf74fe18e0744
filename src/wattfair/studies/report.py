"""What a study finds."""

from dataclasses import dataclass, field
from math import isfinite
from typing import Any, Literal

import numpy as np

SIGNIFICANT_DIGITS = 8


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, float):
        return value
    # Rounded, so that float noise around zero does not show as a finding.
    return float(f"{round(value, 9):.{SIGNIFICANT_DIGITS}g}") + 0.0 if isfinite(value) else None


@dataclass
class Table:
    """`name` is that of its CSV file. Every row has the same columns, and NaN becomes an empty cell."""

    name: str
    title: str
    rows: list[dict[str, Any]] = field(default_factory=list)

    def add(self, **cells: Any) -> None:
        self.rows.append({column: _plain(value) for column, value in cells.items()})


@dataclass(frozen=True)
class Chart:
    """Column `y` against `x`, with a series for each value of `by`, over the rows that match `where`."""

    title: str
    table: Table
    x: str
    y: str
    by: str
    kind: Literal["line", "log", "bar"] = "line"
    where: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Report:
    """The first table is the summary, which the command prints."""

    title: str
    source: str
    tables: list[Table]
    charts: list[Chart]
