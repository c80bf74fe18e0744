"""Read one meter file, or a folder with a file or a subfolder for each home."""

import re
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from wattfair.market.errors import InputError
from wattfair.metering.meter_data import MeterData
from wattfair.readers.meters.channels import Channel, MeterFile
from wattfair.readers.meters.dsmr import is_dsmr, read_dsmr
from wattfair.readers.meters.energy import energy_of
from wattfair.readers.meters.green_button import is_green_button, read_green_button
from wattfair.readers.meters.grid import lay_on_grid
from wattfair.readers.meters.homes import HomeFile, named_channels
from wattfair.readers.meters.merging import merge_channels
from wattfair.readers.meters.nem12 import is_nem12, read_nem12
from wattfair.readers.meters.series import Meter, MeterSeries
from wattfair.readers.meters.table import read_table
from wattfair.readers.tables.options import Findings, ReadOptions
from wattfair.readers.tables.sheets import decoded, decoded_start, is_binary_table, text_encoding
from wattfair.readers.tables.text import MAX_TEXT_BYTES, file_start, guess_encoding

MAX_CELLS = 200_000_000
_ENDING = re.compile(
    r"(\.(csv|tsv|txt|dat|log|xml|xlsx|xlsm|xls|ods|parquet|nem12|p1))(\.gz)?$|\.gz$", re.IGNORECASE
)


def read_meters(
    path: Path, options: ReadOptions, findings: Findings, most_cells: int = MAX_CELLS
) -> MeterData:
    """Every meter's energy on one grid of intervals."""
    read = _read_all(path, options, findings)
    merged = merge_channels(read.channels, findings)
    return lay_on_grid(merged, read.zone, options.interval_seconds, findings, str(path), most_cells)


def read_series(
    path: Path, options: ReadOptions, findings: Findings, most_readings: int = MAX_CELLS
) -> MeterSeries:
    """Every meter's readings as they were taken. A file without any is refused."""
    read = _read_all(path, options, findings)
    merged = merge_channels(read.channels, findings)
    if not merged:
        raise InputError(f"{path}: it holds no reading")
    for channels in merged.values():
        # For its warnings. A live market judges the values again, beside all that it has stored.
        energy_of(channels, findings)
    meters = {name: Meter.of(merged[name]) for name in sorted(merged)}
    series = MeterSeries(meters, read.is_nameless and len(meters) == 1)
    if series.count > most_readings:
        raise InputError(f"{path}: it holds {series.count} readings, and the most is {most_readings}")
    return series


class _Files(NamedTuple):
    channels: list[Channel]
    zone: tzinfo
    is_nameless: bool


def _read_all(path: Path, options: ReadOptions, findings: Findings) -> _Files:
    found = _files_in(path, findings) if path.is_dir() else [(path, None)]
    files = [HomeFile(file, _stem(file), home, _read_file(file, options, findings)) for file, home in found]
    if not files:
        raise InputError(f"{path}: there is no meter file in this folder")
    zone = ZoneInfo(options.timezone) if options.timezone else files[0].read.zone
    is_nameless = not any(channel.participant for file in files for channel in file.read.channels)
    return _Files(list(named_channels(files, path, findings)), zone, is_nameless)


def _stem(file: Path) -> str:
    return _ENDING.sub("", file.name)[:64].strip()


def _files_in(folder: Path, findings: Findings) -> Iterator[tuple[Path, str]]:
    for file in sorted(folder.rglob("*")):
        steps = file.relative_to(folder).parts
        # Hidden files and a spreadsheet's lock files are nobody's readings.
        if file.is_dir() or any(step.startswith((".", "~$", "__MACOSX")) for step in steps):
            continue
        if _ENDING.search(file.name) and not file.name.lower().startswith("readme"):
            yield file, steps[0] if len(steps) > 1 else _stem(file)
        else:
            findings.warn(file, "it is not named like a meter file, and is left out")


def _read_file(path: Path, options: ReadOptions, findings: Findings) -> MeterFile:
    start = file_start(path)
    text = "" if is_binary_table(start) else decoded_start(start, options.encoding or guess_encoding(start))
    if not (is_nem12(text) or is_dsmr(text) or is_green_button(text)):
        return read_table(path, options, findings)
    encoding = text_encoding(path, start, options, findings)
    if is_green_button(text):
        whole = b"".join(decoded(path, encoding, MAX_TEXT_BYTES)).decode()
        return read_green_button(whole, str(path), findings)
    lines = (line for block in decoded(path, encoding) for line in block.decode()[:-1].split("\n"))
    return (read_nem12 if is_nem12(text) else read_dsmr)(lines, str(path), findings)
