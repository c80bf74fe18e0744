"""The plain meter file: timestamp,participant,consumption_kwh,generation_kwh."""

import re
from pathlib import Path

import numpy as np

from wattfair.arrays import Ints
from wattfair.errors import InputError
from wattfair.files.table import Row, read_rows
from wattfair.meter_data import MeterData
from wattfair_schemas.base import PARTICIPANT_PATTERN, round_id
from wattfair_schemas.limits import MAX_KWH, MAX_SLOT_SECONDS

COLUMNS = ("timestamp", "participant", "consumption_kwh", "generation_kwh")
MAX_CELLS = 100_000_000
ONLY_INTERVAL_SECONDS = 3600


def read_meters(path: Path) -> MeterData:
    """Rows may come in any order. A repeated row counts once, and a missing one stays missing."""
    found: dict[tuple[str, int], tuple[int, float, float]] = {}
    for row in read_rows(path, COLUMNS):
        values = (_energy(row, "consumption_kwh"), _energy(row, "generation_kwh"))
        first = found.setdefault((_participant(row), row.time("timestamp")), (row.line, *values))
        if first[1:] != values:
            raise row.fault("timestamp", f"line {first[0]} has other values for this participant and time")
    if not found:
        raise InputError(f"{path}: there are no readings under the header")

    names, column = np.unique([name for name, _ in found], return_inverse=True)
    times = np.array([time for _, time in found])
    lines, consumption, generation = np.array(list(found.values())).T
    step = _interval(path, names.tolist(), column, times)
    phases, counts = np.unique(times % step, return_counts=True)
    if len(phases) > 1:
        stray = np.argmax(times % step != phases[np.argmax(counts)])
        raise InputError(
            f"{path}, line {lines[stray]:.0f}, timestamp: it is off the file's {step} s intervals"
        )
    index = (times - times.min()) // step
    if (index.max() + 1) * len(names) > MAX_CELLS:
        span = f"{round_id(times.min())} to {round_id(times.max())}"
        raise InputError(f"{path}: {span} makes over {MAX_CELLS} intervals for all participants together")
    grids = np.full((2, index.max() + 1, len(names)), np.nan)
    grids[:, index, column] = consumption, generation
    return MeterData(names.tolist(), int(times.min()), step, grids[0], grids[1])


def _participant(row: Row) -> str:
    name = row.text("participant")
    if not re.fullmatch(PARTICIPANT_PATTERN, name) or name in {".", ".."}:
        raise row.fault("participant", "use a name of up to 64 characters, with no control character")
    return name


def _energy(row: Row, column: str) -> float:
    kwh = row.number(column)
    if not 0 <= kwh <= MAX_KWH:
        raise row.fault(column, f"{kwh:g} is not between 0 and {MAX_KWH}")
    return kwh


def _commonest(gaps: Ints) -> int:
    lengths, counts = np.unique(gaps, return_counts=True)
    return int(lengths[np.argmax(counts)])


def _interval(path: Path, names: list[str], column: Ints, times: Ints) -> int:
    distinct = np.unique(times)
    all_gaps = distinct[1:] - distinct[:-1]
    step = _commonest(all_gaps) if len(all_gaps) else ONLY_INTERVAL_SECONDS
    if step > MAX_SLOT_SECONDS:
        raise InputError(f"{path}: its intervals of {step} s are longer than a day")
    for index, name in enumerate(names):
        gaps = np.diff(np.sort(times[column == index]))
        # Hourly rows among quarter-hourly ones would pass for gaps, with an hour's energy in one quarter.
        if len(gaps) > 1 and gaps.min() > step and gaps.min() == _commonest(gaps):
            raise InputError(f"{path}: {name} has intervals of {gaps.min()} s, and others have {step} s")
    return step
