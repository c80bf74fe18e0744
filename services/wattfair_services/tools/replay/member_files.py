"""A replay's members as the gateway takes them: in files, since a request for each would take seconds."""

import csv
import io
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from wattfair.community.community import Community
from wattfair.families import Simulation
from wattfair.market.arrays import Floats
from wattfair.market.errors import InputError
from wattfair.market.millionths import MILLION
from wattfair.market.schedule import moment
from wattfair.metering.holds import is_large
from wattfair.readers.members import read_member_sheet
from wattfair.readers.tables.options import Findings
from wattfair_schemas.limits import MAX_KW

COLUMN = "participant"


def member_file(names: list[str]) -> bytes | None:
    """None if a name would not be read back as it is, such as the header's own word."""
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows([name] for name in (COLUMN, *names))
    # With the mark in front, nobody has to guess the encoding.
    content = text.getvalue().encode("utf-8-sig")
    with TemporaryDirectory(prefix="wattfair-") as folder:
        (path := Path(folder, "members.csv")).write_bytes(content)
        try:
            read_back = read_member_sheet(path, "UTC", Findings()).members
        except InputError:
            return None
    return content if [member.id for member in read_back] == names else None


def member_terms(simulation: Simulation) -> dict[str, dict[str, Any]]:
    """The fields of those members who need more than an id."""
    community = simulation.community
    # The file was judged as a whole when it was read, and what is left must not be held a window at a time.
    terms: dict[str, dict[str, Any]] = {name: {"max_kw": MAX_KW} for name in _large_members(simulation)}
    for name, prices in community.suppliers.items():
        own = {field: _plan(each, community) for field, each in prices._asdict().items() if each is not None}
        terms.setdefault(name, {})["tariff"] = own
    return terms


def _large_members(simulation: Simulation) -> list[str]:
    meters, step = simulation.meters, simulation.meters.interval_seconds
    most = np.fmax(
        *(np.fmax.reduce(each, initial=0) for each in (meters.consumption_kwh, meters.generation_kwh))
    )
    # A negotiation may run a battery at another time.
    for index, battery in enumerate(simulation.community.batteries):
        most[index] += 2 * battery.power_kw * step / 3600 if battery else 0
    could_be_held = is_large(np.ceil(most * MILLION).astype(np.int64), np.array(step))
    return [meters.participants[index] for index in np.flatnonzero(could_be_held)]


def _plan(prices: float | Floats, community: Community) -> float | dict[str, Any]:
    if not isinstance(prices, np.ndarray):
        return prices
    steps = zip(community.meters.starts, prices.tolist(), strict=True)
    return {"steps": [{"start": moment(start), "price": price} for start, price in steps]}
