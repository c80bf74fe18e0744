"""Green Button XML (NAESB ESPI).

It is read here because greenbutton-objects passes over a block whose links it cannot follow.
"""

from dataclasses import replace
from datetime import UTC
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from wattfair.market.errors import InputError
from wattfair.readers.meters.channels import Channel, MeterFile
from wattfair.readers.tables.options import Findings

WATT_HOURS, FORWARD, NET, REVERSE, DELTA = 72, 1, 4, 19, 4
LATEST = 2**34
# Estimated from a reference day, interpolated, questionable, and projected.
ESTIMATES = {8, 9, 10, 12}


class _Entry(NamedTuple):
    link: str
    related: list[str]
    content: Element


def is_green_button(start: str) -> bool:
    return start.lstrip().startswith("<") and "espi" in start


def read_green_button(text: str, place: str, findings: Findings) -> MeterFile:
    try:
        feed = fromstring(text.lstrip())
        channels = _channels(feed, place, findings)
    except DefusedXmlException:
        raise InputError(f"{place}: XML entities are not allowed in it") from None
    except (ParseError, ValueError, OverflowError) as error:
        raise InputError(f"{place}: this is not valid Green Button XML: {error}") from None
    if not channels:
        raise InputError(f"{place}: it has no intervals of electricity in watt-hours")
    findings.understand(place, "Green Button, with times in UTC")
    return MeterFile(channels, UTC)


def _entries(feed: Element, kind: str) -> list[_Entry]:
    entries = []
    for entry in feed.iterfind("{*}entry"):
        links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in entry.iterfind("{*}link")]
        own = next((href for wanted in ("self", "up") for rel, href in links if rel == wanted), "")
        related = [href for rel, href in links if rel == "related"]
        entries += [_Entry(own, related, content) for content in entry.iterfind(f"{{*}}content/{{*}}{kind}")]
    return entries


def _number(element: Element, path: str, default: int | None = None) -> int:
    text = (element.findtext("/".join(f"{{*}}{step}" for step in path.split("/"))) or "").strip()
    if not text and default is None:
        raise ValueError(f"a {path} is missing")
    return int(text or default or 0)


def _owner(link: str, candidates: list[_Entry]) -> _Entry | None:
    """The entry under whose address the link lies, or the only one that there is."""
    owners = [
        c
        for c in candidates
        if any(f"{link}/".startswith(f"{above}/") for above in (c.link, *c.related) if above)
    ]
    return owners[0] if owners else candidates[0] if len(candidates) == 1 else None


def _channels(feed: Element, place: str, findings: Findings) -> list[Channel]:
    points, meters, kinds = (_entries(feed, kind) for kind in ("UsagePoint", "MeterReading", "ReadingType"))
    channels, left_out = [], 0
    for number, block in enumerate(_entries(feed, "IntervalBlock"), 1):
        meter = _owner(block.link, meters)
        own_kinds = [kind for kind in kinds if meter and kind.link in meter.related] or kinds
        if len(own_kinds) != 1:
            raise ValueError(f"interval block {number} is not linked to one ReadingType")
        kind, point = own_kinds[0].content, _owner(block.link, points)
        flow = _number(kind, "flowDirection", FORWARD)
        is_electricity = _number(kind, "uom") == WATT_HOURS and not (
            point and _number(point.content, "ServiceCategory/kind", 0)
        )
        if (
            is_electricity
            and flow in (FORWARD, NET, REVERSE)
            and _number(kind, "accumulationBehaviour", DELTA) in (0, DELTA)
        ):
            name = point.link.rpartition("/")[2][-64:] if point else ""
            channels += _block(block.content, kind, flow, name, number, place)
        else:
            left_out += 1
    if left_out:
        findings.warn(place, f"blocks that are not intervals of electricity are left out: {left_out}")
    # Net energy beside its two parts would count twice.
    with_parts = {channel.participant for channel in channels if channel.name != "net"}
    return [channel for channel in channels if channel.name != "net" or channel.participant not in with_parts]


def _block(
    block: Element, kind: Element, flow: int, participant: str, number: int, place: str
) -> list[Channel]:
    usual = _number(kind, "intervalLength", 0) or None
    by_default = _number(kind, "defaultQuality", 0) in ESTIMATES
    rows = [
        (
            _number(each, "timePeriod/start"),
            _number(each, "timePeriod/duration", usual),
            _number(each, "value"),
            any(_number(mark, "quality", 0) in ESTIMATES for mark in marks) if marks else by_default,
        )
        for each in block.iterfind("{*}IntervalReading")
        for marks in [each.findall("{*}ReadingQuality")]
    ]
    start, length, value, estimated = np.array(rows, dtype=np.int64).reshape(-1, 4).T
    if not ((start > 0) & (start < LATEST) & (length > 0) & (length < LATEST)).all():
        raise ValueError(f"interval block {number} has an impossible start or duration")
    kwh = value * 10.0 ** _number(kind, "powerOfTenMultiplier", 0) / 1000
    blocks = np.full(len(start), number)
    channel = Channel(
        participant,
        "energy",
        "import",
        start,
        length,
        kwh,
        blocks,
        lambda n: f"{place}, block {n}",
        estimated > 0,
    )
    if flow == NET:
        taken = replace(channel, name="net", kwh=np.maximum(kwh, 0))
        return [taken, replace(taken, direction="export", kwh=np.maximum(-kwh, 0))]
    return [replace(channel, direction="export", kwh=np.abs(kwh)) if flow == REVERSE else channel]
