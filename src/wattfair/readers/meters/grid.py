"""Lay channels on one grid of equal intervals, and say what had to be done to make them fit."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

import numpy as np

from wattfair.market.arrays import Floats
from wattfair.market.book_input import is_name
from wattfair.market.errors import InputError
from wattfair.metering.meter_data import MeterData
from wattfair.readers.meters.channels import Channel, commonest
from wattfair.readers.tables.options import Findings
from wattfair.readers.tables.timeline import in_zone
from wattfair_schemas.limits import MAX_KWH, MAX_SLOT_SECONDS

USUAL_SECONDS = np.array([1, 5, 10, 30, 60, 300, 600, 900, 1800, 3600, 86_400])


def lay_on_grid(
    channels: list[Channel], zone: tzinfo, step: int | None, findings: Findings, place: str, most_cells: int
) -> MeterData:
    """Empties `channels` as it goes, so that a large community is not held twice."""
    by_participant = _checked(channels, findings)
    if not by_participant:
        findings.warn(place, "it holds no interval of energy; a register has to be read twice")
        return MeterData([], 0, step or 3600, np.empty((0, 0)), np.empty((0, 0)), zone)
    edges = _edges([each for own in by_participant.values() for each in own], zone, step, findings, place)
    names = sorted(by_participant)
    if len(edges) * len(names) > most_cells:
        raise InputError(
            f"{place}: {in_zone(edges.start, zone)} to {in_zone(edges[-1], zone)} makes over {most_cells} "
            "intervals for all participants together; check its dates, or give a longer --interval"
        )
    grids = np.zeros((2, len(names), len(edges) - 1))
    for index, name in enumerate(names):
        _fill(grids[:, index], by_participant.pop(name), edges, zone, findings)
    return MeterData(names, edges.start, edges.step, grids[0].T, grids[1].T, zone)


def _checked(channels: list[Channel], findings: Findings) -> dict[str, list[Channel]]:
    same: dict[tuple[str, str, str], list[Channel]] = defaultdict(list)
    for channel in channels:
        if len(channel.kwh) and (not is_name(channel.participant) or channel.participant in {".", ".."}):
            raise InputError(
                f"{channel.at(channel.lines[0])}: its participant needs up to 64 printable characters"
            )
        known = (
            channel.take(np.flatnonzero(~np.isnan(channel.kwh))) if np.isnan(channel.kwh).any() else channel
        )
        if not len(known.kwh):
            continue
        if blank := len(channel.kwh) - len(known.kwh):
            findings.warn(
                channel.at(channel.lines[np.argmax(np.isnan(channel.kwh))]), f"values are blank: {blank}"
            )
        if known.kwh.min() < 0 or known.kwh.max() > MAX_KWH:
            row = np.argmax((known.kwh < 0) | (known.kwh > MAX_KWH))
            raise InputError(
                f"{known.at(known.lines[row])}: {known.kwh[row]:g} kWh is not between 0 and {MAX_KWH}"
            )
        same[channel.participant, channel.direction, channel.name].append(known)
    channels.clear()
    by_participant = defaultdict(list)
    for (participant, direction, _), parts in same.items():
        by_participant[participant].append(_without_repeats(parts, findings))
        _refuse_double_counting([each for each in by_participant[participant] if each.direction == direction])
    return by_participant


def _without_repeats(parts: list[Channel], findings: Findings) -> Channel:
    whole = parts[0]
    if len(parts) > 1:
        offsets = np.cumsum([0, *(len(part.kwh) for part in parts)])

        def at(row: int) -> str:
            part = int(offsets.searchsorted(row, "right")) - 1
            return parts[part].at(parts[part].lines[row - offsets[part]])

        joined = {
            name: np.concatenate([getattr(p, name) for p in parts]) for name in ("start", "length", "kwh")
        }
        whole = replace(
            whole,
            start=joined["start"],
            length=joined["length"],
            kwh=joined["kwh"],
            lines=np.arange(offsets[-1]),
            at=at,
        )
    if (whole.start[:-1] + whole.length[:-1] <= whole.start[1:]).all():
        return whole
    whole = whole.take(np.argsort(whole.start, kind="stable"))
    repeats = (np.diff(whole.start) == 0) & (np.diff(whole.length) == 0) & (np.diff(whole.kwh) == 0)
    if (clashes := (whole.start[:-1] + whole.length[:-1] > whole.start[1:]) & ~repeats).any():
        earlier, later = whole.lines[np.argmax(clashes) :][:2]
        raise InputError(
            f"{whole.at(later)}: {whole.at(earlier)} has another value for the same time; if these are "
            "two meters, say so with --column participant=NAME; if the clock went back, check --timezone"
        )
    if repeats.any():
        findings.warn(
            whole.at(whole.lines[np.argmax(repeats) + 1]), f"repeated values count once: {repeats.sum()}"
        )
    return whole.take(np.flatnonzero(np.append(True, ~repeats)))


def _refuse_double_counting(channels: list[Channel]) -> None:
    """Within a file, columns are chosen so that they add up. Between files, nothing says that they do."""
    *others, last = channels
    for other in others:
        if other.source != last.source and len(both := np.intersect1d(other.start, last.start)):
            first, second = (each.at(each.lines[each.start.searchsorted(both[0])]) for each in (other, last))
            raise InputError(
                f"{second}: {first} also has {last.participant}'s {last.direction} for this time"
            )


def _edges(channels: list[Channel], zone: tzinfo, step: int | None, findings: Findings, place: str) -> range:
    lengths: set[int] = set()
    for each in channels:
        is_even = each.length.min() == each.length.max()
        lengths.update(
            [commonest(each.length)] if is_even or each.from_registers else np.unique(each.length).tolist()
        )
    longest = max(lengths)
    if step is None:
        if longest > MAX_SLOT_SECONDS + 3600:
            raise InputError(
                f"{place}: it has intervals of {longest} s, over a day; --interval would spread them evenly"
            )
        is_exact = longest <= MAX_SLOT_SECONDS and all(longest % length == 0 for length in lengths)
        step = (
            longest
            if is_exact and not channels[0].from_registers
            else int(USUAL_SECONDS[np.argmin(np.abs(np.log(USUAL_SECONDS / longest)))])
        )
    if len(lengths) > 1:
        shown = ", ".join(map(str, sorted(lengths)[:8]))
        findings.warn(place, f"intervals of {shown} s are mixed, and are brought to {step} s (--interval)")

    first, end = (
        min(int(c.start[0]) for c in channels),
        max(int(c.start[-1] + c.length[-1]) for c in channels),
    )
    # The grid follows the meters that are on it already, and otherwise the local clock.
    phases = [
        c.start[np.argmax(c.length == step)] % step
        for c in channels
        if not c.from_registers and (c.length == step).any()
    ]
    offset = datetime.fromtimestamp(first, zone).utcoffset() or timedelta()
    phase = commonest(np.array(phases)) if phases else -int(offset.total_seconds())
    return range(first - (first - phase) % step, end + step, step)


def _fill(grids: Floats, channels: list[Channel], edges: range, zone: tzinfo, findings: Findings) -> None:
    """Add one participant's channels to its rows of import and export."""
    name, covered, is_spread = channels[0].participant, np.zeros(grids.shape), False
    for channel in channels:
        row = int(channel.direction == "export")
        first, rest = divmod(int(channel.start[0]) - edges.start, edges.step)
        is_unbroken = channel.start[-1] - channel.start[0] == (len(channel.start) - 1) * edges.step
        if not rest and is_unbroken and (channel.length == edges.step).all():
            grids[row, first : first + len(channel.kwh)] += channel.kwh
            covered[row, first : first + len(channel.kwh)] += edges.step
        else:
            is_spread |= _add_by_time(grids[row], covered[row], channel, edges)
    if is_spread:
        findings.warn(name, "energy is spread evenly where a reading spans more than one interval")

    # A meter without a channel has none of that energy, so only the channels that exist can have gaps.
    own = covered[[row for row in (0, 1) if covered[row].any()]]
    if own.min() >= edges.step:
        return
    missing = own.max(axis=0) == 0
    grids[:, missing] = np.nan
    for rows, what in (
        (missing, "intervals have no reading"),
        (
            ~missing & (own.min(axis=0) < edges.step),
            "intervals are only partly read, and count with what there is",
        ),
    ):
        if rows.any():
            findings.warn(
                name, f"{what}: {rows.sum()}, the first at {in_zone(edges[int(np.argmax(rows))], zone)}"
            )


def _add_by_time(kwh: Floats, covered: Floats, channel: Channel, edges: range) -> bool:
    """Share each reading among the intervals that it overlaps. Say whether any overlapped several."""
    start = channel.start - edges.start
    first, last = start // edges.step, (start + channel.length - 1) // edges.step
    counts = last - first + 1
    reading = np.repeat(np.arange(len(start)), counts)
    slot = first[reading] + np.arange(len(reading)) - np.repeat(np.cumsum(counts) - counts, counts)
    since, until = start[reading], (start + channel.length)[reading]
    overlap = np.minimum(until, (slot + 1) * edges.step) - np.maximum(since, slot * edges.step)
    kwh += np.bincount(slot, channel.kwh[reading] * (overlap / (until - since)), len(kwh))
    covered += np.bincount(slot, overlap, len(kwh))
    return len(reading) > len(start)
