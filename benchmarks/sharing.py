"""The five sharing rules against reading the file: ``python -m benchmarks.sharing [YEAR_FILE]``."""

import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import polars as pl

from benchmarks.measure import median_seconds, print_machine, print_table, print_target
from wattfair.billing.tariffs import slot_prices
from wattfair.community.bidding import Bidding
from wattfair.community.community import Community
from wattfair.comparison.run import compare, contenders
from wattfair.families import MECHANISMS
from wattfair.metering.meter_data import MeterData
from wattfair.readers.meters.reader import read_meters
from wattfair.readers.tables.options import Findings, ReadOptions
from wattfair_schemas.tariffs import TariffPlan

RULES = [name for name, each in MECHANISMS.items() if each.trades_follow_meters and not each.needs_key]
YEAR = Path("../shared/data/communities/fontana_17_homes_year.csv.gz")
HOMES = (125, 250, 500, 1000)
QUARTER_HOURS = 365 * 96
_GENERATE = """
import pathlib, sys
from wattfair.readers.meters.plain_form import write_plain_form
from wattfair.community.neighbourhood import generate_neighbourhood
write_plain_form(generate_neighbourhood(int(sys.argv[1]), days=365), pathlib.Path(sys.argv[2]))
"""


def five_rules(meters: MeterData) -> object:
    """Everything that `compare --json` reports, fairness included."""
    prices = slot_prices(TariffPlan(retail=0.30, feed_in=0.08), meters.starts)
    return compare(Community(meters, prices), contenders(RULES, None, Bidding())).as_dict()


def against_reading(path: Path) -> None:
    def read() -> MeterData:
        return read_meters(path, ReadOptions(), Findings())

    works = {
        "Polars reads the file": partial(pl.read_csv, path),
        "Polars reads the file and parses its times": partial(pl.read_csv, path, try_parse_dates=True),
        "The five rules": partial(five_rules, read()),
        "Our reader, with every check, then the five rules": lambda: five_rules(read()),
    }
    times = median_seconds(works, 31)
    baseline, _, rules, whole = times.values()
    rows = ([name, f"{1000 * each:.0f}", f"{each / baseline:.1f}x"] for name, each in times.items())
    print_table(path.name, ["Step", "ms", "Ratio"], rows)
    print()
    print_target("the five rules over reading", rules / baseline, at_most=3)
    print_target("from the file to the five rules, over reading", whole / baseline, at_most=3)


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int


def _run_python(*arguments: object) -> Usage:
    began = time.perf_counter()
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} ended with status {status}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(time.perf_counter() - began, usage.ru_utime, peak)


def large_communities() -> None:
    measured, rows = {}, []
    with TemporaryDirectory() as folder:
        path = Path(folder, "meters.csv")
        for homes in HOMES:
            # In a process of its own, because a child's peak memory starts at its parent's.
            _run_python("-c", _GENERATE, homes, path)
            # Or writing the file out would be timed with reading it.
            os.sync()
            flags = ("--retail", 0.30, "--feed-in", 0.08, "--mechanisms", ",".join(RULES), "--json")
            used = measured[homes] = min(
                _run_python("-m", "wattfair_cli", "compare", path, *flags) for _ in range(2)
            )
            count = homes * QUARTER_HOURS
            per_row = (f"{1e9 * each / count:.0f}" for each in used[:2])
            rows.append(
                [f"{homes:,}", f"{count:,}", f"{used.seconds:.1f}", *per_row, f"{used.peak_bytes / 1e9:.2f}"]
            )
    headings = ["Homes", "Rows", "Seconds", "ns per row", "User CPU ns per row", "Peak GB"]
    print_table("The whole command on a generated year of quarter-hours", headings, rows)
    print()
    print_target("GB for 1,000 homes", measured[1000].peak_bytes / 1e9, at_most=4)
    growth = measured[1000].seconds / measured[250].seconds / 4
    print_target("time per row at 1,000 homes over that at 250", growth, at_most=1.25)


if __name__ == "__main__":
    print_machine()
    year = Path(sys.argv[1]) if len(sys.argv) > 1 else YEAR
    if year.exists():
        against_reading(year)
    else:
        print(f"{year} is absent, so the 17-home year is left out")
    large_communities()
