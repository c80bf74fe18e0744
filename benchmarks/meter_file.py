"""A generated meter file in plain CSV, and the bills that come of it."""

import os
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from benchmarks.operator_client import TARIFF
from wattfair.community.neighbourhood import generate_neighbourhood
from wattfair.readers.meters.plain_form import write_plain_form

# Early enough that a whole year from it is past.
START, SLOT = int(datetime(2024, 6, 1, tzinfo=UTC).timestamp()), 900
TARIFF_FLAGS = ("--retail", TARIFF["retail"], "--feed-in", TARIFF["feed_in"])


class MeterFile(NamedTuple):
    path: Path
    members: list[str]
    slots: int


def generate_file(folder: Path, members: int, days: int) -> MeterFile:
    meters = replace(generate_neighbourhood(members, days), first_start=START)
    write_plain_form(meters, path := folder / "meters.csv")
    # Or writing the file out would be timed with reading it.
    with path.open("rb") as file:
        os.fsync(file.fileno())
    return MeterFile(path, list(meters.participants), len(meters.starts))


def in_micros(bills: Mapping[str, float]) -> dict[str, int]:
    return {name: round(amount * 1e6) for name, amount in bills.items()}


def count_unequal(one: Mapping[str, int], other: Mapping[str, int]) -> int:
    return sum(one.get(name) != other.get(name) for name in one.keys() | other.keys())
