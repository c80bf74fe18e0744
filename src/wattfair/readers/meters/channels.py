"""One direction of one meter, as intervals: what every format is read into."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from wattfair.market.arrays import Floats, Ints
from wattfair.market.errors import InputError
from wattfair.readers.tables.options import Findings, Marks

# This many equal steps in a row are a meter's cadence, and fewer are gaps.
SUSTAINED = 6


@dataclass(frozen=True, eq=False)
class Channel:
    """Channels of one participant with the same `name` repeat each other, and those with another add up.

    `kwh` is NaN where a value is blank. `at` names the place of a value by its entry in `lines`.
    """

    participant: str
    name: str
    direction: Literal["import", "export"]
    start: Ints
    length: Ints
    kwh: Floats
    lines: NDArray[Any]
    at: Callable[[int], str]
    from_registers: bool = False
    source: str = ""

    def take(self, rows: NDArray[Any]) -> "Channel":
        return replace(
            self, start=self.start[rows], length=self.length[rows], kwh=self.kwh[rows], lines=self.lines[rows]
        )


@dataclass(frozen=True)
class MeterFile:
    """`names_are_ids` means that a lone participant is better named after the file."""

    channels: list[Channel]
    zone: tzinfo
    names_are_ids: bool = True


def commonest(values: Ints) -> int:
    if values.min() == values.max():
        return int(values[0])
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)])


def intervals(times: Ints, stated: Ints, marks: Marks, usual: int) -> tuple[Ints, Ints]:
    """Each row's start and length. A meter with too few rows to show its cadence has the `usual` one."""
    steps = np.diff(times)
    if len(steps) >= SUSTAINED and steps.min() == steps.max() > 0 and not stated.any():
        length = np.broadcast_to(steps[0], times.shape)
    else:
        # Ends are starts in a mirror.
        distinct, index = np.unique(times if marks == "start" else -times, return_inverse=True)
        steps = np.diff(distinct)
        room = np.append(steps, np.iinfo(np.int64).max)[index]
        length = np.minimum(np.where(stated > 0, stated, _cadence(steps, usual)[index]), room)
    return (times if marks == "start" else times - length), length


def _cadence(steps: Ints, usual: int) -> Ints:
    """For each stamp, the step of the last sustained run that began at or before it."""
    if len(steps) < SUSTAINED:
        return np.full(len(steps) + 1, steps[0] if len(steps) > 1 and steps.min() == steps.max() else usual)
    run_starts = np.flatnonzero(np.diff(steps, prepend=0))
    sustained = run_starts[np.diff(run_starts, append=len(steps)) >= SUSTAINED]
    if not len(sustained):
        return np.full(
            len(steps) + 1, min(usual, commonest(steps)) if steps.min() % usual == 0 else commonest(steps)
        )
    latest = np.maximum(sustained.searchsorted(np.arange(len(steps) + 1), "right") - 1, 0)
    return steps[sustained[latest]]


def looks_cumulative(times: Ints, values: Floats) -> bool | None:
    """True for values that only rise and far exceed their rises, and None for ones that never change."""
    in_order = values[np.argsort(times, kind="stable")]
    in_order = in_order[~np.isnan(in_order)]
    changes = np.diff(in_order)
    rises, falls = changes[changes > 0], np.count_nonzero(changes < 0)
    if not (len(rises) or falls):
        return None
    if len(changes) < 2 or falls > len(rises) // 20:
        return False
    return bool(len(rises) >= 24 or in_order[0] > 20 * rises.max())


def from_registers(registers: Channel, findings: Findings) -> Channel:
    """The energy between readings of a cumulative register, whose times are in `start`."""
    known = registers.take(np.flatnonzero(~np.isnan(registers.kwh)))
    known = known.take(np.argsort(known.start, kind="stable"))
    elapsed, rise = np.diff(known.start), np.round(np.diff(known.kwh), 9)
    if (clashes := (elapsed == 0) & (rise != 0)).any():
        raise InputError(
            f"{known.at(known.lines[np.argmax(clashes) + 1])}: another line has another reading for this time"
        )
    if (falls := rise < 0).any():
        # A reading that dips and comes back would otherwise bill the whole register.
        recovers = np.append(False, falls[:-1]) & (known.kwh[1:] >= np.append(0, known.kwh[:-2]))
        findings.warn(
            known.at(known.lines[np.argmax(falls) + 1]),
            f"the register runs backwards, so that time has no reading; such places: {falls.sum()}",
        )
        rise[falls | recovers] = np.nan
    spans = replace(
        known, start=known.start[:-1], length=elapsed, kwh=rise, lines=known.lines[1:], from_registers=True
    )
    return spans.take(np.flatnonzero(elapsed))
