"""Batteries for all prosumers from a flag, or for each participant from a file."""

from collections.abc import Sequence
from pathlib import Path

from wattfair.assets.batteries import Battery
from wattfair.market.errors import InputError, at_place
from wattfair.readers.tables.table import rows_in
from wattfair.readers.tables.text import read_text


def parse_battery(text: str) -> Battery:
    try:
        capacity, power, *efficiency = map(float, text.split(","))

    except ValueError:
        raise InputError("write KWH,KW or KWH,KW,EFFICIENCY, such as 6.4,5") from None
    if len(efficiency) > 1:
        raise InputError("it has more than capacity, power and efficiency")
    return Battery(capacity, power, *efficiency)


def read_batteries(path: Path, participants: Sequence[str]) -> dict[str, Battery]:
    batteries, known = {}, set(participants)
    for row in rows_in(read_text(path), path, ("participant", "capacity_kwh", "power_kw")):
        name = row.text("participant")
        if name in batteries or name not in known:
            raise row.fault(
                "participant", f"{name} is listed twice" if name in known else f"{name} has no readings"
            )
        if misspelt := [c for c in row.cells if c.startswith("eff") and c != "efficiency"]:
            raise InputError(
                f"{path}: there is a column {misspelt[0]}; should it be efficiency, from 0 to 1?"
            )
        numbers = [row.number("capacity_kwh"), row.number("power_kw")]
        numbers += [row.number("efficiency")] if row.cells.get("efficiency") else []
        with at_place(f"{path}, line {row.line}"):
            batteries[name] = Battery(*numbers)
    return batteries
