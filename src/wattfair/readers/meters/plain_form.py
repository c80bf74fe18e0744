"""Write meter data in the plain form, which every command reads without a guess."""

from pathlib import Path

import numpy as np
import polars as pl

from wattfair.metering.meter_data import MeterData
from wattfair.output.files import as_cell, writing
from wattfair.readers.tables.timeline import in_zone

ROWS_AT_ONCE = 1_000_000


def write_plain_form(meters: MeterData, path: Path) -> None:
    names = pl.Series([as_cell(name) for name in meters.participants], dtype=pl.String)
    stamps = pl.Series([in_zone(start, meters.zone) for start in meters.starts], dtype=pl.String)
    step = max(1, ROWS_AT_ONCE // max(1, len(names)))
    with writing(path) as file:
        for first in range(0, max(1, len(stamps)), step):
            consumption, generation = (
                each[first : first + step] for each in (meters.consumption_kwh, meters.generation_kwh)
            )
            read = np.nonzero(~np.isnan(consumption))
            columns = {
                "timestamp": stamps.gather(first + read[0]),
                "participant": names.gather(read[1]),
                "consumption_kwh": consumption[read].round(9),
                "generation_kwh": generation[read].round(9),
            }
            file.write(pl.DataFrame(columns).write_csv(include_header=not first, float_scientific=False))
