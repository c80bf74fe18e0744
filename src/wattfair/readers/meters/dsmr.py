"""Telegrams from the P1 port of Dutch and Belgian meters (DSMR 4 and 5), through dsmr-parser."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np
from dsmr_parser import obis_references as obis
from dsmr_parser.exceptions import ParseError
from dsmr_parser.parsers import CosemParser, TelegramParser, ValueParser
from dsmr_parser.value_types import timestamp

from wattfair.market.errors import InputError
from wattfair.readers.meters.channels import Channel, MeterFile
from wattfair.readers.tables.options import Findings

_REGISTERS: dict[Literal["import", "export"], tuple[str, ...]] = {
    "import": (
        obis.ELECTRICITY_USED_TARIFF_1,
        obis.ELECTRICITY_USED_TARIFF_2,
        obis.ELECTRICITY_IMPORTED_TOTAL,
    ),
    "export": (
        obis.ELECTRICITY_DELIVERED_TARIFF_1,
        obis.ELECTRICITY_DELIVERED_TARIFF_2,
        obis.ELECTRICITY_EXPORTED_TOTAL,
    ),
}


def is_dsmr(start: str) -> bool:
    return bool(re.search(r"[\r\n]1-0:1\.8\.\d\(", start))


def _parser() -> Any:
    # Only what billing needs, which is the same in every version and country.
    wanted = {"time": (obis.P1_MESSAGE_TIMESTAMP, timestamp)} | {
        f"{direction}_{index}": (reference, Decimal)
        for direction, references in _REGISTERS.items()
        for index, reference in enumerate(references)
    }
    objects = [
        {"obis_reference": reference, "value_parser": CosemParser(ValueParser(kind)), "value_name": name}
        for name, (reference, kind) in wanted.items()
    ]
    return TelegramParser({"checksum_support": True, "objects": objects})


def _telegrams(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each telegram and its first line, with the line ends that its checksum covers. Cut ones too."""
    first, held = 1, list[str]()
    for number, line in enumerate(lines, 1):
        if line.startswith("/"):
            if any(held):
                yield first, "\r\n".join([*held, ""])
            first, held = number, []
        held.append(line.rstrip())
    if any(held):
        yield first, "\r\n".join([*held, ""])


def _register(telegram: Any, direction: str) -> float:
    low, normal, total = (getattr(telegram, f"{direction}_{index}", None) for index in range(3))
    parts = [total] if total else [each for each in (low, normal) if each]
    return float(sum(part.value / (1000 if part.unit == "Wh" else 1) for part in parts)) if parts else np.nan


def read_dsmr(lines: Iterable[str], place: str, findings: Findings) -> MeterFile:
    parser, damaged = _parser(), []
    read: dict[str, list[float]] = defaultdict(list)
    for line, text in _telegrams(lines):
        try:
            telegram = parser.parse(text, throw_ex=True)
            time = telegram.time.value.timestamp()
        except (ParseError, AttributeError, ArithmeticError, ValueError):
            damaged.append(line)
            continue
        for name, value in (
            ("line", line),
            ("time", time),
            *((way, _register(telegram, way)) for way in _REGISTERS),
        ):
            read[name].append(value)
    if not read:
        raise InputError(
            f"{place}, line {damaged[0]}: no telegram has a time and a valid checksum, as in DSMR 4 and 5"
        )
    if damaged:
        findings.warn(
            f"{place}, line {damaged[0]}",
            f"telegrams that are cut or fail their checksum are left out: {len(damaged)}",
        )
    last = " and ".join(f"{read[way][-1]:.3f} kWh {way}" for way in _REGISTERS)
    findings.understand(
        place, f"DSMR P1 telegrams: {len(read['time'])}; the last has {last} on its registers"
    )

    times, first_lines = np.array(read["time"], dtype=np.int64), np.array(read["line"], dtype=np.int64)
    registers = (
        Channel(
            "",
            "register",
            way,
            times,
            times * 0,
            np.array(read[way]),
            first_lines,
            lambda n: f"{place}, line {n}",
            is_register=True,
        )
        for way in _REGISTERS
    )
    return MeterFile(list(registers), ZoneInfo("Europe/Amsterdam"))
