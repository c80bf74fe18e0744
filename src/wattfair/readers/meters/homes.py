"""Whose readings each file holds."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from wattfair.readers.meters.channels import Channel, MeterFile
from wattfair.readers.meters.vocabulary import meaning_of
from wattfair.readers.tables.options import Findings
from wattfair.readers.tables.words import word_set, words_of

_DATE = re.compile(
    r"[ _.-]*(?<!\d)(?:20\d\d[_.-]?[01]\d(?:[_.-]?[0-3]\d)?|[0-3]\d\.[01]\d\.20\d\d)(?!\d)[ _.-]*"
)
# Jan is left out, because it may as well be a neighbour.
_MONTHS = word_set(
    "january januar janner feb february februar mar march marz apr april may mai jun june juni jul july juli "
    "aug august sep september oct okt october oktober nov november dec dez december dezember"
)


class HomeFile(NamedTuple):
    """`home` is the subfolder that holds the file, or else its name. It is None outside a folder."""

    path: Path
    stem: str
    home: str | None
    read: MeterFile

    @property
    def only_id(self) -> str | None:
        """Of a file with one meter, whose id means less to people than a name. Empty if it has none."""
        ids = {channel.participant for channel in self.read.channels}
        return ids.pop() if self.read.names_are_ids and len(ids) == 1 else None


def named_channels(files: list[HomeFile], folder: Path, findings: Findings) -> Iterator[Channel]:
    """In a folder, a file's one meter takes the file's name, unless other files continue it."""
    joined = _continued(files, folder, findings)
    for file in files:
        home = joined.get(file.path, file.home) if file.only_id is not None else None
        for channel in file.read.channels:
            name = home or channel.participant or file.stem
            # The apostrophe is how `wattfair meters` keeps a spreadsheet from running the name as a formula.
            name = re.sub(r"^'(?='*[=+@-])", "", unicodedata.normalize("NFC", name))
            yield replace(channel, participant=name, source=str(file.path))


def _continued(files: list[HomeFile], folder: Path, findings: Findings) -> dict[Path, str]:
    """A name for files of one meter whose names differ only in their period, and whose readings follow on."""
    alike = defaultdict(list)
    for file in files:
        if file.path.parent == folder and file.home and (meter := file.only_id) is not None:
            # Without an id to go by, "flat 1" and "flat 2" are two homes.
            alike[meter, _other_words(file.stem) if meter else _DATE.sub(" ", file.stem).strip()].append(file)
    names: dict[Path, str] = {}
    for (meter, rest), own in alike.items():
        if len(own) > 1 and _follow_on(own):
            name = meter or rest or folder.resolve().name[:64]
            names |= {file.path: name for file in own}
            findings.understand(folder, f"{own[0].path.name} and {len(own) - 1} more are one meter's, {name}")
    return names


def _other_words(stem: str) -> str:
    """Without numbers, months and directions."""
    words = (word for word in words_of(stem) if not (word.isdecimal() or meaning_of(word).direction))
    return " ".join(word for word in words if word not in _MONTHS)


def _follow_on(files: list[HomeFile]) -> bool:
    """Whether no file lies within the time of another, in either direction."""
    for direction in ("import", "export"):
        spans = sorted(
            (min(c.start.min() for c in own), max(c.end.max() for c in own))
            for file in files
            if (own := [c for c in file.read.channels if c.direction == direction and len(c.start)])
        )
        if any(later[0] == earlier[0] or later[1] <= earlier[1] for earlier, later in pairwise(spans)):
            return False
    return True
