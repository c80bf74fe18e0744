"""A provider's generation from a meter file or a plant's log, scaled to its peak and laid on the slots."""

from dataclasses import replace
from datetime import date, datetime, time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wattfair.assets.providers import Setting
from wattfair.assets.providers.resampling import onto_slots
from wattfair.market.arrays import Floats
from wattfair.market.errors import InputError
from wattfair.metering.meter_data import MeterData
from wattfair.readers.meters.reader import read_meters
from wattfair.readers.meters.vocabulary import meaning_of, unit_in
from wattfair.readers.tables.header import find_header
from wattfair.readers.tables.options import Findings, ReadOptions
from wattfair.readers.tables.sheets import open_sheet
from wattfair.readers.tables.timeline import in_zone
from wattfair.readers.tables.words import TIME, mentions

# An idle plant draws a little, so its log has a few values of the other sign.
STANDBY_SHARE = 0.02


class GenerationFile(NamedTuple):
    """`first_day` is the day in the file that stands for the first slot's day."""

    path: Path
    column: str | None = None
    participant: str | None = None
    first_day: date | None = None


def read_generation(
    file: GenerationFile, peak_kw: float, setting: Setting, options: ReadOptions, findings: Findings
) -> Floats:
    """kWh per slot, such that the highest power anywhere in the file is `peak_kw`."""
    data, column = _read(file, options, findings)
    each_kwh = (np.maximum(data.net_kwh, 0) if column else data.generation_kwh)[:, _chosen(file, data)]
    kwh = np.nansum(each_kwh, axis=1)
    if not kwh.any():
        raise InputError(f"{file.path}: it has no generation; name the column with generation_column")
    starts = _slots_in_file(file, data, setting)
    _report_gaps(file.path, np.isnan(each_kwh).any(axis=1).astype(float), data, starts, findings)
    highest_kw = kwh.max() * 3600 / data.interval_seconds
    source = f"{column!r}, without its negative values," if column else "its generation"
    findings.understand(file.path, f"{source} is scaled from a peak of {highest_kw:g} kW to {peak_kw:g} kW")
    return onto_slots(kwh / highest_kw * peak_kw, data.starts, starts)


def _read(file: GenerationFile, options: ReadOptions, findings: Findings) -> tuple[MeterData, str | None]:
    """The readings, and the column whose positive values are the output if it is no ordinary meter file."""
    if file.column:
        return _read_column(file.path, file.column, options, findings), file.column
    column, as_meter = _only_energy_column(file.path, options), Findings()
    try:
        data = read_meters(file.path, options, as_meter)
    except InputError:
        if column is None:
            raise
    else:
        if column is None or np.nansum(data.generation_kwh) > STANDBY_SHARE * np.nansum(data.consumption_kwh):
            findings.understood += as_meter.understood
            findings.warnings += as_meter.warnings
            return data, None
    return _read_column(file.path, column, options, findings), column


def _only_energy_column(path: Path, options: ReadOptions) -> str | None:
    """A plant's log has one column such as power_kw, which in a home's file would be consumption."""
    try:
        names = find_header(open_sheet(path, options, Findings()), options).names
    except InputError:
        # It is no table, or the meter reader will say what is wrong with it.
        return None
    energy = [name for name in names if unit_in(name)]
    is_log = len(energy) == 1 and any(mentions(name, TIME) for name in names)
    return energy[0] if is_log and meaning_of(energy[0]).direction in (None, "export") else None


def _read_column(path: Path, column: str, options: ReadOptions, findings: Findings) -> MeterData:
    # Reading it as net keeps the sign. What the reader says about imports and exports would mislead here.
    own = Findings()
    try:
        data = read_meters(path, replace(options, columns=(("net", column),)), own)
    except InputError as error:
        raise InputError(str(error).replace("--column:", "generation_column:")) from None
    findings.warnings += [each for each in own.warnings if not each.endswith("taken as exports")]
    return data


def _chosen(file: GenerationFile, data: MeterData) -> slice:
    if file.participant is None:
        return slice(None)
    if file.participant not in data.participants:
        raise InputError(f"{file.path}: generation_participant {file.participant!r} has no readings in it")
    index = data.participants.index(file.participant)
    return slice(index, index + 1)


def _slots_in_file(file: GenerationFile, data: MeterData, setting: Setting) -> range:
    first, step = setting.starts.start, setting.starts.step
    if file.first_day:
        clock = datetime.fromtimestamp(first, setting.zone)
        since_midnight = clock - datetime.combine(clock, time(), setting.zone)
        first = int((datetime.combine(file.first_day, time(), data.zone) + since_midnight).timestamp())
    starts = range(first, first + len(setting.starts) * step, step)
    if starts.start < data.first_start or starts.stop > data.end:
        hours = len(starts) * step / 3600
        needed = f"from {file.first_day}" if file.first_day else f"from {in_zone(first, data.zone)}"
        raise InputError(
            f"{file.path}: it runs from {in_zone(data.first_start, data.zone)} to "
            f"{in_zone(data.end, data.zone)}, but the slots need {hours:g} hours {needed}; "
            "say from which date in it to start with generation_from"
        )
    return starts


def _report_gaps(path: Path, is_gap: Floats, data: MeterData, starts: range, findings: Findings) -> None:
    if gaps := onto_slots(is_gap, data.starts, starts).sum():
        hours = gaps * data.interval_seconds / 3600
        findings.warn(path, f"hours within the slots that lack a reading, which counts as 0: {hours:.4g}")
