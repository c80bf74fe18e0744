"""What every part runs on."""

from pathlib import Path
from typing import NamedTuple

PIPELINE = ("clock", "ingestor", "clearing", "metering", "settlement")


class Servers(NamedTuple):
    kafka: str
    redis: str
    database: str
    folder: Path
