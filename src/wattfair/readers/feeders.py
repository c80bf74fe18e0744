"""A feeder's lines, and the bus of each participant."""

from collections.abc import Container
from pathlib import Path

from wattfair.assets.feeder import USUAL_KV, Feeder, feeder_of
from wattfair.market.errors import at_place
from wattfair.readers.tables.table import rows_in
from wattfair.readers.tables.text import read_text

MAX_OHM = 10_000


def read_feeder(path: Path, kv: float = USUAL_KV) -> Feeder:
    lines = []
    seen: dict[frozenset[str], int] = {}
    for row in rows_in(read_text(path), path, ("from_bus", "to_bus", "resistance_ohm")):
        start, end, ohm = row.text("from_bus"), row.text("to_bus"), row.number("resistance_ohm")
        if start == end:
            raise row.fault("to_bus", f"the line leads from bus {start} to itself")
        if not 0 <= ohm <= MAX_OHM:
            raise row.fault("resistance_ohm", f"{ohm:g} is not between 0 and {MAX_OHM}")
        # A repeated row would silently halve the resistance.
        if (pair := frozenset((start, end))) in seen:
            raise row.fault("to_bus", f"line {seen[pair]} joins the same buses; give parallel lines as one")
        seen[pair] = row.line
        lines.append((start, end, ohm))
    with at_place(path):
        return feeder_of(lines, kv)


def read_buses(path: Path, participants: Container[str], feeder: Feeder) -> dict[str, str]:
    buses: dict[str, str] = {}
    for row in rows_in(read_text(path), path, ("participant", "bus")):
        name, bus = row.text("participant"), row.text("bus")
        if name in buses or name not in participants:
            raise row.fault(
                "participant", f"{name} {'is listed twice' if name in buses else 'has no readings'}"
            )
        if bus not in feeder.buses:
            raise row.fault("bus", f"the feeder has no bus {bus}")
        buses[name] = bus
    return buses
